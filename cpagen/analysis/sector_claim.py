"""A sector certificate's V and W as functions."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from cpagen.analysis.claim import Claim, as_floats
from cpagen.analysis.stepping import slopes_at_rest
from cpagen.analysis.timed.linear_gain import linear_gain
from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.expansions.expansion import Expansion
from cpagen.solver.sector.expansions.polynomials import Polynomials
from cpagen.solver.sector.model.dynamics import Dynamics
from cpagen.solver.sector.model.plant import Plant
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.approximation import LinearLoop
from cpagen.solver.sector.past.readings import channels_of, rows_read
from cpagen.verifier.common.reading import version_of

# Gauss's rule on many panels of [0, 1], so that a kink costs little accuracy.
_POINTS, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_POINTS = ((np.arange(32)[:, None] + (_POINTS + 1) / 2) / 32).ravel()
_WEIGHTS = np.tile(_WEIGHTS / 64, 32)


def arguments_of(signals: Signals) -> Array:
    """Of the integrals, as rows in x."""
    return signals.rows([dict(signals.facts[w])[k] for w, k in signals.integrals])[:, : signals.n]


class Quadratic:
    """x'Mx, plus each weight times the integral of a signal over its argument."""

    def __init__(self, matrix: Array, signals: Signals, widths: Array, weights: Any = ()) -> None:
        self.matrix, self.signals = (matrix + matrix.T) / 2 * np.outer(widths, widths), signals
        self.terms = [
            (weight, c * widths, k)
            for weight, c, (_, k) in zip(weights, arguments_of(signals), signals.integrals)
            if weight
        ]

    def _signal(self, k: int, z: Array) -> Array:
        factor = self.signals.factors[k]
        if "form" in factor:
            return z**2
        function = getattr(self.signals.plant, factor["function"])
        rest, moved = np.float64(factor["rest"][0]), z * factor.get("scale", 1)
        with np.errstate(all="ignore"):
            return function([rest + moved])[0] - function([rest])[0] - factor["middle"] * z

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


def start_matrix(plant: Plant, part: dict[str, Any]) -> Array:
    """The bound at t = 0 on what V or W keeps of the past."""
    n = len(plant.states)
    if not (plant.has_memory and channels_of(plant)):
        return np.zeros((n, n))
    found = as_floats(part["memory"]["M"])[:n, :n]
    for (_, channel), weights in zip(channels_of(plant), part["memory"]["channels"]):
        spans = {
            "S": channel["delay"],
            "S2": channel["lengths"][1] * (channel["kind"] == "varying"),
        }
        C = rows_read([channel], n)
        found += sum(
            span * C.T @ as_floats(weights[key]) @ C for key, span in spans.items() if span
        )
    return found


class Barrier:
    """W. Beyond the ellipsoid the integrals may be negative, and there it is at least x'Qx."""

    def __init__(self, certificate: dict[str, Any], signals: Signals, widths: Array) -> None:
        Q, given = as_floats(certificate["barrier"]["Q"]), certificate["barrier"].get("integrals")
        self.outer = Quadratic(Q, signals, widths)  # where the motions keep
        Q = Q + start_matrix(signals.plant, certificate["barrier"])
        self.ellipsoid = self.whole = Quadratic(Q, signals, widths)
        if given and version_of(certificate) >= 4:
            (up, down), c = as_floats(given).T, arguments_of(signals)
            a, b = as_floats([certificate["ranges"][k] or [0, 0] for _, k in signals.integrals]).T
            self.whole = Quadratic(
                Q + c.T * (down * b - up * a) @ c, signals, widths, 2 * (up - down)
            )

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        (least, slopes), (values, gradient) = (
            f.with_gradient(points) for f in (self.ellipsoid, self.whole)
        )
        is_above = values >= least
        return np.where(is_above, values, least), np.where(is_above[:, None], gradient, slopes)

    def __call__(self, points: Array) -> Array:
        return self.with_gradient(points)[0]


def signals_of(dynamics: Dynamics, certificate: dict[str, Any]) -> Signals:
    """Only their integrals matter here, and an expansion has the same ones at any degree."""
    if certificate.get("expansion") and version_of(certificate) >= 4:
        return Expansion(Polynomials(dynamics.plant, np.eye(dynamics.n), 1), [], None)
    return dynamics.signals


class SectorClaim(Claim):
    """With a region, states are measured in its reach, which may be far less than the box's."""

    dynamics: Dynamics

    def __init__(self, plant: Plant, certificate: dict[str, Any]) -> None:
        storage, barrier = certificate["storage"], certificate.get("barrier")
        Q = as_floats(barrier["Q"] if barrier else [])
        widths = np.linalg.norm(root_of_inverse((Q + Q.T) / 2), axis=1) if barrier else None
        dynamics = Dynamics(plant, widths)
        signals, P = signals_of(dynamics, certificate), as_floats(storage["P"])
        P = P + start_matrix(plant, storage)
        V = Quadratic(P / 2, signals, dynamics.widths, as_floats(storage["integrals"]))
        W = barrier and Barrier(certificate, signals, dynamics.widths)
        input_bound = (barrier or storage).get("input_bound") or np.inf
        level = 1 if barrier else np.nan
        super().__init__(
            dynamics, dynamics.linearisation(), V, W, storage["gamma"], level, input_bound
        )

    @cached_property
    def loop(self) -> LinearLoop:
        """The linearisation with its delays and holds, in the user's units."""
        model, (F, H) = self.dynamics, slopes_at_rest(self.dynamics)
        sizes = np.r_[model.widths, [model.input] * model.m, np.ones(len(model.read))]
        F, H = F * model.widths[:, None] / model.time / sizes, H * model.output / sizes
        return LinearLoop(F, H, model.plant.simulated_readings, model.m)

    @cached_property
    def decay(self) -> float:
        if not self.dynamics.plant.has_memory:
            return super().decay
        rate = -self.loop.growth(self.loop.worst_setting())
        return max(rate, 1e-4 * self.loop.speed) * self.dynamics.time

    @cached_property
    def linear_gain(self) -> float:
        model = self.dynamics
        if not (model.plant.has_memory and model.is_smooth):
            return super().linear_gain
        return linear_gain(self.loop, self.decay / model.time) / model.user_gain(1)

    def reach(self, directions: Array) -> Array:
        if not self.W:
            return super().reach(directions)
        far = 1 / np.sqrt(self.W.ellipsoid(directions))
        near = 0 * far if self.W.whole.terms else far
        for _ in range(12 * bool(self.W.whole.terms)):
            middle = (near + far) / 2
            is_inside = self.W(directions * middle[:, None]) <= 1
            near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
        return 0.999 * near

    def variants(self) -> list[Claim]:
        ranges, found = self.dynamics.plant.uncertain, list[Claim]([self])
        ends = np.random.default_rng(0).integers(2, size=(64, len(ranges)))
        if self.dynamics.plant.has_memory:  # a constant parameter has the same value earlier
            ends = ends[:, self.dynamics.plant.ties]
        for corner in np.unique(ends, axis=0)[:16] if ranges else []:
            variant = copy.copy(self)
            for name in ("loop", "decay", "linear_gain"):
                vars(variant).pop(name, None)
            variant.dynamics = copy.copy(self.dynamics)
            variant.dynamics.parameters = [pair[end] for pair, end in zip(ranges, corner)]
            variant.linear = variant.dynamics.linearisation()
            found.append(variant)
        return found
