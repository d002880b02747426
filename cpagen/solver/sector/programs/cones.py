"""The cones of the interior-point method, in Nesterov and Todd's scaling.

Each has its part of s = G x + h, and forms its own share of the normal matrix without ever
scaling G. Cones of one kind and size are handled together.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.packing import symmetrised
from cpagen.solver.sector.programs.pencil import Pencil, half_of_products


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
    def centre(self, s: Array, z: Array, normal: Array) -> None:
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


def block_of(used: Array) -> Any:
    """Their rows and columns of the normal matrix. A slice is much the quicker."""
    if len(used) and used[-1] - used[0] + 1 == len(used):
        return (slice(used[0], used[-1] + 1),) * 2
    return np.ix_(used, used)


def add_weighted(rows: Any, weights: Array, normal: Array) -> None:
    """Adds rows' diag(weights) rows, for rows that are dense or sparse."""
    product = rows.T @ (rows * weights.reshape(-1, 1))
    if isinstance(product, np.ndarray):
        normal += product
    else:
        entries = product.tocoo()
        normal[entries.row, entries.col] += entries.data


class Nonnegative(Rows):
    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.unit, counts = np.ones(len(rows)), (rows[:, :-1] != 0).sum(axis=1)
        self.is_bound = counts == 1  # on one unknown, which touches only the diagonal
        self.squares = rows[self.is_bound, :-1] ** 2
        self.used = np.flatnonzero(rows[~self.is_bound, :-1].any(axis=0))
        self.block = block_of(self.used)
        self.others = rows[~self.is_bound][:, self.used]

    def centre(self, s: Array, z: Array, normal: Array) -> None:
        self.weights, self.point = np.sqrt(z / s), np.sqrt(s * z)
        normal[np.diag_indices_from(normal)] += (z / s)[self.is_bound] @ self.squares
        others = self.others * self.weights[~self.is_bound, None]
        normal[self.block] += others.T @ others

    def scaled(self, s: Array) -> Array:
        return s * self.weights

    def product(self, a: Array, b: Array) -> Array:
        return a * b

    def divided(self, value: Array) -> Array:
        return value / self.point

    def nearness(self, step: Array) -> float:
        return float((-step / self.point).max())


def dots(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=1, keepdims=True)


class SecondOrder(Rows):
    """`rows` is (cone, row, unknown)."""

    def __init__(self, rows: Array) -> None:
        super().__init__(rows)
        self.unit = np.eye(1, rows.shape[1]).repeat(len(rows), axis=0)
        self.signs = 2 * self.unit - 1
        self.used = np.flatnonzero(rows[..., :-1].any(axis=(0, 1)))
        self.slopes = rows[..., self.used]
        self.block = block_of(self.used)
        self.heads = self.slopes[:, :2].reshape(-1, len(self.used))  # these rows are the dense ones
        self.tails = self.slopes[:, 2:].reshape(-1, len(self.used))
        if len(self.used) > 400:
            self.tails = scipy.sparse.csr_array(self.tails)

    def centre(self, s: Array, z: Array, normal: Array) -> None:
        a, b = np.sqrt(dots(s * self.signs, s)), np.sqrt(dots(z * self.signs, z))
        middle = (z / b + self.signs * s / a) / np.sqrt(2 + 2 * dots(s, z) / (a * b))
        self.axis, self.size = (middle + self.unit) / np.sqrt(2 + 2 * middle[:, :1]), np.sqrt(b / a)
        self.point = self.scaled(s)
        along = ((middle * self.size)[:, None] @ self.slopes)[:, 0]  # W^2 = size^2 (2 m m' - J)
        own, weights = 2 * along.T @ along, -self.signs * self.size**2
        add_weighted(self.heads, weights[:, :2], own)
        add_weighted(self.tails, weights[:, 2:], own)
        normal[self.block] += own

    def scaled(self, s: Array) -> Array:
        return self.size * (2 * self.axis * dots(self.axis, s) - self.signs * s)

    def product(self, a: Array, b: Array) -> Array:
        return np.concatenate([dots(a, b), a[:, :1] * b[:, 1:] + b[:, :1] * a[:, 1:]], axis=1)

    def divided(self, value: Array) -> Array:
        p = self.point
        first = dots(p * self.signs, value) / dots(p * self.signs, p)
        return np.concatenate([first, (value[:, 1:] - first * p[:, 1:]) / p[:, :1]], axis=1)

    def nearness(self, step: Array) -> float:
        p = self.point * self.signs
        size, cross, own = dots(p, self.point), dots(p, step), dots(step * self.signs, step)
        return float(((np.sqrt(np.maximum(cross**2 - size * own, 0)) - cross) / size).max())


