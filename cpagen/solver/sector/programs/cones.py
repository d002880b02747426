"""The cones of the interior-point method, in Nesterov and Todd's scaling.

Each has its part of s = G x + h, and forms its own share of the normal matrix without ever
scaling G. Cones of one kind and size are handled together.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.normal_matrix import NormalMatrix


class Cone(ABC):
    h: Array
    unit: Array
    point: Array  # both iterates, once they are scaled

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """G x."""

    @abstractmethod
    def adjoint(self, z: Array) -> Array:
        """G'z."""

    @abstractmethod
    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        """Finds the scaling W, and adds G'W'WG to the normal matrix."""

    @abstractmethod
    def scaled(self, s: Array) -> Array:
        """W s."""

    def dual(self, step: Array) -> Array:
        """W' step."""
        return self.scaled(step)

    @abstractmethod
    def product(self, a: Array, b: Array) -> Array: ...

    @abstractmethod
    def divided(self, value: Array) -> Array:
        """By the point."""

    @abstractmethod
    def nearness(self, step: Array) -> float:
        """The reciprocal of the longest step from the point that stays in the cone."""


class Rows(Cone):
    """A cone that is given by affine rows."""

    def __init__(self, rows: Array) -> None:
        self.h, flat = rows[..., -1], rows.reshape(-1, rows.shape[-1])[:, :-1]
        is_large = flat.size > 50_000
        self.G = scipy.sparse.csr_array(flat) if is_large else flat
        self.transposed = scipy.sparse.csr_array(flat.T) if is_large else flat.T

    def apply(self, x: Array) -> Array:
        return (self.G @ x).reshape(self.h.shape)

    def adjoint(self, z: Array) -> Array:
        return self.transposed @ z.ravel()


class Nonnegative(Rows):
    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.unit, counts = np.ones(len(rows)), (rows[:, :-1] != 0).sum(axis=1)
        self.is_bound = counts <= 1  # on one unknown, which touches only the diagonal
        self.squares = scipy.sparse.csr_array(rows[self.is_bound, :-1].T ** 2)
        self.others = rows[~self.is_bound, :-1]

    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        self.weights, self.point = np.sqrt(z / s), np.sqrt(s * z)
        normal.entries.ravel()[:: len(normal.entries) + 1] += self.squares @ (z / s)[self.is_bound]
        normal.rows.append(self.others * self.weights[~self.is_bound, None])

    def scaled(self, s: Array) -> Array:
        return s * self.weights

    def product(self, a: Array, b: Array) -> Array:
        return a * b

    def divided(self, value: Array) -> Array:
        return value / self.point

    def nearness(self, step: Array) -> float:
        return float((-step / self.point).max())


def block_of(used: Array) -> Any:
    """Their rows and columns of the normal matrix. A slice is much the quicker."""
    if used[-1] - used[0] + 1 == len(used):
        return (slice(used[0], used[-1] + 1),) * 2
    return np.ix_(used, used)
