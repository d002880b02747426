"""Finding a pole, or the edge of a function's domain, before any solving."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError
from cpagen.solver import ranges
from cpagen.solver.ranges import Range
from cpagen.symbolic.select import Select, branches_of
from cpagen.symbolic.switching import Switching

_BATCH, _MAX_BATCHES, _RESOLUTION = 128, 2000, 1e-10


def _span(expr: sp.Expr, box: list[Range], switching: Switching) -> Range:
    if expr.is_number:
        value = complex(expr)
        return Range.of(np.full_like(box[0].lo, np.nan if value.imag else value.real))
    if expr.is_Symbol:
        return box[switching.states.index(expr)]
    parts = [_span(part, box, switching) for part in expr.args]
    if isinstance(expr, Select):
        height, (_, above, below) = (
            _span(switching.height(int(expr.args[0])), box, switching),
            parts,
        )
        ends = [
            np.where(height.hi > 0, a, b) for a, b in [(above.lo, below.lo), (above.hi, below.hi)]
        ]
        ends += [
            np.where(height.lo < 0, b, a) for a, b in [(above.lo, below.lo), (above.hi, below.hi)]
        ]
        return Range.spanning(*ends)
    if isinstance(expr, sp.Pow):
        if expr.exp.is_Integer:
            return parts[0] ** int(expr.exp)
        return ranges.exp(parts[1] * ranges.log(parts[0]))
    if isinstance(expr, sp.Add | sp.Mul):
        return reduce(operator.add if expr.is_Add else operator.mul, parts)
    return getattr(ranges, type(expr).__name__)(parts[0])


def _undefined(expr: sp.Expr, lo: np.ndarray, hi: np.ndarray, switching: Switching) -> np.ndarray:
    with np.errstate(all="ignore"):
        span = _span(expr, [Range(a, b) for a, b in zip(lo.T, hi.T)], switching)
        return ~np.isfinite(span.hi - span.lo)


def check_smooth(
    expr: sp.Expr, what: str, switching: Switching, place: Callable[[Any], str]
) -> None:
    """Halves the boxes on which intervals cannot bound the expression, until one is a point."""
    domain = np.array(switching.domain, dtype=float).T
    used = np.array([bool(expr.has(x, Select)) for x in switching.states])
    weights = used / (domain[1] - domain[0])
    pending = [(domain[:1], domain[1:])]
    for _ in range(_MAX_BATCHES):
        if not pending:
            return
        lo, hi = pending.pop()
        bad = _undefined(expr, lo, hi, switching)
        lo, hi = lo[bad], hi[bad]
        if not len(lo):
            continue
        sizes = (hi - lo) * weights
        if sizes[0].max() < _RESOLUTION:
            culprit = expr
            while inner := [p for p in culprit.args if _undefined(p, lo[:1], hi[:1], switching)[0]]:
                culprit = inner[0]
            centre = np.round((lo[0] + hi[0]) / 2 * weights, 8) * (domain[1] - domain[0]) + 0.0
            raise ModelError(
                f"{what} has a pole, or is undefined or not smooth, in the domain: "
                f"{switching.text(branches_of(culprit)[0])} at {place(centre)}. "
                "Shrink the domain to leave that out."
            )
        cut = np.arange(lo.shape[1]) == sizes.argmax(axis=1)[:, None]
        middle = (lo + hi) / 2
        lo, hi = np.r_[lo, np.where(cut, middle, lo)], np.r_[np.where(cut, middle, hi), hi]
        pending += [(lo[k : k + _BATCH], hi[k : k + _BATCH]) for k in range(0, len(lo), _BATCH)]
