"""Second-order cones."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.cones import Cone, Rows, block_of
from cpagen.solver.sector.programs.normal_matrix import NormalMatrix
from cpagen.solver.sector.programs.packing import packed, packed_products, unpacked


def dots(a: Array, b: Array) -> Array:
    return (a * b).sum(axis=1, keepdims=True)


class SecondOrder(Cone):
    """Its vectors have a row for each cone, whose first entry is at least the others' norm."""

    def __init__(self, h: Array) -> None:
        self.h, self.unit = h, np.eye(1, h.shape[1]).repeat(len(h), axis=0)
        self.signs = 2 * self.unit - 1

    def find_scaling(self, s: Array, z: Array) -> Array:
        """Returns m, with W^2 = m m' - size^2 J for the signs J."""
        a, b = np.sqrt(dots(s * self.signs, s)), np.sqrt(dots(z * self.signs, z))
        middle = (z / b + self.signs * s / a) / np.sqrt(2 + 2 * dots(s, z) / (a * b))
        self.axis, self.size = (middle + self.unit) / np.sqrt(2 + 2 * middle[:, :1]), np.sqrt(b / a)
        self.point = self.scaled(s)
        return np.sqrt(2) * middle * self.size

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


class OfRows(Rows, SecondOrder):
    """`rows` is (cone, row, unknown)."""

    def __init__(self, rows: Array) -> None:
        Rows.__init__(self, rows)
        SecondOrder.__init__(self, self.h)
        self.used = np.flatnonzero(rows[..., :-1].any(axis=(0, 1)))
        self.slopes = rows[..., self.used]

    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        along = (self.find_scaling(s, z)[:, None] @ self.slopes)[:, 0]
        flat = self.slopes.reshape(-1, len(self.used))
        signed = flat * (self.signs * self.size**2).reshape(-1, 1)
        normal.entries[block_of(self.used)] += along.T @ along - flat.T @ signed


class Squares(NamedTuple):
    """|(X - I) v|^2 <= a limit, for each v and a packed symmetric X among the unknowns."""

    limits: Array  # affine expressions
    vectors: Array
    slot: slice
    unit: float  # about the size of a limit

    def heads(self, limits: Array, one: Array | float) -> Array:
        """As a cone, each is these two entries and then 2 (X - I) v."""
        return np.stack([limits / self.unit + sign * self.unit * one for sign in (1, -1)], axis=1)

    def rows(self) -> Array:
        """The cones as affine rows."""
        (count, n), size = self.vectors.shape, self.limits.shape[1]
        tails = np.zeros((count, n, size))
        products = packed_products(np.tile(np.eye(n), (count, 1)), self.vectors.repeat(n, axis=0))
        tails[..., self.slot], tails[..., -1] = products.reshape(count, n, -1), -self.vectors
        return np.concatenate([self.heads(self.limits, np.eye(size)[-1]), 2 * tails], axis=1)


class OfSquares(SecondOrder):
    def __init__(self, squares: Squares, start: Array) -> None:
        self.squares, self.slopes = squares, squares.limits[:, :-1] / squares.unit
        tails = self._tails(start) - 2 * squares.vectors
        super().__init__(np.c_[squares.heads(squares.limits @ start, 1.0), tails])

    def _tails(self, x: Array) -> Array:
        _, vectors, slot, _ = self.squares
        return 2 * vectors @ unpacked(x[slot], vectors.shape[1])

    def apply(self, x: Array) -> Array:
        head = (self.slopes @ x)[:, None]
        return np.concatenate([head, head, self._tails(x)], axis=1)

    def adjoint(self, z: Array) -> Array:
        found = (z[:, 0] + z[:, 1]) @ self.slopes
        found[self.squares.slot] += 2 * packed(self.squares.vectors.T @ z[:, 2:])
        return found

    def centre(self, s: Array, z: Array, normal: NormalMatrix) -> None:
        """The two heads have one slope and opposite signs, so they cancel in the part from J."""
        (_, vectors, slot, _), middle = self.squares, self.find_scaling(s, z)
        along = (middle[:, :1] + middle[:, 1:2]) * self.slopes
        along[:, slot] += 2 * packed_products(vectors, middle[:, 2:])
        normal.rows.append(along)
        scaled = 2 * vectors * self.size
        normal.add_product(slot, slot, scaled.T @ scaled, np.eye(vectors.shape[1]))
