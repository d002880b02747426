"""The paper's per-simplex bounds, and the gradients of piecewise affine functions."""

from typing import Any

import numpy as np

from cpagen.solver.common.ranges import magnitude
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.enclosures import hessian_entries
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh


def curvatures(cells: Cells, name: str, shape: tuple[int, ...]) -> Array:
    """The largest second derivative of each entry of a term: (cell, *shape)."""
    largest, widths = np.zeros((*shape, len(cells))), cells.dynamics.widths
    for index, q, r, middle, radius in hessian_entries(cells, name, shape):
        size = (np.abs(middle) + radius) * (widths[q] * widths[r])
        largest[index] = np.maximum(largest[index], size)
    return np.moveaxis(largest, -1, 0)


def beta(cells: Cells) -> Array:
    return curvatures(cells, "f", (cells.dynamics.n,)).max(axis=1, keepdims=True)


def beta_tilde(cells: Cells) -> Array:
    return curvatures(cells, "hth", ())[:, None]


def beta_bar(cells: Cells) -> Array:
    n = cells.dynamics.n
    return curvatures(cells, "GGt", (n, n)).sum(axis=2).max(axis=1, keepdims=True)


def g_bar(cells: Cells) -> Array:
    """The infinity norm of GG' at each vertex."""
    G = cells.values("G")
    return np.abs(G @ G.mT).sum(axis=-1).max(axis=-1)


def g_hat(cells: Cells) -> Array:
    """The infinity norm of G over each cell."""
    dynamics = cells.dynamics
    sums = np.zeros((len(cells), dynamics.n))
    for branch, rows, box in dynamics.boxes(cells.coordinates, cells.sides):
        for p, row in enumerate(branch.G(box)):
            sums[rows, p] = sum(magnitude(entry).hi for entry in row)
    return (sums * dynamics.scales["G"].T).max(axis=1, keepdims=True)


def error_factors(cells: Cells) -> Array:
    """c_ij."""
    lengths = np.linalg.norm(cells.corners - cells.corners[:, :1], axis=2)
    return cells.dynamics.n / 2 * lengths * (lengths.max(axis=1, keepdims=True) + lengths)


def affine_gradient(cells: Cells, values: Any) -> Any:
    """From the values at each cell's vertices, which may be numbers or Affines."""
    return (values[:, :, None] * cells.slopes).sum(1)


def affine_controls(mesh: Mesh, values: Array) -> Array:
    own = values[mesh.simplices]
    return (own[:, :, None] + own[:, None, :]) / 2


def vertex_values(mesh: Mesh, controls: Array) -> Array:
    return mesh.node_values(controls)[mesh.node_ends[:, 0] == mesh.node_ends[:, 1]]


class Drift:
    """The bound f(x_ij) . gradient + (1 . l_i) beta_i c_ij that both theorems share."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.c = cells, error_factors(cells)
        self.rates = cells.values("f") @ cells.slopes.mT
        self.error = beta(cells) * self.c

    def norms(self, values: Array) -> Array:
        return np.abs(affine_gradient(self.cells, values)).sum(axis=1, keepdims=True)

    def bound(self, values: Any, norms: Any) -> Any:
        return (values[:, None] * self.rates).sum(-1) + norms * self.error
