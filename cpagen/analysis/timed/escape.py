"""An escape, for a model with delays, holds or steps.

The inputs are shaped on a differential equation that stands in for it. Only the true model's
motion then counts.
"""

import time

import numpy as np

from cpagen.analysis.escape import PAST, Escape, Trial, promising_trials
from cpagen.analysis.escape_starts import STEPS, Course
from cpagen.analysis.response import HeldInput
from cpagen.analysis.sector_claim import SectorClaim
from cpagen.analysis.stepping import Stepper, slopes_at_rest
from cpagen.analysis.timeline import Timeline
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.past.approximation import Setting, filters_for

FINER, MOST_TICKS, MOST_STEPS = 5, 2000, 20_000
FACTORS = np.r_[np.geomspace(0.7, 1.3, 90), np.geomspace(1.32, 4, 30)]  # of a trial's amplitude


class CourseInSteps(Course):
    """With Tustin's rule, which keeps the linear part's stability and gain."""

    def __init__(self, claim: SectorClaim) -> None:
        super().__init__(claim)
        A = slopes_at_rest(claim.dynamics)[0][:, : self.n]
        self.middle = np.linalg.pinv(np.eye(self.n) + A / (2 * claim.dynamics.time))

    def rates(self, x: Array, u: Array) -> Array:
        return super().rates(x, u) @ self.middle.T


class CourseWithFilters(Course):
    """A filter stands for each delay and hold. Its states follow the model's own."""

    def __init__(self, claim: SectorClaim) -> None:
        super().__init__(claim)
        self.model, loop, own = claim.dynamics, claim.loop, claim.dynamics.n
        filters = filters_for(loop.readings, own, self.m, loop.speed, Setting(is_averaged=True))
        inputs = [self.model.input] * self.m
        sizes = np.abs(filters.sources) @ np.r_[self.model.widths, inputs]
        self.n, scales = len(sizes), np.r_[sizes, inputs]
        self.past = filters.variables[own + self.m :] * scales
        self.filtering = (filters.rates * scales / scales[:, None])[own : self.n] * self.model.time
        A, B, *_ = loop.averaged(claim.decay / self.model.time / 2)[0]
        self.A = A * sizes / sizes[:, None] * self.model.time
        self.B = B * self.model.input / sizes[:, None] * self.model.time
        far = np.full(self.n - own, 1e9)
        self.low, self.high = np.r_[self.low, -far], np.r_[self.high, far]

    def rates(self, x: Array, u: Array) -> Array:
        whole = np.concatenate([np.minimum(np.maximum(x, self.low), self.high), u], axis=-1)
        own = self.model.rates(whole[..., : self.model.n], u, whole @ self.past.T)
        return np.concatenate([own, whole @ self.filtering.T], axis=-1)


def replayed(course: Course, trial: Trial) -> Escape | None:
    """At many amplitudes at once."""
    dynamics, edges = course.dynamics, np.r_[:STEPS, 1.1 * STEPS] * trial.step
    if dynamics.plant.has_steps and edges[-1] * dynamics.time > MOST_STEPS:
        return None
    amplitudes = np.array([float(f"{trial.amplitude * dynamics.input * k:.4g}") for k in FACTORS])

    def policy(t: float, _: Array) -> Array:
        signs = trial.signs[min(int(t / trial.step), STEPS - 1)]
        return np.outer(amplitudes / dynamics.input, signs)

    timeline = Timeline(dynamics, edges, trial.step / FINER, MOST_TICKS)
    motions = Stepper(dynamics, timeline).run(np.zeros((len(FACTORS), dynamics.n)), policy)
    shares = np.nan_to_num(course.shares(motions.states))
    is_out = shares.max(axis=2) >= PAST
    if not is_out.any():
        return None
    k = is_out.any(axis=0).argmax()
    last = is_out[:, k].argmax()
    times, path = dynamics.user_times(motions.times[: last + 1]), motions.states[: last + 1, k]
    if dynamics.plant.has_steps:
        held = HeldInput(times, np.sign(motions.inputs[: last + 1, k]) * amplitudes[k])
    else:
        count = min(int(motions.times[last] / trial.step) + 3, STEPS)
        held = HeldInput.of(edges[: count + 1] * dynamics.time, trial.signs[:count] * amplitudes[k])
    face = int(shares[last, k].argmax())
    return Escape(float(amplitudes[k]), held, times, dynamics.user_points(path), face)


def find_timed_escape(claim: SectorClaim, deadline: float) -> Escape | None:
    stand_in = (CourseInSteps if claim.dynamics.plant.has_steps else CourseWithFilters)(claim)
    found, now = list[Escape](), time.monotonic()
    with np.errstate(all="ignore"):
        for trial in promising_trials(stand_in, claim.input_bound, (now + deadline) / 2)[:2]:
            found += filter(None, [replayed(Course(claim), trial)])
            if time.monotonic() > deadline:
                break
    return min(found, key=lambda escape: escape.amplitude, default=None)
