"""What the checks expect of the class that each verify.py defines for its own model.

The generator settles every `if plant.piecewise:`, and likewise for `constrained`, `inner` and
`needs_algebra`, so a script holds only the checks that its model needs.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from flint import fmpq

Entries = dict[tuple[int, ...], Any]


class Plant(Protocol):
    """The functions take a list of Intervals or of Formulas, relative to the equilibrium."""

    name: str
    sha256: str
    states: list[str]
    equations: list[str]
    equilibrium: list[str]
    domain: list[tuple[fmpq, fmpq]]
    inner: list[tuple[fmpq, fmpq]]
    constrained: list[str]
    piecewise: bool
    needs_algebra: bool
    side: tuple[bool, ...]

    def __hash__(self) -> int: ...
    def on(self, side: tuple[bool, ...]) -> "Plant": ...
    def switches(self, x: Sequence[Any]) -> list[Any]: ...
    def f(self, x: Sequence[Any]) -> list[Any]: ...
    def G(self, x: Sequence[Any]) -> list[list[Any]]: ...
    def h(self, x: Sequence[Any]) -> list[Any]: ...
    def constraints(self, x: Sequence[Any]) -> list[Any]: ...
    def hessians(self, x: Sequence[Any]) -> dict[str, Entries]: ...
