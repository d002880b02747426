"""The decrease condition for a piecewise quadratic barrier.

The level is 0 here. On each simplex the condition is drift + u * effect + alpha * height < 0 at
every control point, for some multiplier alpha.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import LARGEST_INPUT
from cpagen.solver.cpq.control_points import control_means, control_table, derivative, gradients
from cpagen.solver.cpq.edge_refinement import of_largest
from cpagen.solver.cpq.input_effect import InputEffect
from cpagen.solver.mesh.enclosures import enclosure
from cpagen.solver.mesh.search_state import Barrier, Problem
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh, edge_lengths

MARGIN = 1e-7
LARGEST_MULTIPLIER = 1e3


class Rates(NamedTuple):
    """At each control point of each cell."""

    drift: Array
    effect: Array
    height: Array
    steepness: Array

    def at(self, input_bound: Array) -> Array:
        """A negative bound stands for a shortfall, so that infeasible candidates can be ranked."""
        return self.drift + input_bound * np.where(input_bound < 0, self.steepness, self.effect)


class Decrease:
    """The condition on some of a mesh's simplices."""

    def __init__(self, problem: Problem, mesh: Mesh, chosen: Array) -> None:
        self.cells = Cells(problem.dynamics, mesh, chosen)
        self.n = problem.dynamics.n
        self.F, self.E = enclosure(self.cells, "f")
        self.inputs = InputEffect(self.cells, problem.metric)

    def without_curvature(self) -> "Decrease":
        """As if f were affine on each simplex: a guide to what refinement could achieve."""
        ideal, values = copy.copy(self), self.cells.values("f")
        ideal.F, ideal.E = (values[:, :, None] + values[:, None]) / 2, 0 * self.E
        return ideal

    def effect(self, along: Any, sizes: Any) -> Any:
        """From bounds on the sizes of the inputs' parts, and on |p_a|."""
        spread, exact = self.inputs.spread, self.inputs.total(along)
        if not spread.any():
            return exact
        return exact + control_means(
            self.n, lambda a, b, k: (sizes[:, a] * spread[:, b, k]).sum(-1)
        )

    def rates(self, controls: Array) -> Rates:
        own = controls[self.cells.owners]
        sizes = np.abs(gradients(own, self.cells.slopes))
        return Rates(
            derivative(own, sizes, self.cells.slopes, self.F, self.E),
            self.effect(np.abs(self.inputs.parts(own)), sizes),
            control_means(self.n, lambda a, b, k: own[:, a, b]),
            sizes.sum(axis=2).mean(axis=1, keepdims=True) + 1e-3,
        )

    def multipliers(self, rates: Rates, input_bound: Array | float) -> tuple[Array, Array]:
        """For each cell, the interval in which its simplex's alpha must lie."""
        excess = rates.at(np.reshape(input_bound, (-1, 1))) + MARGIN * rates.steepness
        limit = -excess / np.where(rates.height == 0, 1e-300, rates.height)
        owners = self.cells.owners
        lo, hi = np.outer([-LARGEST_MULTIPLIER, LARGEST_MULTIPLIER], np.ones(len(self.cells.mesh)))
        np.maximum.at(lo, owners, np.where(rates.height < 0, limit, -np.inf).max(axis=1))
        np.minimum.at(hi, owners, np.where(rates.height >= 0, limit, np.inf).min(axis=1))
        return lo[owners], hi[owners]

    def edge_faults(self, controls: Array, input_bound: float) -> Array:
        """For each edge of each simplex, how far the bulge along it breaks the condition."""
        rates = self.rates(controls)
        (lo, hi), excess = self.multipliers(rates, input_bound), rates.at(np.array(input_bound))
        trials = excess + np.linspace(lo, hi, 9)[:, :, None] * rates.height
        least = trials[trials.max(axis=2).argmin(axis=0), np.arange(len(lo))]
        table, worst = least[:, control_table(self.n)], least.max(axis=1)[:, None, None]
        ends = np.einsum("iaak->iak", table)
        bulges = np.maximum(table - (ends[:, :, None] + ends[:, None]) / 2, 0)
        blame = (bulges * np.where(table >= worst[..., None] / 2, 1, 0.1)).max(axis=3)
        # Where no bulge explains the fault, the longest edge takes the blame.
        lengths = of_largest(edge_lengths(self.cells.corners))
        shares = of_largest(of_largest(blame, np.abs(worst)) + 0.05 * lengths)
        faults = np.zeros(self.cells.mesh.nodes.shape)
        sizes = np.abs(worst) * (lo > hi)[:, None, None] / np.abs(excess).mean()
        np.add.at(faults, self.cells.owners, shares * sizes)
        return faults

    def largest_input(self, rates: Rates) -> float:
        """By bisection, on a scale that is linear near 0 and logarithmic far from it."""
        low, high = np.arcsinh([-LARGEST_INPUT * 1e6, LARGEST_INPUT * 1e6])
        for _ in range(32):
            lo, hi = self.multipliers(rates, np.sinh((low + high) / 2) / 1e6)
            low, high = ((low + high) / 2, high) if (lo <= hi).all() else (low, (low + high) / 2)
        return float(np.sinh(low) / 1e6)

    def barrier(self, controls: Array, input_bound: float) -> Barrier:
        mesh, rates = self.cells.mesh, self.rates(controls)
        alpha = central(*self.multipliers(rates, input_bound))
        b2 = -(rates.at(np.array(input_bound)) + alpha[:, None] * rates.height).max() / 2
        multipliers = np.zeros(len(mesh))
        multipliers[self.cells.owners] = alpha
        return Barrier(
            mesh, controls, input_bound, b2, np.zeros(len(mesh), dtype=bool), multipliers
        )


def central(lo: Array, hi: Array) -> Array:
    """A multiplier well inside its interval, and no larger than that needs."""
    room = (hi - lo) / 2
    return np.clip(
        0, lo + np.minimum(np.abs(lo) / 2 + 0.1, room), hi - np.minimum(np.abs(hi) / 2 + 0.1, room)
    )
