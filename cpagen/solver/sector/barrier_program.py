"""The barrier inequality, and the program that makes an ellipsoid invariant."""

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.coordinates import Coordinates, is_definite
from cpagen.solver.sector.facts import Facts
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.past.functional import Functional
from cpagen.solver.sector.past.terms import form_of, start_pieces
from cpagen.solver.sector.programs.packing import packed, unpacked
from cpagen.solver.sector.programs.pencil import Pencil
from cpagen.solver.sector.programs.semidefinite import Program
from cpagen.solver.sector.search_state import MARGINS, Ellipsoid, Problem


def barrier_coordinates(problem: Problem, region: Ellipsoid, bounds: Bounds) -> Coordinates:
    sizes = region.u_hat / np.sqrt(region.alpha), 1 / np.sqrt(region.alpha)
    return Coordinates(problem, bounds, region.Q, region.alpha, sizes)


class BarrierInequality:
    """About one ellipsoid, whose Q is I in its own coordinates. alpha and û are scaled too.

    sigma is tau times the square of the bound, for each input and then each leftover.
    """

    def __init__(
        self, problem: Problem, region: Ellipsoid, bounds: Bounds, **unknowns: int
    ) -> None:
        self.problem, self.region, signals = problem, region, problem.signals
        self.n, self.coordinates = signals.n, barrier_coordinates(problem, region, bounds)
        self.facts = Facts(self.coordinates, region.Q)
        self.energy = self.coordinates.integrals(problem.uses_energy)
        self.aim = self.unit = 1.0
        self.identity, count = packed(np.eye(self.n)), len(self.energy.units)
        counts = {"Q": len(self.identity), **unknowns, "sigma": signals.m + len(signals.leftovers)}
        counts |= {"up": count, "down": count, **self.facts.counts}
        if signals.plant.has_memory:
            self.functional = Functional(self.coordinates, region.alpha)
            counts |= self.functional.counts
        self.program = Program(**counts, inner=len(problem.inner), level=min(len(problem.inner), 1))
        self.ends = bounds.a[self.energy.factors, None], bounds.b[self.energy.factors, None]
        # What the integrals add to the quadratic form above W, along each one's c.
        both = self.program["up"] + self.program["down"]
        self.above = both * (self.ends[1] - self.ends[0]) / self.energy.units[:, None]

    def slack(self, margin: Array, spare: dict[int, Array] | None = None) -> Pencil:
        coordinates, program, alpha = self.coordinates, self.program, self.region.alpha
        slack, bounded = program.semidefinite(-margin), np.r_[coordinates.u, coordinates.leftovers]
        slack.add_symmetric(
            coordinates.x, -2 * coordinates.F - alpha * coordinates.x, program.slots["Q"]
        )
        if self.problem.signals.plant.has_steps:
            slack.add_symmetric(coordinates.F, -coordinates.F, program.slots["Q"])
        slack.add_each(bounded, bounded, program["sigma"])
        (_, _, c, w, z, units), (a, b) = self.energy, self.ends
        for integrand, weights in [(w - a * z, program["up"]), (b * z - w, program["down"])]:
            rate = 2 * c @ coordinates.F
            slack.add_each(-integrand / units[:, None], rate, weights)
            slack.add_each(-alpha * (b - a) * z / units[:, None], z, weights)
        program.nonnegative(program["up"], program["down"])
        self.facts.subtract_from(slack, program, spare)
        return slack

    def finished(self, slack: Pencil, margin: float) -> list[Pencil]:
        """Once all else is in the slack: every matrix that the verifier will check."""
        if self.problem.signals.plant.has_memory:
            return self.functional.impose(self.program, margin)
        else:
            return [slack]

    def size_cost(self, weight: float, energy_weight: float) -> Array:
        """The traces of the forms that bound W, which are small if the region is large."""
        columns = root_of_inverse(self.coordinates.own(self.region.Q + self.region.start))
        cost = self.program.affine(Q=weight * packed(columns @ columns.T) / self.n)
        if self.problem.signals.plant.has_memory:
            cost += self.functional.cost(
                self.program, self.coordinates.T @ columns * (weight / self.n) ** 0.5
            )
        return (
            cost
            + energy_weight * ((self.energy.c @ columns) ** 2).sum(axis=1) @ self.above / self.n
        )

    def at_least(self, factor: float) -> None:
        """Q >= factor I."""
        identity = np.eye(self.n)
        self.program.semidefinite(-factor * identity).add_symmetric(
            identity, identity, self.program.slots["Q"]
        )

    def hold_inner(self, aim: float) -> Array:
        """By how much W exceeds the aim on the inner box, as a share of what it is now."""
        program = self.program
        corner = self.coordinates.inverse * np.abs(self.problem.inner).max(axis=1)
        self.aim, self.unit = aim, max(self.region.inner_level or (corner**2).sum(), 1)
        near, far = self.problem.inner.T
        first, second = (
            np.c_[self.coordinates.T, -end] / (far - near)[:, None] for end in (near, far)
        )
        x, last = np.eye(self.n, self.n + 1), np.eye(1, self.n + 1, self.n)
        pencil = program.semidefinite(last.T @ last * aim / self.unit)
        pencil.add_symmetric(x, -x / self.unit, program.slots["Q"])
        pencil.add_each(self.energy.c @ x, -self.energy.c @ x / self.unit, self.above)
        if self.problem.signals.plant.has_memory:
            start = [
                p._replace(weight=-p.weight / self.unit)
                for p in start_pieces(self.coordinates.history)
            ]
            self.functional.add(pencil, program, start, self.coordinates.T @ x)
        pencil.add_each(first, second, program["inner"])
        pencil.add_each(last, last, program["level"])
        program.nonnegative(program["inner"], program["level"])
        return program["level"][0]

    def result(self, values: Array) -> Ellipsoid | None:
        """It also moves the values strictly inside their cones."""
        region, slots, signals = self.region, self.program.slots, self.problem.signals
        Q = unpacked(values[slots["Q"]], self.n)
        if not 0.1 < np.linalg.eigvalsh(Q)[0]:
            return None
        for name in ("sigma", "up", "down", "inner"):
            values[slots[name]] = np.maximum(values[slots[name]], 1e-30)
        energy = np.zeros((len(signals.integrals), 2))
        energy[self.energy.usable] = np.c_[values[slots["up"]], values[slots["down"]]]
        energy[self.energy.usable] /= self.energy.units[:, None]
        above = Q + self.energy.c.T * (self.above @ values) @ self.energy.c
        sizes = np.r_[
            [region.u_hat] * signals.m, self.coordinates.bounds.b[[k for _, k in signals.leftovers]]
        ]
        widths = np.ptp(self.problem.inner.reshape(-1, 2), axis=1)
        if signals.plant.has_memory:
            memory = self.functional.matrices(self.program, values)
            start = form_of(start_pieces(self.coordinates.history), memory)
            region = region._replace(memory=memory, start=start)
        return region._replace(
            Q=self.coordinates.users(Q),
            bounds=self.coordinates.bounds,
            input_size=region.u_hat,
            multipliers=self.facts.settled(self.program, values),
            tau=values[slots["sigma"]] / sizes**2,
            spent=values[slots["sigma"]][signals.m :],
            energy=energy,
            above=self.coordinates.users(above - Q),
            inner=values[slots["inner"]] * self.unit / widths**2,
            inner_level=sum(self.aim + self.unit * values[slots["level"]]) * (1 + 1e-5),
        )


