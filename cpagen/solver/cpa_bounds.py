"""The paper's per-simplex bounds, and the gradients of piecewise affine functions."""

from typing import Any

import numpy as np

from cpagen.solver.cells import Cells
from cpagen.solver.dynamics import Array
from cpagen.solver.mesh import Mesh
from cpagen.solver.ranges import Range


def simplex_bound(cells: Cells, name: str, corners: Array | None = None) -> Array:
    """One of the model's bound expressions over each cell, as a column, in scaled units."""
    dynamics, result = cells.dynamics, np.zeros(len(cells))
    for branch, rows, box in dynamics.boxes(
        cells.corners if corners is None else corners, cells.sides
    ):
        result[rows] = Range.of(getattr(branch, name)(box)).hi
    push = dynamics.time * dynamics.input
    scales = {"beta": dynamics.time, "beta_tilde": dynamics.output**-2, "g_hat": push}
    return result[:, None] * scales.get(name, push**2)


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
        self.error = simplex_bound(cells, "beta") * self.c

    def norms(self, values: Array) -> Array:
        return np.abs(affine_gradient(self.cells, values)).sum(axis=1, keepdims=True)

    def bound(self, values: Any, norms: Any) -> Any:
        return (values[:, None] * self.rates).sum(-1) + norms * self.error