class Semidefinite(Cone):
    """Its vectors are matrices, or stacks of them."""

    def find_scaling(self, s: Array, z: Array) -> None:
        second = np.linalg.cholesky(z)
        squares, left = np.linalg.eigh(second.mT @ s @ second)
        if not squares.min() > 1e-10 * squares.max():  # squaring has lost too many digits
            left, values, _ = np.linalg.svd(second.mT @ np.linalg.cholesky(s))
            squares = values**2
        self.values = np.sqrt(squares)[..., None]
        self.weights = (second @ left).mT / np.sqrt(self.values)
        self.point = self.unit * self.values

    def scaled(self, s: Array) -> Array:
        return symmetrised(self.weights @ s @ self.weights.mT)

    def dual(self, step: Array) -> Array:
        return symmetrised(self.weights.mT @ step @ self.weights)

    def product(self, a: Array, b: Array) -> Array:
        return symmetrised(a @ b)

    def divided(self, value: Array) -> Array:
        return 2 * value / (self.values + self.values.mT)

    def nearness(self, step: Array) -> float:
        return float(-np.linalg.eigvalsh(step / np.sqrt(self.values * self.values.mT)).min())


class OfPencil(Semidefinite):
    def __init__(self, pencil: Pencil, start: Array) -> None:
        self.pencil, self.h, self.unit = pencil, pencil.at(start), np.eye(pencil.size)
        self.rows, self.first, self.second, weights = pencil.terms
        self.transposed = weights.T.tocsr()
        used = np.flatnonzero(np.diff(self.transposed.indptr))
        self.span = slice(used.min(initial=pencil.unknowns), used.max(initial=0) + 1)
        self.spanned, self.seconds = self.transposed[self.span], self.rows[self.second]
        self.products = np.zeros((len(self.first), len(self.first)))

    def apply(self, x: Array) -> Array:
        return self.pencil.change(x)

    def adjoint(self, z: Array) -> Array:
        return self.transposed @ np.einsum("tk,tk->t", (self.rows @ z)[self.first], self.seconds)

    def centre(self, s: Array, z: Array, normal: Array) -> None:
        self.find_scaling(s, z)
        scaled = self.rows @ self.weights.T
        half_of_products(scaled @ scaled.T, self.first, self.second, self.products)
        half = self.spanned @ (self.spanned @ self.products).T
        normal[self.span, self.span] += half + half.T


class OfBlocks(Semidefinite):
    """The symmetric parts of square blocks of unknowns. `places` is (block, row, column)."""

    def __init__(self, places: Array, start: Array) -> None:
        self.places, self.unknowns, self.h = places, len(start), symmetrised(start[places])
        self.unit = np.eye(places.shape[1]) + 0 * self.h

    def apply(self, x: Array) -> Array:
        return symmetrised(x[self.places])

    def adjoint(self, z: Array) -> Array:
        return np.bincount(self.places.ravel(), z.ravel(), self.unknowns)

    def centre(self, s: Array, z: Array, normal: Array) -> None:
        self.find_scaling(s, z)
        grams = self.weights.mT @ self.weights
        straight = grams[:, :, None, :, None] * grams[:, None, :, None, :]
        for places, block in zip(self.places, (straight + straight.swapaxes(3, 4)) / 2):
            own = slice(places[0, 0], places[-1, -1] + 1)
            normal[own, own] += block.reshape(places.size, -1)
