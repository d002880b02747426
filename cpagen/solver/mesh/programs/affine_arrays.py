"""Arrays of affine expressions, so that a whole program is assembled without a loop."""

from typing import Any

import numpy as np
import scipy.sparse

from cpagen.solver.common.scaled_model import Array


class Affine:
    """Each entry is constant + sum_t weights[t] * unknown[columns[t]]."""

    __array_ufunc__ = None

    def __init__(self, columns: Array, weights: Array, constant: Any = 0.0) -> None:
        self.shape = np.broadcast_shapes(columns.shape[:-1], weights.shape[:-1], np.shape(constant))
        self.columns = np.broadcast_to(columns, (*self.shape, columns.shape[-1]))
        self.weights = np.broadcast_to(weights, self.columns.shape)
        self.constant = np.broadcast_to(constant, self.shape)

    @staticmethod
    def of(value: Any) -> "Affine":
        return value if isinstance(value, Affine) else Affine(np.zeros(0, int), np.zeros(0), value)

    def __getitem__(self, index: Any) -> "Affine":
        whole = (*np.index_exp[index], slice(None))
        return Affine(self.columns[whole], self.weights[whole], self.constant[index])

    def __add__(self, other: Any) -> "Affine":
        constant = self.constant + Affine.of(other).constant
        if not isinstance(other, Affine):
            return Affine(self.columns, self.weights, constant)
        parts = [Affine(part.columns, part.weights, constant) for part in (self, other)]
        columns = np.concatenate([part.columns for part in parts], axis=-1)
        return Affine(columns, np.concatenate([part.weights for part in parts], axis=-1), constant)

    def __mul__(self, factor: Any) -> "Affine":
        return Affine(
            self.columns, self.weights * np.expand_dims(factor, -1), self.constant * factor
        )

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __sub__(self, other: Any) -> "Affine":
        return self + -other

    def __rsub__(self, other: Any) -> "Affine":
        return -self + other

    def __truediv__(self, divisor: Any) -> "Affine":
        return self * (1 / divisor)

    def sum(self, axis: int) -> "Affine":
        axis %= len(self.shape)
        constant = self.constant.sum(axis=axis)
        shape = (*constant.shape, self.shape[axis] * self.columns.shape[-1])
        columns, weights = (
            np.moveaxis(x, axis, -2).reshape(shape) for x in (self.columns, self.weights)
        )
        return Affine(columns, weights, constant)

    def matrix(self, unknowns: int) -> Any:
        """One sparse row per entry."""
        rows, terms = self.constant.size, self.columns.shape[-1]
        starts = np.arange(rows + 1) * terms
        data = (self.weights.flatten(), self.columns.flatten(), starts)
        result = scipy.sparse.csr_array(data, shape=(rows, unknowns))
        result.sum_duplicates()
        result.eliminate_zeros()
        return result

    def at(self, solution: Array) -> Array:
        return self.constant + (self.weights * solution[self.columns]).sum(axis=-1)
