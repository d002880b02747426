"""What the stages of a sector search share, and what they hand on."""

import copy
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.progress import Run
from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.facts import Multipliers
from cpagen.solver.sector.model.dynamics import Dynamics, at_midpoints
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.approximation import LinearLoop

MARGINS = (1e-6, 1e-4, 1e-2)  # the larger ones outlast an inaccurate solve


class Ellipsoid(NamedTuple):
    """x'Qx <= 1 in the user's units, and the region in it, which is invariant once settled."""

    Q: Array
    alpha: float
    u_hat: float
    bounds: Bounds | None = None  # the ranges that the multipliers are for
    input_size: float = 0.0  # the bound on the inputs in those ranges
    multipliers: Multipliers = Multipliers()
    tau: Array = np.zeros(0)
    spent: Array = np.zeros(0)  # each leftover's share of the budget that it has with the inputs
    costs: Array = np.zeros(0)  # the share of that budget that each range costs, to first order
    energy: Array = np.zeros((0, 2))  # the weights of each integral in W
    above: Any = 0.0  # W is at most the form of Q plus this
    memory: dict[Any, Array] = {}  # the matrices of what W keeps of the past
    start: Any = 0.0  # that part is at most this form at t = 0
    inner: Array = np.zeros(0)  # the weights that bound x'Qx on the inner box
    inner_level: float = 0.0  # that bound

    def scaled(self, factor: float) -> "Ellipsoid":
        return self._replace(
            Q=self.Q / factor**2,
            above=self.above / factor**2,
            start=self.start / factor**2,
            u_hat=self.u_hat * factor,
        )

    def log_radius(self) -> float:
        """Of the ball with about the same volume."""
        return float(np.log(np.diag(root_of_inverse(self.Q + self.start + self.above / 2))).mean())


class Problem:
    def __init__(self, dynamics: Dynamics, run: Run) -> None:
        self.dynamics, self.run, self.signals = dynamics, run, dynamics.signals
        self.linear = dynamics.linearisation()
        self.room = np.minimum(-dynamics.lo, dynamics.hi) * dynamics.widths
        # A linear system to start from, whose first states are the model's; and the room of each.
        self.parts: tuple[Array, ...] = dynamics.linear_parts()
        self.A, self.rooms = self.parts[0], self.room
        self.decay = float(-np.linalg.eigvals(self.A).real.max())
        if dynamics.plant.has_steps:
            self.parts = at_midpoints(*dynamics.linear_parts(), 1)
            self.decay = min(1 - np.abs(np.linalg.eigvals(self.A) + 1).max(), 0.6)
        if dynamics.plant.has_memory:
            self.loop = LinearLoop(*dynamics.slopes(), dynamics.plant.readings, dynamics.m)
            self.decay, self.level = -self.loop.growth(self.loop.worst_setting()), 1
            self.parts, sources = self.loop.averaged(abs(self.decay) + 1e-9 * self.loop.speed)
            self.rooms = np.abs(sources) @ np.r_[self.room, [dynamics.input] * dynamics.m]
        self.inner = np.array(dynamics.plant.inner, dtype=float)
        self.uses_energy = False

    def with_signals(self, signals: Signals, uses_energy: bool) -> "Problem":
        other = copy.copy(self)
        other.signals, other.uses_energy = signals, uses_energy
        return other

    def reach(self, Q: Array) -> Array:
        """Along each of the signals' directions, of which the first are the states."""
        return np.linalg.norm(self.signals.directions @ root_of_inverse(Q), axis=1) * (1 + 1e-7)

    def bounds(self, region: Ellipsoid) -> Bounds:
        reach = self.reach(region.Q)
        return self.signals.on(Range(-reach, reach), region.u_hat)

    def fitted(self, region: Ellipsoid) -> Ellipsoid | None:
        """Shrunk until it keeps to the domain and the constraints, and every range exists."""
        reach = self.reach(region.Q)
        top = min((self.room / reach[: len(self.room)]).min() * (1 - 1e-6), 1)
        for shares in (np.r_[1, 1 - np.geomspace(1e-5, 0.5, 25)], 0.5 ** np.arange(2, 100)):
            factors = top * shares
            reaches = np.outer(factors, reach)
            a, _, limits, _ = self.signals.bounds(Range(-reaches, reaches), factors * region.u_hat)
            fits = np.isfinite(a).all(axis=1) & (limits < 1e-7 * self.signals.rests).all(axis=1)
            if fits.any():
                return region.scaled(factors[fits.argmax()])
        return None
