"""Functions, substitution and derivatives."""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache

from flint import arb, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.expressions import (
    ONE,
    SWITCHES,
    ZERO,
    Expr,
    leaf,
    node,
    product,
    total,
)
from cpagen.verifier.algebra.intervals import HALF_TURN

PI, HALF = leaf("constant", "pi", HALF_TURN), fmpq(1, 2)
SLOPES: dict[str, Callable[[Expr], Expr]] = {
    "exp": lambda t: call("exp", t),
    "log": lambda t: t**-1,
    "sin": lambda t: call("cos", t),
    "cos": lambda t: -call("sin", t),
    "tan": lambda t: ONE + call("tan", t) ** 2,
    "asin": lambda t: (ONE - t**2) ** -HALF,
    "atan": lambda t: (ONE + t**2) ** -1,
    "sinh": lambda t: call("cosh", t),
    "cosh": lambda t: call("sinh", t),
    "tanh": lambda t: ONE - call("tanh", t) ** 2,
    "asinh": lambda t: (ONE + t**2) ** -HALF,
    "acosh": lambda t: (t**2 - 1) ** -HALF,
    "atanh": lambda t: (ONE - t**2) ** -1,
    "erf": lambda t: call("exp", -(t**2)) * PI**-HALF * 2,
}


def exact_wave(name: str, turns: fmpq) -> Expr:
    """sin or cos of turns * pi, where 2 cos(2 turns pi) is a whole number."""
    double = ((arb.cos_pi_fmpq(2 * turns) * 2).mid().fmpq() + HALF).floor() * HALF
    size = Expr.of((1 + double if name == "cos" else 1 - double) / 2) ** HALF
    return size if getattr(arb, f"{name}_pi_fmpq")(turns) > 0 else -size


def call(op: str, *args: Expr) -> Expr:
    """A function of its arguments. A switch whose side is known on the whole domain is that
    side.
    """
    if features.has_pi:
        turns = (args[0] / PI).rational if op in ("sin", "cos", "tan") else None
        if turns is not None and (2 * turns).q <= 3:
            sin, cos = exact_wave("sin", turns), exact_wave("cos", turns)
            return {"sin": sin, "cos": cos, "tan": sin / cos}[op]
    if features.has_switches:
        if op in SWITCHES:
            g, above, on, below = args
            if g.sign() or g is ZERO or (above is on is below and g.range):
                return args[2 - g.sign()]
            if op == "max" and g.range and not g.range.lo < 0 < g.range.hi:
                return above if g.range.lo >= 0 else below
    return node(op, args)


def rebuilt(expr: Expr, args: Sequence[Expr]) -> Expr:
    """The same operation, on other arguments."""
    if expr.op in ("+", "*"):
        return (total if expr.op == "+" else product)(zip(args, expr.weights))
    return call(expr.op, *args) if args else expr


def substituted(exprs: Sequence[Expr], values: dict[Expr, Expr]) -> list[Expr]:
    @cache
    def visit(expr: Expr) -> Expr:
        if expr in values or not expr.free:
            return values.get(expr, expr)
        return rebuilt(expr, [visit(arg) for arg in expr.args])

    return [visit(expr) for expr in exprs]


@lru_cache(100_000)
def derivative(expr: Expr, x: Expr) -> Expr:
    """At a switch, each piece's own. For a continuous expression, that holds almost everywhere."""
    if x not in expr.free or expr is x:
        return ONE if expr is x else ZERO
    slopes = [derivative(arg, x) for arg in expr.args]
    if expr.op == "+":
        return total(zip(slopes, expr.weights))
    if expr.op == "*":
        moved = [(base, k, slope) for (base, k), slope in zip(expr.pairs, slopes) if x in base.free]
        return total((product([(expr, 1), (base, -1), (slope, 1)]), k) for base, k, slope in moved)
    if features.has_switches:
        if expr.op in SWITCHES:
            _, above, on, below = slopes
            on = (above + below) / 2 if expr.op == "max" else on  # any mean of the two serves
            return above if above is on is below else call("case", expr.args[0], above, on, below)
    if features.has_atan2:
        if expr.op == "atan2":
            rise, run = expr.args
            return (run * slopes[0] - rise * slopes[1]) / (run**2 + rise**2)
    return SLOPES[expr.op](expr.args[0]) * slopes[0]
