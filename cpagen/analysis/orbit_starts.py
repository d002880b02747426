"""First guesses at the worst periodic orbit."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.simulation import advance, fastest_rate
from cpagen.solver.common.scaled_model import Array

NODES = 32
MOST_STEPS = 600


class Orbit(NamedTuple):
    states: Array
    inputs: Array
    period: float


def _modes(claim: Claim) -> Iterator[tuple[float, Array]]:
    """Frequencies of the linearisation, each with the shape of its motion."""
    linear = claim.linear
    poles, shapes = np.linalg.eig(linear.A)
    ringing = [k for k in np.argsort(-poles.real / np.abs(poles)) if poles[k].imag > 0][:2]
    if not linear.B.any():
        yield from ((abs(poles[k]), shapes[:, k]) for k in ringing)
        return
    tried: list[float] = []
    for frequency in [linear.frequency, *np.abs(poles[ringing]), np.abs(poles).min() / 2]:
        if frequency > 1e-3 * np.abs(poles).min() and all(
            abs(frequency / f - 1) > 0.2 for f in tried
        ):
            tried.append(frequency)
            response = np.linalg.solve(1j * frequency * np.eye(len(poles)) - linear.A, linear.B)
            yield frequency, response @ np.linalg.svd(linear.C @ response)[2][0].conj()


def _along_mode(claim: Claim, frequency: float, shape: Array) -> Orbit:
    dynamics = claim.dynamics
    motion = np.exp(2j * np.pi * np.arange(NODES) / NODES)[:, None] * shape
    motion *= 0.9 * claim.reach(motion.real + 1e-12).min()
    x, G = motion.real, dynamics.at("G", motion.real)
    wanted = (1j * frequency * motion).real - dynamics.at("f", x)
    damping = (1e-2 * np.mean(G**2) + 1e-30) * np.eye(dynamics.m)
    u = np.linalg.solve(G.mT @ G + damping, G.mT @ wanted[..., None])[..., 0]
    is_forced = dynamics.at("G", np.zeros((1, dynamics.n))).any()
    fit = min(1, claim.input_bound / (np.abs(u).max() + 1e-30)) if is_forced else 1
    return Orbit(x * fit, u * fit, 2 * np.pi / frequency)


def _under_worst_input(claim: Claim, near: Orbit) -> Iterator[Orbit]:
    """The last turn under the input that the storage function finds worst, if there is one."""
    step = min(near.period / 40, 1 / fastest_rate(claim, near.states))
    if 3 * near.period / step > MOST_STEPS:
        return
    x, path = near.states[:1], []
    for _ in range(int(3 * near.period / step)):
        worst = claim.storage_terms(claim.clipped(x))[1]
        u = np.clip(worst, -claim.input_bound, claim.input_bound)
        path.append(np.c_[x, u][0])
        x = advance(claim, x, u, u, step)
        if not claim.holds_at(x)[0]:
            break
    table, n = np.array(path), claim.dynamics.n
    signal = table[:, table[:, :n].std(axis=0).argmax()]
    rises = np.flatnonzero((signal[:-1] < signal.mean()) & (signal[1:] >= signal.mean()))
    if len(rises) > 1:
        nodes = table[np.linspace(rises[-2], rises[-1], NODES, endpoint=False).round().astype(int)]
        yield Orbit(nodes[:, :n], nodes[:, n:], (rises[-1] - rises[-2]) * step)


def first_orbits(claim: Claim) -> Iterator[Orbit]:
    for count, mode in enumerate(_modes(claim)):
        yield (orbit := _along_mode(claim, *mode))
        if count == 0:
            yield from _under_worst_input(claim, orbit)
