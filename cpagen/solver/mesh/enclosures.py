"""Quadratic enclosures on simplices, by the same formulas as the verifier's."""

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.simplex_model import Cells


def hessian_ranges(cells: Cells, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """M and R, with the Hessian in M +- R: (cell, *shape, state, state)."""
    dynamics = cells.dynamics
    ends = np.zeros((2, len(cells), *shape, dynamics.n, dynamics.n))
    for branch, rows, box in dynamics.boxes(cells.corners, cells.sides):
        for (*index, q, r), entry in branch.hessians(box).get(name, {}).items():
            for end, value in zip(ends, (Range.of(entry).lo, Range.of(entry).hi)):
                end[rows, *index, q, r] = end[rows, *index, r, q] = value
    ends *= np.multiply.outer(dynamics.scales[name], np.outer(dynamics.widths, dynamics.widths))
    return (ends[1] + ends[0]) / 2, (ends[1] - ends[0]) / 2


def bends(cells: Cells, name: str, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """d'Md / 4 and d'Dd / 4 for each edge d: (cell, vertex, vertex, *shape)."""
    middle, radius = (
        x.reshape(len(cells), -1, *x.shape[-2:]) for x in hessian_ranges(cells, name, shape)
    )
    d = cells.corners[:, :, None] - cells.corners[:, None, :]
    centre = np.einsum("iabq,isqr,iabr->iabs", d, middle, d, optimize=True)
    spread = d**2 @ radius.sum(axis=-1).mT[:, None]
    return centre.reshape(d.shape[:3] + shape) / 4, spread.reshape(d.shape[:3] + shape) / 4


def enclosure(cells: Cells, name: str, values: Array | None = None) -> tuple[Array, Array]:
    """C and E, with the term in sum_ab lambda_a lambda_b (C_ab +- E_ab)."""
    values = cells.values(name) if values is None else values
    centre, spread = bends(cells, name, values.shape[2:])
    return (values[:, :, None] + values[:, None, :]) / 2 - centre, spread
