"""Cone programs, solved through cvxpy."""

from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.programs.affine_arrays import Affine


class Solution(NamedTuple):
    values: Array
    duals: list[Array]  # one array for each call of `nonpositive`


class Program:
    def __init__(self, careful: bool = False) -> None:
        self.careful = careful
        self.size = 0
        self.rows: list[tuple[Affine, Array]] = []
        self.cones: list[tuple[Affine, Affine]] = []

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
        padded = vectors[kept][:, [*range(length), 0]] * np.append(np.full(length, 2.0), 0)
        gap = (first - second)[kept][:, None] * (np.arange(length + 1) == length)
        self.cones.append(((first + second)[kept], padded + gap))

    def minimise(
        self, objective: Affine, run: Run, squares: Affine | None = None
    ) -> Solution | None:
        """An inaccurate solution is returned too: callers evaluate every candidate afresh."""
        x = cp.Variable(self.size)

        def expression(*parts: Affine) -> Any:
            matrix = scipy.sparse.vstack([part.matrix(self.size) for part in parts], format="csc")
            return matrix @ x + np.concatenate([part.constant.ravel() for part in parts])

        linear = expression(*(rows for rows, _ in self.rows)) <= 0
        cones = [
            cp.SOC(expression(bound), cp.reshape(expression(vector), vector.shape[::-1], order="F"))
            for bound, vector in self.cones
            if bound.constant.size
        ]
        cost = objective.matrix(self.size).toarray()[0] @ x
        if squares is not None:
            rows = squares.matrix(self.size)
            cost += (
                cp.quad_form(x, cp.psd_wrap(rows.T @ rows))
                + 2 * (rows.T @ squares.constant.ravel()) @ x
            )
        problem = cp.Problem(cp.Minimize(cost), [linear, *cones])
        is_solved = run.solve_with_cvxpy(problem, self.careful)
        if not is_solved or linear.dual_value is None or not np.isfinite(x.value).all():
            return None
        duals, start = [], 0
        for rows, kept in self.rows:
            duals.append(np.zeros(kept.shape))
            duals[-1][kept] = linear.dual_value[start : start + rows.constant.size]
            start += rows.constant.size
        return Solution(x.value, duals)
