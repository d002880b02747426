"""Handing a program to Clarabel, or to any solver that cvxpy has."""

import time

import clarabel
import numpy as np
import scipy.sparse

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.interior_point import Infeasible
from cpagen.solver.sector.programs.packing import packed, unpacked

Blocks = list[tuple[str, Array]]  # each cone, with its rows of G and h side by side
LARGE = 150  # rows, from which Clarabel's other back end is the quicker


def by_clarabel(blocks: Blocks, cost: Array, run: Run) -> tuple[Array, Array] | None:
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


def by_cvxpy(blocks: Blocks, cost: Array, run: Run) -> tuple[Array, Array] | None:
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
