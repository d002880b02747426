"""Handing a cone program to Clarabel, or to any solver that cvxpy has."""

import time
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array

# They halve the time, and candidates are evaluated afresh in any case.
QUICK_SETTINGS = {
    "iterative_refinement_enable": False,
    "tol_feas": 1e-7,
    "tol_gap_abs": 1e-5,
    "tol_gap_rel": 1e-5,
}
USABLE = ("Solved", "AlmostSolved", "MaxIterations", "MaxTime", "InsufficientProgress")


class ConicForm(NamedTuple):
    """Minimise x'Px / 2 + q'x, with b - Ax in the cones."""

    P: Any
    q: Array
    A: Any
    b: Array
    linear: int  # the first rows, which must not be negative
    cones: list[tuple[int, int]]  # then groups of second-order cones: how many, and of what size


def is_usable(solution: Any) -> bool:
    """Clarabel can break down a step short of the optimum, where its point is as good as any."""
    is_near = abs(solution.obj_val - solution.obj_val_dual) <= 1e-2 * abs(solution.obj_val)
    return str(solution.status) in USABLE or (str(solution.status) == "NumericalError" and is_near)


def by_clarabel(form: ConicForm, run: Run, careful: bool) -> tuple[Array, Array] | None:
    """The unknowns, and the linear rows' dual values. cvxpy would add a sixth to the time."""
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.direct_solve_method = False, 1, "qdldl"
    settings.time_limit = run.seconds_left()
    for name, value in () if careful else QUICK_SETTINGS.items():
        setattr(settings, name, value)
    cones = [clarabel.NonnegativeConeT(form.linear)]
    cones += [clarabel.SecondOrderConeT(size) for count, size in form.cones for _ in range(count)]
    upper, started = scipy.sparse.triu(form.P).tocsc(), time.perf_counter()
    solution = clarabel.DefaultSolver(upper, form.q, form.A, form.b, cones, settings).solve()
    run.cone_seconds += time.perf_counter() - started
    if not is_usable(solution):
        return None
    return np.array(solution.x), np.array(solution.z)[: form.linear]


def by_cvxpy(form: ConicForm, run: Run) -> tuple[Array, Array] | None:
    import cvxpy as cp  # which is slow to load

    x, A, start = cp.Variable(len(form.q)), form.A.tocsr(), form.linear
    linear = A[:start] @ x <= form.b[:start]
    constraints: list[Any] = [linear]
    for count, size in form.cones:
        rows = slice(start, start + count * size)
        table = cp.reshape(form.b[rows] - A[rows] @ x, (size, count), order="F")
        constraints.append(cp.SOC(table[0], table[1:]))
        start = rows.stop
    cost = form.q @ x + (cp.quad_form(x, cp.psd_wrap(form.P)) / 2 if form.P.nnz else 0)
    is_solved = run.solve_with_cvxpy(cp.Problem(cp.Minimize(cost), constraints))
    return (x.value, linear.dual_value) if is_solved and linear.dual_value is not None else None


def solve_cones(form: ConicForm, run: Run, careful: bool) -> tuple[Array, Array] | None:
    """None if the data have overflowed, or the solver gives no finite point."""
    if not all(np.isfinite(part).all() for part in (form.P.data, form.q, form.A.data, form.b)):
        return None
    is_clarabel = run.options.solver == "CLARABEL"
    found = by_clarabel(form, run, careful) if is_clarabel else by_cvxpy(form, run)
    return found if found and np.isfinite(found[0]).all() else None
