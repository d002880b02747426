"""Integrating many trajectories at once."""

from typing import NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.solver.common.scaled_model import Array


def advance(claim: Claim, x: Array, start: Array, end: Array, step: Array | float) -> Array:
    """One Runge-Kutta step, with the input linear from `start` to `end`."""
    k1 = claim.rates(x, start)
    k2 = claim.rates(x + step / 2 * k1, (start + end) / 2)
    k3 = claim.rates(x + step / 2 * k2, (start + end) / 2)
    k4 = claim.rates(x + step * k3, end)
    return x + step / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


def fastest_rate(claim: Claim, points: Array) -> float:
    return float(np.abs(np.linalg.eigvals(claim.dynamics.jacobian("f", points))).max()) + 1e-9


class Trajectories(NamedTuple):
    """In the user's units: (time, trajectory, ...). nan once a state has left the claim."""

    times: Array
    states: Array
    output_norms: Array  # ||y||_2 so far
    bounds: Array  # what the claim allows for it


def worst_trajectories(claim: Claim, count: int = 6, steps: int = 300) -> Trajectories:
    dynamics = claim.dynamics
    angles = (
        2 * np.pi * (np.arange(min(count, 2 * dynamics.n**2)) + 0.2) / min(count, 2 * dynamics.n**2)
    )
    directions = np.cos(
        angles[:, None] * (1 + np.arange(dynamics.n) // 2) - np.pi / 2 * (np.arange(dynamics.n) % 2)
    )
    x = directions * claim.reach(directions)[:, None] * (0.97 if claim.W else 0.5)
    slowest = -np.linalg.eigvals(claim.linear.A).real.max()
    step = min(8 / slowest / steps, 0.3 / fastest_rate(claim, x))
    bias, inside = np.sqrt(2 * np.maximum(claim.V(x), 0)), np.ones(len(x), dtype=bool)
    states, energies = [x], [np.zeros((2, len(x)))]
    for _ in range(steps):
        u = claim.worst_input(x)
        y = dynamics.outputs(x, u) * dynamics.output
        power = [(y**2).sum(axis=1), claim.gamma * dynamics.output**2 * (u**2).sum(axis=1)]
        moved = advance(claim, x, u, u, step)
        inside &= claim.in_domain(moved) if claim.W else claim.holds_at(moved)
        x = np.where(inside[:, None], moved, x)
        states.append(np.where(inside[:, None], x, np.nan))
        energies.append(
            np.where(inside, energies[-1] + np.array(power) * step * dynamics.time, np.nan)
        )
    norms = np.sqrt(energies)
    times = np.arange(steps + 1) * step * dynamics.time
    return Trajectories(
        times, dynamics.user_points(np.array(states)), norms[:, 0], norms[:, 1] + bias
    )
