"""Building a program with linear rows and second-order cones."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.programs.affine_arrays import Affine
from cpagen.solver.mesh.programs.solvers import ConicForm, solve_cones


class Solution(NamedTuple):
    values: Array
    duals: list[Array]  # one array for each call of `nonpositive`


class Program:
    def __init__(self, careful: bool = False) -> None:
        self.careful = careful
        self.size = 0
        self.rows: list[tuple[Affine, Array]] = []
        self.cones: list[Affine] = []  # each has a row for each of its cones

    def unknowns(self, shape: Any = (), where: Any = True) -> Affine:
        """New unknowns; entries outside `where` are the constant 0."""
        free = np.broadcast_to(where, shape)
        columns = np.where(free, self.size + np.cumsum(free).reshape(free.shape) - 1, 0)
        self.size += int(free.sum())
        return Affine(columns[..., None], free[..., None] * 1.0)

    def nonpositive(self, rows: Affine, where: Any = True) -> int:
        """Returns the position of these rows' dual values."""
        kept = np.broadcast_to(where, rows.shape)
        self.rows.append((rows[kept], kept))
        return len(self.rows) - 1

    def magnitudes(self, values: Affine, where: Any = True) -> Affine:
        """New unknowns that are at least |values|."""
        bounds = self.unknowns(values.shape, where)
        self.nonpositive(values - bounds, where)
        self.nonpositive(-values - bounds, where)
        return bounds

    def squares_at_most(
        self, vectors: Affine, first: Affine, second: Any, where: Any = True
    ) -> None:
        """|vectors|^2 <= first * second along the last axis: a rotated second-order cone."""
        kept, length = np.broadcast_to(where, first.shape), vectors.shape[-1]
        # The cone's entries are first + second, then 2 vectors, then first - second.
        places = np.arange(length + 2)
        is_top, is_last = places == 0, places == length + 1
        middle = vectors[kept][:, [0, *range(length), 0]] * (2.0 * ~(is_top | is_last))
        top, last = (first + second)[kept][:, None], (first - second)[kept][:, None]
        self.cones.append(middle + top * is_top + last * is_last)

    def conic_form(self, objective: Affine, squares: Affine | None) -> ConicForm:
        parts = [-rows for rows, _ in self.rows]
        linear = sum(part.constant.size for part in parts)
        cones = [cone for cone in self.cones if cone.constant.size]
        parts += cones
        A = -scipy.sparse.vstack([part.matrix(self.size) for part in parts], format="csc")
        b = np.concatenate([part.constant.ravel() for part in parts])
        P, q = scipy.sparse.csc_array((self.size,) * 2), objective.matrix(self.size).toarray()[0]
        if squares is not None:
            rows = squares.matrix(self.size)
            P, q = 2 * (rows.T @ rows), q + 2 * (rows.T @ squares.constant.ravel())
        return ConicForm(P, q, A, b, linear, [(cone.shape[0], cone.shape[1]) for cone in cones])

    def minimise(
        self, objective: Affine, run: Run, squares: Affine | None = None
    ) -> Solution | None:
        """An inaccurate solution is returned too: callers evaluate every candidate afresh."""
        found = solve_cones(self.conic_form(objective, squares), run, self.careful)
        if found is None:
            return None
        (values, every_dual), duals, start = found, [], 0
        for rows, kept in self.rows:
            duals.append(np.zeros(kept.shape))
            duals[-1][kept] = every_dual[start : start + rows.constant.size]
            start += rows.constant.size
        return Solution(values, duals)
