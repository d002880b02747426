"""The least gain for given ranges: one semidefinite program."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from cpagen.solver.common.ellipsoids import root_of_inverse, round_lyapunov
from cpagen.solver.common.linearisation import peak_gain
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.coordinates import Coordinates, is_definite
from cpagen.solver.sector.facts import Facts, Multipliers
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.past.functional import Functional
from cpagen.solver.sector.past.readings import delayed_inputs
from cpagen.solver.sector.past.terms import form_of, start_pieces
from cpagen.solver.sector.programs.packing import packed, unpacked
from cpagen.solver.sector.programs.semidefinite import Program
from cpagen.solver.sector.search_state import MARGINS, Problem


class Storage(NamedTuple):
    """In the user's units."""

    gamma: float
    P: Array
    integrals: Array
    multipliers: Multipliers
    leftovers: Array  # their weights
    slopes: Array  # of log gamma, with each a and then each b
    bounds: Bounds
    memory: dict[Any, Array] = {}  # the matrices of what V keeps of the past
    loans: Array = np.zeros(0)  # the weight that each delayed input borrows from its source


class Cover(NamedTuple):
    """Where V must serve."""

    shape: Array  # the ellipsoid's Q, or one that stands for the box
    u_hat: float
    is_box: bool = False

    @property
    def Q(self) -> Array | None:
        return None if self.is_box else self.shape


def reference(problem: Problem, bounds: Bounds, shape: Array, u_hat: float) -> tuple[Array, float]:
    """P and gamma for the linearisation, with every state counted as a small output."""
    (A, B, C, D), T, n = problem.parts, root_of_inverse(shape), len(shape)
    if problem.signals.plant.has_memory:  # with the states of the filters that stand for it
        scale = np.mean(np.linalg.norm(T, axis=1) / problem.room)
        T = scipy.linalg.block_diag(T, np.diag(problem.rooms[n:] * scale))
    A, B, C = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T
    size = np.linalg.norm(C, 2) or np.nan_to_num(bounds.output) or problem.dynamics.output
    weight = C.T @ C + 1e-2 * size**2 * np.diag(np.where(np.arange(len(A)) < n, 1, 1e-4))
    gain = peak_gain(A, B, np.linalg.cholesky(weight).T)[0] + np.linalg.norm(D, 2)
    P, inverse = round_lyapunov(A.T, weight), np.linalg.inv(T)
    return (inverse.T @ P @ inverse)[:n, :n], float(gain or size / u_hat) ** 2


