"""The matrix of one interior-point step, gathered from the structure of each cone's share."""

from collections import defaultdict

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.packing import triangle

ROWS_AT_A_TIME = 48  # which stay in the cache


def add_kronecker(out: Array, pairs: list[tuple[Array, Array]], is_lower: bool) -> None:
    """Adds the sum of trace(E A F B') over the pairs (A, B), for each two unit matrices E and F
    of a packing. With `is_lower`, entries above the diagonal may be left out."""
    first, second = (np.stack(side, axis=1) for side in zip(*pairs))
    rows, columns, weights = triangle(len(first))
    for start in range(0, len(rows), ROWS_AT_A_TIME):
        chunk = slice(start, start + ROWS_AT_A_TIME)
        size = rows[chunk][-1] + 1 if is_lower else first.shape[2]
        a, b = (side[ends[chunk], :, :size] for side, ends in ((first, rows), (second, columns)))
        c, d = (side[ends[chunk], :, :size] for side, ends in ((first, columns), (second, rows)))
        left = np.concatenate([a, b, c, d], axis=1) * (weights[chunk, None, None] / 4)
        products = left.mT @ np.concatenate([b, a, d, c], axis=1)
        k, q, scales = triangle(size)
        out[chunk, : len(k)] += products.reshape(len(a), -1).take(k * size + q, axis=1) * scales


class NormalMatrix:
    """Only the lower triangle of `entries` counts."""

    def __init__(self, size: int) -> None:
        self.entries = np.zeros((size, size))
        self.rows = [np.zeros((0, size))]  # each adds its own outer product
        self.products: dict[tuple[int, ...], list[tuple[Array, Array]]] = defaultdict(list)

    def add_product(self, first: slice, second: slice, A: Array, B: Array) -> None:
        """A symmetric Kronecker product, between two packed matrices among the unknowns."""
        if first.start >= second.start:
            self.products[first.start, first.stop, second.start, second.stop].append((A, B))

    def factorised(self) -> Array:
        """The Cholesky factor, for `solved`. It takes the place of the entries."""
        for (top, bottom, left, right), pairs in self.products.items():
            add_kronecker(self.entries[top:bottom, left:right], pairs, top == left)
        upper, rows = self.entries.T, np.concatenate(self.rows)
        if len(rows):
            upper = scipy.linalg.blas.dsyrk(1.0, rows.T, 1.0, upper, overwrite_c=True)
        upper[np.diag_indices_from(upper)] += 1e-13 * np.diag(upper) + 1e-18
        return scipy.linalg.cho_factor(upper, overwrite_a=True, check_finite=False)[0]


def solved(factor: Array, vector: Array) -> Array:
    halfway = scipy.linalg.blas.dtrsv(factor, vector, trans=1)
    return scipy.linalg.blas.dtrsv(factor, halfway)
