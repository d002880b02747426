"""The proof that an expression is smooth as it is written, and not only once it is simplified.

Splitting v/Abs(v) into branches gives 1 and -1, and the derivative of atan(tan(u)) is 1: each has
lost a pole. So the proofs that reason on branches or derivatives first bound the original. See
"Smoothness" in foundations.md.
"""

from cpagen.verifier.algebra.expressions import SWITCHES, Expr, Values
from cpagen.verifier.algebra.intervals import Interval, Undefined, hull

Sides = dict[Expr, Interval]  # a box: the range of each variable
MAX_BOXES, NARROWEST = 3000, 10**10


class Pole(Undefined):
    """`part` has no bound on `box`, which could not usefully be halved again."""

    def __init__(self, cause: Undefined, part: Expr, box: Sides, is_point: bool) -> None:
        super().__init__(f"the model is not proved smooth: {cause}")
        self.part, self.box, self.is_point = part, box, is_point


def unbounded_part(expr: Expr, values: Values) -> tuple[Expr, Undefined] | None:
    """The innermost part that intervals cannot bound, and why."""
    try:
        values[expr]
    except Undefined as cause:
        parts = (unbounded_part(arg, values) for arg in expr.args)
        return next(filter(None, parts), (expr, cause))
    return None


def hides_in_switch(expr: Expr) -> bool:
    return expr.op in SWITCHES or any(not arg.range and hides_in_switch(arg) for arg in expr.args)


def doubtful_parts(exprs: list[Expr]) -> list[Expr]:
    """If these are smooth, so are the expressions: sums and whole powers add no pole."""
    pending, found = list(exprs), []
    for expr in pending:
        is_plain = (
            expr.op == "+" or expr.op == "*" and all(k > 0 and k.q == 1 for k in expr.weights)
        )
        if is_plain and not expr.range:
            pending += [arg for arg in expr.args if arg not in pending]
        elif not expr.range and expr.op != "variable":
            found.append(expr)
    return found


def check_smooth(expr: Expr, whole: Sides) -> Interval:
    """Every operation in the expression is smooth on the range of its argument, in the whole box.

    Intervals raise Undefined otherwise. They overestimate, so a box that fails is halved.
    Returns the expression's range.
    """
    pending, count, spans = [whole], 0, []
    while pending:
        box, count = pending.pop(), count + 1
        if not (found := unbounded_part(expr, values := Values(box))):
            spans.append(values[expr])
        else:
            part, cause = found
            moving = expr.free if hides_in_switch(expr) else part.free
            shares = {
                x: (box[x].hi - box[x].lo) / (side.hi - side.lo)
                for x, side in whole.items()
                if x in moving and side.lo < side.hi
            }
            is_point = max(shares.values(), default=0) * NARROWEST < 1
            if is_point or count > MAX_BOXES:
                raise Pole(cause, part, box, is_point) from cause
            else:
                x = max(shares, key=shares.__getitem__)
                ends = box[x].lo, box[x].middle(), box[x].hi
                pending += [box | {x: Interval(*ends[k : k + 2])} for k in (1, 0)]
    return hull(spans)
