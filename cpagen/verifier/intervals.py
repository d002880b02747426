"""Interval arithmetic: exact rational endpoints, with Arb's bounds for elementary functions."""

from typing import Any

from flint import arb, fmpq

from cpagen.verifier.verdicts import Rejected

PRECISION = 128  # bits; fewer would widen the intervals, and could not make them wrong
HUGE = 2**4000


class Undefined(Rejected):
    """An operation is not smooth, or not bounded, on the whole of its argument."""


class Number:
    """Subtraction and division, in terms of a subclass's +, * and **."""

    def __neg__(self: Any) -> Any:
        return self * -1

    def __sub__(self: Any, other: Any) -> Any:
        return self + other * -1

    def __rsub__(self: Any, other: Any) -> Any:
        return self * -1 + other

    def __truediv__(self: Any, other: Any) -> Any:
        return self * self.of(other) ** -1

    def __rtruediv__(self: Any, other: Any) -> Any:
        return self**-1 * other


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

    def __add__(self, other: Any) -> "Interval":
        other = Interval.of(other)
        return Interval(self.lo + other.lo, self.hi + other.hi)

    def __mul__(self, other: Any) -> "Interval":
        factors = (other.lo, other.hi) if isinstance(other, Interval) else (other,)
        products = [end * factor for end in (self.lo, self.hi) for factor in factors]
        return Interval(min(products), max(products))

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: int) -> "Interval":
        holds_zero = self.lo <= 0 <= self.hi
        if power < 0 and holds_zero:
            raise Undefined("a denominator may vanish")
        values = [self.lo**power, self.hi**power] + [fmpq(0)] * holds_zero
        return Interval(min(values), max(values))

    def apply(self, name: str) -> "Interval":
        """An elementary function's range is spanned by its endpoints and turning points."""
        if name in ("sqrt", "log") and not self.lo > 0:
            raise Undefined(f"the argument of {name} may not be positive")
        if name == "tan":
            return self.apply("sin") / self.apply("cos")
        ends = [Interval.around(getattr(arb(end), name)()) for end in (self.lo, self.hi)]
        values = [ends[0].lo, ends[0].hi, ends[1].lo, ends[1].hi]
        if name == "cosh" and self.lo <= 0 <= self.hi:
            values.append(fmpq(1))
        if name in ("sin", "cos"):  # they turn where `turns` is a whole number
            turns = self / Interval.around(arb.pi()) - fmpq(int(name == "sin"), 2)
            first = int(turns.lo.ceil())
            values += [fmpq(-1 if k % 2 else 1) for k in (first, first + 1) if k <= turns.hi]
        return Interval(min(values), max(values))
