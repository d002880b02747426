"""A verified claim's true inequalities, in floats, where they come nearest to failing.

It proves nothing. It is a net under the verifier and the tracer, and shares no algebra with them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpagen.analysis.as_written import Motion, of_code, of_text, operating_inputs
from cpagen.analysis.claim import Claim
from cpagen.analysis.timed.spot_check import find_broken_motion
from cpagen.solver.common.scaled_model import Array
from cpagen.symbolic.floats import as_float
from cpagen.symbolic.system import System

POINTS, KEPT, ROUNDS = 240, 30, 4
CLEARLY = 1e-3  # of the size of an inequality's terms


class Points(NamedTuple):
    """Each point is a share of the way along a ray, to where the claim ends."""

    rays: Array
    depths: Array
    inputs: Array  # as shares of the input bound, or of the usual input at that point
    parameters: Array  # as shares of their ranges


class SpotCheck:
    def __init__(self, system: System, claim: Claim) -> None:
        self.claim, self.dynamics, self.random = claim, claim.dynamics, np.random.default_rng(0)
        ends = [(as_float(p.range.lo), as_float(p.range.hi)) for p in system.plant.p]
        self.ranges, self.operating = np.reshape(ends, (-1, 2)), operating_inputs(system)
        self.text, self.code = of_text(system), of_code(system)

    def drawn(self, count: int) -> Points:
        def mostly_extreme(columns: int) -> Array:
            return np.clip(self.random.uniform(-2, 2, (count, columns)), -1, 1)

        inputs = mostly_extreme(self.dynamics.m)
        rays = self.random.normal(size=(count, self.dynamics.n))
        return Points(
            rays, self.random.uniform(0.01, 1, count), inputs, mostly_extreme(len(self.ranges))
        )

    def edges(self, rays: Array) -> Array:
        """On each ray, a point just inside the edge of the claim."""
        near = self.claim.reach(rays)
        far = 1.05 * near
        for _ in range(24):
            middle = (near + far) / 2
            holds = self.claim.holds_at(rays * middle[:, None])
            near, far = np.where(holds, middle, near), np.where(holds, far, middle)
        return rays * near[:, None]

    def motion(
        self, model: Motion, x: Array, u: Array, shares: Array
    ) -> tuple[Array, Array, Array]:
        """The scaled rates, their rounding error, and the square of the output's deviation."""
        dynamics, n = self.dynamics, self.dynamics.n
        p = self.ranges.mean(axis=1) + shares * np.ptp(self.ranges, axis=1) / 2
        places, pushed = dynamics.user_points(x), self.operating + u * dynamics.input
        rests = dynamics.user_points(0 * x), self.operating + 0 * u
        count = len(x) if len(self.ranges) else 1
        values = model(places, pushed, p)
        at_rest = model(rests[0][:count], rests[1][:count], p[:count])
        jitter = np.abs(self.text(places * (1 + 1e-14), pushed, p) - self.text(places, pushed, p))
        if dynamics.plant.has_steps:  # a rate is what one step adds
            values[:, :n] -= places
            at_rest[:, :n] -= rests[0][:count]
        errors = 100 * (jitter + np.abs(at_rest))[:, :n] + 1e-8 * np.abs(values[:, :n])
        outputs = np.maximum(np.abs(values - at_rest) - 100 * jitter, 0)[:, n:]
        return values[:, :n] / dynamics.widths, errors / dynamics.widths, (outputs**2).sum(axis=1)

    def slope(self, function: Any, x: Array, rates: Array) -> Array:
        """In discrete time the function is quadratic, so its gradient halfway gives its change."""
        return function.with_gradient(x + rates / 2 if self.dynamics.plant.has_steps else x)[1]

    def barrier_excess(self, model: Motion, points: Points) -> tuple[Array, Array, Array]:
        """W's rate on the region's edge, as a share of its terms; with the states and inputs."""
        x, u = self.edges(points.rays), points.inputs * self.claim.input_bound
        rates, errors, _ = self.motion(model, x, u, points.parameters)
        gradient = self.slope(self.claim.W, x, rates)
        terms = gradient * rates
        rise = terms.sum(axis=1) - (np.abs(gradient) * errors).sum(axis=1)
        is_on_edge = np.abs(self.claim.room(x)[:, 0]) < 1e-5
        return np.where(is_on_edge, rise / np.abs(terms).sum(axis=1), -np.inf), x, u

    def storage_excess(self, model: Motion, points: Points) -> tuple[Array, Array, Array]:
        """The same for V' + |y|^2 / 2 - gamma |u|^2 / 2."""
        claim, dynamics = self.claim, self.dynamics
        x = points.rays * (claim.reach(points.rays) * points.depths)[:, None]
        worst = np.nan_to_num(claim.storage_terms(x)[1])
        is_free = np.arange(len(x))[:, None] % 3 == 0  # for a model that is not affine in u
        reach = claim.input_bound if claim.input_bound < np.inf else 3 * np.abs(worst)
        u = np.clip(np.where(is_free, points.inputs * reach, worst), -reach, reach)
        rates, errors, output = self.motion(model, x, u, points.parameters)
        gradient = self.slope(claim.V, x, rates)
        rise = (gradient * rates).sum(axis=1)
        supply = claim.gamma * dynamics.output**2 * (u**2).sum(axis=1)
        excess = rise - (np.abs(gradient) * errors).sum(axis=1) + (output - supply) / 2
        share = excess / (np.abs(rise) + output + supply)
        return np.where(claim.holds_at(x), share, -np.inf), x, u

    def worst(self, excess: Callable[[Motion, Points], tuple[Array, Array, Array]]) -> str | None:
        """The worst points breed the next ones. The user's code then runs on some of each."""
        first = points = self.drawn(POINTS)
        for scale in 0.3 * 0.4 ** np.arange(ROUNDS):
            order = np.argsort(-np.nan_to_num(excess(self.text, points)[0], nan=-np.inf))[:KEPT]
            parents, steps = np.tile(order, 4), self.drawn(4 * KEPT)
            moves = scale * (np.arange(4 * KEPT) >= KEPT)[:, None]
            points = Points(
                points.rays[parents] + moves * steps.rays,
                np.clip(points.depths[parents] + moves[:, 0] * (steps.depths - 0.5), 0.01, 1),
                np.clip(points.inputs[parents] + 2 * moves * steps.inputs, -1, 1),
                np.clip(points.parameters[parents] + 2 * moves * steps.parameters, -1, 1),
            )
        shares, x, u = excess(
            self.code or self.text, Points(*map(np.concatenate, zip(points, first)))
        )
        k = np.nan_to_num(shares, nan=-np.inf).argmax()
        if not shares[k] > CLEARLY:
            return None
        inputs = ", ".join(f"{value:.4g}" for value in u[k] * self.dynamics.input)
        return f"at {self.dynamics.place(x[k])}, with the input at {inputs}"


def find_violation(system: System, claim: Claim) -> str | None:
    """What fails, and where."""
    if claim.dynamics.plant.has_memory:
        return find_broken_motion(claim)
    check = SpotCheck(system, claim)
    with np.errstate(all="ignore"):
        if claim.W and (place := check.worst(check.barrier_excess)):
            return f"the state leaves the region {place}"
        if place := check.worst(check.storage_excess):
            return f"the storage inequality fails {place}"
    return None
