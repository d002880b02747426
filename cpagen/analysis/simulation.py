"""The motions that the report draws, and the steps that the search for an orbit takes."""

from typing import NamedTuple

import numpy as np

from cpagen.analysis.claim import Claim
from cpagen.analysis.stepping import Motions, domain_ends, follow
from cpagen.solver.common.scaled_model import Array

FATES = "converges", "does not converge", "leaves the domain"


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


def is_admitted(claim: Claim, motions: Motions) -> Array:
    """(time, motion): whether it has kept to the domain so far, and with no region to the claim."""
    points = motions.states.reshape(-1, claim.dynamics.n)
    inside = claim.in_domain(points) if claim.W else claim.holds_at(points)
    return np.logical_and.accumulate(inside.reshape(motions.states.shape[:2]))


def norms_and_bound(claim: Claim, start: Array, motions: Motions) -> tuple[Array, Array]:
    """||y||_2 so far, and what the claim would allow for it from that start."""
    dynamics, energies = claim.dynamics, [motions.output_energies, motions.input_energies]
    of_output, of_input = np.sqrt(np.array(energies) * dynamics.time) * dynamics.output
    bias = np.sqrt(2 * np.maximum(claim.V(claim.clipped(start)), 0))
    return of_output, claim.gamma**0.5 * of_input + bias


def bounded_norms(claim: Claim, motions: Motions) -> tuple[Array, Array]:
    """The same, with nan once the claim has ceased to apply."""
    both = norms_and_bound(claim, motions.states[0], motions)
    norms, bounds = np.where(is_admitted(claim, motions), both, np.nan)
    return norms, bounds


def worst_trajectories(claim: Claim, count: int = 6, steps: int = 300) -> Trajectories:
    dynamics, count = claim.dynamics, min(count, 2 * claim.dynamics.n**2)
    angles, axes = 2 * np.pi * (np.arange(count) + 0.2) / count, np.arange(dynamics.n)
    directions = np.cos(angles[:, None] * (1 + axes // 2) - np.pi / 2 * (axes % 2))
    starts = directions * claim.reach(directions)[:, None] * (0.97 if claim.W else 0.5)
    end = min(8 / claim.decay, 0.3 * steps / fastest_rate(claim, starts))
    motions = follow(dynamics, starts, lambda _, x: claim.worst_input(x), end, steps)
    states = np.where(is_admitted(claim, motions)[..., None], motions.states, np.nan)
    times = dynamics.user_times(motions.times)
    return Trajectories(times, dynamics.user_points(states), *bounded_norms(claim, motions))


def fates(claim: Claim, starts: Array, steps: int = 600) -> Array:
    """With no input, what becomes of each start: one of FATES, by its place."""
    dynamics, (low, high) = claim.dynamics, domain_ends(claim.dynamics)
    end, speed = 14 / claim.decay, np.abs(np.linalg.eigvals(claim.linear.A).imag).max()
    steps = int(np.clip(5 * end * speed, steps, 4 * steps))
    still = np.zeros((len(starts), dynamics.m))
    path = follow(dynamics, starts, lambda *_: still, end, steps).states
    stays = ((low <= path) & (path <= high)).all(axis=(0, 2))
    if dynamics.plant.has_constraints:
        stays &= (dynamics.at("constraints", np.clip(path, low, high)) <= 0).all(axis=(0, 2))
    return np.where(stays, np.where(claim.holds_at(path[-1]), 0, 1), 2)
