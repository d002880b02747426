"""The decrease condition for a piecewise quadratic barrier.

The level is 0 here. On each simplex the condition is drift + u * push + alpha * height < 0 at
every control point, for some multiplier alpha.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import LARGEST_INPUT
from cpagen.solver.cpq.control_points import control_means, derivative, gradients
from cpagen.solver.mesh.enclosures import enclosure
from cpagen.solver.mesh.search_state import Barrier, Problem
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh

MARGIN = 1e-7
LARGEST_MULTIPLIER = 1e3


class Rates(NamedTuple):
    """At each control point of each cell."""

    drift: Array
    push: Array
    height: Array
    steepness: Array

    def at(self, input_bound: Array) -> Array:
        """A negative bound stands for a shortfall, so that infeasible candidates can be ranked."""
        return self.drift + input_bound * np.where(input_bound < 0, self.steepness, self.push)


class Decrease:
    """The condition on some of a mesh's simplices."""

    def __init__(self, problem: Problem, mesh: Mesh, chosen: Array) -> None:
        self.cells = Cells(problem.dynamics, mesh, chosen)
        self.n = problem.dynamics.n
        self.F, self.E = enclosure(self.cells, "f")
        self.G, self.G_spread = enclosure(self.cells, "G")
        self.first, self.second = np.triu_indices(self.n + 1)
        self.pair = np.zeros((self.n + 1, self.n + 1), dtype=int)
        if (self.G[:, :1, :1] == self.G).all():
            self.first, self.second = self.first[:1], self.second[:1]
        else:
            self.pair[self.first, self.second] = np.arange(len(self.first))
            self.pair = np.maximum(self.pair, self.pair.T)

    def without_curvature(self) -> "Decrease":
        """As if f were affine on each simplex: a guide to what refinement could achieve."""
        ideal, values = copy.copy(self), self.cells.values("f")
        ideal.F, ideal.E = (values[:, :, None] + values[:, None]) / 2, 0 * self.E
        return ideal

    def along_inputs(self, controls: Any) -> Any:
        """p_a . G_bk: (cell, a, pair bk, input). There is one pair if G is constant."""
        rates = 2 * self.cells.slopes[:, None] @ self.G[:, self.first, self.second]
        return (controls[:, :, None, :, None] * rates[:, None]).sum(3)

    def push(self, along: Any, sizes: Any) -> Any:
        """From bounds on |p_a . G_bk| and on |p_a|."""
        spread = self.G_spread.sum(axis=-1)

        def term(a: Array, b: Array, k: Array) -> object:
            exact = along[:, a, self.pair[b, k]].sum(-1)
            return exact + (sizes[:, a] * spread[:, b, k]).sum(-1) if spread.any() else exact

        return control_means(self.n, term)

    def rates(self, controls: Array) -> Rates:
        own = controls[self.cells.owners]
        sizes = np.abs(gradients(own, self.cells.slopes))
        return Rates(
            derivative(own, sizes, self.cells.slopes, self.F, self.E),
            self.push(np.abs(self.along_inputs(own)), sizes),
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

    def shortfalls(self, controls: Array, input_bound: float) -> Array:
        """For each cell, 0 if a multiplier serves it, and up to 1 the further it is from that."""
        lo, hi = self.multipliers(self.rates(controls), input_bound)
        return np.maximum(lo - hi, 0) / (np.abs(lo) + np.abs(hi) + 1e-300)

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
