"""Choosing what to refine, within the budget."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import Mesh, bisect

SMALLEST = 1e-7  # of the domain; below this, rounding would outgrow the margins


def is_splittable(mesh: Mesh) -> Array:
    return np.ptp(mesh.corners, axis=1).max(axis=1) > SMALLEST


def refine(
    problem: Problem,
    mesh: Mesh,
    scores: Array,
    among: Array,
    share: float,
    limit: int,
    narrowing: float = 0.0,
) -> Mesh | None:
    """Splits the share of `among` with the highest scores. None if the budget has no room."""
    among = among & is_splittable(mesh)
    order = np.flatnonzero(among)[np.argsort(-scores[among], kind="stable")]
    if not len(order):
        return None
    if problem.run.options.refinement == "uniform":
        finer = bisect(mesh, among)
        return finer if len(finer) <= limit else None
    reach = np.linalg.norm(mesh.corners[among], axis=2).max()
    count = max(int(share * len(order)), min(len(order), 2))
    for part in (1, 2, 4):
        # Equal scores come from symmetry, which is worth keeping.
        chosen = among & (scores >= scores[order[max(count // part, 1) - 1]] * (1 - 1e-3))
        finer = bisect(mesh, chosen, problem.metric, narrowing * reach)
        if len(finer) <= limit:
            return finer
    return None