def settle(problem: Problem, region: Ellipsoid) -> Ellipsoid | None:
    """Within this ellipsoid, so that its ranges hold, the one that withstands the largest input."""
    bounds, m = problem.bounds(region), problem.signals.m
    for margin in MARGINS:
        inequality = BarrierInequality(problem, region, bounds)
        program = inequality.program
        coordinates = inequality.coordinates
        identity = inequality.identity
        slack = inequality.slack(margin * np.eye(len(coordinates.basis)))
        checked = inequality.finished(slack, margin)
        inequality.at_least(1)
        cost = program["sigma"].sum(axis=0) + inequality.size_cost(1e-2, 1e-2)
        if len(problem.inner):
            cost += 100 * inequality.hold_inner(1 - 1e-4)
        solution = program.minimise(cost, problem.run, 1e-4, Q=identity)
        if not solution or not (found := inequality.result(solution.values)):
            return None
        is_within = is_definite(coordinates.own(found.Q) - np.eye(inequality.n), -1e-7)
        if is_within and all(is_definite(p.at(solution.values), -0.9 * margin) for p in checked):
            left = (1 - 1e-9) - found.spent.sum()
            most = np.sqrt(max(left, 0) / found.tau[:m].sum()) * (1 - 1e-9)
            slopes = inequality.facts.range_slopes(found.multipliers, solution.dual)
            costs = (slopes * np.nan_to_num(np.r_[bounds.a, bounds.b])).reshape(2, -1).sum(axis=0)
            costs[[k for _, k in problem.signals.leftovers]] = 2 * found.spent
            return found._replace(u_hat=min(region.u_hat, most), costs=costs) if left > 0 else None
    return None
