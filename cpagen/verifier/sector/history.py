"""The entries of xi that stand for the motion's past. See "Channels" in delay-proofs.md."""

from typing import Any, NamedTuple

from flint import arb, arb_mat

from cpagen.verifier.algebra.expressions import ZERO
from cpagen.verifier.common.channels import Channel
from cpagen.verifier.common.equilibrium import as_ball
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import indexes, listed, section
from cpagen.verifier.sector.matrices import entries, rows_of
from cpagen.verifier.sector.signals import Form, combined
from cpagen.verifier.verdicts import Rejected

MAX_ORDER, MAX_TIMED = 12, 3


def forms_in_states(plant: Plant, form: Form) -> list[Form]:
    """For each channel, the form in x of which its part of this form is an earlier value."""
    found = []
    for channel in plant.channels:
        places = map(plant.variables.index, channel.variables)
        found.append(combined((row, form[k]) for row, k in zip(channel.C, places) if k in form))
    return found


def legendre_slopes(now: arb_mat, then: arb_mat, means: list[arb_mat]) -> list[arb_mat]:
    """chi_j for j <= N: the integral of z' against the j-th Legendre polynomial, by parts."""
    found = []
    for j in range(len(means) + 1):
        chi = now - then * (-1) ** j
        for i in range(1 - j % 2, j, 2):
            chi -= means[i] * (4 * i + 2)
        found.append(chi)
    return found


class Places(NamedTuple):
    """Of one channel's entries in xi. Each list is empty if the channel has no such entry."""

    read: list[int]  # what the model reads
    means: list[list[int]]  # Omega_0 - z, Omega_1, ...
    lag: list[int]  # z after the constant delay, less z now, if a hold or a varying delay follows
    lagged_slope: list[int]  # z' after that delay
    oldest: list[int]  # z after the longest value of a varying delay
    mean_slope: list[int]  # of z since the sample


class Track:
    """One channel's quantities, each as the rows that give it from xi."""

    def __init__(self, channel: Channel, places: Places, F: arb_mat) -> None:
        size = F.ncols()
        self.channel, self.places, self.delay = channel, places, as_ball(channel.delay.range)
        self.is_delayed, self.longest = channel.delay is not ZERO, arb(channel.lengths.hi)
        self.z, self.slope = rows_of(channel.C, size), rows_of(channel.C, F.nrows()) * F
        self.read = entries(places.read, size)
        self.means = [entries(own, size) for own in places.means]
        self.means[:1] = [mean + self.z for mean in self.means[:1]]
        # z and z' after the constant delay, on which a hold or a varying delay then acts.
        self.late, self.late_slope = self.read if self.is_delayed else self.z, self.slope
        if places.lag:
            self.late = self.z + entries(places.lag, size)
            self.late_slope = entries(places.lagged_slope, size)
        self.chis = legendre_slopes(self.z, self.late, self.means)

    def coordinates(self) -> list[tuple[list[int], arb_mat]]:
        """Its entries of zeta, which are continuous and are 0 at t = 0, each with its rate."""
        rates = [chi * (1 / self.delay) for chi in self.chis[:-1]]
        rates[:1] = [rate - self.slope for rate in rates[:1]]
        lags = [(self.places.lag, self.late_slope - self.slope)] * bool(self.places.lag)
        return [*zip(self.places.means, rates), *lags]


class History:
    """The new entries follow the model's own, channel by channel in the order of `Places`."""

    def __init__(self, plant: Plant, given: Any, F: list[Form], size: int) -> None:
        self.size, choices = size, listed(given, "memory", len(plant.channels))
        places = [self._places(plant, *pair) for pair in zip(plant.channels, choices)]
        if sum(bool(own.mean_slope) for own in places) > MAX_TIMED:
            raise Rejected(f"at most {MAX_TIMED} holds may be timed")
        self.F = rows_of(F, self.size)
        self.tracks = [Track(channel, own, self.F) for channel, own in zip(plant.channels, places)]

    def _new(self, count: int) -> list[int]:
        self.size += count
        return list(range(self.size - count, self.size))

    def _places(self, plant: Plant, channel: Channel, choice: Any) -> Places:
        [order] = indexes([section(choice, "a channel").get("order")], "order", MAX_ORDER + 1)
        count, is_delayed = len(channel.variables), channel.delay is not ZERO
        has_lag = is_delayed and channel.kind != "constant"
        return Places(
            read=[*map(plant.variables.index, channel.variables)],
            means=[self._new(count) for _ in range(order * is_delayed)],
            lag=self._new(count * has_lag),
            lagged_slope=self._new(count * has_lag),
            oldest=self._new(count * (channel.kind == "varying")),
            mean_slope=self._new(count * (channel.kind == "hold" and choice.get("timed") is True)),
        )
