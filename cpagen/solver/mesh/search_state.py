"""What the stages of a search share, and what they hand on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.linearisation import Linearisation
from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh, first_mesh


class Multipliers(NamedTuple):
    """For each simplex."""

    nu: Array
    r: Array  # (simplex, vertex, input); nan where inputs of any size are allowed for


class Storage(NamedTuple):
    """In scaled units, except for b1."""

    mesh: Mesh
    controls: Array
    active: Array
    gamma: float
    b1: float
    multipliers: Multipliers | None = None
    parents: Array | None = None  # the barrier's simplex that holds each one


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


def linearised(dynamics: Dynamics, mesh: Mesh) -> Linearisation:
    sides = Cells(dynamics, mesh, mesh.simplices[:, 0] == 0).sides
    origin = np.zeros((len(sides), dynamics.n))
    A, C = dynamics.jacobian("f", origin, sides), dynamics.jacobian("h", origin, sides)
    return Linearisation(A, dynamics.at("G", origin[:1])[0], C)


class Problem:
    def __init__(
        self, dynamics: Dynamics, run: Run, budget: int, start: Mesh | None = None
    ) -> None:
        self.dynamics, self.run = dynamics, run
        self.budget = budget
        self.spare = 0  # simplices beyond the budget, which lie outside the region and cost little
        self.mesh = first_mesh(dynamics, run.options.storage_only, start)
        self.linear = linearised(dynamics, self.mesh)
        # Simplices are shaped halfway between the box and the linearisation's level sets.
        values, vectors = np.linalg.eigh(self.linear.lyapunov())
        self.metric = vectors * np.sqrt(np.maximum(values / values.max(), 1e-4)) @ vectors.T
        self.ellipsoid: tuple[Array, float] | None = None  # the best Q known, with its û
        self.ellipsoid_input = 0.0  # the most that any ellipsoid withstands, in the user's units
        self.best: tuple[Storage, Barrier | None] | None = None

    def allowance(self, share: float) -> int:
        return self.spare + int(share * self.budget)

    @property
    def max_simplices(self) -> int:
        return self.allowance(1)

    def domain_share(self, share: float) -> float:
        """From a share of the mesh."""
        covered = self.mesh.volumes.sum() * np.prod(self.dynamics.widths)
        return share * covered / np.prod(2 * self.dynamics.halves(self.dynamics.plant.domain))

    def keep(self, storage: Storage, barrier: Barrier | None) -> None:
        self.best = storage, barrier


def worst_places(mesh: Mesh, scores: Array) -> Array:
    """The centres of the simplices with the highest scores, highest first."""
    order = np.argsort(-scores, kind="stable")[:200]
    return mesh.corners[order[scores[order] >= 0.05 * scores.max()]].mean(axis=1)


class MeshMethod(NamedTuple):
    search: Callable[[Problem], None]  # leaves its result in problem.best
    budgets: list[int]  # the default --max-simplices for 1, 2, ... states
    is_quadratic: bool  # whether edges have control values of their own
    remedies: tuple[str, ...] = ()  # to suggest after a failure
    refit: Callable[[Problem], Problem] | None = None  # before a search for a region
