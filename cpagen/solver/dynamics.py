"""The model in scaled units, so that the search does not depend on the user's.

States are in half-widths of the domain. Time, input and output make f, G and h about 1 in size.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from cpagen.solver.plant import Plant
from cpagen.solver.ranges import Range

Array = np.ndarray


def stacked(entries: list[Any], like: Array) -> Array:
    """A list or a table of arrays and constants, with its own axes last."""
    is_table = isinstance(entries[0], list)
    flat = [entry for row in entries for entry in row] if is_table else entries
    result = np.empty((*like.shape, len(flat)), like.dtype)
    for k, entry in enumerate(flat):
        result[..., k] = entry
    return result.reshape(*like.shape, len(entries), len(entries[0])) if is_table else result


class Dynamics:
    def __init__(self, plant: Plant) -> None:
        self.plant, self.n = plant, len(plant.domain)
        self.widths = np.array([float(hi - lo) / 2 for lo, hi in plant.domain])
        self.lo, self.hi = np.array(plant.domain, dtype=float).T / self.widths
        if plant.has_switches:
            planes = np.array(plant.planes, dtype=float) * np.append(self.widths, 1)
            self.planes = planes / np.abs(planes[:, :-1]).sum(axis=1, keepdims=True)
        else:
            self.planes = np.zeros((0, self.n + 1))
        per_state = 1 / self.widths
        self.scales: dict[str, Any] = {"f": per_state, "G": per_state[:, None], "h": 1.0}
        ticks = [[0.83 * a, 0.19 * a, 0.19 * b, 0.83 * b] for a, b in zip(self.lo, self.hi)]
        grid = np.array(list(product(*ticks)))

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
        self.constraint_count = 0
        if plant.has_constraints:
            self.scales["constraints"] = -1 / self.at("constraints", np.zeros((1, self.n)))[0]
            self.constraint_count = len(self.scales["constraints"])
        self.m = self.at("G", grid[:1]).shape[-1]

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
        """The bounding boxes of simplices in the user's units, branch by branch."""
        lo, hi = corners.min(axis=1) * self.widths, corners.max(axis=1) * self.widths
        for branch, rows in self.branches(sides):
            yield branch, rows, [Range(a, b) for a, b in zip(lo[rows].T, hi[rows].T)]

    def jacobian(self, name: str, points: Array, sides: Array | None = None) -> Array:
        """By a complex step, which has no cancellation error."""
        columns = [self.at(name, points + 1e-30j * step, sides).imag for step in np.eye(self.n)]
        return np.stack(columns, axis=-1) * 1e30

    def user_gain(self, gamma: float) -> float:
        return float(np.sqrt(gamma)) * self.output / self.input

    def user_points(self, points: Array) -> Array:
        return points * self.widths + self.plant.equilibrium

    def place(self, point: Array) -> str:
        return ", ".join(
            f"{x} = {v:.4g}" for x, v in zip(self.plant.states, self.user_points(point))
        )
