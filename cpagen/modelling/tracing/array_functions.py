"""numpy's functions on whole arrays. Most work on traced numbers as they are; these do not."""

from collections.abc import Callable
from functools import cache, reduce
from typing import Any

import numpy as np
import sympy as sp

from cpagen.modelling.tracing.operations import choice
from cpagen.modelling.tracing.paths import Untraceable
from cpagen.modelling.tracing.values import Traced, elementwise, exact, hooked, is_traced, plain

MAX_VARYING_MATRIX = 6


def _array(value: Any) -> Any:
    return hooked(np.array(value, dtype=object))


def _where(condition: Any, first: Any, second: Any) -> Any:
    return hooked(elementwise(choice, 3)(*plain((condition, first, second))))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = reversed(list(zip(condlist, choicelist)))
    return reduce(lambda rest, pair: _where(pair[0], pair[1], rest), pairs, default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    low, high, a = min if a_min is None else a_min, max if a_max is None else a_max, _array(a)
    a = a if low is None else np.maximum(a, low)
    return a if high is None else np.minimum(a, high)


def _interp(x: Any, xp: Any, fp: Any) -> Any:
    knots, heights = (_array([Traced(exact(value)) for value in row]) for row in (xp, fp))
    steps = zip(knots, knots[1:], heights, heights[1:])
    return sum(((d - c) / (b - a) * (_clip(x, a, b) - a) for a, b, c, d in steps), heights[0])


def _matrix(value: Any) -> sp.Matrix:
    rows = np.asarray(value, dtype=object)
    if rows.ndim != 2 or len(rows) != len(rows.T):
        raise Untraceable(f"The matrix has shape {rows.shape}; it must be square.")
    matrix = sp.Matrix([[exact(entry) for entry in row] for row in rows])
    if matrix.free_symbols and len(rows) > MAX_VARYING_MATRIX:
        raise Untraceable(
            f"A matrix that varies may have up to {MAX_VARYING_MATRIX} rows. Solve for its "
            "blocks one at a time.",
            matrix,
        )
    return matrix


def _minors(matrix: sp.Matrix) -> Callable[..., sp.Expr]:
    """By cofactors, since a pivot might vanish somewhere in the domain."""

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
        terms = (
            (-1) ** k * matrix[rows[0], column] * minor(rows[1:], _without(columns, k))
            for k, column in enumerate(columns)
        )
        return sp.Add(*terms) if rows else sp.S.One

    return minor


def _without(items: tuple[int, ...], k: int) -> tuple[int, ...]:
    return items[:k] + items[k + 1 :]


def _det(a: Any) -> Traced:
    matrix, every = _matrix(a), tuple(range(len(a)))
    return Traced(_minors(matrix)(every, every) if matrix.free_symbols else matrix.det())


def _solve(a: Any, b: Any) -> Any:
    matrix, every = _matrix(a), tuple(range(len(a)))
    if not matrix.free_symbols:
        return _array([[*map(Traced, row)] for row in matrix.inv().tolist()]) @ _array(b)
    minor = _minors(matrix)
    adjugate = [
        [Traced((-1) ** (i + j) * minor(_without(every, j), _without(every, i))) for j in every]
        for i in every
    ]
    return _array(adjugate) @ _array(b) / Traced(minor(every, every))


def _norm(x: Any, ord: Any = None, axis: Any = None) -> Any:
    x = np.atleast_1d(_array(x))
    if ord is None or (ord == 2 and x.ndim == 1):
        return np.sqrt((x * x).sum(axis=axis))
    if x.ndim != 1 or ord not in (1, np.inf):
        raise Untraceable("Only a vector's norms 1, 2 and inf can be traced. Write this one out.")
    return np.abs(x).sum() if ord == 1 else np.abs(x).max()


def _filled(value: float) -> Callable[..., Any]:
    return lambda like, dtype=None, shape=None: _array(np.full(shape or np.shape(like), value))


_REPLACED: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.max: lambda a, axis=None: np.maximum.reduce(np.atleast_1d(_array(a)), axis=axis),
    np.min: lambda a, axis=None: np.minimum.reduce(np.atleast_1d(_array(a)), axis=axis),
    np.zeros_like: _filled(0.0),
    np.ones_like: _filled(1.0),
    np.empty_like: _filled(np.nan),
    np.linalg.solve: _solve,
    np.linalg.inv: lambda a: _solve(a, np.eye(len(a))),
    np.linalg.det: _det,
    np.linalg.norm: _norm,
}
_REPLACED |= {np.amax: _REPLACED[np.max], np.amin: _REPLACED[np.min]}
_MAKERS = (np.zeros, np.ones, np.empty, np.full, np.eye, np.identity)
_CONVERTERS = (np.array, np.asarray, np.asanyarray)


def call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A numpy function, on arguments that may hold traced numbers."""
    if function in _MAKERS and not is_traced(arguments):  # it may be filled with traced numbers
        made = function(*arguments, **keywords)
        made = np.full_like(made, np.nan) if function is np.empty and made.dtype == float else made
        return _array(made) if made.dtype == float else made
    if not (is_traced(arguments) or is_traced([*keywords.values()])):
        if function.__module__ == "numpy.linalg" or function in _REPLACED:
            arguments = tuple(_floats(item) for item in arguments)
        found = function(*plain(arguments), **{k: plain(v) for k, v in keywords.items()})
        is_blank = function in (np.zeros_like, np.ones_like, np.empty_like) and found.dtype == float
        return _array(found) if is_blank else hooked(found)
    if function in _REPLACED:
        return _REPLACED[function](*arguments, **keywords)
    if function in _CONVERTERS:
        if np.dtype(keywords.get("dtype", (*arguments, None)[1])) in (float, object):
            arguments, keywords = arguments[:1], keywords | {"dtype": object}
    return hooked(function(*plain(arguments), **{k: plain(v) for k, v in keywords.items()}))


def _floats(value: Any) -> Any:
    is_boxed = isinstance(value, np.ndarray) and value.dtype == object
    return plain(value).astype(float) if is_boxed else value
