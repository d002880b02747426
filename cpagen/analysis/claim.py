"""A proved certificate beside its model, in the solver's scaled units."""

from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from cpagen.solver.common.linearisation import Linearisation
from cpagen.solver.common.scaled_model import Array, ScaledModel


def as_floats(numbers: Any) -> Array:
    """A certificate's numbers."""
    flat = np.array(numbers, dtype=object)
    values = [float(Fraction(x) if isinstance(x, str) else x) for x in flat.ravel()]
    return np.array(values).reshape(flat.shape)


class Claim:
    """V and W keep the certificate's own values; states, time, input and output are scaled.

    Each takes an array of points, and `with_gradient` gives its gradients too. W may be None.
    """

    def __init__(
        self,
        dynamics: ScaledModel,
        linear: Linearisation,
        V: Any,
        W: Any,
        gamma: Any,
        level: Any = np.nan,
        input_bound: Any = np.inf,
    ) -> None:
        self.dynamics, self.linear, self.V, self.W = dynamics, linear, V, W
        self.gamma = float(as_floats(gamma)) / dynamics.user_gain(1) ** 2
        self.level = float(as_floats(level))
        self.input_bound = float(as_floats(input_bound)) / dynamics.input

    @property
    def is_timed(self) -> bool:
        """Whether the model has delays, holds or discrete time."""
        return self.dynamics.plant.has_memory or self.dynamics.plant.has_steps

    @cached_property
    def decay(self) -> float:
        """The rate of the slowest mode at rest."""
        return float(-np.linalg.eigvals(self.linear.A).real.max())

    @cached_property
    def linear_gain(self) -> float:
        """Of the linearisation; 0 if that says nothing of the model."""
        return self.linear.gain * self.linear.is_floor

    def variants(self) -> list["Claim"]:
        """The same claim for some fixed values of the uncertain parameters."""
        return [self]

    def clipped(self, points: Array) -> Array:
        return self.dynamics.clipped(points)

    def in_domain(self, points: Array) -> Array:
        return (np.abs(self.clipped(points) - points) <= 1e-13).all(axis=1)

    def room(self, points: Array) -> Array:
        """For each point, numbers that are all >= 0 where the claim holds, the domain aside."""
        if self.W:
            depth = self.level - self.W(np.zeros((1, self.dynamics.n)))
            return ((self.level - self.W(self.clipped(points))) / depth)[:, None]
        if self.dynamics.plant.has_constraints:
            return -self.dynamics.at("constraints", self.clipped(points))
        return np.ones((len(points), 1))

    def holds_at(self, points: Array) -> Array:
        return self.in_domain(points) & (self.room(np.nan_to_num(points)) >= 0).all(axis=1)

    def reach(self, directions: Array) -> Array:
        """How far each ray from the origin runs before it first leaves the claim."""
        with np.errstate(divide="ignore"):
            ends = np.where(directions > 0, self.dynamics.hi, -self.dynamics.lo) / np.abs(
                directions
            )
        steps = ends.min(axis=1, keepdims=True) * np.geomspace(1e-3, 0.999, 200)
        inside = self.holds_at(
            (steps[:, :, None] * directions[:, None]).reshape(-1, self.dynamics.n)
        )
        count = np.cumprod(inside.reshape(steps.shape), axis=1).sum(axis=1)
        return steps[np.arange(len(steps)), np.maximum(count - 1, 0)]

    def rates(self, points: Array, inputs: Array) -> Array:
        return self.dynamics.rates(self.clipped(points), inputs)

    def _along_flow(self, function: Any, points: Array) -> tuple[Array, Array]:
        gradient = function.with_gradient(points)[1]
        pushes = (gradient[:, None] @ self.dynamics.at("G", points))[:, 0]
        return (gradient * self.dynamics.at("f", points)).sum(axis=1), pushes

    def storage_terms(self, points: Array) -> tuple[Array, Array, Array]:
        """The three terms of the true H, and through them the worst input G' grad V / gamma."""
        unit = self.dynamics.time * self.dynamics.output**2
        drift, pushes = self._along_flow(self.V, points)
        output = (self.dynamics.at("h", points) ** 2).sum(axis=1) / 2
        return drift / unit, pushes / (unit * self.gamma), output

    def storage_margin(self, points: Array, only_admitted: bool) -> Array:
        """-H as a share of the size of its terms, for any input or for an admitted one."""
        drift, worst, output = self.storage_terms(points)
        u = np.clip(worst, -self.input_bound, self.input_bound) if only_admitted else worst
        supply = output + self.gamma * (u * (worst - u / 2)).sum(axis=1)
        return -(drift + supply) / (np.abs(drift) + supply + 1e-300)

    def barrier_margin(self, points: Array) -> Array:
        """-dW/dt under the worst input, as a share of the size of its terms."""
        assert self.W
        drift, pushes = self._along_flow(self.W, points)
        push = self.input_bound * np.abs(pushes).sum(axis=1)
        return -(drift + push) / (np.abs(drift) + push + 1e-300)

    def worst_input(self, points: Array) -> Array:
        """The one that raises W fastest, or with no barrier the one that attains H."""
        if self.dynamics.plant.has_no_input:
            return np.zeros((len(points), self.dynamics.m))
        if self.W:
            return self.input_bound * np.sign(self._along_flow(self.W, self.clipped(points))[1])
        worst = self.storage_terms(self.clipped(points))[1]
        return np.clip(worst, -self.input_bound, self.input_bound)
