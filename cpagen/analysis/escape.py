"""The smallest input that is seen to drive the model from rest out of its domain. It is numerical.

Many inputs are improved at once: simulate, integrate the adjoint back from the point that came
nearest to a face, and move each input towards the sign that pushes that way.
"""

import time
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

from cpagen.analysis import stepping
from cpagen.analysis.claim import Claim
from cpagen.analysis.escape_starts import STEPS, Course, first_inputs
from cpagen.analysis.response import HeldInput
from cpagen.solver.common.scaled_model import Array

MOST_SWEEPS, PATIENCE, NUDGE = 30, 6, 1e-6
PAST = 1.002  # a motion must go this far, so that any other integrator sees it leave too


class Escape(NamedTuple):
    """In the user's units."""

    amplitude: float
    input: HeldInput
    times: Array  # of the motion, until it leaves
    states: Array
    face: int  # the upper ends of the states, their lower ends, then the constraints


class Trial(NamedTuple):
    amplitude: float
    step: float
    signs: Array


def simulated(course: Course, flows: Array, inputs: Array) -> Array:
    """(time, trial, state), by an exponential method that a stiff linear part does not trouble."""
    onward, held, rising = flows
    path = np.zeros((STEPS + 1, len(inputs), course.n))
    for k in range(STEPS):
        x, u = path[k], inputs[:, k]
        push = course.rates(x, u) - x @ course.A.T
        guess = (onward @ x[..., None] + held @ push[..., None])[..., 0]
        change = course.rates(guess, u) - guess @ course.A.T - push
        end = guess + (rising @ change[..., None])[..., 0]
        path[k + 1] = np.minimum(np.maximum(end, 1.5 * course.low), 1.5 * course.high)
    return path


def nearest_approach(course: Course, path: Array) -> tuple[Array, Array, Array]:
    """For each trial, its largest share of the way out; and when and where it leaves, or peaks."""
    shares = np.nan_to_num(course.shares(path), nan=0)
    peaks = shares.max(axis=2)
    times = np.minimum(peaks, PAST).argmax(axis=0)
    return peaks.max(axis=0), times, shares[times, np.arange(len(times))].argmax(axis=1)


def best_pushes(
    course: Course, flows: Array, inputs: Array, path: Array, times: Array, faces: Array
) -> Array:
    """How each input, at each time, moves that share."""
    n, trials = course.n, np.arange(len(times))
    points = np.concatenate([(path[:-1] + path[1:]) / 2, inputs.swapaxes(0, 1)], axis=2)
    points[..., :n] = np.clip(points[..., :n], 0.999 * course.low, 0.999 * course.high)
    nudged = points[:, :, None] + NUDGE * np.eye(n + course.m + 1, n + course.m)
    rates = course.rates(nudged[..., :n], nudged[..., n:])
    slopes = np.nan_to_num(rates[:, :, :-1] - rates[:, :, -1:]).mT / NUDGE
    bends = flows[1] @ (slopes[..., :n] - course.A)
    onward = flows[0] + bends + bends @ (flows[0] + bends - np.eye(n)) / 2
    pushes, adjoint, found = flows[1] @ slopes[..., n:], np.zeros((len(times), 1, n)), 0 * inputs
    ends = course.share_slopes(path[times, trials])[trials, :, faces]
    for k in reversed(range(STEPS)):
        adjoint[times == k + 1, 0] = ends[times == k + 1]
        found[:, k], adjoint = (adjoint @ pushes[k])[:, 0], adjoint @ onward[k]
    return np.nan_to_num(found)


