"""The scaled model, branch by branch, with ranges over simplices."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array, ScaledModel, stacked
from cpagen.solver.mesh.plant import Plant


class Cover(NamedTuple):
    """A convex part of the domain, in the user's units."""

    box: list[tuple[Any, Any]]  # the least that holds it
    faces: list[list[Any]]  # it lies where each a . x + b <= 0
    samples: Array  # points at which the model is of a typical size


class Dynamics(ScaledModel):
    plant: Plant

    def __init__(self, plant: Plant, cover: Cover | None = None) -> None:
        super().__init__(plant, box=cover and cover.box)
        self.cover = cover
        faces = np.array(cover.faces if cover else [], dtype=float).reshape(-1, self.n + 1)
        self.faces = faces[:, :-1] * self.widths / -faces[:, -1:]  # inside, x . face <= 1
        if plant.has_switches:
            planes = np.array(plant.planes, dtype=float) * np.append(self.widths, 1)
            self.planes = planes / np.abs(planes[:, :-1]).sum(axis=1, keepdims=True)
        else:
            self.planes = np.zeros((0, self.n + 1))
        per_state = 1 / self.widths
        self.scales: dict[str, Any] = {"f": per_state, "G": per_state[:, None], "h": 1.0}
        ticks = [[0.83 * a, 0.19 * a, 0.19 * b, 0.83 * b] for a, b in zip(self.lo, self.hi)]
        grid = np.array(list(product(*ticks))) if cover is None else cover.samples / self.widths

        def unit(name: str) -> float:
            return float(np.sqrt(np.mean(self.at(name, grid) ** 2))) or 1.0

        self.time, self.output = 1 / unit("f"), unit("h")
        self.input = 1 / (unit("G") * self.time)
        rates = per_state * self.time
        self.scales = {
            "f": rates,
            "G": rates[:, None] * self.input,
            "h": 1 / self.output,
            "hth": 1 / self.output**2,
            "GGt": np.outer(rates, rates) * self.input**2,
            "constraints": 1.0,
        }
        if plant.has_constraints:
            self.scales["constraints"] = -1 / self.at("constraints", np.zeros((1, self.n)))[0]
            self.constraint_count = len(self.scales["constraints"])
        self.m = self.at("G", grid[:1]).shape[-1]

    def clipped(self, points: Array) -> Array:
        points = super().clipped(points)
        if not len(self.faces):
            return points
        return points / (points @ self.faces.T).max(axis=-1, keepdims=True, initial=1)

    def heights(self, points: Array) -> Array:
        """Above each switching plane."""
        return points.real @ self.planes[:, :-1].T + self.planes[:, -1]

    def branches(self, sides: Array) -> Iterator[tuple[Plant, Any]]:
        """Each branch that occurs, with the rows that are on it."""
        if self.plant.has_switches:
            codes = sides @ (1 << np.arange(sides.shape[1]))
            for row in np.unique(codes, return_index=True)[1]:
                yield self.plant.on(tuple(sides[row])), codes == codes[row]
        else:
            yield self.plant, slice(None)

    def at(self, name: str, points: Array, sides: Array | None = None) -> Array:
        """f, G, h or the constraints. `sides` fixes the branch for each row of points."""
        if sides is None:
            flat = points.reshape(-1, self.n)
            values = self.at(name, flat, self.heights(flat) >= 0)
            return values.reshape(points.shape[:-1] + values.shape[1:])
        result = np.zeros(0)
        for branch, rows in self.branches(sides):
            x = np.moveaxis(points[rows] * self.widths, -1, 0)
            values = stacked(getattr(branch, name)(list(x)), x[0])
            if not result.size:
                result = np.empty((len(points), *values.shape[1:]), points.dtype)
            result[rows] = values
        return result * self.scales[name]

    def boxes(self, corners: Array, sides: Array) -> Iterator[tuple[Plant, Any, list[Range]]]:
        """The bounding boxes of simplices, all in the user's units, branch by branch."""
        lo, hi = corners.min(axis=1), corners.max(axis=1)
        for branch, rows in self.branches(sides):
            yield branch, rows, [Range(a, b) for a, b in zip(lo[rows].T, hi[rows].T)]
