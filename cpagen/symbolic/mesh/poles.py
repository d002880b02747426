"""Finding a pole, or the edge of a function's domain, before any solving."""

from flint import fmpq

from cpagen.verifier.algebra.expressions import SWITCHES, Expr, Values
from cpagen.verifier.algebra.intervals import Interval, Undefined

_MAX_BOXES, _RESOLUTION = 3000, fmpq(1, 10**10)


def _culprit(expr: Expr, values: Values) -> Expr | None:
    """The innermost part that intervals cannot bound."""
    try:
        values[expr]
    except Undefined:
        parts = (_culprit(arg, values) for arg in expr.args)
        return next(filter(None, parts), expr)
    return None


def find_pole(expr: Expr) -> tuple[Expr, dict[Expr, fmpq]] | None:
    """Halves the boxes on which the expression has no bound, until one is a point."""
    if expr.range:
        return None
    if expr.op in ("+", "*") and all(k > 0 and k.q == 1 or expr.op == "+" for k in expr.weights):
        return next(filter(None, map(find_pole, expr.args)), None)
    pending = [{x: x.range for x in sorted(expr.free, key=lambda x: x.order)}]
    for _ in range(_MAX_BOXES):
        if not pending:
            break
        box = pending.pop()
        if culprit := _culprit(expr, Values(box)):
            moving = expr.free if _has_switch(expr) else culprit.free
            shares = {x: (s.hi - s.lo) / (x.range.hi - x.range.lo) for x, s in box.items()}
            x = max((x for x in box if x in moving), key=shares.__getitem__, default=None)
            if x is None or shares[x] < _RESOLUTION:
                return culprit, {x: span.middle() for x, span in box.items()}
            ends = box[x].lo, box[x].middle(), box[x].hi
            pending += [box | {x: Interval(*ends[k : k + 2])} for k in (1, 0)]
    return None


def _has_switch(expr: Expr) -> bool:
    return expr.op in SWITCHES or any(not arg.range and _has_switch(arg) for arg in expr.args)
