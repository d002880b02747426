"""One step of an ellipsoid, its û and its alpha, with every product of unknowns linearised."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import BarrierInequality
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.programs.norm_cones import Squares
from cpagen.solver.sector.programs.packing import packed_products
from cpagen.solver.sector.search_state import MARGINS, Ellipsoid, Problem
from cpagen.solver.sector.storage_program import Storage

ENERGY_COST = 2e-3  # keeps W from taking integrals that do not pay
FIRM = 10.0  # the weight of a requirement that one step may be too short to meet
STRICT = 60.0  # and that of the limit on gamma, past which a region is of no use


class Goal(NamedTuple):
    """The weights of the relative changes in û squared, gamma and the radius squared."""

    stage: str
    input: float
    gain: float
    volume: float
    tolerance: float  # a step that gains less is the last
    most_input: float
    most_gamma: float = np.inf
    rival: float = -np.inf  # the merit to beat, for a description that challenges another

    @property
    def is_for_size(self) -> bool:
        return self.volume == 1

    @property
    def needs_gain(self) -> bool:
        return self.gain > 0 or self.most_gamma < np.inf


class RangeModel(NamedTuple):
    """The slopes are with respect to the square of each reach and of û, relative to their own."""

    bounds: Bounds
    slopes: Array  # of each a, then each b
    limit_slopes: Array
    held: Array  # the factors whose range is fixed at its value for the longest step
    watched: Array  # the reaches whose growth is bounded exactly, and then û


def range_model(problem: Problem, region: Ellipsoid, trust: float) -> RangeModel:
    """A range that opens abruptly, as at a kink ahead, is too far from linear to have a slope."""
    signals, sizes = problem.signals, np.append(problem.reach(region.Q), region.u_hat)
    steps, count = np.array([trust / 3, -1e-3]), len(sizes)
    moves = np.r_[np.outer([1, 1 + trust], np.ones(count)), *(1 + d * np.eye(count) for d in steps)]
    batch = sizes * moves
    reaches = Range(-batch[:, :-1], batch[:, :-1])
    a, b, limits, output = signals.bounds(reaches, batch[:, -1], is_rough=True)
    values = np.c_[a, b, limits]
    rises = (values[2:] - values[0]).reshape(2, count, -1) / ((1 + steps) ** 2 - 1)[:, None, None]
    slopes = np.where(np.isfinite(rises[0]), rises[0], 10 * rises[1]).T
    held = b[1] - a[1] > (b[0] - a[0]) * 20
    held[[k for _, k in signals.leftovers]] = False
    watched = slopes.any(axis=0)
    for k in np.flatnonzero(held).tolist():
        watched[signals.reaches_of(k)] = True
    watched[: len(problem.room)] |= sizes[: len(problem.room)] * (1 + trust) > problem.room
    watched[signals.major :], watched[-1] = False, True
    bounds = Bounds(np.where(held, a[1], a[0]), np.where(held, b[1], b[0]), limits[0], output[0])
    ranges, limit_slopes = np.split(slopes, [2 * len(held)])
    return RangeModel(bounds, ranges * ~np.tile(held, 2)[:, None], limit_slopes, held, watched)


def unit_vectors(inequality: BarrierInequality, directions: Array) -> Array:
    v = directions @ inequality.coordinates.T
    return v / np.linalg.norm(v, axis=1, keepdims=True)


def first_order_growth(inequality: BarrierInequality, directions: Array) -> Array:
    """Of the square of the reach along each, relative to its own."""
    v = unit_vectors(inequality, directions)
    return inequality.program.affine(np.ones(len(v)), Q=-packed_products(v, v))


def bound_reaches(inequality: BarrierInequality, directions: Array, trust: float) -> None:
    """With Q = I + D at least I / k, the inverse of Q is at most I - D + k D^2."""
    program, v = inequality.program, unit_vectors(inequality, directions)
    inequality.at_least(1 / (1 + trust) ** 2)
    if len(v):
        spare = program["growth"][: len(v)] - first_order_growth(inequality, directions)
        program.squares.append(Squares(spare / (1 + trust) ** 2, v, program.slots["Q"], trust))


def moving_slack(inequality: BarrierInequality, ends: Array, spare: float) -> None:
    """The inequality, with its change to first order as the ranges' `ends` and alpha move."""
    program = inequality.program
    coordinates = inequality.coordinates
    region = inequality.region
    facts = inequality.facts
    x, (usable, factors, c, _, z, _) = coordinates.x, inequality.energy
    forms = {k: pair for k, pair in region.multipliers.saturations.items() if k in facts.zones}
    needed = {
        k: facts.own_weight(k, weight) / 2 * first_order_growth(inequality, g[None])[0]
        for k, (weight, g) in forms.items()
        if g.any()
    }
    slack = inequality.slack(MARGINS[0] * np.eye(len(x.T)) + x.T @ x * region.alpha * spare, needed)
    left, right, owners = facts.range_terms(region.multipliers)
    slack.add_each(-left, right, ends[owners])
    slack.add_each(
        -region.alpha * x,
        (np.eye(len(x)) + coordinates.own(region.above + 0 * region.Q)) @ x,
        program["alpha"].repeat(len(x), 0),
    )
    if len(factors) and len(region.energy):
        up, down = region.energy[usable].T[..., None]
        a, b = (half[factors] for half in np.split(ends, 2))
        slack.add_each(2 * z, c @ coordinates.F, up * a - down * b)
        slack.add_each(-region.alpha * z, z, (up + down) * (b - a))


