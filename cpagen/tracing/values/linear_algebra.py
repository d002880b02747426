"""Solving, inverting and measuring matrices that hold traced numbers."""

from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from cpagen.tracing.core.graph import number
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.arrays import (
    TracedArray,
    boxed,
    converted,
    in_numbers,
    is_traced,
    kind_in,
)
from cpagen.tracing.values.scalars import Traced, traced

MAX_VARYING_MATRIX = 6


def _square(value: Any) -> TracedArray:
    matrix = boxed(value)
    if matrix.ndim != 2 or len(matrix) != len(matrix.T):
        raise Untraceable(f"The matrix has shape {matrix.shape}; it must be square.")
    return matrix if kind_in(matrix) in "fc" else converted(matrix, float)


def _minors(matrix: TracedArray) -> Callable[..., Any]:
    """By cofactors, since a pivot might vanish somewhere in the domain."""
    if len(matrix) > MAX_VARYING_MATRIX:
        raise Untraceable(
            f"A matrix that varies may have up to {MAX_VARYING_MATRIX} rows. Solve for its "
            "blocks one at a time.",
            *(traced(item).node for item in matrix.flat),
        )

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        terms = (
            (-1) ** k * traced(matrix[rows[0], column]) * minor(rows[1:], _without(columns, k))
            for k, column in enumerate(columns)
        )
        return sum(terms) if rows else 1

    return minor


def _without(items: tuple[int, ...], k: int) -> tuple[int, ...]:
    return items[:k] + items[k + 1 :]


def _exact_inverse(matrix: TracedArray) -> Any:
    """Of a real matrix of plain numbers, by Gauss and Jordan's elimination."""
    size = len(matrix)
    rows = [
        [traced(item).node.value for item in row] + [Fraction(p == q) for q in range(size)]
        for p, row in enumerate(matrix)
    ]
    for k in range(size):
        rows[k:] = sorted(rows[k:], key=lambda row: row[k] == 0)
        if rows[k][k] == 0:
            raise np.linalg.LinAlgError("Singular matrix")
        pivot = [item / rows[k][k] for item in rows[k]]
        rows = [[a - row[k] * b for a, b in zip(row, pivot)] for row in rows]
        rows[k] = pivot
    return boxed([[Traced(number(x), frozenset([float])) for x in row[size:]] for row in rows])


def det(a: Any) -> Any:
    every = tuple(range(len(a)))
    return _minors(_square(a))(every, every)


def solve(a: Any, b: Any) -> Any:
    matrix, every = _square(a), tuple(range(len(a)))
    is_fixed = all(traced(item).node.op == "number" for item in matrix.flat)
    if not is_traced(matrix) and (len(a) > 12 or kind_in(matrix) == "c"):
        if not current().is_literal:  # exact entries would be thousands of digits long
            return np.linalg.inv(in_numbers(matrix)) @ boxed(b)
    if is_fixed and kind_in(matrix) == "f":
        return _exact_inverse(matrix) @ boxed(b)
    minor = _minors(matrix)
    adjugate = [
        [(-1) ** (i + j) * minor(_without(every, j), _without(every, i)) for j in every]
        for i in every
    ]
    return boxed(adjugate) @ boxed(b) / minor(every, every)


def inv(a: Any) -> Any:
    return solve(a, np.eye(len(a)))


def norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    x, how = np.atleast_1d(boxed(x)), {"axis": axis, "keepdims": keepdims}
    x = converted(x, float) if kind_in(x) in "bi" else x
    is_vector = x.ndim == 1 or isinstance(axis, int)
    if ord is None or (ord == 2 and is_vector):
        return np.sqrt(np.add.reduce((x * np.conjugate(x)).real, **how))
    if not is_vector or ord not in (1, np.inf):
        raise Untraceable("Only a vector's norms 1, 2 and inf can be traced. Write this one out.")
    return (np.add if ord == 1 else np.maximum).reduce(np.abs(x), **how)
