"""Which simplices satisfy the state constraints."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.enclosures import enclosure
from cpagen.solver.mesh.simplex_model import ROUNDING, Cells
from cpagen.solver.mesh.triangulation import Mesh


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
