"""Expressions as the solver's Python. Constants become floats, and nothing else is rearranged:
the solver must find the same ranges as the verifier."""

import math
from collections.abc import Mapping
from fractions import Fraction

from flint import fmpq

from cpagen.symbolic.floats import approximately, as_float
from cpagen.symbolic.text import ATOM, POWER, Text, Writer, as_fraction, signed
from cpagen.verifier.algebra.expressions import SWITCHES, Expr


def _nearest(value: fmpq) -> Fraction:
    """The float, unless a small fraction is exact and reads better."""
    if value.q < 100 and abs(value) < 1000:
        return as_fraction(value)
    return Fraction(repr(max(min(as_float(value), 1e300), -1e300)))


class Printer(Writer):
    """`sides` numbers the variables on which a mesh solver's branches depend."""

    def __init__(self, names: Mapping[Expr, str], sides: Mapping[Expr, int]) -> None:
        super().__init__(names)
        self.sides = sides

    def part(self, expr: Expr) -> Text:
        if not expr.free and not math.isfinite(approximately(expr)):
            return "np.nan", ATOM
        if not expr.free:
            return self.product(_nearest(expr.range.middle()), [])
        if expr in self.names or expr.op not in ("+", "*"):
            return super().part(expr)
        terms = [self.term(term, k) for term, k in expr.terms() if term.free]
        constant = sum(term.range.middle() * k for term, k in expr.terms() if not term.free)
        return signed(terms + [self.product(_nearest(constant), [])] if constant else terms)

    def term(self, term: Expr, coefficient: fmpq) -> Text:
        is_open = term.op == "*" and (term not in self.names)
        factors = term.pairs if is_open else [(term, fmpq(1))]
        for base, power in factors:
            coefficient *= 1 if base.free else (base.range**power).middle()
        return self.product(_nearest(coefficient), [pair for pair in factors if pair[0].free])

    def power(self, base: Expr, power: fmpq) -> Text:
        if power.q == 1 or 2 * power == 1:
            return super().power(base, power)
        return f"{self.text(base, ATOM)}**{as_float(power)}", POWER

    def call(self, expr: Expr) -> str:
        if expr.op not in SWITCHES:
            return super().call(expr)
        g, above, on, below = expr.args
        if g in self.sides:
            return f"({self.text(above)} if self.side[{self.sides[g]}] else {self.text(below)})"
        if expr.op == "max":
            return f"larger({self.text(above)}, {self.text(below)})"
        return f"choose({', '.join(map(self.text, expr.args))})"
