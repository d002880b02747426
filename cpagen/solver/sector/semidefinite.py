"""Semidefinite programs. An affine expression is an array whose last axis holds the coefficient
of each unknown, and then the constant."""

import time
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.interior_point import Blocks, Infeasible, interior_point
from cpagen.solver.sector.packing import packed, unpacked

LARGE = 150  # packed entries in one cone, from which Clarabel is the slower


class Solution(NamedTuple):
    values: Array  # with 1 appended, so that expression @ values is its value
    duals: list[Array]  # one for each constraint


class Program:
    def __init__(self, **counts: int) -> None:
        ends = np.cumsum([0, *counts.values()])
        self.slots = {name: slice(a, b) for name, a, b in zip(counts, ends, ends[1:])}
        self.size = int(ends[-1])
        self.cones = [("nonnegative", self.affine([1.0]))]  # all such rows join this one

    def affine(self, constant: Any = 0.0, **coefficients: Any) -> Array:
        """Each named group of unknowns has its coefficients along the last axis."""
        shapes = (np.shape(value)[:-1] for value in coefficients.values())
        result = np.zeros((*np.broadcast_shapes(np.shape(constant), *shapes), self.size + 1))
        for name, value in coefficients.items():
            result[..., self.slots[name]] = value
        result[..., -1] = constant
        return result

    def __getitem__(self, name: str) -> Array:
        return self.affine(**{name: np.eye(self.slots[name].stop - self.slots[name].start)})

    def require(self, cone: str, rows: Array) -> int:
        """In the cone "nonnegative", "second order" or, packed, "semidefinite"."""
        if cone == "nonnegative" or len(rows) == 1:
            self.cones[0] = ("nonnegative", np.r_[self.cones[0][1], rows])
            return 0
        self.cones.append((cone, rows))
        return len(self.cones) - 1

    def minimise(self, cost: Array, run: Run, **near: Array) -> Solution | None:
        """An inaccurate solution is returned too: callers check what they keep.

        The solver sees each unknown as a step from `near`, in units that suit its column.
        """
        rows, start = np.concatenate([rows for _, rows in self.cones]), self.affine(1, **near)
        if not np.isfinite(rows).all() or not np.isfinite(cost).all():
            return None
        units = 1 / np.clip(np.abs(rows[:, :-1]).max(axis=0), 1e-6, None)
        rows, cost = np.c_[rows[:, :-1] * units, rows @ start], cost[:-1] * units
        ends = np.cumsum([len(part) for _, part in self.cones])[:-1]
        blocks = [(kind, part) for (kind, _), part in zip(self.cones, np.split(rows, ends))]
        solvers = [_by_clarabel, _by_interior_point]
        if max(len(part) for _, part in blocks) > LARGE:
            solvers.reverse()
        if run.options.solver != "CLARABEL":
            solvers = [_by_cvxpy]
        try:  # where one breaks down, the other often does not
            found = next(filter(None, (solve(blocks, cost, run) for solve in solvers)), None)
        except Infeasible:
            return None
        if found is None or not np.isfinite(found[0]).all():
            return None
        return Solution(start + np.append(found[0] * units, 0), np.split(found[1], ends))


def _by_clarabel(blocks: Blocks, cost: Array, run: Run) -> tuple[Array, Array] | None:
    rows = np.concatenate([part for _, part in blocks])
    kinds = {
        "nonnegative": clarabel.NonnegativeConeT,
        "second order": clarabel.SecondOrderConeT,
        "semidefinite": lambda count: clarabel.PSDTriangleConeT(int(np.sqrt(2 * count))),
    }
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.max_iter = False, 1, 60
    settings.direct_solve_method = "faer" if len(rows) > LARGE else "qdldl"
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-6
    settings.time_limit = run.seconds_left()
    if len(rows) > 4000 or run.expired():
        return None
    started = time.perf_counter()
    solution = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix((len(cost), len(cost))),
        cost,
        scipy.sparse.csc_matrix(-rows[:, :-1]),
        rows[:, -1],
        [kinds[kind](len(part)) for kind, part in blocks],
        settings,
    ).solve()
    run.cone_seconds += time.perf_counter() - started
    if str(solution.status) == "PrimalInfeasible":
        raise Infeasible
    return (
        (np.array(solution.x), np.array(solution.z)) if "Solved" in str(solution.status) else None
    )


def _by_interior_point(blocks: Blocks, cost: Array, run: Run) -> tuple[Array, Array] | None:
    started = time.perf_counter()
    try:
        return interior_point(blocks, cost, run.expired)
    finally:
        run.cone_seconds += time.perf_counter() - started


def _by_cvxpy(blocks: Blocks, cost: Array, run: Run) -> tuple[Array, Array] | None:
    import cvxpy as cp

    x, constraints = cp.Variable(len(cost)), []
    for kind, part in blocks:
        size = int(np.sqrt(2 * len(part)))
        flat = unpacked(part, size).reshape(size**2, -1) if kind == "semidefinite" else part
        value = scipy.sparse.csr_array(flat[:, :-1]) @ x + flat[:, -1]
        if kind == "semidefinite":
            constraints.append(cp.reshape(value, (size, size), order="C") >> 0)
        else:
            constraints.append(
                cp.SOC(value[0], value[1:]) if kind == "second order" else value >= 0
            )
    if not run.solve_with_cvxpy(cp.Problem(cp.Minimize(cost @ x), constraints)):
        return None
    duals = [
        packed(constraint.dual_value) if kind == "semidefinite" else np.zeros(len(part))
        for (kind, part), constraint in zip(blocks, constraints)
    ]
    return x.value, np.concatenate(duals)
