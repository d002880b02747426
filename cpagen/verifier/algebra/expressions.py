"""Exact expressions. Like terms and like factors are collected; equal expressions are one
object.

Each step keeps the value wherever the original has one, throughout the domain. See
"Exact arithmetic" in foundations.md.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any
from weakref import WeakValueDictionary

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import HALF_TURN, Interval, Number, Undefined, hull

SWITCHES = ("max", "case")  # the arguments are g, and the values for g > 0, g = 0 and g < 0


class Expr(Number):
    """`op` is "+" or "*", with a coefficient or power for each argument; a function; or a leaf."""

    def __init__(self, op: str, args: tuple["Expr", ...], weights: tuple[Any, ...]) -> None:
        self.op, self.args, self.weights, self.pairs = op, args, weights, list(zip(args, weights))
        self.free: frozenset[Expr] = frozenset([self] if op == "variable" else [])
        self.free = self.free.union(*(arg.free for arg in args))
        digest = sha256(repr((op, weights, [arg.order for arg in args])).encode()).hexdigest()
        self.order: Any = (not self.free, bool(args), digest if args else str(weights))
        self.rational = fmpq(1) if (op, args) == ("*", ()) else None
        self.range: Any = self.rational and Interval.of(1)  # over the domain, if it has bounds

    @staticmethod
    def of(value: Any) -> "Expr":
        return value if isinstance(value, Expr) else total([(ONE, value)])

    def __add__(self, other: Any) -> "Expr":
        return total([(self, 1), (Expr.of(other), 1)])

    def __mul__(self, other: Any) -> "Expr":
        return product([(self, 1), (other, 1)]) if type(other) is Expr else total([(self, other)])

    def __pow__(self, power: Any) -> "Expr":
        return product([(self, power)])

    def sign(self) -> int:
        """1 or -1 if it is proved throughout the domain, and otherwise 0."""
        return int(self.range.lo > 0) - int(self.range.hi < 0) if self.range else 0

    def lead(self) -> fmpq:
        return self.weights[0] if self.op == "+" and self.args else fmpq(1)

    def terms(self) -> list[tuple["Expr", fmpq]]:
        return self.pairs if self.op == "+" else [(self, fmpq(1))]


def enclose(expr: Expr, value: Callable[[Expr], Interval]) -> Interval:
    """The range of one operation, from the ranges of its arguments."""
    if expr.op == "+":
        return sum((value(a) if k == 1 else value(a) * k for a, k in expr.pairs), Interval.of(0))
    if expr.op == "*":
        first, *others = [value(a) if k == 1 else value(a) ** k for a, k in expr.pairs]
        return math.prod(others, start=first)
    if features.has_switches:
        if expr.op in SWITCHES:
            g = value(expr.args[0])
            met = zip(expr.args[1:], (g.hi > 0, g.lo <= 0 <= g.hi, g.lo < 0))
            pieces = [value(piece) for piece, is_met in met if is_met]
            least = max(piece.lo for piece in pieces) if expr.op == "max" else hull(pieces).lo
            return Interval(least, hull(pieces).hi)
    if features.has_atan2:
        if expr.op == "atan2":
            y, x = map(value, expr.args)
            if x.lo > 0:
                return (y / x).apply("atan")
            return HALF_TURN * fmpq(1 if y.lo > 0 else -1, 2) - (x / y).apply("atan")
    return value(expr.args[0]).apply(expr.op)


def whole_range(expr: Expr) -> Interval:
    if expr.range is None:
        raise Undefined("the model may have no value")
    return expr.range


class Values(dict[Expr, Interval]):
    """Given a range for each variable, it works out the range of any expression."""

    bits = 0  # if not 0, each step is shortened to this

    def __missing__(self, expr: Expr) -> Interval:
        span = enclose(expr, self.__getitem__) if expr.free else whole_range(expr)
        self[expr] = span.shortened(self.bits) if self.bits else span
        return self[expr]


NODES: WeakValueDictionary[Any, Expr] = WeakValueDictionary()


def leaf(op: str, name: str, span: Interval | None) -> Expr:
    """A "variable" that stays in the span, or a "constant" that lies somewhere in it."""
    weights = (name, span.lo, span.hi) if span else (name,)
    expr = NODES.setdefault((op, (), str(weights)), Expr(op, (), weights))
    expr.range = span
    return expr


UNDEFINED, ONE = leaf("constant", "undefined", None), Expr("*", (), ())


def node(op: str, args: tuple[Expr, ...], weights: tuple[fmpq, ...] = ()) -> Expr:
    """The one object for this operation, with its range. A constant with no value is UNDEFINED."""
    key = (op, args, str(weights))
    if known := NODES.get(key):
        return known
    expr = Expr(op, args, weights)
    try:
        expr.range = enclose(expr, whole_range)
    except Undefined:
        if not expr.free or UNDEFINED in (args[:1] if op == "case" else args):
            return UNDEFINED
    if not expr.free and expr.range.lo == expr.range.hi:
        expr.rational = expr.range.lo
        if args not in ((), (ONE,)) or op != "+":
            return Expr.of(expr.rational)
    return NODES.setdefault(key, expr)


def collected(op: str, weights: dict[Expr, fmpq]) -> Expr:
    """A sum or a product in its standard form: in order, and with nothing of weight 0."""
    args = tuple(sorted((arg for arg in weights if weights[arg] != 0), key=lambda arg: arg.order))
    if len(args) == 1 and weights[args[0]] == 1:
        return args[0]
    return node(op, args, tuple(weights[arg] for arg in args)) if args or op == "+" else ONE


def total(terms: Iterable[tuple[Expr, Any]]) -> Expr:
    """The sum of the terms, each times its rational coefficient."""
    sums: dict[Expr, fmpq] = defaultdict(fmpq)
    for term, weight in terms:
        for part, coefficient in term.terms():
            sums[part] += coefficient * weight
    return UNDEFINED if UNDEFINED in sums else collected("+", sums)


ZERO = total([])


def product(factors: Iterable[tuple[Expr, Any]]) -> Expr:
    """The product of the factors, each to its rational power."""
    pending = [(base, fmpq(power)) for base, power in factors]
    scale, exponents, powers = fmpq(1), [], defaultdict[Expr, fmpq](fmpq)
    for base, power in pending:
        lead = base.lead() if power.q == 1 else abs(base.lead())
        if base is UNDEFINED or (base is ZERO and power < 0):
            return UNDEFINED
        if base is ZERO:
            scale *= int(power == 0)
        elif lead != 1:
            pending.append((base * (1 / lead), power))  # (2x + 2y)^k is 2^k (x + y)^k
            scale *= lead ** power.floor()
            for part, side in [(lead.p, 1), (lead.q, -1)] * (power.q != 1):
                for prime, count in part.factor_smooth():  # so that sqrt(12) is 2 sqrt(3)
                    powers[Expr.of(prime)] += side * count * (power - power.floor())
        elif base is ONE or (base.op == "*" and power.q == 1):
            pending += [(factor, k * power) for factor, k in base.pairs]  # only for a whole power
        elif base.op == "exp":
            exponents.append((base.args[0], power))  # exp(a) exp(b) is exp(a + b)
        else:
            powers[base] += power
    if exponents and total(exponents) is not ZERO:
        powers[node("exp", (total(exponents),))] += 1
    for base in list(powers):
        if base.rational is not None:
            scale *= base.rational ** powers[base].floor()
            powers[base] -= powers[base].floor()
        elif base.lead() < 0 and powers[-base].q == 1:  # (x - 1) sqrt(1 - x) has one base
            scale *= (-1) ** int(powers[-base].p % 2)
            powers[base] += powers.pop(-base)
    if any(k != 0 and k.q == 1 and (b.op == "*" or b.lead() < 0) for b, k in powers.items()):
        return product(powers.items()) * scale  # roots have joined into a whole power
    return collected("*", powers) * scale
