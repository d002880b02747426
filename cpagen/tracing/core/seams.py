"""Two branches that meet in floats, as the code's author ran them, but miss in exact numbers.

`if abs(rate) > 10 * pi / 180: rate = sign(rate) * 10 * pi / 180` rounds its limit once and its
value not at all. The constant that was rounded is given the value at which the branches meet.
"""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction

from cpagen.tracing.core.graph import Node, apply, choice, number
from cpagen.tracing.core.state import current

ROUNDING = Fraction(1, 10**15)  # of a constant: a few units in its last place
_MOST_STEPS = 400
Terms = dict[Node, Fraction]


def _linear(node: Node) -> tuple[Terms, Fraction]:
    """As a sum of terms with coefficients, and a constant."""
    terms, constant, pending = defaultdict[Node, Fraction](Fraction), Fraction(), [(node, 1)]
    for count, (part, weight) in enumerate(pending):
        scales = [arg for arg in part.args if isinstance(arg.value, Fraction)]
        if isinstance(part.value, Fraction):
            constant += weight * part.value
        elif part.op == "add" and count < _MOST_STEPS:
            pending += [(arg, weight) for arg in part.args]
        elif part.op == "mul" and scales and count < _MOST_STEPS:
            pending.append((part.args[part.args[0] is scales[0]], weight * scales[0].value))
        else:
            terms[part] += weight
    return {term: k for term, k in terms.items() if k}, constant


def _where_zero(node: Node, zero: Node) -> Fraction | None:
    """Its value where another is zero, if it is a linear function of that one."""
    (terms, constant), (others, offset) = _linear(node), _linear(zero)
    if not terms:
        return constant
    ratios = {terms.get(term, 0) / k for term, k in others.items()}
    return (
        constant - ratios.pop() * offset
        if len(ratios) == 1 and terms.keys() == others.keys()
        else None
    )


def _pieces(node: Node) -> Iterator[Node]:
    pending = [node]
    for piece in pending:
        yield piece
        if piece.op in ("choice", "Max", "Min") and len(pending) < 16:
            pending += piece.args[-2:]


def _gap(far: Node, near: Node, zero: Node) -> Fraction:
    """What to add to the far branch, if rounding is all that parts it from the near one."""
    if own := _where_zero(far, zero):
        for value in filter(None, (_where_zero(piece, zero) for piece in _pieces(near))):
            if abs(value - own) <= ROUNDING * abs(own):
                return value - own
    return Fraction()


def _mended(far: Node, near: Node, zero: Node) -> Node:
    (terms, offset), (own, constant) = _linear(zero), _linear(far)
    if len(terms) == len(own) == 1 and not constant:
        [(size, weight)], [(sign, limit)] = terms.items(), own.items()
        if (size.op, sign.op) == ("Abs", "sign") and size.args == sign.args:
            on_seam = apply("add", size.args[0], number(offset / weight))
            gap = _gap(number(limit), near, on_seam)
            return apply("mul", sign, number(limit + gap)) if gap else far
    return apply("add", far, number(_gap(far, near, zero)))


def meeting_choice(condition: Node, first: Node, second: Node) -> Node:
    """The branch that holds at the guess is never changed."""
    if condition.op in ("lt", "le") and not current().is_literal:
        left, right = condition.args
        zero = apply("add", left, apply("mul", right, number(-1)))
        if condition.at_guess == 1:
            second = _mended(second, first, zero)
        else:
            first = _mended(first, second, zero)
    return choice(condition, first, second)
