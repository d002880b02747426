"""The model's response to the user's own input, beside what the claim allows."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.solver.common.scaled_model import Array

TIMES = 501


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


def _times(claim: Claim, t: Any, rows: int) -> Array:
    if t is None:
        t = 10 * claim.dynamics.time / max(-np.linalg.eigvals(claim.linear.A).real.max(), 1e-3)
    times = np.linspace(0, t, rows) if np.ndim(t) == 0 else np.array(t, dtype=float)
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


def respond(claim: Claim, u: Any, x0: Any, t: Any) -> Response:
    model, n = claim.dynamics, claim.dynamics.n
    if isinstance(u, HeldInput):
        t, u = u
    times = _times(claim, t, TIMES if callable(u) or np.size(u) <= model.m else len(u))
    signal, start = _signal(u, times, model.m), model.plant.equilibrium if x0 is None else x0
    if np.size(start) != n:
        raise ValueError(f"x0 needs {n} coordinates: {', '.join(model.plant.states)}.")
    start = (np.ravel(start)[None] - np.array(model.plant.equilibrium)) / model.widths
    low, high = np.array(model.plant.domain, dtype=float).T / model.widths
    if not ((low <= start) & (start <= high)).all():
        raise ValueError("x0 lies outside the model's domain.")

    def rates(t: float, state: Array) -> Array:
        x, inputs = np.clip(state[None, :n], low, high), signal(t)[None] / model.input
        powers = (model.outputs(x, inputs) ** 2).sum(), (inputs**2).sum()
        return np.append(model.rates(x, inputs), powers) / model.time

    def room(_: float, state: Array) -> float:
        return min((state[:n] - low).min(), (high - state[:n]).min()) + 1e-12

    from scipy.integrate import solve_ivp  # which is slow to load

    room.terminal = True  # type: ignore[attr-defined]
    # No step is longer than the times' own, or a short pulse could be missed.
    accuracy = {"rtol": 1e-8, "atol": 1e-14, "max_step": np.diff(times).max()}
    span, state = times[[0, -1]], np.append(start, [0, 0])
    path = solve_ivp(rates, span, state, "LSODA", times, events=room, **accuracy)
    x, inputs = path.y[:n].T, np.array([signal(t) for t in path.t])
    norms = np.sqrt(np.maximum(path.y[n:], 0) * model.time) * model.output
    admitted = (np.abs(inputs) / model.input <= claim.input_bound * (1 + 1e-12)).all(axis=1)
    admitted &= claim.holds_at(start if claim.W else x)
    bias = np.sqrt(2 * np.maximum(claim.V(claim.clipped(start)), 0))
    bound = np.where(np.cumprod(admitted), claim.gamma**0.5 * norms[1] + bias, np.nan)
    y = model.outputs(x, inputs / model.input) * model.output
    return Response(path.t, model.user_points(x), inputs, y, norms[0], bound)
