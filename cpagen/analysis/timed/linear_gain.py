"""The gain of the linearised loop with its delays and holds, from its response to sinusoids."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.past.approximation import LinearLoop, Setting, common_period
from cpagen.solver.sector.past.readings import rows_read

SHARES = (1.0, 0.5, 0.0)  # of the way along each range; a constant delay is one that may vary
MOST_LIFTED = 60  # states; beyond, the exponentials would take too long


def gain_with_delays(loop: LinearLoop, setting: Setting, frequency: float) -> float:
    n, size = loop.n, loop.n + loop.m
    rows = [np.eye(size)]
    for reading in loop.readings:
        lag = sum(least + setting.share * (most - least) for _, least, most in reading["operators"])
        rows.append(rows_read([reading], size) * np.exp(-1j * frequency * lag))
    F, H = loop.F @ np.concatenate(rows), loop.H @ np.concatenate(rows)
    states = np.linalg.solve(1j * frequency * np.eye(n) - F[:, :n], F[:, n:])
    return float(np.linalg.norm(H[:, :n] @ states + H[:, n:], 2))


def flow_and_energy(rates: Array, outputs: Array, wait: float) -> tuple[Array, Array]:
    """exp(rates wait), and the output's energy in that time as a form in the state.

    Van Loan's exponential serves for a short time, which is then doubled.
    """
    doublings = max(int(np.log2(np.abs(rates).sum(axis=1).max() * wait + 1e-9)) + 1, 0)
    block = np.block([[-rates.conj().T, outputs.T @ outputs], [0 * rates, rates]])
    size, whole = len(rates), scipy.linalg.expm(block * wait / 2**doublings)
    flow = whole[size:, size:]
    energy = flow.conj().T @ whole[:size, size:]
    for _ in range(doublings):
        flow, energy = flow @ flow, energy + flow.conj().T @ energy @ flow
    return flow, energy


def gain_with_holds(
    rates: Array, outputs: Array, events: list[tuple[Array, float]], m: int, frequency: float
) -> float:
    """Over the clocks' common period, in the steady state."""
    own = len(rates) - m
    rates = rates + np.diag(np.r_[np.zeros(own), [1j * frequency] * m])
    parts = {wait: flow_and_energy(rates, outputs, wait) for wait in {wait for _, wait in events}}
    whole, energy = np.eye(len(rates)), 0 * rates
    for sample, wait in events:
        whole = sample @ whole
        whole, energy = parts[wait][0] @ whole, energy + whole.conj().T @ parts[wait][1] @ whole
    period = sum(wait for _, wait in events)
    turn = np.exp(1j * frequency * period) * np.eye(own)
    steady = np.r_[np.linalg.solve(turn - whole[:own, :own], whole[:own, own:]), np.eye(m)]
    return float(np.sqrt(abs(np.linalg.eigvalsh(steady.conj().T @ energy @ steady)[-1]) / period))


def highest(gain: Callable[[float], float], frequencies: Array) -> float:
    """On a grid, which then closes in on its best point."""
    for _ in range(4):
        gains = np.nan_to_num([*map(gain, frequencies)])
        k = gains.argmax()
        low, high = frequencies[np.clip([k - 1, k + 1], 0, len(gains) - 1)]
        frequencies = np.linspace(low, high, 9)
    return float(gains.max())


def linear_gain(loop: LinearLoop, decay: float) -> float:
    poles = np.linalg.eigvals(loop.averaged(0)[0][0])
    grid = np.geomspace(decay / 30, 2 * max(loop.speed, decay), 60)
    periods = [
        time for own in loop.readings for name, _, time in own["operators"] if name == "sampled"
    ]
    peaks = np.r_[poles.imag, np.pi / np.array(periods)]  # a slow hold rings at half its rate
    frequencies = np.unique(np.r_[0, grid, peaks[(peaks > 0) & (peaks < grid[-1])]])
    best = 0.0
    for setting in (Setting(share=share) for share in SHARES[: 3 if loop.has_ranges else 1]):
        rates, outputs, filters = loop.flow(setting)
        if filters.ticks and len(rates) > MOST_LIFTED:
            continue
        with suppress(OverflowError, np.linalg.LinAlgError):  # the clocks have no common period
            if filters.ticks:
                events = common_period(filters.ticks)
                gain = partial(gain_with_holds, rates, outputs, events, loop.m)
            else:
                gain = partial(gain_with_delays, loop, setting)
            best = max(best, highest(gain, frequencies))
    return best
