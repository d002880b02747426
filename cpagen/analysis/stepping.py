"""Many motions at once, with the model's true delays, holds and steps.

The method is exponential and of second order, so a stiff linear part does not trouble it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from cpagen.analysis.timeline import Timeline
from cpagen.solver.common.scaled_model import Array, ScaledModel

NUDGE = 1e-7
Policy = Callable[[float, Array], Array]  # the inputs, from the time and the states


class Motions(NamedTuple):
    """In scaled units: (time, motion, ...). Past the domain's edge they mean nothing."""

    times: Array
    states: Array
    inputs: Array
    outputs: Array
    output_energies: Array  # so far; in discrete time, each step counts for its length
    input_energies: Array


def flows(A: Array, steps: Array) -> Array:
    """For each step: exp(A h), and what a constant push and a rising one add to the state."""
    n = len(A)
    blocks = np.eye(3 * n, k=n) + np.zeros((len(steps), 1, 1))
    blocks[:, :n, :n] = A * steps[:, None, None]
    found = np.array(np.split(scipy.linalg.expm(blocks)[:, :n], 3, axis=2))
    found[1:] *= steps[:, None, None]
    return found


def domain_ends(dynamics: ScaledModel) -> Array:
    """Of the whole domain, where the model's own box may be a part of it."""
    return np.array(dynamics.plant.domain, dtype=float).T / dynamics.widths


def scaled_forms(dynamics: Any) -> Array:
    """What the model reads of its past, in the user's units, from its scaled x and u."""
    return dynamics.read * np.r_[dynamics.widths, [dynamics.input] * dynamics.m]


def slopes_at_rest(dynamics: Any) -> tuple[Array, Array]:
    """Of the rates and the outputs: in x, in u, and in each form that is read of the past."""
    n, m, has_memory = dynamics.n, dynamics.m, dynamics.plant.has_memory
    sizes = np.r_[np.ones(n + m), np.abs(scaled_forms(dynamics)).sum(axis=1) if has_memory else []]
    steps = NUDGE * np.diag(sizes)
    arguments = np.split(np.r_[steps, -steps], [n, n + m], axis=1)[: 2 + has_memory]
    halves = (np.split(f(*arguments), 2) for f in (dynamics.rates, dynamics.outputs))
    F, H = (np.nan_to_num(up - down).T / (2 * NUDGE * sizes) for up, down in halves)
    return F, H


class Record:
    """Each form that is read, at both ends of each step. The last row is the time before."""

    def __init__(self, dynamics: ScaledModel, timeline: Timeline, starts: Array) -> None:
        self.forms, (self.steps, self.shares) = scaled_forms(dynamics), timeline.lookups()
        self.values = np.zeros((len(timeline.times), 2, len(self.forms), len(starts)))
        self.values[-1] = self.forms[:, : dynamics.n] @ starts.T
        self.each = np.arange(len(self.forms))

    def past(self, step: int, end: int, x: Array, u: Array) -> Array:
        self.values[step, end:] = self.forms @ np.concatenate([x, u], axis=1).T
        early, late = self.values[self.steps[step, end], :, self.each].swapaxes(0, 1)
        return (early + (late - early) * self.shares[step, end, :, None]).T


class Stepper:
    def __init__(self, dynamics: Any, timeline: Timeline) -> None:
        self.dynamics, self.timeline, self.plant = dynamics, timeline, dynamics.plant
        self.low, self.high = domain_ends(dynamics)
        n, (F, _) = dynamics.n, slopes_at_rest(dynamics)
        self.A = F[:, :n] * (not self.plant.has_steps)
        if self.plant.has_memory:
            prompt = F[:, n + dynamics.m :] * timeline.is_prompt()
            self.A = self.A + prompt @ scaled_forms(dynamics)[:, :n]
        self.flow = lru_cache(256)(lambda step: flows(self.A, np.array([step]))[:, 0].mT)

    def run(self, starts: Array, policy: Policy) -> Motions:
        times, ends = self.timeline.times, self.timeline.ends()
        record = Record(self.dynamics, self.timeline, starts) if self.plant.has_memory else None
        points: list[list[Array]] = []  # the model's arguments, at both ends of each step

        def arguments(step: int, end: int, x: Array, u: Array | None = None) -> list[Array]:
            inside = np.minimum(np.maximum(x, self.low), self.high)
            u = policy(ends[step, end], inside) if u is None else u
            return [inside, u, record.past(step, end, inside, u)] if record else [inside, u]

        path = [starts]
        for k, step in enumerate(np.diff(times)):
            x, (onward, held, rising) = path[-1], self.flow(float(f"{step:.11g}"))
            points.append(first := arguments(k, 0, x))
            push = self.dynamics.rates(*first) - x @ self.A.T
            x = x @ onward + push @ held
            if not self.plant.has_steps:
                guess = arguments(k, 1, x)
                x = x + (self.dynamics.rates(*guess) - x @ self.A.T - push) @ rising
            path.append(x := np.minimum(np.maximum(x, 1.5 * self.low), 1.5 * self.high))
            points.append(first if self.plant.has_steps else arguments(k, 1, x, guess[1]))
        if self.plant.has_steps:
            ends[-1, 1] = times[-1] * (1 + 1e-12)
        points.append(arguments(len(ends) - 1, 1, path[-1]))
        return self._gathered(np.array(path), [*map(np.array, zip(*points))])

    def _gathered(self, path: Array, arguments: list[Array]) -> Motions:
        times = self.timeline.times
        inputs = arguments[1]
        outputs = self.dynamics.outputs(*arguments)

        def energies(signal: Array) -> Array:
            first, last = signal[:-1:2], signal[1::2]
            powers = (first**2 + first * last + last**2).sum(axis=2) / 3
            return np.cumsum(np.r_[0 * powers[:1], powers * np.diff(times)[:, None]], axis=0)

        for k, period in self.plant.digital.items() if self.plant.has_memory else ():
            if (period := period / self.dynamics.time) >= self.timeline.shortest_period:
                samples = np.floor(times / period + 1e-7) * period * (1 - 1e-9)
                path[:, :, k] = path[np.searchsorted(times, samples).clip(max=len(times) - 1), :, k]
        return Motions(times, path, inputs[::2], outputs[::2], energies(outputs), energies(inputs))


def follow(dynamics: ScaledModel, starts: Array, policy: Policy, end: float, steps: int) -> Motions:
    """In about that many steps. In discrete time it may stop before that end."""
    if dynamics.plant.has_steps:
        end = min(end, 10 * steps / dynamics.time)
    timeline = Timeline(dynamics, np.array([end]), end / steps, 3 * steps)
    with np.errstate(all="ignore"):
        return Stepper(dynamics, timeline).run(starts, policy)
