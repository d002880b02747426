"""Which simplices satisfy the state constraints."""

import numpy as np

from cpagen.solver.cells import ROUNDING, Cells
from cpagen.solver.dynamics import Array, Dynamics
from cpagen.solver.enclosures import enclosure
from cpagen.solver.mesh import Mesh


def admissibility(dynamics: Dynamics, mesh: Mesh) -> tuple[Array, Array]:
    """For each simplex: may it break a constraint, and may it strictly satisfy them all?"""
    cells = Cells(dynamics, mesh)
    centre, spread = enclosure(cells, "constraints")
    # Meshes are cut exactly along linear constraints; any other must hold with room to spare.
    slack = np.where(dynamics.plant.linear_constraints, ROUNDING, -1e3 * ROUNDING)
    smooth = cells.smooth()
    inside = ((centre + spread).max(axis=(1, 2)) <= slack).all(axis=1) & smooth
    outside = ((centre - spread).min(axis=(1, 2)) >= -slack).any(axis=1) & smooth
    return cells.per_simplex(~inside) > 0, cells.per_simplex(~outside) > 0
