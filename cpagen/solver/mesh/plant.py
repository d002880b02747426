"""What a search on a mesh expects of the class Plant in solve.py."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Protocol

from cpagen.solver.common import plant


class Plant(plant.Plant, Protocol):
    """The functions take a list of arrays or of Ranges, relative to the equilibrium."""

    has_switches: bool
    planes: list[list[Fraction | float]]  # [a_1, ..., a_n, b]; no cut can follow one of floats
    exact_planes: list[bool]  # if not, the true plane lies a sliver away
    linear_constraints: list[bool]  # whether the cuts follow each exactly
    forms: list[list[float]] | None  # in cpq, `hessians` takes these linear forms after the states
    cuts: list[list[Fraction]]
    storage_cuts: list[list[Fraction]]  # for a search with no barrier

    def on(self, side: tuple[bool, ...]) -> "Plant": ...
    def f(self, x: Sequence[Any]) -> list[Any]: ...
    def G(self, x: Sequence[Any]) -> list[list[Any]]: ...
    def h(self, x: Sequence[Any]) -> list[Any]: ...
    def constraints(self, x: Sequence[Any]) -> list[Any]: ...
    def hessians(self, x: Sequence[Any]) -> dict[str, dict[tuple[int, ...], Any]]: ...