def promising_trials(course: Course, least: float, deadline: float) -> list[Trial]:
    """For each start, the smallest input that escaped in the rough simulation."""
    steps, leaning, amplitude = first_inputs(course)
    flows, found = stepping.flows(course.A, steps), dict[int, Trial]()
    amplitudes = np.full(len(steps), np.sqrt(least * np.clip(amplitude, least, 30 * least)))
    strides, was_out, best, stale = np.full(len(steps), 0.5), np.zeros(len(steps), bool), np.inf, 0
    for sweep in range(MOST_SWEEPS):
        started, signs = time.monotonic(), np.where(leaning < 0, -1.0, 1.0)
        inputs = signs * amplitudes[:, None, None]
        path = simulated(course, flows, inputs)
        peaks, times, faces = nearest_approach(course, path)
        is_out = peaks >= PAST
        for k in np.flatnonzero(is_out).tolist():
            if k not in found or amplitudes[k] < found[k].amplitude:
                found[k] = Trial(amplitudes[k], steps[k], signs[k])
        record = min((trial.amplitude for trial in found.values()), default=np.inf)
        best, stale = record, 0 if record < 0.99 * best or not found else stale + 1
        if stale >= PATIENCE or 3 * time.monotonic() - 2 * started > deadline or not path.any():
            break
        pushes = best_pushes(course, flows, inputs, path, times, faces)
        leaning = np.where(pushes != 0, 0.6 * leaning + 0.4 * np.sign(pushes), leaning)
        # A bisection that never quite closes, since the input keeps improving.
        strides = np.clip(
            strides * np.where((is_out != was_out) & (sweep > 0), 0.5, 1.3), 0.02, 1.5
        )
        rises = np.minimum(strides, -np.log(np.maximum(peaks, 1e-9) / PAST) + 0.01)
        amplitudes = np.minimum(amplitudes * np.exp(np.where(is_out, -strides, rises)), 1.1 * best)
        was_out = is_out
    return sorted(found.values(), key=lambda trial: trial.amplitude)


def lowered(course: Course, trial: Trial) -> Trial:
    """The least amplitude at which this shape escapes."""
    amplitudes = trial.amplitude * np.r_[1, 1 - np.geomspace(0.004, 0.5, 40)]
    flows = stepping.flows(course.A, np.array([trial.step]))
    path = simulated(course, flows, trial.signs * amplitudes[:, None, None])
    is_out = nearest_approach(course, path)[0] >= PAST
    return trial._replace(amplitude=amplitudes[is_out].min(initial=trial.amplitude))


def replayed(course: Course, trial: Trial, deadline: float) -> Escape | None:
    """With an accurate integrator. Only what leaves here counts."""
    dynamics = course.dynamics
    amplitude = float(f"{trial.amplitude * dynamics.input * 1.0005:.4g}")
    changes = np.flatnonzero(np.r_[True, np.diff(trial.signs, axis=0).any(axis=1)])
    edges, inputs = np.r_[changes, 1.1 * STEPS] * trial.step, trial.signs[changes] * amplitude

    def room(_: float, x: Array, __: Array) -> float:
        return float(PAST - course.shares(x[None]).max())

    def rates(_: float, x: Array, u: Array) -> Array:
        found = course.rates(x.T, u + np.zeros((x.shape[1], 1))).T
        if time.monotonic() > deadline or not np.isfinite(found).all():
            raise FloatingPointError
        return found

    room.terminal = True  # type: ignore[attr-defined]
    times, states = [np.zeros(1)], [np.zeros((1, course.n))]
    for k, u in enumerate(inputs):
        how = {"events": room, "args": (u / dynamics.input,), "vectorized": True, "rtol": 1e-6}
        try:
            part = solve_ivp(rates, edges[k : k + 2], states[-1][-1], "LSODA", atol=1e-8, **how)
        except (FloatingPointError, ValueError):
            return None
        times, states = [*times, part.t[1:]], [*states, part.y.T[1:]]
        if part.status == 1:
            end = min(part.t[-1] + 3 * trial.step, edges[k + 1])
            held = HeldInput.of(np.r_[edges[: k + 1], end] * dynamics.time, inputs[: k + 1])
            path, face = np.concatenate(states), course.shares(part.y.T[-1:]).argmax()
            times_so_far = np.concatenate(times) * dynamics.time
            return Escape(amplitude, held, times_so_far, dynamics.user_points(path), int(face))
    return None


def find_escape(claim: Claim, deadline: float) -> Escape | None:
    course, now = Course(claim), time.monotonic()
    with np.errstate(all="ignore"):
        trials = promising_trials(course, claim.input_bound, now + 0.6 * (deadline - now))
        if not trials:
            return None
        first = lowered(course, trials[0])
        # The rough simulation may flatter an input, so it is tried a little larger too.
        queue = [first._replace(amplitude=first.amplitude * k) for k in (1, 1.01, 1.04, 1.15, 1.5)]
        others = [trial._replace(amplitude=1.05 * trial.amplitude) for trial in trials[1:]]
        queue += [trial for trial in others if trial.amplitude > queue[2].amplitude][:3]
        for trial in sorted(queue, key=lambda trial: trial.amplitude):
            if escape := replayed(course, trial, deadline):
                return escape
    return None
