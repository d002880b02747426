"""The quadratic forms that are never negative on the region, and their unknown multipliers."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.frame import Frame
from cpagen.solver.sector.programs.pencil import Pencil
from cpagen.solver.sector.programs.semidefinite import Program

MOST_FOR_SATURATIONS = 400  # unknowns


class Multipliers(NamedTuple):
    """By factor, in the user's units."""

    sectors: dict[int, Array] = {}
    saturations: dict[int, tuple[float, Array]] = {}  # the weight, and the form g

    def halved(self) -> "Multipliers":
        saturations = {k: (weight / 2, g) for k, (weight, g) in self.saturations.items()}
        return Multipliers({k: S / 2 for k, S in self.sectors.items()}, saturations)


class Facts:
    """Each factor's sector condition, and for a saturation that is reached, the generalised one.

    That is weight w (slope (z - g) - w), with g within the limit on the ellipsoid of Q.
    """

    def __init__(self, frame: Frame, Q: Array | None) -> None:
        self.frame, signals, (a, b, *_) = frame, frame.signals, frame.bounds
        zones = {k: signals.factors[k].get("dead_zone") for k in frame.facts if Q is not None}
        reached = {
            k: zone for k, zone in zones.items() if zone and b[k] - a[k] > 1e-6 * abs(zone[1])
        }
        self.zones = dict(list(reached.items())[: MOST_FOR_SATURATIONS // (signals.n + 1)])
        self.root = None if Q is None else root_of_inverse(Q)
        self.counts = {
            "S": sum(len(units) ** 2 for _, _, units in frame.facts.values()),
            "saturations": len(self.zones) * (signals.n + 1),
        }

    def sides(self, k: int) -> tuple[Array, Array]:
        w, z, _ = self.frame.facts[k]
        return w - self.frame.bounds.a[k] * z, self.frame.bounds.b[k] * z - w

    def _places(self, program: Program) -> tuple[dict[int, Array], dict[int, Array]]:
        sizes = [len(units) for _, _, units in self.frame.facts.values()]
        squares = np.split(program.places("S"), np.cumsum(np.array(sizes, dtype=int) ** 2))
        sectors = {k: p.reshape(size, size) for k, p, size in zip(self.frame.facts, squares, sizes)}
        rows = program.places("saturations").reshape(-1, self.frame.signals.n + 1)
        return sectors, dict(zip(self.zones, rows))

    def _scale(self, k: int) -> float:
        """Of a saturation's second side, beside its first."""
        return float(np.linalg.norm(self.frame.facts[k][1]) * abs(self.zones[k][1]))

    def subtract_from(
        self, slack: Pencil, program: Program, spare: dict[int, Array] | None = None
    ) -> None:
        """`spare` is what each saturation's g must leave of its weight, for the region to grow."""
        frame, (sectors, saturations) = self.frame, self._places(program)
        for k, places in sectors.items():
            left, right = self.sides(k)
            slack.add_block(-left, right, places)
            program.semidefinite_block(places)
        for k, places in saturations.items():
            (w, z, units), (limit, slope) = frame.facts[k], self.zones[k]
            ball = np.linalg.solve(self.root, frame.basis[: frame.signals.n])  # type: ignore[arg-type]
            right = np.r_[slope * z - w, -slope * limit / units * ball] / self._scale(k)
            slack.add_block(-w, right, places[None])
            rows = program.picked(places)
            rows[0] -= (spare or {}).get(k, 0)
            program.second_order(rows)

    def own_weight(self, k: int, weight: float) -> float:
        return weight * self.frame.facts[k][2][0] ** 2 * self._scale(k)

    def settled(self, program: Program, values: Array) -> Multipliers:
        """It also moves the values strictly inside their cones, so that they can be checked."""
        (sectors, saturations), found = self._places(program), Multipliers({}, {})
        for k, places in sectors.items():
            S, units = values[places], self.frame.facts[k][2]
            lift = max(-np.linalg.eigvalsh(S + S.T)[0], 0) + 1e-13 * np.abs(S).max() + 1e-14
            values[places] = S = S + lift * np.eye(len(S))
            found.sectors[k] = S / np.outer(units, units)
        for k, places in saturations.items():
            y = values[places[1:]]
            values[places[0]] = weight = max(
                values[places[0]], np.linalg.norm(y) * (1 + 1e-7), 1e-14
            )
            g = np.linalg.solve(self.root.T, y) * self.zones[k][0] / weight  # type: ignore[union-attr]
            found.saturations[k] = weight / self.own_weight(k, 1), g
        return found

    def range_terms(self, multipliers: Multipliers) -> tuple[Array, Array, Array]:
        """How the sector conditions change with the ranges: pairs of rows, and for each pair
        the end that it belongs to, among every a and then every b."""
        size, count = len(self.frame.basis), len(self.frame.bounds.a)
        lefts, rights, ends = [np.zeros((0, size))], [np.zeros((0, size))], list[int]()
        for k in sorted(self.frame.facts.keys() & multipliers.sectors.keys()):
            (_, z, units), (left, right) = self.frame.facts[k], self.sides(k)
            S = multipliers.sectors[k] * np.outer(units, units)
            lefts, rights = [*lefts, -z, left], [*rights, S @ right, S @ z]
            ends += [k] * len(z) + [count + k] * len(z)
        return np.concatenate(lefts), np.concatenate(rights), np.array(ends, dtype=int)

    def range_slopes(self, multipliers: Multipliers, dual: Array) -> Array:
        """What each a and then each b costs, by the dual of the inequality."""
        left, right, ends = self.range_terms(multipliers)
        return np.bincount(ends, (left @ dual * right).sum(axis=1), 2 * len(self.frame.bounds.a))
