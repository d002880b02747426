"""The model's response to the user's own input, beside what the claim allows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.simulation import norms_and_bound
from cpagen.analysis.stepping import Motions, Stepper, domain_ends
from cpagen.analysis.timeline import Timeline
from cpagen.solver.common.scaled_model import Array, ScaledModel

TIMES = 501
STEP = 0.01  # radians at the fastest mode, with delays or holds
FEWEST_STEPS, MOST_FINE_STEPS, MOST_STEPS = 2000, 10_000, 200_000


class Response(NamedTuple):
    """Each has a row for each time. u and y are deviations from the operating point."""

    t: Array
    x: Array
    u: Array
    y: Array
    output_norm: Array  # ||y||_2 so far
    bound: Array  # what the claim allows for it; nan once its conditions have been broken


class HeldInput(NamedTuple):
    """u[k] is held from t[k]."""

    t: Array
    u: Array

    @staticmethod
    def of(edges: Array, values: Array) -> "HeldInput":
        """With a time just before each edge, so that joining the rows by lines changes nothing."""
        counts = np.ceil(np.diff(edges) / edges[-1] * TIMES / 2).astype(int) + 1
        spans = zip(edges, edges[1:] - 1e-6 * np.diff(edges), counts)
        return HeldInput(
            np.concatenate([np.linspace(*span) for span in spans]), values.repeat(counts, 0)
        )


def _times(claim: Claim, t: Any, rows: int | None) -> Array:
    model, end = claim.dynamics, t
    if t is None:
        end = model.user_times(np.array(10 / max(claim.decay, 1e-3)))
    if model.plant.has_steps and np.ndim(end) == 0 and end > 0:
        rows = rows or max(int(min(end / model.plant.dt, MOST_STEPS + 1) + 1e-6), 1) + 1
        end = (rows - 1) * model.plant.dt
    times = np.linspace(0, end, rows or TIMES) if np.ndim(end) == 0 else np.array(end, dtype=float)
    if times.ndim != 1 or len(times) < 2 or not (np.diff(times) > 0).all():
        raise ValueError("t must be a positive end, or at least two times that increase.")
    return times


def _signal(u: Any, times: Array, count: int) -> Callable[[float], Array]:
    def checked(value: Any) -> Array:
        value = np.ravel(value).astype(float)
        if len(value) not in (1, count) or not np.isfinite(value).all():
            raise ValueError(f"u must give {count} finite numbers at each time.")
        return value + np.zeros(count)

    if callable(u):
        return lambda t: checked(u(t))
    if np.size(u) <= count:
        return lambda t: checked(u)
    if len(u) != len(times):
        raise ValueError(f"u has {len(u)} rows; give one for each of the {len(times)} times.")
    columns = np.reshape(u, (len(times), -1)).T
    return lambda t: checked([np.interp(t, times, column) for column in columns])


def _integrated(
    claim: Claim, start: Array, signal: Callable[[float], Array], times: Array
) -> Motions:
    """A differential equation, until it leaves the domain."""
    from scipy.integrate import solve_ivp  # which is slow to load

    model, n, (low, high) = claim.dynamics, claim.dynamics.n, domain_ends(claim.dynamics)

    def rates(t: float, state: Array) -> Array:
        x, inputs = np.clip(state[None, :n], low, high), signal(t)[None] / model.input
        powers = (model.outputs(x, inputs) ** 2).sum(), (inputs**2).sum()
        return np.append(model.rates(x, inputs), powers) / model.time

    def room(_: float, state: Array) -> float:
        return min((state[:n] - low).min(), (high - state[:n]).min()) + 1e-12

    room.terminal = True  # type: ignore[attr-defined]
    # No step is longer than the times' own, or a short pulse could be missed.
    accuracy = {"rtol": 1e-8, "atol": 1e-14, "max_step": np.diff(times).max()}
    span, state = times[[0, -1]], np.append(start, [0, 0])
    path = solve_ivp(rates, span, state, "LSODA", times, events=room, **accuracy)
    x, inputs = path.y[:n].T, np.array([signal(t) for t in path.t]) / model.input
    return Motions(path.t, x, inputs, model.outputs(x, inputs), *np.maximum(path.y[n:], 0))


def _stepped(claim: Claim, start: Array, signal: Callable[[float], Array], times: Array) -> Motions:
    """A model with delays, holds or steps. Its clocks start at the first time."""
    model, (low, high) = claim.dynamics, domain_ends(claim.dynamics)
    unit = float(model.user_times(np.array(1.0)))
    marks = (times - times[0]) / unit
    if model.plant.has_steps and marks[-1] * model.time > MOST_STEPS:
        raise ValueError(f"t spans more than {MOST_STEPS} steps; shorten it.")
    speed = max(np.abs(np.linalg.eigvals(claim.linear.A)).max(), claim.decay)
    step = np.clip(STEP / speed, marks[-1] / MOST_FINE_STEPS, marks[-1] / FEWEST_STEPS)
    most_ticks = int(np.clip(marks[-1] * speed / STEP, MOST_FINE_STEPS, MOST_STEPS))
    timeline = Timeline(model, marks, step, most_ticks)
    if model.plant.has_steps:
        marks, times = timeline.times, times[0] + np.arange(len(timeline.times)) * model.plant.dt

    def policy(t: float, _: Array) -> Array:
        moment = times[round(t * model.time)] if model.plant.has_steps else times[0] + t * unit
        return signal(moment)[None] / model.input

    with np.errstate(all="ignore"):
        _, *parts = Stepper(model, timeline).run(start, policy)
    has_stayed = np.logical_and.accumulate(
        ((low <= parts[0]) & (parts[0] <= high)).all(axis=(1, 2))
    )
    rows = np.searchsorted(timeline.times, marks - 1e-10 * marks[-1])
    rows = rows[has_stayed[rows]]
    return Motions(times[: len(rows)], *(part[rows, 0] for part in parts))


def _start(model: ScaledModel, x0: Any) -> Array:
    start, (low, high) = model.plant.equilibrium if x0 is None else x0, domain_ends(model)
    if np.size(start) != model.n:
        raise ValueError(f"x0 needs {model.n} coordinates: {', '.join(model.plant.states)}.")
    start = (np.ravel(start)[None] - np.array(model.plant.equilibrium)) / model.widths
    if not ((low <= start) & (start <= high)).all():
        raise ValueError("x0 lies outside the model's domain.")
    return start


def respond(claim: Claim, u: Any, x0: Any, t: Any) -> Response:
    model = claim.dynamics
    if isinstance(u, HeldInput):
        t, u = u
    if model.plant.has_no_input:
        if callable(u) or np.any(u):
            raise ValueError("The model has no input; give x0 and t alone.")
        u = 0
    times = _times(claim, t, None if callable(u) or np.size(u) <= model.m else len(u))
    signal, start = _signal(u, times, model.m), _start(model, x0)
    motion = (_stepped if claim.is_timed else _integrated)(claim, start, signal, times)
    times, x, inputs, y = motion[:4]
    norm, bound = norms_and_bound(claim, start, motion)
    admitted = (np.abs(inputs) <= claim.input_bound * (1 + 1e-12)).all(axis=1)
    admitted &= claim.holds_at(start if claim.W else x)
    bound = np.where(np.cumprod(admitted), bound, np.nan)
    inputs, y = np.array([*map(signal, times)]), y * model.output
    if model.plant.has_no_input:  # its claim says nothing of norms
        inputs, y, bound = inputs[:, :0], y[:, : model.plant.output_count], bound * np.nan
        norm *= bool(model.plant.output_count)
    return Response(times, model.user_points(x), inputs, y, norm, bound)
