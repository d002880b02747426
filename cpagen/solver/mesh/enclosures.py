"""Quadratic enclosures on simplices, by the same formulas as the verifier's."""

from collections.abc import Iterator

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.simplex_model import Cells


def hessian_entries(
    cells: Cells, name: str, shape: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], int, int, Array, Array]]:
    """A scaled term's index; q and r; and M_qr and R_qr, with its Hessian in M +- R."""
    scales = np.broadcast_to(cells.dynamics.scales[name], shape)
    for (term, *index, q, r), ends in cells.hessians.items():
        if term == name:
            lo, hi = ends * scales[*index]
            for first, second in {(q, r), (r, q)}:
                yield tuple(index), first, second, (hi + lo) / 2, (hi - lo) / 2


def bends(cells: Cells, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """d'Md / 4 and d'Dd / 4 for each edge d: (cell, vertex, vertex, *shape)."""
    z, dynamics = cells.coordinates.T, cells.dynamics
    d = z[:, :, None] - z[:, None]
    weights = dynamics.widths if dynamics.plant.forms is None else np.ptp(z, axis=1)
    both = np.zeros((2, *shape, *d.shape[1:]))
    for index, q, r, middle, radius in hessian_entries(cells, name, shape):
        both[0, *index] += d[q] * d[r] * middle / 4
        both[1, *index] += d[q] ** 2 * (radius * weights[r] / weights[q] / 4)
    centre, spread = np.ascontiguousarray(np.moveaxis(both, (-1, -3, -2), (1, 2, 3)))
    return centre, spread


def enclosure(cells: Cells, name: str, values: Array | None = None) -> tuple[Array, Array]:
    """C and E, with the term in sum_ab lambda_a lambda_b (C_ab +- E_ab)."""
    values = cells.values(name) if values is None else values
    centre, spread = bends(cells, name, values.shape[2:])
    return (values[:, :, None] + values[:, None, :]) / 2 - centre, spread
