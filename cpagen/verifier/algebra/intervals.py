"""Interval arithmetic: exact rational endpoints, with Arb's bounds for elementary functions.

See "Exact arithmetic" in foundations.md.
"""

from collections.abc import Iterable
from typing import Any

from flint import arb, ctx, fmpq

from cpagen.verifier.verdicts import Rejected

PRECISION = 256  # bits; fewer would widen the intervals, and could not make them wrong
HUGE = 2**4000


class Undefined(Rejected):
    """An operation is not smooth, or not bounded, on the whole of its argument."""


class Number:
    """The other operators, in terms of a subclass's +, * and **."""

    def __neg__(self: Any) -> Any:
        return self * -1

    def __sub__(self: Any, other: Any) -> Any:
        return self + other * -1

    def __truediv__(self: Any, other: Any) -> Any:
        return self * self.of(other) ** -1


def rounded_down(x: fmpq, bits: int) -> fmpq:
    top, bottom = x.p, x.q
    shift = bits + bottom.bit_length() - top.bit_length()
    if shift >= 0:
        return fmpq((top << shift) // bottom, 1 << shift)
    return fmpq(top // (bottom << -shift) << -shift)


class Interval(Number):
    def __init__(self, lo: fmpq, hi: fmpq) -> None:
        self.lo, self.hi = lo, hi

    @staticmethod
    def of(value: Any) -> "Interval":
        return value if isinstance(value, Interval) else Interval(fmpq(value), fmpq(value))

    @staticmethod
    def around(ball: arb) -> "Interval":
        if not abs(ball) < HUGE:  # also true of nan
            raise Undefined("a function is undefined or overflows")
        if not ball.is_zero() and abs(ball) * HUGE < 1:  # keeps exp(-1e9) from filling the memory
            return Interval(fmpq(-1, HUGE), fmpq(1, HUGE))
        return Interval(ball.lower().fmpq(), ball.upper().fmpq())

    def magnitude(self) -> fmpq:
        return max(-self.lo, self.hi)

    def middle(self) -> fmpq:
        return (self.lo + self.hi) / 2

    def __add__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        return Interval(self.lo + other.lo, self.hi + other.hi)

    def __mul__(self, other: Any) -> "Interval":
        if not isinstance(other, Interval):
            lo, hi = self.lo * other, self.hi * other
            return Interval(lo, hi) if other >= 0 else Interval(hi, lo)
        if self.lo >= 0 and other.lo >= 0:
            return Interval(self.lo * other.lo, self.hi * other.hi)
        by_lo, by_hi = self * other.lo, self * other.hi
        return Interval(min(by_lo.lo, by_hi.lo), max(by_lo.hi, by_hi.hi))

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: Any) -> "Interval":
        holds_zero, power = self.lo <= 0 <= self.hi, fmpq(power)
        if power.q != 1 and not self.lo > 0:
            raise Undefined("the base of a root may not be positive")
        if power < 0 and holds_zero:
            raise Undefined("a denominator may vanish")
        if power.q == 1 and abs(power) * max(self.lo.height_bits(), self.hi.height_bits()) < 9999:
            values = [self.lo**power.p, self.hi**power.p]
        else:
            values = self.at_ends(lambda end: end**power)
        values = sorted(values + [fmpq(0)] * holds_zero)
        return Interval(values[0], values[-1])

    def shortened(self, bits: int) -> "Interval":
        """Rounded outwards if its ends have grown long, since those slow all that follows."""
        if max(self.lo.height_bits(), self.hi.height_bits()) <= 2 * bits:
            return self
        return Interval(rounded_down(self.lo, bits), -rounded_down(-self.hi, bits))

    def at_ends(self, function: Any) -> list[fmpq]:
        with ctx.workprec(PRECISION):
            ends = [Interval.around(function(arb(end))) for end in (self.lo, self.hi)]
        return [ends[0].lo, ends[0].hi, ends[1].lo, ends[1].hi]

    def apply(self, name: str) -> "Interval":
        """A function's range is spanned by its ends and turning points. Arb gives nan for an end
        outside its domain."""
        if name == "tan" and self.apply("cos").lo <= 0 <= self.apply("cos").hi:
            raise Undefined("tan may have a pole")
        values = self.at_ends(getattr(arb, name))
        if name == "cosh" and self.lo <= 0 <= self.hi:
            values.append(fmpq(1))
        if name in ("sin", "cos"):  # they turn where `turns` is a whole number
            turns = self / HALF_TURN - fmpq(int(name == "sin"), 2)
            first = int(turns.lo.ceil())
            values += [fmpq(-1 if k % 2 else 1) for k in (first, first + 1) if k <= turns.hi]
        return Interval(min(values), max(values))


HALF_TURN = Interval.of(1).apply("atan") * 4


def hull(intervals: Iterable[Interval]) -> Interval:
    ends = [end for interval in intervals for end in (interval.lo, interval.hi)]
    return Interval(min(ends), max(ends))


def upper_root(value: fmpq) -> fmpq:
    return max(Interval.of(value).at_ends(arb.sqrt))
