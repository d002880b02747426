"""The least gain for given ranges: one semidefinite program."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse, round_lyapunov
from cpagen.solver.common.linearisation import peak_gain
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.factor_ranges import Bounds
from cpagen.solver.sector.facts import Facts, Multipliers
from cpagen.solver.sector.frame import Frame, is_definite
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
    A, B, C, D = problem.parts
    T = root_of_inverse(shape)
    A, B, C = np.linalg.solve(T, A @ T), np.linalg.solve(T, B), C @ T
    size = np.linalg.norm(C, 2) or np.nan_to_num(bounds.output) or problem.dynamics.output
    weight = C.T @ C + 1e-2 * size**2 * np.eye(len(A))
    gain = peak_gain(A, B, np.linalg.cholesky(weight).T)[0] + np.linalg.norm(D, 2)
    P, inverse = round_lyapunov(A.T, weight), np.linalg.inv(T)
    return inverse.T @ P @ inverse, float(gain or size / u_hat) ** 2


def _solve(
    problem: Problem, frame: Frame, cover: Cover, unit: float, least: float, margin: float
) -> tuple[Storage, bool] | None:
    """Twice the inequality, with gamma in that unit. Also says whether it passes a fresh check."""
    signals, (a, b, *_), n = problem.signals, frame.bounds, problem.signals.n
    facts, (usable, factors, c, w, _, units) = Facts(frame, cover.Q), frame.integrals()
    count, H, identity = len(units), signals.H @ frame.basis, np.eye(n)
    unknowns = {"up": count, "down": count, "leftovers": len(frame.leftovers), **facts.counts}
    program = Program(P=n * (n + 1) // 2, gamma=1, **unknowns)
    up, down, per_unit = program["up"], program["down"], 1 / units[:, None]

    slack = program.semidefinite(-H.T @ H - margin * np.eye(signals.size))
    slack.add_symmetric(frame.x, -2 * frame.F, program.slots["P"])
    slack.add_each(frame.u, frame.u, program["gamma"].repeat(signals.m, axis=0))
    slack.add_each(-2 * w * per_unit, c @ frame.F, up - down)
    facts.subtract_from(slack, program)
    sizes = b[[k for _, k in signals.leftovers]]
    if len(sizes):  # each is within its size times the norm of `gauge`
        states = np.linalg.solve(root_of_inverse(cover.shape), frame.basis[:n])
        gauge = np.r_[states, frame.basis[n : n + signals.m] / cover.u_hat]
        share = frame.basis[signals.leftovers[0][0]].sum() / sizes[0]
        slack.add_each(frame.leftovers, frame.leftovers, program["leftovers"])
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
    solution = program.minimise(program.affine(gamma=[1], **small), problem.run, P=packed(identity))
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
    P = frame.users(unpacked(values[slots["P"]], n))
    storage = Storage(gamma * unit, P, integrals, doubled.halved(), leftovers, slopes, frame.bounds)
    return storage, all(is_definite(pencil.at(values), -0.9 * margin) for pencil in (slack, lower))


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
        frame = Frame(problem.signals, bounds, problem.parts[0], P, problem.decay / 10, sizes)
        found = _solve(problem, frame, cover, gamma, least, margin)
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
            own = frame.own(storage.P)
            lifted = np.abs(np.linalg.eigvalsh(own)[0]) * 2 + 1e-3 * min(storage.gamma / gamma, 1)
            P, gamma = frame.users(own + lifted * np.eye(len(own))), storage.gamma
        if problem.run.expired() or (best and margin != MARGINS[0]):
            break
    return best
