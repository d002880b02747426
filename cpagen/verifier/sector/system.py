"""What the matrix inequalities know of the model: x' = F xi and y = H xi, and facts about xi."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.sector.signals import Chord, Factor, Form


class Leftover(NamedTuple):
    w: int  # its place in xi
    size: fmpq


class LinearSystem(NamedTuple):
    """Every range here has been proved on the region and a little beyond, for admitted inputs."""

    size: int  # of xi
    F: list[Form]
    H: list[Form]
    factors: list[Factor]
    ranges: list[Interval | None]  # of each factor
    integrals: list[tuple[int, int, Chord]]  # the w, factor and chord of those that have one
    argument_range: Callable[[int], Interval | None]  # of a factor that is a chord
    limits: Sequence[Interval | None]  # of each constraint and guard, less its value at rest
    outputs: Sequence[Interval | None]
    leftovers: list[Leftover] = []
    gauge: dict[int, fmpq] = {}  # the bounds on entries beside x, for which those sizes hold
    history: Any = None  # more entries of xi, if the model reads its past
