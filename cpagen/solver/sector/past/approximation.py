"""The linearised loop with each delay replaced by a filter. It guides the search and explains a
failure, and is no part of any proof."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.past.readings import Reading, rows_read

NEGLIGIBLE_LAG = 1e-4  # radians, at the loop's fastest
MOST_TICKS = 400  # in the clocks' common period


def legendre_steps(order: int) -> Array:
    """Row j gives chi_j from z now, z after the delay, and the Legendre means of z between."""
    j, i = np.indices((order + 1, order))
    means = -(2 * i + 1) * (1 - (-1) ** (i + j)) * (i < j)
    return np.c_[np.ones(order + 1), -((-1) ** np.arange(order + 1)), means]


def pade_filter(order: int) -> Array:
    """For a delay of 1. From the input and the states, to their rates and then the output."""
    steps = legendre_steps(order)
    known = np.delete(steps, 1, axis=1)
    late = -known[-1] / steps[-1, 1]  # which makes the last chi vanish
    return np.r_[known[:-1] + np.outer(steps[:-1, 1], late), [late]]


class Filters(NamedTuple):
    """Each matrix acts on (x, the filters' and holds' states, u)."""

    variables: Array  # x, u and the readings
    rates: Array  # of the filters' states; the other rows are 0
    ticks: list[tuple[float, Array]]  # each hold's period, and what its sample does
    sources: Array  # for each state, the form in (x, u) that it follows


class Setting(NamedTuple):
    """Of the delays and periods."""

    scale: float = 1.0  # of them all
    share: float = 1.0  # of the way along each range
    is_averaged: bool = False  # a hold then counts as a delay of half its period

    def stages(self, reading: Reading, speed: float) -> list[tuple[float, int | None]]:
        """Each operator's time, and its filter's order. A hold has none."""
        found: list[tuple[float, int | None]] = []
        for name, least, most in reading["operators"]:
            time = self.scale * (least + self.share * (most - least))
            if name == "sampled" and not self.is_averaged and time * speed > NEGLIGIBLE_LAG:
                found.append((time, None))
            elif (lag := time / (2 if name == "sampled" else 1)) * speed > NEGLIGIBLE_LAG:
                order = (
                    2 + min(lag * speed / 2, 6) if self.is_averaged else 3 + min(lag * speed, 20)
                )
                found.append((lag, int(order)))
        return found


def filters_for(readings: list[Reading], n: int, m: int, speed: float, setting: Setting) -> Filters:
    chains = [(rows_read([each], n + m), setting.stages(each, speed)) for each in readings]
    size = n + m + sum(len(rows) * (order or 1) for rows, stages in chains for _, order in stages)
    identity, rates, start = np.eye(size), np.zeros((size, size)), n
    present = np.r_[identity[:n], identity[size - m :]]
    variables, ticks, sources = [present], [], [np.eye(n, n + m)]
    for rows, stages in chains:
        signal, count = rows @ present, len(rows)
        for length, order in stages:
            own = slice(start, start := start + count * (order or 1))
            sources += [rows] * (order or 1)
            if order:
                response = np.kron(pade_filter(order), np.eye(count)) @ np.r_[signal, identity[own]]
                rates[own], signal = response[:-count] / length, response[-count:]
            else:
                ticks.append((length, identity.copy()))
                ticks[-1][1][own], signal = signal, identity[own]
        variables.append(signal)
    return Filters(np.concatenate(variables), rates, ticks, np.concatenate(sources))


def common_period(ticks: list[tuple[float, Array]]) -> list[tuple[Array, float]]:
    """What each sample does, and the time until the next. Periods are rounded to simple ratios."""
    unit = min(period for period, _ in ticks)
    for finest in (64, 8, 1):
        ratios = [Fraction(period / unit).limit_denominator(finest) for period, _ in ticks]
        whole = math.lcm(*(ratio.numerator for ratio in ratios))
        if whole <= MOST_TICKS:
            break
    else:
        raise OverflowError
    events = sorted(
        (k * ratio, q) for q, ratio in enumerate(ratios) for k in range(int(whole / ratio))
    )
    ends = [time for time, _ in events[1:]] + [whole]
    return [(ticks[q][1], float(end - time) * unit) for (time, q), end in zip(events, ends)]


class LinearLoop:
    """`F` and `H` give the rates and outputs from x, u and the readings, in the user's units."""

    def __init__(self, F: Array, H: Array, readings: list[Reading], m: int) -> None:
        self.F, self.H, self.readings, self.n, self.m = F, H, readings, len(F), m
        self.has_ranges = any(a != b for reading in readings for _, a, b in reading["operators"])
        ties = np.abs(F[:, : self.n]) + np.abs(F[:, self.n + m :]) @ np.abs(
            rows_read(readings, self.n)
        )
        self.speed = float(np.abs(np.linalg.eigvals(ties)).max())  # no unstable mode is faster

    def flow(self, setting: Setting) -> tuple[Array, Array, Filters]:
        """The rates between samples, with the inputs constant; and the outputs."""
        filters = filters_for(self.readings, self.n, self.m, self.speed, setting)
        rates = np.r_[self.F @ filters.variables, filters.rates[self.n :]]
        return rates, self.H @ filters.variables, filters

    def growth(self, setting: Setting) -> float:
        """The rate of its least stable mode."""
        rates, _, filters = self.flow(setting)
        own = np.ix_(*[range(len(rates) - self.m)] * 2)
        if not filters.ticks:
            return float(np.linalg.eigvals(rates[own]).real.max())
        try:
            events = common_period(filters.ticks)
        except OverflowError:  # the clocks lie far apart
            return self.growth(setting._replace(is_averaged=True))
        whole = np.eye(len(rates) - self.m)
        for sample, wait in events:
            whole = scipy.linalg.expm(rates[own] * wait) @ sample[own] @ whole
        radius = np.abs(
            np.linalg.eigvals(np.nan_to_num(whole, nan=1e99, posinf=1e99, neginf=1e99))
        ).max()
        return float(np.log(max(radius, 1e-9)) / sum(wait for _, wait in events))

    def worst_setting(self, scale: float = 1.0) -> Setting:
        """Of some constant values for the times that may vary."""
        shares = (1, 0.75, 0.5, 0.25, 0) if self.has_ranges else (1,)
        return max((Setting(scale, share) for share in shares), key=self.growth)

    def averaged(self, decay: float) -> tuple[tuple[Array, Array, Array, Array], Array]:
        """A, B, C and D with the filters' states, made to decay at least at that rate. Also the
        form in (x, u) that each state follows."""
        rates, outputs, filters = self.flow(Setting(is_averaged=True))
        A, B = np.split(rates[: -self.m], [-self.m], axis=1)
        C, D = np.split(outputs, [-self.m], axis=1)
        excess = max(np.linalg.eigvals(A).real.max() + decay, 0)
        return (A - excess * np.eye(len(A)), B, C, D), filters.sources
