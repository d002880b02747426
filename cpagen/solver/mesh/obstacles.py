"""Where a region may not go, and what it must hold."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.constraints import admissibility
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh, corner_matrices, cut_to_box


def scattered(dynamics: Dynamics, count: int) -> Array:
    """The same points on every run, at all distances from the origin."""
    random = np.random.default_rng(0)
    points = random.uniform(dynamics.lo, dynamics.hi, (count, dynamics.n))
    return dynamics.clipped(points) * np.exp(-4 * random.random((count, 1)) ** 2)


def other_equilibria(dynamics: Dynamics) -> Array:
    """By Newton's method. No storage function covers one, so a region must leave them out."""
    points = scattered(dynamics, 100 * dynamics.n)
    for _ in range(40):
        slopes = np.nan_to_num(dynamics.jacobian("f", points), posinf=0, neginf=0)
        rates = np.nan_to_num(dynamics.at("f", points))
        steps = (np.linalg.pinv(slopes) @ rates[..., None])[..., 0]
        points = dynamics.clipped(points - np.clip(steps, -0.2, 0.2))
    has_converged = np.abs(steps).max(axis=1) < 1e-9
    at_rest = has_converged & (np.abs(dynamics.at("f", points)).max(axis=1) < 1e-12)
    return np.unique(points[at_rest & (np.abs(points).max(axis=1) > 1e-4)].round(8), axis=0)


def region_mesh(problem: Problem) -> Mesh:
    return cut_to_box(problem.mesh, problem.dynamics.plant.inner)


class Obstacles:
    """Sets of nodes on one mesh: `outside` must be above the level, and `inside` below it."""

    def __init__(self, dynamics: Dynamics, mesh: Mesh, equilibria: Array) -> None:
        cells = Cells(dynamics, mesh)
        self.blocked = cells.per_simplex(~cells.smooth()) > 0
        if dynamics.plant.has_constraints:
            self.blocked |= admissibility(dynamics, mesh)[0]
        if len(equilibria):
            weights = corner_matrices(equilibria) @ np.linalg.inv(corner_matrices(mesh.corners))
            self.blocked |= (weights.min(axis=2) > -1e-6).any(axis=1)
        ends = mesh.points[mesh.node_ends]
        faces = [np.abs(ends - end) < 1e-12 for end in (dynamics.lo, dynamics.hi)]
        faces.append(np.abs(ends @ dynamics.faces.T - 1) < 1e-9)
        self.outside = np.any([face.all(axis=1).any(axis=1) for face in faces], axis=0)
        self.outside[mesh.nodes[self.blocked]] = True
        self.core = np.zeros(len(mesh), dtype=bool)
        if dynamics.plant.has_inner:
            lo, hi = np.array(dynamics.plant.inner, dtype=float).T / dynamics.widths
            centres = mesh.corners.mean(axis=1)
            self.core = ((lo < centres) & (centres < hi)).all(axis=1)
        self.inside = mesh.node_ends[:, 1] == 0
        self.inside[mesh.nodes[self.core]] = True
        # Blocked simplices that touch what the region must hold; refining may part them.
        self.clashes = self.blocked & self.inside[mesh.nodes].any(axis=(1, 2))
