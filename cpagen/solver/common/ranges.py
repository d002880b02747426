"""Ranges of functions over boxes, as in the verifier but on arrays of floats.

They are not rounded outwards; the solver's margins cover that. nan marks an undefined range.
"""

from functools import reduce
from typing import Any

import numpy as np
import scipy.special


def is_range(value: Any) -> bool:
    """Not by class: cpagen's analysis hands its own Ranges to a script's functions."""
    return hasattr(value, "lo")


class Range:
    __array_ufunc__ = None

    def __init__(self, lo: Any, hi: Any) -> None:
        self.lo, self.hi = lo, hi

    @staticmethod
    def of(value: Any) -> "Range":
        return value if is_range(value) else Range(value, value)

    @staticmethod
    def spanning(*values: Any) -> "Range":
        return Range(reduce(np.minimum, values), reduce(np.maximum, values))

    def __add__(self, other: Any) -> "Range":
        other = Range.of(other)
        return Range(self.lo + other.lo, self.hi + other.hi)

    def __mul__(self, other: Any) -> "Range":
        other = Range.of(other)
        return Range.spanning(*(a * b for a in (self.lo, self.hi) for b in (other.lo, other.hi)))

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Range":
        return Range(-self.hi, -self.lo)

    def __sub__(self, other: Any) -> "Range":
        return self + -other

    def __rsub__(self, other: Any) -> "Range":
        return -self + other

    def __truediv__(self, other: Any) -> "Range":
        return self * Range.of(other) ** -1

    def __rtruediv__(self, other: Any) -> "Range":
        return self**-1 * other

    def __pow__(self, power: float) -> "Range":
        if power % 1:
            base = _positive(self)
            return Range.spanning(base.lo**power, base.hi**power)
        lo, hi = np.float_power(self.lo, power), np.float_power(self.hi, power)
        # A denominator that misses zero only by rounding may not miss it in the verifier.
        slack = 1e-12 * (self.hi - self.lo) * (power < 0)
        holds_zero = (self.lo <= slack) & (self.hi >= -slack)
        return Range.spanning(lo, hi, np.where(holds_zero, 0 if power > 0 else np.nan, lo))


def _increasing(function: Any, x: Any) -> Any:
    return Range(function(x.lo), function(x.hi)) if is_range(x) else function(x)


def _positive(x: Any) -> Any:
    if not is_range(x):
        return x
    return x + np.where(x.lo > 1e-12 * (x.hi - x.lo), 0, np.nan)


def _wave(function: Any, x: Any, first_peak: float) -> Any:
    if not is_range(x):
        return function(x)
    span = Range.spanning(function(x.lo), function(x.hi))

    def holds(angle: float) -> Any:
        return np.ceil((x.lo - angle) / (2 * np.pi)) <= (x.hi - angle) / (2 * np.pi)

    return Range(
        np.where(holds(first_peak + np.pi), -1, span.lo), np.where(holds(first_peak), 1, span.hi)
    )


def sin(x: Any) -> Any:
    return _wave(np.sin, x, np.pi / 2)


def cos(x: Any) -> Any:
    return _wave(np.cos, x, 0)


def tan(x: Any) -> Any:
    return _increasing(np.tan, x + 0 / cos(x) if is_range(x) else x)


def cosh(x: Any) -> Any:
    return _increasing(np.cosh, magnitude(x) if is_range(x) else x)


def sqrt(x: Any) -> Any:
    return _increasing(np.sqrt, _positive(x))


def log(x: Any) -> Any:
    return _increasing(np.log, _positive(x))


def exp(x: Any) -> Any:
    return _increasing(np.exp, x)


def atan(x: Any) -> Any:
    return _increasing(np.arctan, x)


def sinh(x: Any) -> Any:
    return _increasing(np.sinh, x)


def tanh(x: Any) -> Any:
    return _increasing(np.tanh, x)


def asin(x: Any) -> Any:
    return _increasing(np.arcsin, x + 0 * _positive(1 - x**2))


def asinh(x: Any) -> Any:
    return _increasing(np.arcsinh, x)


def acosh(x: Any) -> Any:
    return _increasing(np.arccosh, _positive(x - 1) + 1)


def atanh(x: Any) -> Any:
    return _increasing(np.arctanh, x + 0 * _positive(1 - x**2))


def erf(x: Any) -> Any:
    return _increasing(scipy.special.erf, x)


def atan2(y: Any, x: Any) -> Any:
    """By the quotient that stays bounded, so that a complex step works too."""
    if is_range(x) or is_range(y):
        x, y = Range.of(x), Range.of(y)
        right, left = atan(y / x), np.sign(y.lo) * np.pi / 2 - atan(x / y)
        return Range(np.where(x.lo > 0, right.lo, left.lo), np.where(x.lo > 0, right.hi, left.hi))
    angle = np.arctan2(np.real(y), np.real(x))
    return angle + np.arctan(
        (y * np.cos(angle) - x * np.sin(angle)) / np.hypot(np.real(x), np.real(y))
    )


def magnitude(x: Any) -> Range:
    x = Range.of(x)
    return Range(np.maximum(np.maximum(x.lo, -x.hi), 0), np.maximum(-x.lo, x.hi))


def larger(a: Any, b: Any) -> Any:
    if is_range(a) or is_range(b):
        a, b = Range.of(a), Range.of(b)
        return Range(np.maximum(a.lo, b.lo), np.maximum(a.hi, b.hi))
    return np.where(np.real(a) >= np.real(b), a, b)


def choose(g: Any, above: Any, on: Any, below: Any) -> Any:
    """By the sign of g. A piece that is not met may be undefined."""
    if not is_range(g):
        return np.select(
            [np.real(g) > 0, np.real(g) == 0, np.real(g) < 0], [above, on, below], np.nan
        )
    met = [g.hi > 0, (g.lo <= 0) & (g.hi >= 0), g.lo < 0]
    pieces = list(zip(met, map(Range.of, (above, on, below))))
    lo = reduce(np.minimum, (np.where(is_met, piece.lo, np.inf) for is_met, piece in pieces))
    hi = reduce(np.maximum, (np.where(is_met, piece.hi, -np.inf) for is_met, piece in pieces))
    return Range(lo, hi) + 0 * (g.lo + g.hi)
