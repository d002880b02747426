"""The points at which traced equations are compared with their code.

A point is a row: the states, the inputs, and the uncertain parameters.
"""

from collections.abc import Callable, Iterator

import numpy as np

from cpagen.tracing.recording import Setting

INPUT_SIZES = [0, 1e-4, 1e-2, 1, 100]  # û is not known yet
NEARNESS = [1e-2, 1e-4, 1e-6]  # to rest, as a share of the domain
MOST_SEAMS, HALVINGS, TRIALS = 150, 18, 6
Heights = Callable[[np.ndarray], np.ndarray]  # a column for each switch, which is 0 on its seam


def _is_crossed(heights: np.ndarray) -> np.ndarray:
    return np.logical_and((heights > 0).any(axis=0), (heights < 0).any(axis=0))


class Sampler:
    def __init__(self, setting: Setting, count: int) -> None:
        self.count, self.random = count, np.random.default_rng(0)
        ranges = np.reshape([*setting.uncertain.values()], (-1, 2))
        self.n, self.m = len(setting.states), len(setting.inputs)
        operating = setting.rest[self.n :]
        self.low = np.r_[setting.low, operating - max(INPUT_SIZES), ranges[:, 0]]
        self.high = np.r_[setting.high, operating + max(INPUT_SIZES), ranges[:, 1]]
        self.rest = np.clip(np.r_[setting.rest, ranges.mean(axis=1)], self.low, self.high)

    def _spread(self, count: int, nearness: float, input_size: float) -> np.ndarray:
        """Some lie on faces and in corners."""
        shares = np.clip(self.random.uniform(-0.1, 1.1, (count, len(self.low))), 0, 1)
        scales = np.ones(len(self.low))
        scales[: self.n], scales[self.n : self.n + self.m] = nearness, input_size / max(INPUT_SIZES)
        points = self.rest + (self.low + (self.high - self.low) * shares - self.rest) * scales
        return np.clip(points, self.low, self.high)

    def groups(self) -> Iterator[np.ndarray]:
        """The points of one group are of one size, by which a difference is judged."""
        for size in INPUT_SIZES:
            yield self._spread(self.count, 1, size)
        for nearness in NEARNESS:
            yield np.r_[[self.rest], self._spread(self.count // 3, nearness, nearness)]

    def _across(self, heights: Heights, points: np.ndarray, seams: np.ndarray) -> np.ndarray:
        """Looks for the far side of switches that no point has crossed, by a shrinking search."""
        values = heights(points)[:, seams]
        signs = np.sign(np.nansum(values, axis=0))
        best = points[np.nan_to_num(values * signs, nan=np.inf).argmin(axis=0)]
        for step in 0.5 ** np.arange(2, 12, 0.35):
            moves = self.random.normal(size=(TRIALS, *best.shape)) * step * (self.high - self.low)
            trials = np.clip(
                best + moves * np.arange(TRIALS)[:, None, None] / 3, self.low, self.high
            )
            found = heights(trials.reshape(-1, best.shape[1])).reshape(TRIALS, len(best), -1)
            own = found[:, np.arange(len(best)), seams] * signs
            best = trials[np.nan_to_num(own, nan=np.inf).argmin(axis=0), np.arange(len(best))]
        return best

    def beside_seams(self, heights: Heights, points: np.ndarray) -> np.ndarray:
        """Points on both sides of each switch, far from its seam and near."""
        values = heights(points)
        seams = self.random.permutation(values.shape[1])[:MOST_SEAMS]
        found = [points[:0]]
        if len(lacking := seams[~_is_crossed(values)[seams]]):
            found.append(self._across(heights, points, lacking))
            points = np.r_[points, found[-1]]
            values = heights(points)
        seams = seams[_is_crossed(values)[seams]]
        luck = self.random.random(values.shape)[:, seams]
        above, below = (points[(luck * (values[:, seams] * s > 0)).argmax(axis=0)] for s in (1, -1))
        for count in range(HALVINGS * bool(len(seams))):
            found += [above, below] * (count in (0, 6))
            middle = (above + below) / 2
            is_above = heights(middle)[np.arange(len(seams)), seams, None] > 0
            above, below = np.where(is_above, middle, above), np.where(is_above, below, middle)
        return np.concatenate([*found, above, below])
