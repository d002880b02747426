"""Ranges of functions over boxes, as in the verifier but on arrays of floats.

They are not rounded outwards; the solver's margins cover that. nan marks an undefined range.
"""

from functools import reduce
from typing import Any

import numpy as np
import scipy.special


class Range:
    __array_ufunc__ = None

    def __init__(self, lo: Any, hi: Any) -> None:
        self.lo, self.hi = lo, hi

    @staticmethod
    def of(value: Any) -> "Range":
        return value if isinstance(value, Range) else Range(value, value)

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
    return Range(function(x.lo), function(x.hi)) if isinstance(x, Range) else function(x)


def _positive(x: Any) -> Any:
    if not isinstance(x, Range):
        return x
    return x + np.where(x.lo > 1e-12 * (x.hi - x.lo), 0, np.nan)


def _wave(function: Any, x: Any, first_peak: float) -> Any:
    if not isinstance(x, Range):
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
    return _increasing(np.tan, x + 0 / cos(x) if isinstance(x, Range) else x)


def cosh(x: Any) -> Any:
    return _increasing(np.cosh, magnitude(x) if isinstance(x, Range) else x)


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
    if isinstance(x, Range) or isinstance(y, Range):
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
