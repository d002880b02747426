"""A mesh around the best ellipsoid, for a region that is thin or small in its box."""

from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import product

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import largest_allowed_input, near_zero
from cpagen.solver.cpq.best_ellipsoid import EllipsoidSearch
from cpagen.solver.cpq.first_barrier import ellipsoid_candidate, fitted_limit
from cpagen.solver.mesh.dynamics import Cover, Dynamics
from cpagen.solver.mesh.obstacles import other_equilibria
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import (
    Mesh,
    cut,
    kept,
    kuhn_count,
    kuhn_grid,
    quadratic_controls,
)

# Of the mesh, in radii of the ellipsoid. With more states, simplices outside the region cost more.
REACH = {1: 16.0, 2: 5.0, 3: 2.0}
TIGHT_REACH = 1.2
ROOM = 2.5  # the ellipsoid's input bound, in multiples of the one asked for
FAT = 0.2  # of the domain; an ellipsoid with no shorter axis suits the box's own mesh


def stiff_ticks(problem: Problem, T: Array, bound: float) -> Array:
    """Along a fast axis that the input drives, the decrease condition is tightest where the two
    balance, and only a vertex there makes its bound sharp. 0 for any other axis."""
    decay = -np.diag(np.linalg.solve(T, problem.linear.A @ T))
    effect = np.abs(np.linalg.solve(T, problem.linear.B)).sum(axis=1) * bound
    balance = effect / (2 * (decay - decay.min()))
    return np.where((balance < 0.6) & (effect * balance > decay.min()) & (len(T) > 2), balance, 0)


def mesh_around(
    problem: Problem, T: Array, bound: float, reach: float, most: int
) -> tuple[Mesh, Cover] | None:
    """The domain's part of a box along T's scaled columns. None if it takes too many simplices."""
    dynamics, n = problem.dynamics, len(T)
    if dynamics.plant.has_inner:
        corner = np.abs(np.array(dynamics.plant.inner, dtype=float)).max(axis=1) / dynamics.widths
        reach = max(reach, 3 * (np.abs(np.linalg.inv(T)) @ corner).max())
    # Short vertices make a quick proof. The faces are the exact inverse of the axes.
    digits = 3 + int(np.log10(np.linalg.cond(T)))
    axes = [
        [Fraction(f"{a:.{digits}e}") for a in row] for row in T * dynamics.widths[:, None] * reach
    ]
    ticks = (Fraction(f"{tick:.1e}") for tick in stiff_ticks(problem, T, bound) / reach)
    cube = kuhn_grid(
        [sorted({Fraction(-1), -tick, Fraction(0), tick, Fraction(1)}) for tick in ticks]
    )
    mesh = replace(cube, exact=cube.exact @ np.array(axes, dtype=object).T)
    mesh, rows = kept(mesh, np.ones(len(mesh), dtype=bool)), exact_inverse(axes)
    for axis, (lo, hi) in enumerate(dynamics.plant.domain):
        for sign, end in ((-1, lo), (1, hi)):
            mesh = cut(mesh, [Fraction(k == axis) for k in range(n)] + [-end])
            beyond = (sign * (mesh.exact[:, axis] - end) > 0).astype(bool)
            mesh = kept(mesh, ~beyond[mesh.simplices].any(axis=1))
            if len(mesh) > most:
                return None
    faces = [[sign * a for a in row] + [Fraction(-1)] for row in rows for sign in (1, -1)]
    box = list(zip(mesh.exact.min(axis=0), mesh.exact.max(axis=0)))
    samples = (
        np.array(list(product([-0.9, -0.2, 0.2, 0.9], repeat=n))) / n**0.5 @ T.T * dynamics.widths
    )
    return mesh, Cover(box, faces, samples)