def _solve(
    problem: Problem,
    coordinates: Coordinates,
    cover: Cover,
    unit: float,
    least: float,
    margin: float,
) -> tuple[Storage, bool] | None:
    """Twice the inequality, with gamma in that unit. Also says whether it passes a fresh check."""
    signals, (a, b, *_), n = problem.signals, coordinates.bounds, problem.signals.n
    facts, (usable, factors, c, w, _, units) = Facts(coordinates, cover.Q), coordinates.integrals()
    count, H, identity = len(units), coordinates.H, np.eye(n)
    unknowns = {"up": count, "down": count, "leftovers": len(coordinates.leftovers), **facts.counts}
    if signals.plant.has_memory:
        functional, lenders = Functional(coordinates, 0.0), delayed_inputs(signals.plant)
        unknowns |= {"loans": len(lenders), **functional.counts}
    program = Program(P=n * (n + 1) // 2, gamma=1, **unknowns)
    up, down, per_unit = program["up"], program["down"], 1 / units[:, None]

    slack = program.semidefinite(-H.T @ H - margin * np.eye(len(coordinates.basis)))
    slack.add_symmetric(coordinates.x, -2 * coordinates.F, program.slots["P"])
    if signals.plant.has_steps:
        slack.add_symmetric(coordinates.F, -coordinates.F, program.slots["P"])
    supplies = program["gamma"].repeat(problem.dynamics.m, axis=0)
    if signals.plant.has_memory:
        np.subtract.at(supplies, lenders, program["loans"])
        supplies = np.r_[supplies, program["loans"]]
        program.nonnegative(program["loans"])
    slack.add_each(coordinates.u, coordinates.u, supplies)
    slack.add_each(-2 * w * per_unit, c @ coordinates.F, up - down)
    facts.subtract_from(slack, program)
    sizes = b[[k for _, k in signals.leftovers]]
    if len(sizes):  # each is within its size times the norm of `gauge`
        states = np.linalg.solve(root_of_inverse(cover.shape), coordinates.basis[:n])
        reaches = np.linalg.norm(signals.past @ root_of_inverse(cover.shape), axis=1) * (1 - 1e-9)
        others = np.r_[[cover.u_hat] * signals.m, reaches]
        gauge = np.r_[states, coordinates.basis[n : signals.first] / others[:, None]]
        share = coordinates.basis[signals.leftovers[0][0]].sum() / sizes[0]
        slack.add_each(coordinates.leftovers, coordinates.leftovers, program["leftovers"])
        total = program["leftovers"].sum(axis=0, keepdims=True) / share**2
        slack.add_each(-gauge, gauge, total.repeat(len(gauge), axis=0))
    lower = program.semidefinite(-margin * identity)
    lower.add_symmetric(identity, identity, program.slots["P"])
    lower.add_each(c * per_unit, c, up * a[factors, None] - down * b[factors, None])
    program.nonnegative(
        up, down, program["leftovers"], program["gamma"] - program.affine(least / unit)
    )

    # The small costs keep V no larger than the gain requires.
    small = {"P": 1e-6 * packed(identity) / n, "up": [1e-6] * count, "down": [1e-6] * count}
    cost, checked = program.affine(gamma=[1], **small), [slack, lower]
    if signals.plant.has_memory:
        checked[:1] = functional.impose(program, margin)
        cost += functional.cost(program, coordinates.T * 1e-3)
    solution = program.minimise(cost, problem.run, P=packed(identity))
    if solution is None:
        return None
    values, slots = solution.values, program.slots
    for name in ("up", "down", "leftovers", "gamma"):
        values[slots[name]] = np.maximum(values[slots[name]], margin if name == "gamma" else 0)
    doubled, [gamma] = facts.settled(program, values), values[slots["gamma"]]
    slopes = facts.range_slopes(doubled, solution.dual) / gamma
    integrals, leftovers = np.zeros(len(usable)), values[slots["leftovers"]]
    integrals[usable] = (up - down) @ values / units
    if len(sizes):
        cost = np.trace(gauge @ solution.dual @ gauge.T) / share**2 / gamma
        slopes[[len(a) + k for _, k in signals.leftovers]] = 2 * cost * leftovers / sizes
        leftovers = leftovers / (share * sizes) ** 2 / 2
    P = coordinates.users(unpacked(values[slots["P"]], n))
    storage = Storage(
        gamma * unit, P, integrals, doubled.halved(), leftovers, slopes, coordinates.bounds
    )
    if signals.plant.has_memory:
        values[slots["loans"]] = loans = np.maximum(values[slots["loans"]], 0)
        storage = storage._replace(memory=functional.matrices(program, values), loans=loans * unit)
    return storage, all(is_definite(pencil.at(values), -0.9 * margin) for pencil in checked)


def find_storage(problem: Problem, bounds: Bounds, cover: Cover) -> Storage | None:
    P, gamma = reference(problem, bounds, cover.shape, cover.u_hat)
    # Where the linearisation's gain is 0 the bound may fall for ever, at the price of a huge V.
    best, least = None, 1e-4 * gamma * (problem.linear.gain < 1e-12)
    for margin in (MARGINS[0], *MARGINS):
        gauge = np.linalg.solve(root_of_inverse(cover.shape), root_of_inverse(P))
        sizes = (
            gamma**-0.5,
            np.linalg.norm(gauge, 2) / np.sqrt(problem.decay) + gamma**-0.5 / cover.u_hat,
        )
        coordinates = Coordinates(problem, bounds, P, problem.decay / 10, sizes)
        found = _solve(problem, coordinates, cover, gamma, least, margin)
        if found is None:
            # Any barrier is also a storage function, once it is large enough.
            P, gamma = P * 1e4, gamma * 1e4
        else:
            storage, passes = found
            if passes and not (best and best.gamma < storage.gamma):
                best = storage
            # Far from the reference, the margin costs more or protects less than it should.
            is_near = 0.01 < storage.gamma / gamma < 1e3
            if best and (is_near or best is not storage or least):
                break
            own = coordinates.own(storage.P)
            if problem.signals.plant.has_memory:
                own += coordinates.own(form_of(start_pieces(coordinates.history), storage.memory))
            lifted = np.abs(np.linalg.eigvalsh(own)[0]) * 2 + 1e-3 * min(storage.gamma / gamma, 1)
            P, gamma = coordinates.users(own + lifted * np.eye(len(own))), storage.gamma
        if problem.run.expired() or (best and margin != MARGINS[0]):
            break
    return best
