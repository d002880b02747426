"""What the stages of a search share, and what they hand on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpagen.solver.dynamics import Array, Dynamics
from cpagen.solver.linear import Linearisation
from cpagen.solver.mesh import Mesh, first_mesh
from cpagen.solver.run import Run

LARGEST_INPUT = 1e4  # in scaled units; some regions are invariant under any input
KEPT_INPUT = 0.95  # the share of the largest input bound that is kept while the region grows


class Storage(NamedTuple):
    """In scaled units, except for b1."""

    mesh: Mesh
    controls: Array
    active: Array
    gamma: float
    b1: float


@dataclass(frozen=True)
class Barrier:
    """In scaled units. The region is where the function is <= 0."""

    mesh: Mesh
    controls: Array
    input_bound: float
    b2: float
    failing: Array  # the simplices on which the decrease condition does not hold
    multipliers: Array | None = None
    core: Array | None = None  # the simplices of A1


class Failure(Exception):
    """A search found nothing. The points show where it was hardest."""

    def __init__(self, message: str, points: Array | None = None) -> None:
        super().__init__(message)
        self.points = points


class Problem:
    def __init__(self, dynamics: Dynamics, run: Run) -> None:
        self.dynamics, self.run = dynamics, run
        self.mesh = first_mesh(dynamics, run.options.storage_only)
        self.linear = Linearisation(dynamics, self.mesh)
        self.best: tuple[Storage, Barrier | None] | None = None

    def keep(self, storage: Storage, barrier: Barrier | None) -> None:
        self.best = storage, barrier


def worst_places(mesh: Mesh, scores: Array) -> Array:
    """The centres of the simplices with the highest scores, highest first."""
    order = np.argsort(-scores, kind="stable")[:200]
    return mesh.corners[order[scores[order] >= 0.05 * scores.max()]].mean(axis=1)


class Method(NamedTuple):
    name: str
    search: Callable[[Problem], None]  # leaves its result in problem.best
    budgets: list[int]  # the default --max-simplices for 1, 2, ... states
