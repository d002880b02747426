"""Trying to break an accepted claim, by simulating the model as it was written."""

from collections.abc import Callable
from typing import Any

import numpy as np

from campaigns.history import Simulation
from cpagen import Model

RUNS, SECONDS, STEP, ROOM = 96, 36, 0.06, 1.05
ROUNDING = 1e-12  # the simulation's, which shows where an output is exactly 0
# From points to whether each is in the claim, and V there.
Certified = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Attack:
    """Half of the runs start from rest. Each input is a feedback or a square wave, which stops."""

    def __init__(self, model: Model, figures: dict[str, Any], certified: Certified) -> None:
        self.model, self.figures, self.random = model, figures, np.random.default_rng(0)
        self.n, self.has_region = len(model.states), figures["region_volume"] is not None
        self.watched = [*model.h, *(limit.lts - limit.gts for limit in model.constraints)]
        self.rest = np.array([*figures["equilibrium"].values()])
        trials = self.random.uniform(-1, 1, (40 * RUNS, self.n))
        trials *= np.where(self.random.random((len(trials), 1)) < 0.1, 1e-3, 1)
        inside, values = certified(trials)
        chosen = np.flatnonzero(inside)[: RUNS // 2]
        self.starts, self.bias = np.tile(self.rest, (RUNS, 1)), np.zeros(RUNS)
        self.starts[: len(chosen)] = trials[chosen]
        self.bias[: len(chosen)] = np.sqrt(2 * np.abs(values[chosen]))
        shares = self.random.choice([1, 1, 1, 1, 0.7, 0.3, 0.03, 1e-3, 1e-6], RUNS)
        self.sizes = (
            shares * self.random.choice([-1, 1], RUNS) * min(figures["input_bound"] or 4, 50)
        )
        self.periods = self.random.choice([0, 0, 1, 3, 7, 99, 99], RUNS)
        self.stops = self.random.choice([0, 0.5, 2, 5, SECONDS, SECONDS], RUNS)

    def _limits(self) -> np.ndarray:
        """On the states, and then on the output."""
        extent = self.figures.get("extent") or {"states": {}, "outputs": [None]}
        ends = [*extent["states"].values()] or [[-1, 1]] * self.n
        spans = np.array([*ends, extent["outputs"][0] or [-np.inf, np.inf]])
        return (spans * ROOM + [-ROUNDING, ROUNDING]).T[..., None]

    def run(self, step: float) -> str | None:
        runs = Simulation(self.model, self.watched, self.starts.T, step)
        [at_rest, *_] = Simulation(self.model, self.watched, self.rest[:, None], 1e-9).advance(
            np.zeros((1, 1))
        )
        x, energies, (low, high) = runs.x, np.zeros((2, RUNS)), self._limits()
        weight = step if self.model._dt is None else 1  # of one step, in a norm
        is_live = np.ones(RUNS, dtype=bool)
        for t in np.arange(0, SECONDS, step):
            wave = np.where(
                self.periods, np.sin(2 * np.pi * (t + 0.01) / self.periods), x[-1] + 1e-9
            )
            u = self.sizes * np.sign(wave) * (t < self.stops)
            output, *limits = runs.advance(u[None])
            x = runs.x
            seen = np.r_[x, [output - at_rest]]
            is_live &= np.isfinite(seen).all(axis=0)  # a solution ends where there is no value
            if not self.has_region:
                is_live &= (np.abs(x) < 1).all(axis=0) & (np.max([*limits, -1 + 0 * u], axis=0) < 0)
            elif (is_live & ((seen < low) | (seen > high)).any(axis=0)).any():
                return "the motion leaves the domain, or its extent"
            elif limits and (is_live & (limits[0] > ROOM - 1)).any():
                return "the motion breaks a constraint"
            energies += weight * np.where(is_live, [seen[-1] ** 2, u**2], 0)
            norms = np.sqrt(energies)
            if (norms[0] > ROOM * (self.figures["gain"] * norms[1] + self.bias) + ROUNDING).any():
                return "the output exceeds the gain"
        return None


def broken_by(model: Model, figures: dict[str, Any], certified: Certified) -> str | None:
    """What a simulation shows against the claim. It counts only if a much finer one agrees."""
    attack = Attack(model, figures, certified)
    with np.errstate(all="ignore"):
        return attack.run(STEP) and attack.run(STEP / 12)