def spare_for(trust: float) -> float:
    """The room that a step leaves for the error of its linearisation."""
    return 2e-4 + 0.02 * trust**2


def propose(
    problem: Problem, region: Ellipsoid, storage: Storage | None, goal: Goal, trust: float
) -> tuple[Ellipsoid | None, bool]:
    """Also says whether a range was held, in which case a shorter step may do better."""
    signals, model, most = problem.signals, range_model(problem, region, trust), (1 + trust) ** 2
    spare, n = spare_for(trust), signals.n
    unknowns = {"growth": model.watched.sum(), "alpha": 1, "excess": 1}
    inequality = BarrierInequality(problem, region, model.bounds, **unknowns)
    program, one = inequality.program, inequality.program.affine(1)
    growth, alpha, excess = program["growth"], program["alpha"][0], program["excess"][0]
    changes = np.r_[first_order_growth(inequality, signals.directions), [one]]
    changes[model.watched] = growth
    ends = model.slopes @ changes
    moving_slack(inequality, ends, spare)
    if signals.plant.has_memory:
        slacks = inequality.functional.impose(program, MARGINS[0])
        inequality.functional.follow_alpha(slacks[:-1], region.memory, alpha)
    if signals.plant.has_steps:
        program.nonnegative(one * (0.999 / region.alpha - 1) - alpha)
    bound_reaches(inequality, signals.directions[model.watched[:-1]], trust)

    caps = np.full(len(model.watched), most)
    caps[:n] = np.minimum((problem.room / problem.reach(region.Q)[:n]) ** 2 * (1 - 1e-5), most)
    caps[-1] = np.clip((goal.most_input / region.u_hat) ** 2 * (1 + 3 * spare), 1 / most, most)
    limits = program.affine(model.bounds.limits) + model.limit_slopes @ changes
    leftovers = [k for _, k in signals.leftovers]
    swelling = 2 * ends[len(model.held) :][leftovers] / model.bounds.b[leftovers, None]
    spending = (1 - region.spent.sum()) * growth[-1] + region.spent @ swelling
    program.nonnegative(
        program.affine(caps[model.watched] - 1) - growth,
        -limits / -signals.rests[:, None] - one * spare,
        growth[-1] + one * (1 - 0.99 / most),
        one * trust - alpha,
        alpha + one * trust / (1 + trust),
        one + alpha - spending - program["sigma"].sum(axis=0),
        excess,
    )
    cost = STRICT * excess - goal.input * growth[-1]
    cost += inequality.size_cost(goal.volume, max(goal.volume / 2, ENERGY_COST))
    if storage and goal.needs_gain:
        rise = storage.slopes @ ends
        cost += goal.gain * rise
        room = min(np.log(goal.most_gamma / storage.gamma), 10)
        room -= 0.2 * abs(room) + spare / 4  # gamma curves upwards
        program.nonnegative(one * room + excess - rise)
    if len(problem.inner):
        cost += FIRM * inequality.hold_inner(1 - 5 * spare)
    solution = program.minimise(cost, problem.run, goal.tolerance / 10, Q=inequality.identity)
    if not solution or not (found := inequality.result(solution.values)):
        return None, False
    u_hat = region.u_hat * np.sqrt(1 + growth[-1] @ solution.values)
    found = found._replace(u_hat=u_hat, alpha=region.alpha * (1 + alpha @ solution.values))
    return found, bool(model.held.any())
