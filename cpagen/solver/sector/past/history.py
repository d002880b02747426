"""The entries of xi that stand for the past, in the verifier's order, and their sizes."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.approximation import legendre_steps
from cpagen.solver.sector.past.readings import Reading, channels_of, rows_read

MOST_TIMED = 2  # holds; each one doubles the program, or with jitter quadruples it
SHORT = 3e-3  # radians at the loop's fastest; so short a time needs only the simplest terms


def root_of(spread: Array) -> Array:
    """L with LL' = spread, where that may be singular but for rounding."""
    return np.linalg.cholesky(spread + 1e-10 * np.diag(np.diag(spread)))


class Track:
    """One channel. Its places in xi are as in the verifier."""

    def __init__(self, read: list[int], channel: Reading, order: int, is_timed: bool, start: int):
        self.kind, self.delay, self.lengths = channel["kind"], channel["delay"], channel["lengths"]
        self.channel, self.order, self.is_timed = channel, order * (self.delay > 0), is_timed
        has_lag = self.delay > 0 and self.kind != "constant"
        counts = [1] * self.order + [has_lag, has_lag, self.kind == "varying", is_timed]
        ends = start + len(read) * np.cumsum([0, *counts])
        *self.means_at, self.lag_at, self.lagged_slope_at, self.oldest_at, self.mean_slope_at = (
            [*range(a, b)] for a, b in zip(ends, ends[1:])
        )
        self.read_at, self.end = read, int(ends[-1])

    def find_rows(self, F: Array) -> None:
        """Each quantity, as the rows that give it from xi."""
        n, identity = len(F), np.eye(F.shape[1])
        self.z = rows_read([self.channel], F.shape[1])
        self.slope, self.read = self.z[:, :n] @ F, identity[self.read_at]
        self.oldest, self.mean_slope = identity[self.oldest_at], identity[self.mean_slope_at]
        self.means = [identity[own] + self.z * (j == 0) for j, own in enumerate(self.means_at)]
        self.late, self.late_slope = self.read if self.delay else self.z, self.slope
        if self.lag_at:
            self.late = self.z + identity[self.lag_at]
            self.late_slope = identity[self.lagged_slope_at]
        self.chis = np.tensordot(legendre_steps(self.order), [self.z, self.late, *self.means], 1)
        # Its entries of zeta, each with its rate.
        self.coordinates = [
            (own, chi / self.delay - self.slope * (j == 0))
            for j, (own, chi) in enumerate(zip(self.means_at, self.chis))
        ] + [(self.lag_at, self.late_slope - self.slope)] * bool(self.lag_at)

    def fill(self, basis: Array, linear: Array) -> None:
        """Measures each entry from z, by how far z moves in that time. `linear` gives x'."""
        C = self.z[:, : len(linear)]
        z, slope = C @ basis[: len(linear)], C @ linear
        self.size = root_of(z @ z.T)
        relative = np.linalg.solve(self.size, slope)
        spread = relative @ relative.T
        spread += (1e-2 * np.trace(spread) + 1e-6 / (self.delay + self.lengths[1]) ** 2) * np.eye(
            len(z)
        )
        self.speed = self.size @ root_of(spread)

        def moved(time: float) -> Array:
            inverse = np.linalg.inv(np.eye(len(z)) + time**2 * spread)
            return self.size @ root_of(spread @ inverse) * time

        self.in_delay, self.in_length = moved(self.delay), moved(self.lengths[1])
        scales = [(own, self.in_delay) for own in [*self.means_at, self.lag_at]]
        scales += [(self.lagged_slope_at, self.speed), (self.oldest_at, self.in_length)]
        scales += [(self.mean_slope_at, self.in_length / (self.lengths[1] or 1))]
        scales += [(self.read_at, self.in_delay if self.kind == "constant" else self.in_length)]
        for own, scale in (pair for pair in scales if pair[0]):
            basis[np.ix_(own, own)] = scale
        before = z + basis[self.lag_at] if self.lag_at else z
        for own in filter(None, [self.read_at, self.oldest_at]):
            basis[own] += before


class History:
    """`level` sets each delay's order, and from 1, times the longest holds."""

    def __init__(self, signals: Signals, level: int, speed: float) -> None:
        channels, self.size = channels_of(signals.plant), signals.size
        holds = sorted(
            (-c["lengths"][1], k) for k, (_, c) in enumerate(channels) if c["kind"] == "hold"
        )
        timed = [k for length, k in holds[:MOST_TIMED] if level and -length * speed > SHORT]
        self.tracks = []
        for k, (read, channel) in enumerate(channels):
            lag = channel["delay"] * speed
            order = min(level, 0 if lag < SHORT else 1 if lag < 30 * SHORT else 2 + int(3 * lag))
            self.tracks.append(Track(read, channel, order, k in timed, self.size))
            self.size = self.tracks[-1].end
        self.F = np.pad(signals.F, [(0, 0), (0, self.size - signals.size)])
        for track in self.tracks:
            track.find_rows(self.F)

    def choices(self) -> list[dict[str, int]]:
        return [{"order": track.order, "timed": track.is_timed} for track in self.tracks]
