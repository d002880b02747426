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


def symmetrised(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
