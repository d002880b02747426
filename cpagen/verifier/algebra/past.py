"""The operators delayed and sampled, moved inwards until they act on variables alone.

Each reads its argument at an earlier time, so f(x) read then is f of x read then. The value of x
then is a new variable, with the range of x. See "Moving the operators inwards" in delay-proofs.md.
"""

from typing import NamedTuple

from cpagen.verifier.algebra.calculus import substituted
from cpagen.verifier.algebra.expressions import ZERO, Expr, leaf
from cpagen.verifier.verdicts import Rejected


class Operator(NamedTuple):
    name: str  # "delayed" or "sampled"
    time: Expr  # the delay or the period

    @property
    def is_constant_delay(self) -> bool:
        return self.name == "delayed" and not self.time.free


Chain = tuple[Operator, ...]  # innermost first


def check_time(operator: Operator, parameters: list[Expr]) -> None:
    """A delay is never negative, a period is not always 0, and neither depends on the motion."""
    time = operator.time
    if not time.free.issubset(parameters):
        raise Rejected("a delay or a period depends on a state or an input")
    is_zero_delay = operator == ("delayed", ZERO)
    is_positive = time.range and time.range.hi > 0 and (time.sign() > 0 or time.free)
    if not is_zero_delay and not (is_positive and time.range.lo >= 0):
        raise Rejected("a delay may be negative, or a period is not positive")


def followed_by(chain: Chain, operator: Operator) -> Chain:
    """Two constant delays add up. A held value does not change when its own clock reads it."""
    if chain and chain[-1].is_constant_delay and operator.is_constant_delay:
        return (*chain[:-1], Operator("delayed", chain[-1].time + operator.time))
    if chain and chain[-1] == operator and operator.name == "sampled":
        return chain
    return (*chain, operator)


class Past:
    """`origins` says of each new variable which one it reads, and through which operators."""

    def __init__(self, parameters: list[Expr]) -> None:
        self.parameters = list(parameters)
        self.origins: dict[Expr, tuple[Expr, Chain]] = {}
        self.variables: dict[tuple[Expr, Chain], Expr] = {}

    def applied(self, operator: Operator, expr: Expr) -> Expr:
        check_time(operator, self.parameters)
        if operator.time is ZERO:
            return expr
        present = sorted(expr.free, key=lambda variable: variable.order)
        return substituted([expr], {v: self._earlier(v, operator) for v in present})[0]

    def _earlier(self, variable: Expr, operator: Operator) -> Expr:
        source, chain = self.origins.get(variable, (variable, ()))
        origin = source, followed_by(chain, operator)
        if origin not in self.variables:
            self.variables[origin] = leaf("variable", f"past{len(self.origins):03}", source.range)
            self.origins[self.variables[origin]] = origin
        return self.variables[origin]

    def reading(self, sources: list[Expr], exprs: list[Expr]) -> list[Expr]:
        """The variables in those expressions that are earlier values of those sources."""
        used = frozenset[Expr]().union(*(expr.free for expr in exprs))
        return [v for v, (source, _) in self.origins.items() if v in used and source in sources]
