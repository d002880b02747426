"""The model in scaled units, so that nothing depends on the user's.

States are in half-widths of the domain. Time, input and output are scaled to be about 1 in size.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from cpagen.solver.common.plant import Plant

Array = np.ndarray


def weighted_sums(weights: Array, terms: Array | list[Any]) -> Array:
    """One for each row of weights, whose last entry is a constant."""
    table = terms if isinstance(terms, np.ndarray) else np.array(np.broadcast_arrays(*terms))
    sums = weights[:, :-1] @ table.reshape(len(table), -1) + weights[:, -1:]
    return sums.reshape(len(weights), *table.shape[1:])


def stacked(entries: list[Any], like: Array) -> Array:
    """A list or a table of arrays and constants, with its own axes last."""
    is_table = isinstance(entries[0], list)
    flat = [entry for row in entries for entry in row] if is_table else entries
    result = np.empty((*like.shape, len(flat)), like.dtype)
    for k, entry in enumerate(flat):
        result[..., k] = entry
    return result.reshape(*like.shape, len(entries), len(entries[0])) if is_table else result


class ScaledModel(ABC):
    m: int
    time: float
    input: float
    output: float
    constraint_count = 0

    def __init__(self, plant: Plant, widths: Array | None = None, box: Any = None) -> None:
        """`box` is a part of the domain, if only that matters."""
        self.box = box or plant.domain
        self.plant, self.n = plant, len(plant.domain)
        self.widths = self.halves(self.box) if widths is None else widths
        self.lo, self.hi = np.array(self.box, dtype=float).T / self.widths

    @staticmethod
    def halves(box: Any) -> Array:
        return np.array([float(hi - lo) / 2 for lo, hi in box])

    def clipped(self, points: Array) -> Array:
        return np.clip(points, self.lo, self.hi)

    @abstractmethod
    def at(self, name: str, points: Array) -> Array:
        """At u = 0: the rates "f", their slopes in u "G", the outputs "h" or the "constraints"."""

    def rates(self, points: Array, inputs: Array) -> Array:
        return self.at("f", points) + (self.at("G", points) @ inputs[..., None])[..., 0]

    def outputs(self, points: Array, inputs: Array) -> Array:
        return self.at("h", points)

    def jacobian(self, name: str, points: Array, *branch: Array) -> Array:
        """By a complex step, which has no cancellation error."""
        columns = [self.at(name, points + 1e-30j * step, *branch).imag for step in np.eye(self.n)]
        slopes = np.stack(columns, axis=-1) * 1e30
        return np.where(np.abs(slopes) < 1e-45, 0, slopes)  # what the step leaves of a cubic

    def user_gain(self, gamma: float) -> float:
        return float(np.sqrt(gamma)) * self.output / self.input

    def user_points(self, points: Array) -> Array:
        return points * self.widths + self.plant.equilibrium

    def user_times(self, times: Array) -> Array:
        return times * self.time * (self.plant.dt if self.plant.has_steps else 1)

    def place(self, point: Array) -> str:
        return ", ".join(
            f"{x} = {v:.4g}" for x, v in zip(self.plant.states, self.user_points(point))
        )
