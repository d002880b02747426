"""Ranges in floats, by which the tracer skips a branch that the domain cannot reach.

They prove nothing: each skipped branch is written into the model, and the verifier rules it out.
"""

import math
from typing import Any

Span = tuple[float, float]
EVERYWHERE: Span = (-math.inf, math.inf)
_INCREASING = "exp log atan sinh tanh asin asinh acosh atanh erf".split()


def _spanning(*values: float) -> Span:
    if any(map(math.isnan, values)):
        return EVERYWHERE
    return min(values) - 1e-14 * abs(min(values)), max(values) + 1e-14 * abs(max(values))


def _wave(name: str, lo: float, hi: float) -> Span:
    turns = [end / math.pi - 0.5 * (name == "sin") for end in (lo, hi)]
    first = math.ceil(turns[0] - 1e-9)
    peaks = [(-1.0) ** k for k in (first, first + 1) if k <= turns[1] + 1e-9]
    return _spanning(*map(getattr(math, name), (lo, hi)), *peaks)


def _power(lo: float, hi: float, power: float) -> Span:
    if (power % 1 and lo <= 0) or (power < 0 and lo <= 0 <= hi):
        return EVERYWHERE
    return _spanning(lo**power, hi**power, *[0.0] * (lo <= 0 <= hi))


def span_of(op: str, args: tuple[Any, ...]) -> Span:
    """Of one operation. As in the verifier, it is unbounded if any argument is."""
    if op in ("delayed", "sampled"):
        return args[0].span
    spans = [arg.span for arg in args[op == "choice" :]]
    (lo, hi), (low, high) = spans[0], spans[-1]
    if not all(math.isfinite(a - b) for a, b in spans):
        return EVERYWHERE
    try:
        match op:
            case "add":
                return _spanning(lo + low, hi + high)
            case "mul":
                return _spanning(lo * low, lo * high, hi * low, hi * high)
            case "pow" if args[1].op == "number":
                return _power(lo, hi, float(args[1].value))
            case "Max":
                return max(lo, low), max(hi, high)
            case "Min":
                return min(lo, low), min(hi, high)
            case "Abs":
                return max(lo, -hi, 0), max(-lo, hi)
            case "choice":
                return min(lo, low), max(hi, high)
            case "sign":
                return -1, 1
            case "atan2" if low > 0 or lo > 0 or hi < 0:
                return _spanning(*(math.atan2(y, x) for y in (lo, hi) for x in (low, high)))
            case "tan" if max(-lo, hi) < math.pi / 2:
                return _spanning(math.tan(lo), math.tan(hi))
            case "sin" | "cos":
                return _wave(op, lo, hi)
            case _ if op in _INCREASING:
                return _spanning(*map(getattr(math, op), (lo, hi)))
    except (ValueError, ArithmeticError):
        pass
    return EVERYWHERE
