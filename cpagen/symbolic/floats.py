"""Expressions on arrays of floats. They serve to search, and decide nothing."""

import math
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
from flint import fmpq

from cpagen.verifier.algebra.expressions import SWITCHES, Expr

_NUMPY = {"asin": "arcsin", "atan": "arctan", "atan2": "arctan2"}
_NUMPY |= {"asinh": "arcsinh", "acosh": "arccosh", "atanh": "arctanh"}


def as_float(value: fmpq) -> float:
    return (
        int(value.p) / int(value.q) if abs(value) < 10**308 else math.inf * int(value / abs(value))
    )


def approximately(constant: Expr) -> float:
    return as_float(constant.range.middle()) if constant.range else math.nan


@lru_cache(10_000)
def _weights(expr: Expr) -> list[float]:
    return [*map(as_float, expr.weights)]


def evaluated(exprs: Sequence[Expr], values: Mapping[Expr, np.ndarray]) -> np.ndarray:
    """One column for each expression, with nan where it has no value."""

    @cache
    def visit(expr: Expr) -> Any:
        if expr in values or not expr.free:
            return values[expr] if expr.free else np.float64(approximately(expr))
        args = [visit(arg) for arg in expr.args]
        if expr.op == "+":
            return sum(arg * k for arg, k in zip(args, _weights(expr)))
        if expr.op == "*":
            return math.prod(arg**k for arg, k in zip(args, _weights(expr)))
        if expr.op in SWITCHES:
            return np.select([args[0] > 0, args[0] == 0, args[0] < 0], args[1:], np.nan)
        if expr.op == "erf":
            return np.vectorize(math.erf)(*args)
        return getattr(np, _NUMPY.get(expr.op, expr.op))(*args)

    shape = np.shape(next(iter(values.values())))
    with np.errstate(all="ignore"):
        return np.stack([np.broadcast_to(visit(expr), shape) for expr in exprs], axis=-1)
