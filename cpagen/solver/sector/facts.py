"""The quadratic forms that are never negative on the region, and their unknown multipliers."""

import math
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.coordinates import Coordinates
from cpagen.solver.sector.programs.pencil import Pencil
from cpagen.solver.sector.programs.semidefinite import Program

MOST_FOR_SATURATIONS, MOST_FOR_SECTORS = 400, 1300  # unknowns


class Multipliers(NamedTuple):
    """By factor, in the user's units."""

    sectors: dict[int, Array] = {}
    saturations: dict[int, tuple[float, Array]] = {}  # the weight, and the form g

    def halved(self) -> "Multipliers":
        saturations = {k: (weight / 2, g) for k, (weight, g) in self.saturations.items()}
        return Multipliers({k: S / 2 for k, S in self.sectors.items()}, saturations)


class Shape(NamedTuple):
    """A multiplier with few unknowns: a weight for t't along each axis t, and one for `skew`."""

    axes: Array
    skew: Array

    @staticmethod
    def suiting(coordinates: Coordinates, k: int) -> "Shape":
        """It holds the best multiplier for the reference function, which pulls by xi'G w."""
        w, z, _ = coordinates.facts[k]
        pull = coordinates.x.T @ coordinates.F @ np.linalg.pinv(w)
        left, sizes, right = np.linalg.svd(z, full_matrices=False)
        sizes = np.maximum(sizes, 1e-3 * sizes[0])
        whitened, back = pull @ left * sizes, left / sizes
        skew = right @ whitened - (right @ whitened).T  # the part of the pull that cancels
        axes = np.linalg.svd(whitened - right.T @ skew / 2, full_matrices=False)[2] @ back.T
        skew = back @ skew @ back.T
        return Shape(
            axes / np.linalg.norm(axes @ z, axis=1, keepdims=True) * sizes[0],
            skew / (np.abs(skew).max() or 1),
        )

    def matrix(self, weights: Array) -> Array:
        return self.axes.T * weights[:-1] @ self.axes + weights[-1] * self.skew


def too_large(coordinates: Coordinates) -> list[int]:
    """The factors that must do without a full multiplier, for a program of a bearable size."""
    counts = {
        k: len(units) ** 2 for k, (_, _, units) in coordinates.facts.items() if len(units) > 3
    }
    order = sorted(counts, key=counts.__getitem__)
    return [
        k
        for k, total in zip(order, np.cumsum([counts[k] for k in order]))
        if total > MOST_FOR_SECTORS
    ]


class Facts:
    """Each factor's sector condition, and for a saturation that is reached, the generalised one.

    That is weight w (slope (z - g) - w), with g within the limit on the ellipsoid of Q.
    """

    def __init__(self, coordinates: Coordinates, Q: Array | None) -> None:
        self.coordinates, signals, (a, b, *_) = coordinates, coordinates.signals, coordinates.bounds
        zones = {k: signals.factors[k].get("dead_zone") for k in coordinates.facts if Q is not None}
        reached = {
            k: zone for k, zone in zones.items() if zone and b[k] - a[k] > 1e-6 * abs(zone[1])
        }
        self.zones = dict(list(reached.items())[: MOST_FOR_SATURATIONS // (signals.n + 1)])
        self.root = None if Q is None else root_of_inverse(Q)
        self.shapes = {k: Shape.suiting(coordinates, k) for k in too_large(coordinates)}
        self.sizes = {
            k: (len(units) + 1,) if k in self.shapes else (len(units),) * 2
            for k, (_, _, units) in coordinates.facts.items()
        }
        self.counts = {
            "S": sum(map(math.prod, self.sizes.values())),
            "saturations": len(self.zones) * (signals.n + 1),
        }

    def sides(self, k: int) -> tuple[Array, Array]:
        w, z, _ = self.coordinates.facts[k]
        return w - self.coordinates.bounds.a[k] * z, self.coordinates.bounds.b[k] * z - w

    def _places(self, program: Program) -> tuple[dict[int, Array], dict[int, Array]]:
        ends = np.cumsum([*map(math.prod, self.sizes.values())], dtype=int)
        parts = zip(self.sizes.items(), np.split(program.places("S"), ends))
        sectors = {k: places.reshape(size) for (k, size), places in parts}
        rows = program.places("saturations").reshape(-1, self.coordinates.signals.n + 1)
        return sectors, dict(zip(self.zones, rows))

    def _scale(self, k: int) -> float:
        """Of a saturation's second side, beside its first."""
        return float(np.linalg.norm(self.coordinates.facts[k][1]) * abs(self.zones[k][1]))

    def subtract_from(
        self, slack: Pencil, program: Program, spare: dict[int, Array] | None = None
    ) -> None:
        """`spare` is what each saturation's g must leave of its weight, for the region to grow."""
        coordinates, (sectors, saturations) = self.coordinates, self._places(program)
        for k, places in sectors.items():
            left, right = self.sides(k)
            if shape := self.shapes.get(k):
                weights = program.picked(places)
                slack.add_each(-shape.axes @ left, shape.axes @ right, weights[:-1])
                slack.add_each(-left, shape.skew @ right, weights[-1:].repeat(len(left), axis=0))
                program.nonnegative(weights[:-1])
            else:
                slack.add_block(-left, right, places)
                program.semidefinite_block(places)
        for k, places in saturations.items():
            (w, z, units), (limit, slope) = coordinates.facts[k], self.zones[k]
            ball = np.linalg.solve(self.root, coordinates.basis[: coordinates.signals.n])  # type: ignore[arg-type]
            right = np.r_[slope * z - w, -slope * limit / units * ball] / self._scale(k)
            slack.add_block(-w, right, places[None])
            rows = program.picked(places)
            rows[0] -= (spare or {}).get(k, 0)
            program.second_order(rows)

    def own_weight(self, k: int, weight: float) -> float:
        return weight * self.coordinates.facts[k][2][0] ** 2 * self._scale(k)

    def settled(self, program: Program, values: Array) -> Multipliers:
        """It also moves the values strictly inside their cones, so that they can be checked."""
        (sectors, saturations), found = self._places(program), Multipliers({}, {})
        for k, places in sectors.items():
            S, units = values[places], self.coordinates.facts[k][2]
            if shape := self.shapes.get(k):
                values[places[:-1]] = np.maximum(S[:-1], 1e-8 * np.abs(S).max() + 1e-14)
                S = shape.matrix(values[places])
            else:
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
        size, count = len(self.coordinates.basis), len(self.coordinates.bounds.a)
        lefts, rights, ends = [np.zeros((0, size))], [np.zeros((0, size))], list[int]()
        for k in sorted(self.coordinates.facts.keys() & multipliers.sectors.keys()):
            (_, z, units), (left, right) = self.coordinates.facts[k], self.sides(k)
            S = multipliers.sectors[k] * np.outer(units, units)
            lefts, rights = [*lefts, -z, left], [*rights, S @ right, S @ z]
            ends += [k] * len(z) + [count + k] * len(z)
        return np.concatenate(lefts), np.concatenate(rights), np.array(ends, dtype=int)

    def range_slopes(self, multipliers: Multipliers, dual: Array) -> Array:
        """What each a and then each b costs, by the dual of the inequality."""
        left, right, ends = self.range_terms(multipliers)
        return np.bincount(
            ends, (left @ dual * right).sum(axis=1), 2 * len(self.coordinates.bounds.a)
        )
