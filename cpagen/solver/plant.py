"""What the solver expects of the class that each solve.py defines for its own model."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol


class Plant(Protocol):
    """The functions take a list of arrays or of Ranges, relative to the equilibrium."""

    name: str
    sha256: str
    equations: list[str]
    typeset: dict[str, Any]
    states: list[str]
    equilibrium: list[float]
    domain: list[tuple[Fraction, Fraction]]
    inner: list[tuple[Fraction, Fraction]]
    piecewise: bool
    planes: list[list[Fraction | float]]  # [a_1, ..., a_n, b]; a float is irrational
    constrained: list[str]
    linear_constraints: list[bool]
    cuts: list[list[Fraction]]

    def on(self, side: tuple[bool, ...]) -> "Plant": ...
    def f(self, x: Sequence[Any]) -> list[Any]: ...
    def G(self, x: Sequence[Any]) -> list[list[Any]]: ...
    def h(self, x: Sequence[Any]) -> list[Any]: ...
    def constraints(self, x: Sequence[Any]) -> list[Any]: ...
    def hessians(self, x: Sequence[Any]) -> dict[str, dict[tuple[int, ...], Any]]: ...
