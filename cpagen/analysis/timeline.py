"""The times of a simulation, and the earlier times at which its model reads its past."""

from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array, ScaledModel

Operators = list[tuple[str, float]]  # innermost first, each with its scaled time
JUST_AFTER = 1e-9  # of a period, so that rounding cannot put a sample before its own time


class Timeline:
    """In scaled time. It holds the `marks`, each sample, and each time that a sample arrives.

    A delay or a period with a range has its longest value. A clock with over `most_ticks` samples
    is too fast to follow, and counts as a delay of half its period.
    """

    def __init__(self, dynamics: ScaledModel, marks: Array, step: float, most_ticks: int) -> None:
        plant: Any = dynamics.plant
        end, self.shortest_period = marks[-1], marks[-1] / most_ticks
        readings = plant.simulated_readings if plant.has_memory else []
        self.chains = [self._followed(each["operators"], dynamics.time) for each in readings]
        self.widths = [len(each["forms"]) for each in readings]
        if plant.has_steps:
            self.times = np.arange(max(int(end * dynamics.time + 1e-6), 1) + 1) / dynamics.time
            return
        corners = np.sort(np.concatenate([[0], marks, *(arrivals(c, end) for c in self.chains)]))
        corners = corners[np.r_[True, np.diff(corners) > 1e-11 * end]]
        counts = np.r_[0, np.cumsum(np.ceil(np.diff(corners) / step - 1e-6).clip(1))]
        self.times = np.interp(np.arange(counts[-1] + 1), counts, corners)

    def _followed(self, operators: list[tuple[str, float, float]], unit: float) -> Operators:
        scaled = [(name, longest / unit) for name, _, longest in operators]
        return [
            (
                ("delayed", time / 2)
                if name == "sampled" and time < self.shortest_period
                else (name, time)
            )
            for name, time in scaled
        ]

    def ends(self) -> Array:
        """(step, 2): a time just inside each end of each step."""
        return self.times[:-1, None] + np.diff(self.times)[:, None] * [1e-6, 1 - 1e-6]

    def lookups(self) -> tuple[Array, Array]:
        """(step, end, form): the step in which each form is read, or -1 if that is before the
        start; and how far through that step."""
        read = np.stack([time_read(chain, self.ends()) for chain in self.chains], axis=-1)
        read = read.repeat(self.widths, axis=-1)
        steps = np.minimum(np.searchsorted(self.times, read, "right"), len(self.times) - 1) - 1
        steps = np.minimum(steps, np.arange(len(steps))[:, None, None])
        shares = (read - self.times[steps]) / np.diff(self.times)[steps]
        return steps, shares.clip(0, 1)

    def is_prompt(self) -> Array:
        """For each form, whether it is read so soon that a step sees it as the present."""
        step = np.diff(self.times).max()
        is_prompt = [all(name == "delayed" and 4 * t < step for name, t in c) for c in self.chains]
        return np.repeat(is_prompt, self.widths)


def time_read(chain: Operators, times: Array) -> Array:
    for name, time in reversed(chain):
        times = times - time if name == "delayed" else (np.floor(times / time) + JUST_AFTER) * time
    return times


def arrivals(chain: Operators, end: float) -> Array:
    """The times at which what a chain reads may jump."""
    found = np.zeros(1)
    for name, time in chain:
        found = found + time if name == "delayed" else np.arange(0, end, time)
    return found[found < end]
