"""What the model reads of its past: a few linear forms in the state, for each chain of operators.

See "Channels" in delay-proofs.md.
"""

from typing import NamedTuple

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.expressions import ZERO, Expr, leaf, total
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.algebra.past import Chain


class Channel(NamedTuple):
    """The forms z = Cx, as they were `delay` earlier, and then by its `kind`:

    "constant"  just so;
    "hold"      held from one sample to the next, with each interval in `lengths`;
    "varying"   earlier again, by anything up to the upper end of `lengths`.
    """

    variables: list[Expr]
    C: list[dict[int, Interval]]  # each form's coefficients, by state
    chain: Chain
    kind: str
    delay: Expr
    lengths: Interval


def timing_of(chain: Chain) -> tuple[str, Expr, Interval]:
    """A channel's kind, delay and lengths. A held value is between 0 and one interval old."""
    delay = total((operator.time, 1) for operator in chain if operator.is_constant_delay)
    others = [operator for operator in chain if not operator.is_constant_delay]
    if not others:
        return "constant", delay, Interval.of(0)
    if [operator.name for operator in others] == ["sampled"]:
        return "hold", delay, others[0].time.range
    least = sum((own.time.range.lo for own in others if own.name == "delayed"), fmpq(0))
    most = sum(operator.time.range.hi for operator in others)
    return "varying", delay + least, Interval(fmpq(0), most - least)


def forms_in(exprs: list[Expr], variables: list[Expr]) -> list[list[fmpq]]:
    """Rows of coefficients. The expressions depend on the variables only through those forms."""
    pending, seen = list(exprs), set(exprs)
    parts = [{expr: fmpq(1)} for expr in exprs]
    for expr in pending:
        parts += [dict(expr.pairs)] if expr.op == "+" else [{arg: fmpq(1)} for arg in expr.args]
        pending += [arg for arg in dict.fromkeys(expr.args) if arg not in seen]
        seen.update(expr.args)
    return [[part.get(variable, fmpq(0)) for variable in variables] for part in parts]


def channel_of(
    chain: Chain, readings: dict[int, Expr], exprs: list[Expr]
) -> tuple[Channel, dict[Expr, Expr]]:
    """`readings` are the states' deviations, as that chain reads them. Also gives their stand-ins.

    In the echelon basis of the forms, a form is the sum of its coefficients at the pivots times
    the basis. So each pivot may be replaced by its row's variable, and every other reading by 0.
    """
    states, variables = zip(*sorted(readings.items()))
    basis, rank = fmpq_mat(forms_in(exprs, list(variables))).rref()
    own, C, stand_ins = [], [], dict.fromkeys(variables, ZERO)
    for row in basis.tolist()[:rank]:
        pivot = next(variable for variable, c in zip(variables, row) if c != 0)
        span = total(zip(variables, row)).range
        stand_ins[pivot] = leaf("variable", f"z {pivot.weights[0]}", span)
        own.append(stand_ins[pivot])
        C.append({k: Interval.of(c) for k, c in zip(states, row) if c != 0})
    return Channel(own, C, chain, *timing_of(chain)), stand_ins