def widest_mesh(problem: Problem, T: Array, bound: float) -> tuple[Mesh, Cover] | None:
    """Each face of the domain that cuts the box multiplies the simplices, so it may be smaller."""
    most = max(problem.budget // 5, kuhn_count(len(T)) * 2)
    for reach in REACH.get(len(T), TIGHT_REACH) * 0.87 ** np.arange(25):
        if reach > 1 and (found := mesh_around(problem, T, bound, reach, most)):
            return found
    return mesh_around(
        problem, T, bound, 1, problem.run.options.max_simplices or 3 * problem.budget
    )


def exact_inverse(rows: list[list[Fraction]]) -> Array:
    n = len(rows)
    table = np.c_[np.array(rows, dtype=object), np.eye(n, dtype=int).astype(object)]
    for k in range(n):
        pivot = k + np.abs(table[k:, k]).argmax()
        table[[k, pivot]] = table[[pivot, k]]
        table[k] = table[k] / table[k, k]
        table -= np.outer(table[:, k] * (np.arange(n) != k), table[k])
    return table[:, n:]


def fitted_to(problem: Problem, T: Array, bound: float) -> Problem | None:
    """The problem on a mesh around an ellipsoid that withstands this input."""
    if not (around := widest_mesh(problem, T, bound)):
        return None
    old, new = problem.dynamics, Dynamics(problem.dynamics.plant, around[1])
    fitted = Problem(new, problem.run, problem.budget, around[0])
    T = T * (old.widths / new.widths)[:, None]
    fitted.metric = np.linalg.inv(T @ T.T)
    fitted.ellipsoid = fitted.metric, bound * old.input / new.input
    fitted.ellipsoid_input = problem.ellipsoid_input
    if len(T) > 3 and not problem.run.options.max_simplices:
        fitted.spare = int(
            1.2 * (quadratic_controls(fitted.mesh, fitted.metric).min(axis=(1, 2)) > 0.9).sum()
        )
    return fitted if len(fitted.mesh) <= fitted.max_simplices else None


def affordable(problem: Problem, T: Array, bound: float) -> Problem | None:
    """Curvature and the domain's faces cost a smaller ellipsoid less, so it shrinks for as long as
    the budget may then prove a larger input bound."""
    asked = problem.run.input_bound
    if len(T) < 3 or problem.dynamics.plant.has_inner:
        return fitted_to(problem, T, bound)
    # Beyond two states, a mesh much wider than the asked input needs is too coarse for the gain.
    needed = ROOM * asked / problem.dynamics.input / bound if asked else 1
    needed = 1 if problem.run.options.goal == "region" else needed
    best, proved = None, 0.0
    for size in min(needed, 1) * 0.88 ** (np.arange(10) ** 1.4):
        hoped = min(0.85 * size * bound * problem.dynamics.input, asked or np.inf)
        if proved >= hoped or problem.run.expired() or (best and problem.run.should_settle(0.45)):
            break
        if fitted := fitted_to(problem, T * size, bound * size):
            wanted = np.inf if asked is None else asked / fitted.dynamics.input
            equilibria = other_equilibria(fitted.dynamics)
            start = ellipsoid_candidate(fitted, equilibria, wanted, fitted_limit(fitted))
            if start and start.input_bound * fitted.dynamics.input > proved:
                best, proved = fitted, start.input_bound * fitted.dynamics.input
                fitted.mesh = start.mesh
    return best


def typical_input(problem: Problem) -> float:
    """One that some ellipsoid withstands, in the user's units."""
    search, dynamics = EllipsoidSearch(problem), problem.dynamics
    bounds = [search.weakest(T, 6)[1] for T in search.starts()] * (not dynamics.plant.has_no_input)
    typical = min(max(bounds, default=search.decay), 1) * dynamics.input
    return min(typical, largest_allowed_input(dynamics.plant))


def refitted(problem: Problem) -> Problem:
    """The problem with its best ellipsoid, and on a mesh around that unless the box suits it."""
    is_late = partial(problem.run.should_settle, 0.35)
    if problem.run.options.goal == "region" and not problem.run.input_bound:
        problem.run.input_bound = near_zero(typical_input(problem))
    if (found := EllipsoidSearch(problem).best(is_late)) is None:
        return problem
    T, bound = found
    if len(T) <= 3 and problem.run.input_bound is None:
        utmost = EllipsoidSearch(problem, caution=0).improved(T, is_late)[1]
        problem.ellipsoid_input = utmost * problem.dynamics.input
    problem.ellipsoid = np.linalg.inv(T @ T.T), bound
    problem.run.record("ellipsoid", None, input_bound=bound * problem.dynamics.input)
    # The largest ellipsoid leaves a coarse mesh no room, so in many states it must be shrunk.
    is_marginal = problem.run.options.goal == "region" and len(T) > 3
    if np.linalg.svd(T)[1].min() >= FAT and not is_marginal:
        return problem
    # Along these axes a stiff model's fast motions are parted from its slow ones.
    whitened = np.linalg.solve(T, problem.linear.A @ T)
    return affordable(problem, T @ np.linalg.eigh(whitened + whitened.T)[1], bound) or problem
