"""The least gain for given ranges: one semidefinite program."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse, round_lyapunov
from cpagen.solver.common.linearisation import peak_gain
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.frame import Frame, Multipliers, is_definite
from cpagen.solver.sector.packing import packed, symmetric_products, unpacked
from cpagen.solver.sector.search_state import MARGINS, Problem
from cpagen.solver.sector.semidefinite import Program
from cpagen.solver.sector.signals import Bounds


class Storage(NamedTuple):
    """In the user's units."""

    gamma: float
    P: Array
    integrals: Array
    multipliers: Multipliers
    slopes: Array  # of log gamma, with each a and then each b
    bounds: Bounds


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
    problem: Problem, frame: Frame, unit: float, least: float, margin: float
) -> tuple[Storage, bool] | None:
    """Twice the inequality, with gamma in that unit. Also says whether it passes a fresh check."""
    signals, (a, b, *_), n = problem.signals, frame.bounds, problem.signals.n
    # For each integral: its argument c, and the gradient's term c w, both of unit size.
    terms = [(w, k) for w, k in signals.plant.integrals if w < signals.size]
    usable = np.array([np.isfinite(a[k]) for _, k in terms], dtype=bool)
    indexes = [pair for pair, is_usable in zip(terms, usable) if is_usable]
    c = signals.rows([dict(signals.facts[w])[k] for w, k in indexes])[:, :n] @ frame.T
    ends = np.array([(a[k], b[k]) for _, k in indexes]).reshape(-1, 2)
    units = (c**2).sum(axis=1) * np.abs(ends).max(axis=1)
    w = frame.basis[[w for w, _ in indexes]]
    squares = packed(c.T[:, None] * c.T[None]) / units
    rates = packed(w.T[:, None] * (c @ frame.F).T[None]) / units

    count, H = len(indexes), signals.H @ frame.basis
    program = Program(P=len(squares), gamma=1, up=count, down=count, S=frame.count)
    slack = program.affine(
        packed(-H.T @ H - margin * np.eye(signals.size)),
        P=-2 * symmetric_products(frame.x, frame.F),
        gamma=packed(frame.u.T @ frame.u)[:, None],
        up=-2 * rates,
        down=2 * rates,
        S=-2 * frame.nonnegative_form(program),
    )
    main = program.require("semidefinite", slack)
    lower = {"P": np.eye(len(squares)), "up": squares * ends[:, 0], "down": -squares * ends[:, 1]}
    program.require("semidefinite", program.affine(packed(-margin * np.eye(n)), **lower))
    program.require(
        "nonnegative",
        np.r_[program["up"], program["down"], program["gamma"] - program.affine(least / unit)],
    )
    # The small costs keep V no larger than the gain requires.
    cost = program.affine(
        P=1e-6 * packed(np.eye(n)) / n, gamma=[1], up=[1e-6] * count, down=[1e-6] * count
    )
    solution = program.minimise(cost, problem.run, P=packed(np.eye(n)))
    if solution is None:
        return None
    values = {name: solution.values[slot] for name, slot in program.slots.items()}
    weights, gamma = values["up"] - values["down"], max(values["gamma"][0], margin)
    P, multipliers = frame.users(unpacked(values["P"], n)), frame.multipliers(values["S"])
    integrals = np.zeros(len(terms))
    integrals[usable] = weights / units
    slopes = 2 * solution.duals[main] @ frame.range_slopes(multipliers) / gamma
    storage = Storage(gamma * unit, P, integrals, multipliers, slopes, frame.bounds)

    rate = frame.x.T @ frame.own(P) @ frame.F + unpacked(rates @ weights, signals.size)
    left = gamma * frame.u.T @ frame.u - H.T @ H - 2 * (rate + frame.form_at(multipliers))
    lowest = frame.own(P) + unpacked(squares @ (ends.T * weights).min(axis=0, initial=np.inf), n)
    return storage, is_definite(left, margin / 10) and is_definite(lowest, margin / 10)


def find_storage(problem: Problem, bounds: Bounds, shape: Array, u_hat: float) -> Storage | None:
    """`shape` is the region's Q, or one that stands for the box."""
    P, gamma = reference(problem, bounds, shape, u_hat)
    # Where the linearisation's gain is 0 the bound may fall for ever, at the price of a huge V.
    best, least = None, 1e-4 * gamma * (problem.linear.gain < 1e-12)
    for margin in (MARGINS[0], *MARGINS):
        frame = Frame(problem.signals, bounds, problem.parts[0], P, problem.decay / 10, gamma**-0.5)
        found = _solve(problem, frame, gamma, least, margin)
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
