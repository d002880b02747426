"""A model with delays, holds or steps, simulated from its sympy tree with none of cpagen's code.

Each operator keeps a record of its own argument. Every time must be a multiple of the step.
"""

from typing import Any

import numpy as np
import sympy as sp

from campaigns.oracle import Oracle
from cpagen import Model


def _kind(node: sp.Basic) -> str:
    return type(node).__name__.lower()


class Simulation(Oracle):
    """By the midpoint rule, so time counts in half steps. `starts` has a column for each run.

    A time with a range gets a different course in each run, or with `longest`, its upper end.
    """

    def __init__(
        self,
        model: Model,
        watched: list[Any],
        starts: np.ndarray,
        step: float,
        longest: bool = False,
    ) -> None:
        self.model, self.x, self.step, self.longest = model, starts.copy(), step, longest
        self.runs, self.random = np.arange(starts.shape[1]), np.random.default_rng(1)
        self.clocks: dict[Any, tuple[np.ndarray, np.ndarray]] = {}  # the last sample, and the next
        self.lags: dict[Any, tuple[int, np.ndarray]] = {}
        rates = list(enumerate(model._dynamics))
        self.periods = {k: self._count(f.args[1]) for k, f in rates if _kind(f) == "stepped"}
        super().__init__([*(f.args[0] if k in self.periods else f for k, f in rates), *watched])
        self.now, self.following = -1, starts.copy()
        self._values(self.x, np.zeros((len(model._inputs), len(self.runs))))
        self.now = 0

    def _count(self, time: sp.Basic) -> int:
        return round(2 * float(time.subs(self.model.parameters)) / self.step)

    def _last_sample(self, shortest: int, longest: int) -> np.ndarray:
        never = 0 * self.runs
        last, following = self.clocks.get((shortest, longest), (never, never))
        choices = self.random.choice([shortest, longest, longest], len(self.runs))
        lengths = np.where((self.runs % 2 == 0) | self.longest, longest, np.maximum(choices, 2))
        is_due = following <= self.now
        last, following = np.where(is_due, [following, following + lengths], [last, following])
        self.clocks[shortest, longest] = last, following
        return last

    def _lag(self, key: Any, shortest: int, longest: int) -> np.ndarray:
        """Constant, a sawtooth, switching, or at random."""
        if self.lags.get(key, [None])[0] != self.now:
            width, slow = longest - shortest, np.sin(self.now * self.step * (1 + self.runs % 7) / 4)
            courses: list[Any] = [
                width,
                self.now % (width + 1),
                width * (slow > 0),
                self.random.integers(width + 1),
            ]
            shares = np.choose(self.runs % 4 * (not self.longest), courses)
            self.lags[key] = self.now, shortest + shares
        return self.lags[key][1]

    def _operator(self, node: sp.Basic) -> Any:
        counts, key = [*map(self._count, node.args[1:3])], node.args[3:] or node
        record = [np.zeros((64, len(self.runs)))]  # its first row is the time before the start

        def earlier(value: Any) -> np.ndarray:
            if self.now + 1 == len(record[0]):
                record[0] = np.r_[record[0], record[0]]
            record[0][self.now + 1] = value
            if _kind(node) == "sampled" and self.now >= 0:
                read = self._last_sample(counts[0], counts[-1])
            else:
                read = self.now - self._lag(key, counts[0], counts[-1])
            return record[0][np.maximum(read, -1) + 1, self.runs]

        return earlier

    def _place(self, node: sp.Basic) -> int:
        if node not in self.places and _kind(node) in ("delayed", "sampled"):
            argument = self._place(node.args[0])
            self.steps.append((self._operator(node), [argument]))
            self.places[node] = len(self.steps) - 1
        return super()._place(node)

    def _values(self, x: np.ndarray, u: np.ndarray) -> list[np.ndarray]:
        symbols = dict(zip(self.model.states + self.model._inputs, [*x, *u]))
        symbols |= {key: float(value) for key, value in self.model.parameters.items()}
        for k, (key, ends) in enumerate(self.model.uncertain.items()):
            is_low = np.sin(self.now * self.step * (self.runs % 5) / 2 + self.runs + k) < 0
            symbols[key] = np.where(is_low, *map(float, ends))
        return np.split(self(symbols), [len(x)])

    def advance(self, u: np.ndarray) -> np.ndarray:
        """Moves `x` on by one step, and returns what is watched in that step."""
        rates, watched = self._values(self.x, u)
        if self.model._dt is not None:
            self.x = rates
            return watched
        is_moving = ~np.isin(np.arange(len(self.x)), [*self.periods])[:, None]
        for k in (k for k, period in self.periods.items() if self.now % period == 0):
            self.following[k] = rates[k]
        self.now += 1
        rates, watched = self._values(self.x + self.step / 2 * rates * is_moving, u)
        self.x, self.now = self.x + self.step * rates * is_moving, self.now + 1
        for k in (k for k, period in self.periods.items() if self.now % period == 0):
            self.x[k] = self.following[k]
        return watched
