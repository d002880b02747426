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


@cache
def unpacking(size: int) -> tuple[Array, Array, Array]:
    """Each entry's row and column, its place in the packed vector, and its scale."""
    rows, columns = pairs = np.indices((size, size)).reshape(2, -1)
    last = np.maximum(rows, columns)
    places = last * (last + 1) // 2 + np.minimum(rows, columns)
    return pairs, places, np.where(rows == columns, 1, np.sqrt(0.5))


def packed_products(first: Array, second: Array) -> Array:
    """A row for each symmetric part of an outer product, of a row of each."""
    rows, columns, weights = triangle(first.shape[1])
    straight = first.take(rows, axis=1) * second.take(columns, axis=1)
    return (straight + first.take(columns, axis=1) * second.take(rows, axis=1)) * (weights / 2)


def symmetrised(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
