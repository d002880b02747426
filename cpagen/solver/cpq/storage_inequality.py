"""H_ij for a piecewise quadratic storage function, as numbers or as the rows of a program."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.control_points import control_means, control_points, derivative, gradients
from cpagen.solver.cpq.input_terms import AnyInput, BoundedInput
from cpagen.solver.mesh.enclosures import enclosure, hessian_entries
from cpagen.solver.mesh.programs.affine_arrays import Affine
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.search_state import Multipliers
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Admitted, Terms


def output_bound(cells: Cells) -> Array:
    """Q_ab, the control values of an upper bound on |h|^2 / 2."""
    centre, spread = enclosure(cells, "hth", (cells.values("h") ** 2).sum(axis=-1))
    z, about_origin = cells.coordinates, np.zeros(centre.shape)
    for _, q, r, middle, radius in hessian_entries(cells, "hth", ()):
        products = (z[:, :, None, q] * z[:, None, :, r]).T
        about_origin += (products * middle + np.abs(products) * radius).T / 2
    return np.where(cells.at_origin[:, None, None], about_origin, centre + spread) / 2


class StorageInequality:
    """On cells that all treat the input alike."""

    def __init__(self, input_term: AnyInput | BoundedInput, admitted: Admitted | None) -> None:
        cells = self.cells = input_term.cells
        self.input_term, n = input_term, cells.dynamics.n
        self.F, spread = enclosure(cells, "f")
        self.E, Q = spread + input_term.spread, output_bound(cells)
        self.output = control_means(n, lambda a, b, k: Q[:, b, k])
        self.radii = np.linalg.norm(cells.corners, axis=2).max(axis=1)
        self.claimed = ~(cells.at_origin[:, None] & ((control_points(n) == 0).sum(axis=0) > 1))
        W = admitted.controls[cells.owners] if admitted else 0 * Q
        self.depth = control_means(n, lambda a, b, k: -W[:, a, b])

    def terms(self, controls: Array, multipliers: Multipliers, row_units: Array) -> Terms:
        owners, slopes = self.cells.owners, self.cells.slopes
        own, added = controls[owners], multipliers.nu[owners, None] * self.depth
        drift = derivative(own, np.abs(gradients(own, slopes)), slopes, self.F, self.E)
        excess, square = self.input_term.terms(own, multipliers.r[owners])
        size = row_units[owners, None] + np.abs(added) + excess
        return Terms(drift + excess + added, self.output, square, size, self.claimed)

    def curvature(self, controls: Array) -> Array:
        """The mean of the error term in each cell."""
        sizes = np.abs(gradients(controls[self.cells.owners], self.cells.slopes)).mean(axis=1)
        return (sizes * self.E.mean(axis=(1, 2))).sum(axis=1)

    def rows(
        self,
        program: Program,
        unknowns: tuple[Affine, Affine, Affine],
        old: Array,
        gamma: float,
        row_units: Array,
    ) -> Affine:
        """H without its output term. The unknowns are V, nu and r, each in its row's units."""
        cells, rho = self.cells, self.radii[:, None, None]
        v, nu, r = (unknown[cells.owners] for unknown in unknowns)
        curved = (cells.vertices != 0)[:, :, None] & (self.E.max(axis=(1, 2)) > 0)[:, None]
        sizes = program.magnitudes(gradients(v, cells.slopes) * rho, curved) / rho
        pushed = self.input_term.rows(
            program, v, r, old[cells.owners], gamma, row_units[cells.owners]
        )
        return (
            derivative(v, sizes, cells.slopes, self.F, self.E) + pushed + nu[:, None] * self.depth
        )
