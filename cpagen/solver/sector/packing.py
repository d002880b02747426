"""Symmetric matrices packed into vectors."""

from functools import cache

import numpy as np

from cpagen.solver.common.scaled_model import Array


@cache
def triangle(size: int) -> tuple[Array, Array, Array]:
    """The entries of a packed symmetric matrix, and the weights that keep inner products."""
    rows, columns = np.tril_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def packed(matrix: Array) -> Array:
    """Of its symmetric part. The matrix is on the first two axes."""
    rows, columns, weights = triangle(len(matrix))
    return ((matrix[rows, columns] + matrix[columns, rows]).T * weights / 2).T


def unpacked(entries: Array, size: int) -> Array:
    rows, columns, weights = triangle(size)
    matrix = np.zeros((size, size, *entries.shape[1:]))
    matrix[rows, columns] = matrix[columns, rows] = (entries.T / weights).T
    return matrix


def products(left: Array, right: Array) -> Array:
    """left' X right, packed, for each unit matrix X: (entry, row of X, column of X)."""
    rows, columns, weights = triangle(left.shape[1])
    one = (left[:, rows] * weights / 2).T[:, :, None] * right[:, columns].T[:, None, :]
    return one + (left[:, columns] * weights / 2).T[:, :, None] * right[:, rows].T[:, None, :]


def symmetric_products(left: Array, right: Array) -> Array:
    """The same for a packed symmetric X."""
    return packed(products(left, right).transpose(1, 2, 0)).T
