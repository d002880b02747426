"""The model as a list of simple steps, on which an expansion about rest is carried out.

See "Expanding about rest" in sector-proofs.md.
"""

from functools import cache, reduce
from typing import NamedTuple

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import call, derivative
from cpagen.verifier.algebra.expressions import ZERO, Expr, Values, product, whole_range
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.algebra.parsing import larger
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.sector.gathering import gathered
from cpagen.verifier.sector.signals import T, as_function, is_continuous
from cpagen.verifier.verdicts import Rejected

ONCE = Interval.of(1)


class Step(NamedTuple):
    """A "variable", a "sum", a "product" of two steps, or a "function" or a "kink" of one."""

    kind: str
    rest: Interval  # its value at the equilibrium
    args: tuple[int, ...] = ()
    weights: tuple[Interval, ...] = ()  # of a sum, whose constant term is in `rest` alone
    shape: Expr = ZERO  # of a function or a kink, in T
    is_curved: bool = False  # whether it rests on any product or function
    is_linear: bool = True  # in the states alone
    is_integrable: bool = False  # a kink of such a step is, in continuous time


def slope_at_rest(shape: Expr, rest: Interval) -> fmpq:
    """Any number serves: the signal is what the kink adds to this slope."""
    return Values({T: Interval.of(rest.middle())})[derivative(shape, T)].middle()


class Steps:
    """The first are the states and inputs. The order of the kinks is part of the format."""

    def __init__(self, plant: Plant) -> None:
        if plant.p:
            raise Rejected("an expansion cannot take uncertain parameters")
        self.variables, self.is_continuous_time = plant.variables, True
        if features.has_steps:
            self.is_continuous_time = plant.model.dt is None
        self.at_rest = Values(dict.fromkeys(self.variables, Interval.of(0)))
        self.at_rest.bits = PRECISION
        self.steps = [
            Step("variable", Interval.of(0), is_linear=x in plant.x) for x in self.variables
        ]
        self.known: dict[Expr, int] = {}
        self.times = cache(self._times)
        self.rates = [self.of(gathered(rate)) for rate in plant.rates]
        self.outputs = [self.of(gathered(output)) for output in plant.outputs]
        self.limits = [*map(self.of, plant.constraints + plant.guards)]

    def of(self, expr: Expr) -> int:
        if expr not in self.known:
            self.known[expr] = self._of(expr)
        return self.known[expr]

    def _new(self, step: Step) -> int:
        args = [self.steps[k] for k in step.args]
        is_curved = step.kind in ("product", "function") or any(arg.is_curved for arg in args)
        of_states = all(arg.is_linear for arg in args)
        self.steps.append(
            step._replace(
                is_curved=is_curved,
                is_linear=of_states and step.kind == "sum",
                is_integrable=of_states and step.kind == "kink" and self.is_continuous_time,
            )
        )
        return len(self.steps) - 1

    def _sum(self, expr: Expr, terms: list[tuple[int, Interval]]) -> int:
        args, weights = tuple(k for k, _ in terms), tuple(weight for _, weight in terms)
        return self._new(Step("sum", self.at_rest[expr], args, weights))

    def _times(self, a: int, b: int) -> int:
        rest = (self.steps[a].rest * self.steps[b].rest).shortened(PRECISION)
        return self._new(Step("product", rest, (a, b)))

    def _applied(self, kind: str, shape: Expr, argument: Expr) -> int:
        rest = Values({T: self.at_rest[argument]})[shape].shortened(PRECISION)
        return self._new(Step(kind, rest, (self.of(argument),), shape=shape))

    def _product(self, expr: Expr) -> int:
        moving = [(base, k) for base, k in expr.pairs if base.free]
        if len(moving) < len(expr.pairs):
            scale = whole_range(product(pair for pair in expr.pairs if not pair[0].free))
            return self._sum(expr, [(self.of(product(moving)), scale)])
        if len(moving) > 1:
            return reduce(self.times, (self.of(base**k) for base, k in moving))
        [(base, k)] = moving
        if k.q == 1 and k > 0:
            return self.times(self.of(base ** (k.p // 2)), self.of(base ** (k.p - k.p // 2)))
        return self._applied("function", T**k, base)

    def _of(self, expr: Expr) -> int:
        if expr in self.variables:
            return self.variables.index(expr)
        if expr.op == "+" or not expr.free:
            terms = [(self.of(term), ONCE * k) for term, k in expr.terms() if term.free]
            return self._sum(expr, terms)
        if expr.op == "*":
            return self._product(expr)
        if features.has_switches:
            if expr.op in ("max", "case"):
                argument, shape = as_function(expr)
                if argument is not expr and is_continuous(shape, False):
                    return self._applied("kink", shape, argument)
                if expr.op == "case":
                    raise Rejected("an expansion cannot take this Piecewise, unless it is avoided")
                ramp = self._applied("kink", larger(T, ZERO), expr.args[0])
                return self._sum(expr, [(self.of(expr.args[3]), ONCE), (ramp, ONCE)])
        if features.has_atan2:
            if expr.op == "atan2":  # by a quotient, whose denominator must then keep its sign
                rise, run = expr.args
                is_right = self.at_rest[run].lo > 0
                slope = self._times_inverse(*((rise, run) if is_right else (run, rise)))
                angle = self.steps[slope].rest.apply("atan")
                turned = self._new(Step("function", angle, (slope,), shape=call("atan", T)))
                return self._sum(expr, [(turned, ONCE if is_right else -ONCE)])
        return self._applied("function", call(expr.op, T), expr.args[0])

    def _times_inverse(self, above: Expr, below: Expr) -> int:
        """With nothing cancelled, so that the denominator is bounded away from zero."""
        return self.times(self.of(above), self._applied("function", T**-1, below))
