"""One step of an ellipsoid, its û and its alpha, with every product of unknowns linearised."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import BarrierInequality
from cpagen.solver.sector.packing import packed, triangle
from cpagen.solver.sector.search_state import MARGINS, Ellipsoid, Problem
from cpagen.solver.sector.signals import Bounds
from cpagen.solver.sector.storage_program import Storage

FIRM = 10.0  # the weight of a requirement that one step may be too short to meet


class Goal(NamedTuple):
    """The weights of the relative changes in û squared, gamma and the radius squared."""

    stage: str
    input: float
    gain: float
    volume: float
    tolerance: float  # a step that gains less is the last
    most_input: float
    most_gamma: float = np.inf

    @property
    def needs_gain(self) -> bool:
        return self.gain > 0 or self.most_gamma < np.inf


class RangeModel(NamedTuple):
    """The slopes are with respect to the square of each reach and of û, relative to their own."""

    bounds: Bounds
    slopes: Array  # of each a, then each b
    limit_slopes: Array
    held: Array  # the factors whose range is fixed at its value for the longest step
    watched: Array  # the reaches that anything depends on


def range_model(problem: Problem, region: Ellipsoid, trust: float) -> RangeModel:
    """A range that opens abruptly, as at a kink ahead, is too far from linear to have a slope."""
    sizes = np.append(problem.reach(region.Q), region.u_hat)
    steps, count = np.array([trust / 3, -1e-3]), len(sizes)
    batch = (
        sizes
        * np.r_[np.outer([1, 1 + trust], np.ones(count)), *(1 + d * np.eye(count) for d in steps)]
    )
    a, b, limits, output = problem.signals.bounds(
        Range(-batch[:, :-1], batch[:, :-1]), batch[:, -1]
    )
    values = np.c_[a, b, limits]
    rises = (values[2:] - values[0]).reshape(2, count, -1) / ((1 + steps) ** 2 - 1)[:, None, None]
    slopes = np.where(np.isfinite(rises[0]), rises[0], 10 * rises[1]).T
    held = b[1] - a[1] > (b[0] - a[0]) * 20
    watched = slopes.any(axis=0)
    for k in np.flatnonzero(held).tolist():
        watched[problem.signals.reaches_of(k)] = True
    watched[: len(problem.room)] |= sizes[: len(problem.room)] * (1 + trust) > problem.room
    watched[-1] = True
    bounds = Bounds(np.where(held, a[1], a[0]), np.where(held, b[1], b[0]), limits[0], output[0])
    ranges, limit_slopes = np.split(slopes[:, watched], [2 * len(held)])
    return RangeModel(bounds, ranges * ~np.tile(held, 2)[:, None], limit_slopes, held, watched)


def _bound_reaches(inequality: BarrierInequality, directions: Array, trust: float) -> None:
    """With Q = I + D at least I / k, the inverse of Q is at most I - D + k D^2."""
    program, n, one = inequality.program, inequality.n, inequality.program.affine(trust)
    program.require(
        "semidefinite", program["Q"] - program.affine(inequality.identity / (1 + trust) ** 2)
    )
    rows, columns, weights = triangle(n)
    for c, growth in zip(directions @ inequality.frame.T, program["growth"]):
        v, times_v = c / np.linalg.norm(c), np.zeros((n, len(rows)))
        times_v[rows, np.arange(len(rows))] = v[columns] / weights
        times_v[columns, np.arange(len(rows))] = v[rows] / weights
        moved = program.affine(-v, Q=times_v)
        spare = (growth + v @ moved) / trust
        program.require("second order", np.r_[[spare + one, spare - one], 2 * (1 + trust) * moved])


def propose(
    problem: Problem, region: Ellipsoid, storage: Storage | None, goal: Goal, trust: float
) -> tuple[Ellipsoid | None, bool]:
    """Also says whether a range was held, in which case a shorter step may do better."""
    model, n, most = range_model(problem, region, trust), problem.signals.n, (1 + trust) ** 2
    spare = 2e-4 + 0.02 * trust**2  # for the error of the linearisation
    unknowns = {"growth": model.watched.sum(), "alpha": 1, "excess": 1}
    inequality = BarrierInequality(problem, region, model.bounds, **unknowns)
    program, frame = inequality.program, inequality.frame
    growth, alpha, excess = program["growth"], program["alpha"][0], program["excess"][0]
    one, decay = program.affine(1), packed(frame.x.T @ frame.x) * region.alpha
    moved = -frame.range_slopes(region.multipliers) @ model.slopes
    slack = inequality.slack(MARGINS[0], growth=moved, alpha=-decay[:, None])
    program.require("semidefinite", slack - program.affine(decay * spare))
    _bound_reaches(inequality, problem.signals.directions[model.watched[:-1]], trust)

    caps = np.full(len(model.watched), most)
    caps[:n] = np.minimum((problem.room / problem.reach(region.Q)[:n]) ** 2 * (1 - 1e-5), most)
    caps[-1] = np.clip((goal.most_input / region.u_hat) ** 2 * (1 + 3 * spare), 1 / most, most)
    sizes = problem.dynamics.limit_sizes
    limits = program.affine(model.bounds.limits, growth=model.limit_slopes) / sizes[:, None]
    conditions = [
        *(program.affine(caps[model.watched] - 1) - growth),
        *(-limits - one * spare),
        growth[-1] + one * (1 - 0.99 / most),
        one * trust - alpha,
        alpha + one * trust / (1 + trust),
        one + alpha - growth[-1] - program["sigma"].sum(axis=0),
        excess,
    ]
    cost = (
        FIRM * excess
        - goal.input * growth[-1]
        + program.affine(Q=goal.volume * inequality.identity / n)
    )
    if storage and goal.needs_gain:
        rise = storage.slopes @ model.slopes @ growth
        cost += goal.gain * rise
        room = np.log(goal.most_gamma / storage.gamma) - spare
        conditions.append(one * min(room, 10) + excess - rise)
    if len(problem.inner):
        cost += FIRM * inequality.hold_inner(1 - 5 * spare)
    program.require("nonnegative", np.array(conditions))
    solution = program.minimise(cost, problem.run, Q=inequality.identity)
    if not solution or not (found := inequality.result(solution.values)):
        return None, False
    u_hat = region.u_hat * np.sqrt(1 + growth[-1] @ solution.values)
    return found._replace(u_hat=u_hat, alpha=region.alpha * (1 + alpha @ solution.values)), bool(
        model.held.any()
    )
