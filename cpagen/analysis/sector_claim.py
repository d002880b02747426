"""A sector certificate's V and W as functions."""

import copy
from typing import Any

import numpy as np

from cpagen.analysis.claim import Claim, as_floats
from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.dynamics import Dynamics
from cpagen.solver.sector.plant import Plant

# Gauss's rule on many panels of [0, 1], so that a kink costs little accuracy.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS, _WEIGHTS = ((np.arange(32)[:, None] + (_POINTS + 1) / 2) / 32).ravel(), np.tile(
    _WEIGHTS / 64, 32
)


class Quadratic:
    """x'Mx, plus each weight times the integral of a signal over its argument."""

    def __init__(self, matrix: Array, dynamics: Dynamics, weights: Any = ()) -> None:
        self.matrix = (matrix + matrix.T) / 2 * np.outer(dynamics.widths, dynamics.widths)
        self.plant, signals = dynamics.plant, dynamics.signals
        self.terms = [
            (weight, signals.rows([dict(signals.facts[w])[k]])[0, : signals.n] * dynamics.widths, k)
            for weight, (w, k) in zip(weights, self.plant.integrals)
            if weight
        ]

    def _signal(self, k: int, z: Array) -> Array:
        factor = self.plant.factors[k]
        if "form" in factor:
            return z**2
        function, rest = getattr(self.plant, factor["function"]), np.float64(factor["rest"][0])
        with np.errstate(all="ignore"):
            return function([rest + z])[0] - function([rest])[0] - factor["middle"] * z

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        gradient = 2 * points @ self.matrix
        values = (gradient * points).sum(axis=1) / 2
        for weight, c, k in self.terms:
            z = points @ c
            values += weight * z * (self._signal(k, z[:, None] * _POINTS) @ _WEIGHTS)
            gradient += weight * self._signal(k, z)[:, None] * c
        return values, gradient

    def __call__(self, points: Array) -> Array:
        return self.with_gradient(points)[0]


class SectorClaim(Claim):
    """With a region, states are measured in its reach, which may be far less than the box's."""

    dynamics: Dynamics

    def __init__(self, plant: Plant, certificate: dict[str, Any]) -> None:
        storage, barrier = certificate["storage"], certificate.get("barrier")
        Q = as_floats(barrier["Q"] if barrier else [])
        widths = np.linalg.norm(root_of_inverse((Q + Q.T) / 2), axis=1) if barrier else None
        dynamics = Dynamics(plant, widths)
        V = Quadratic(as_floats(storage["P"]) / 2, dynamics, as_floats(storage["integrals"]))
        W = barrier and Quadratic(Q, dynamics)
        input_bound = (barrier or storage).get("input_bound") or np.inf
        level = 1 if barrier else np.nan
        super().__init__(
            dynamics, dynamics.linearisation(), V, W, storage["gamma"], level, input_bound
        )

    def reach(self, directions: Array) -> Array:
        return 0.999 / np.sqrt(self.W(directions)) if self.W else super().reach(directions)

    def variants(self) -> list[Claim]:
        ranges, found = self.dynamics.plant.uncertain, list[Claim]([self])
        ends = np.random.default_rng(0).integers(2, size=(64, len(ranges)))
        for corner in np.unique(ends, axis=0)[:16] if ranges else []:
            variant = copy.copy(self)
            variant.dynamics = copy.copy(self.dynamics)
            variant.dynamics.parameters = [pair[end] for pair, end in zip(ranges, corner)]
            variant.linear = variant.dynamics.linearisation()
            found.append(variant)
        return found
