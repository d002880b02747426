"""Semidefinite cones."""

from itertools import product

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.cones import Cone, block_of
from cpagen.solver.sector.programs.normal_matrix import NormalMatrix
from cpagen.solver.sector.programs.packing import packed, packed_products, symmetrised
from cpagen.solver.sector.programs.pencil import Pencil, half_of_products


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
        # Each unknown that the terms use, as a sum of them.
        self.used = np.flatnonzero(np.diff(self.transposed.indptr))
        self.sums, self.seconds = self.transposed[self.used], self.rows[self.second]
        if self.sums.nnz > np.prod(self.sums.shape) / 20:
            self.sums = self.sums.toarray()
        self.products = np.zeros((len(self.first), len(self.first)))

    def apply(self, x: Array) -> Array:
        return self.pencil.change(x)

    def adjoint(self, z: Array) -> Array:
        found = self.transposed @ np.einsum("tk,tk->t", (self.rows @ z)[self.first], self.seconds)
        for left, right, slot in self.pencil.sandwiches:
            found[slot] += packed(left @ z @ right.T)
        return found

    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        self.find_scaling(s, z)
        sandwiches = [
            (left @ self.weights.T, right @ self.weights.T, slot)
            for left, right, slot in self.pencil.sandwiches
        ]
        for (a, b, first), (c, d, second) in product(sandwiches, repeat=2):
            normal.add_product(first, second, a @ c.T / 2, b @ d.T)
            normal.add_product(first, second, a @ d.T / 2, b @ c.T)
        if not len(self.used):
            return
        scaled = self.rows @ self.weights.T
        half_of_products(scaled @ scaled.T, self.first, self.second, self.products)
        half = self.sums @ (self.sums @ self.products).T
        normal.entries[block_of(self.used)] += half + half.T
        for left, right, slot in sandwiches:
            a, b = scaled @ left.T, scaled @ right.T
            across = packed_products(a[self.first], b[self.second])
            across = self.sums @ (across + packed_products(a[self.second], b[self.first])) / 2
            normal.entries[self.used, slot] += across
            if self.used[0] < slot.stop:
                normal.entries[slot, self.used] += across.T


class OfBlocks(Semidefinite):
    """The symmetric parts of square blocks of unknowns. `places` is (block, row, column)."""

    def __init__(self, places: Array, start: Array) -> None:
        self.places, self.unknowns, self.h = places, len(start), symmetrised(start[places])
        self.unit = np.eye(places.shape[1]) + 0 * self.h

    def apply(self, x: Array) -> Array:
        return symmetrised(x[self.places])

    def adjoint(self, z: Array) -> Array:
        return np.bincount(self.places.ravel(), z.ravel(), self.unknowns)

    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        self.find_scaling(s, z)
        grams = self.weights.mT @ self.weights
        straight = grams[:, :, None, :, None] * grams[:, None, :, None, :]
        for places, block in zip(self.places, (straight + straight.swapaxes(3, 4)) / 2):
            own = slice(places[0, 0], places[-1, -1] + 1)
            normal.entries[own, own] += block.reshape(places.size, -1)
