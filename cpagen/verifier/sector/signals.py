"""The model as x' = F xi and y = H xi, exactly, where xi = (x, u, w).

Each signal w equals delta * z for a linear form z in the entries before it, and a factor delta
whose range can be bounded. The order of the signals and factors is part of the format. See
"Signals" in sector-proofs.md.
"""

from collections.abc import Iterable
from functools import cache, partial
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import derivative, rebuilt, substituted
from cpagen.verifier.algebra.continuity import find_jump
from cpagen.verifier.algebra.expressions import ZERO, Expr, leaf, product, total, whole_range
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.algebra.parsing import larger
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.sector.gathering import gathered

Form = dict[int, Interval]  # the coefficients of xi
T = leaf("variable", "t", None)


class Chord(NamedTuple):
    """The factor for a function of one argument: the slope of its chord from rest, less `slope`.

    That is (shape(c + z) - shape(c)) / z - slope, where c is the argument's value at rest.
    """

    shape: Expr
    rest: Expr
    slope: fmpq
    z: Form


class MeanValue(NamedTuple):
    """The factor for anything else: a mean of the values that `expr` takes, less `middle`.

    `expr` is an uncertain coefficient, or one partial derivative of `whole`. By the mean value
    theorem its range bounds the factor, provided that `whole` is smooth.
    """

    expr: Expr
    middle: fmpq
    whole: Expr


class Factor(NamedTuple):
    """A Chord, a MeanValue, or for a product, one of the two forms that it multiplies."""

    delta: Chord | MeanValue | Form
    pairs: list[tuple[int, Form]]  # the index of each w, with its z


def combined(parts: Iterable[tuple[Form, Any]]) -> Form:
    result: Form = {}
    for form, weight in parts:
        for k, coefficient in form.items():
            result[k] = coefficient * weight + result.get(k, 0)
    return {k: coefficient for k, coefficient in result.items() if coefficient.magnitude() != 0}


def primitive(expr: Expr) -> Expr:
    """Without its constant term, and with 1 as its first coefficient."""
    return total((term, k / expr.lead()) for term, k in expr.terms() if term.free)


@cache
def as_function(expr: Expr) -> tuple[Expr, Expr]:
    """The innermost argument on which alone it depends, and itself with T for that argument."""
    parts = [as_function(arg) if arg.free else (None, arg) for arg in expr.args]
    arguments = {argument for argument, _ in parts if argument}
    if len(arguments) == 1:
        return arguments.pop(), rebuilt(expr, [shape for _, shape in parts])
    return primitive(expr), expr + (T - primitive(expr)) * expr.lead()


def is_continuous(expr: Expr, is_thorough: bool) -> bool:
    if features.has_jumps:
        return not find_jump(expr, is_thorough)
    else:
        return True


def present_values(plant: Plant) -> dict[Expr, Expr]:
    """For each earlier value of a form in the state, that form now."""
    pairs = (pair for channel in plant.channels for pair in zip(channel.variables, channel.C))
    return {old: total((plant.x[k], c.lo) for k, c in form.items()) for old, form in pairs}


class Signals:
    def __init__(self, plant: Plant, is_older: bool = False) -> None:
        """Certificates up to version 3 take the expressions just as they are."""
        self.is_continuous = partial(is_continuous, is_thorough=is_older)
        rates, outputs = plant.rates, plant.outputs
        if not is_older:
            rates, outputs = [*map(gathered, rates)], [*map(gathered, outputs)]
        self.plant, self.variables, self.size = plant, plant.variables, len(plant.variables)
        self.factors: dict[Any, Factor] = {}
        self.sources: list[Expr] = []  # what each signal is the nonlinear part of
        self.integrals: list[tuple[int, Factor, Chord]] = []  # those that V may integrate
        if features.has_memory:
            self.present = present_values(plant)
        self.form = cache(self._form)  # so that a term which recurs is one signal
        self.times, self.scaled = cache(self._times), cache(self._scaled)
        self.F, self.H = [*map(self.form, rates)], [*map(self.form, outputs)]
        self.moving = self.size  # any later signal serves only the constraints and guards
        self.limits = [*map(self.form, plant.constraints + plant.guards)]

    def signal(self, source: Expr, *facts: tuple[Any, Chord | MeanValue | Form, Form]) -> Form:
        """A new w. Each fact is a key that names delta, then delta, then z."""
        for key, delta, z in facts:
            self.factors.setdefault(key, Factor(delta, [])).pairs.append((self.size, z))
        self.sources.append(source)
        self.size += 1
        return {self.size - 1: Interval.of(1)}

    def allow_integral(self, key: Any, chord: Chord) -> None:
        """For the newest signal, if it is a function of one linear form in x."""
        if features.has_steps:
            if self.plant.model.dt is not None:
                return
        if max(chord.z) < len(self.plant.x) and not chord.rest.free:
            self.integrals.append((self.size - 1, self.factors[key], chord))

    def _form(self, expr: Expr) -> Form:
        """A continuous expression, less its value at rest."""
        if expr.free.isdisjoint(self.variables):
            return {}
        if expr in self.variables:
            return {self.variables.index(expr): Interval.of(1)}
        if features.has_memory:
            if cancelling := self._cancelling_term(expr):
                term, now, k = cancelling
                others = self.form(expr + (now - term) * k)
                return combined([(others, 1), (self._less_present(term), k)])
        if expr.op == "+":  # terms that jump can only be taken together
            plain = [(term, k) for term, k in expr.pairs if self.is_continuous(term)]
            forms = [(self.form(term), k) for term, k in plain]
            return combined([*forms, (self.function(expr - total(plain)), 1)])
        fixed = [(base, k) for base, k in expr.pairs if base.free.isdisjoint(self.variables)]
        if expr.op == "*" and fixed and self.is_continuous(rest := expr / product(fixed)):
            return self.scaled(product(fixed), rest)
        return self.function(expr)

    def _cancelling_term(self, expr: Expr) -> tuple[Expr, Expr, fmpq] | None:
        """A nonlinear term of a sum that reads the past, and whose present value stands there with
        the other sign, as where a sampled law cancels gravity. Also that value, and its weight."""
        weights = dict(expr.terms())
        for term, k in weights.items():
            if term.args and not term.free.isdisjoint(self.present):
                [present] = substituted([term], self.present)
                now, scale = present / present.lead(), present.lead()
                is_opposed = now.args and weights.get(now, 0) * scale * k < 0
                if is_opposed and self.is_continuous(term) and self.is_continuous(now):
                    return term, present, k
        return None

    def _less_present(self, expr: Expr) -> Form:
        """The term less its present value. On the segment between each earlier value and its
        present one, it changes by its mean slope. See "Terms that cancel" in delay-proofs.md."""
        return self._mean_slopes(expr, {old: old - now for old, now in self.present.items()})

    def _scaled(self, coefficient: Expr, expr: Expr) -> Form:
        """The form of `expr`, times a constant or a function of the uncertain parameters."""
        span, z = whole_range(coefficient), self.form(expr)
        if features.has_uncertain:
            if coefficient.free and z:
                key = primitive(coefficient)
                delta = MeanValue(key, whole_range(key).middle(), key)
                w = self.signal(coefficient * expr, (key, delta, z))
                middle = whole_range(coefficient - (key - delta.middle) * coefficient.lead())
                return combined([(z, middle), (w, coefficient.lead())])
        return combined([(z, span)])

    def function(self, expr: Expr) -> Form:
        """The form of one nonlinear term, by the first rule that fits: a square, a function of
        one argument, a Max, a product, or its slopes.
        """
        if expr is ZERO:
            return {}
        argument, shape = as_function(expr)
        if expr.op == "*" and expr.weights == (2,) and primitive(expr.args[0]) is argument:
            if self.is_continuous(argument):  # as a product, a square shares its factor with others
                return self.multiplied(expr.args[0], expr.args[0])
        has_one_argument = argument is not primitive(expr)
        if has_one_argument and self.is_continuous(argument) and self.is_continuous(shape):
            return self.chord(expr, argument, shape)
        if features.has_switches:
            if expr.op == "max" and all(map(self.is_continuous, expr.args)):
                g, below = expr.args[0], expr.args[3]  # max(a, b) = b + max(a - b, 0)
                ramp = larger(g + (T - primitive(g)) * g.lead(), ZERO)
                return combined([(self.form(below), 1), (self.chord(expr, primitive(g), ramp), 1)])
        groups: dict[Expr, list[tuple[Expr, fmpq]]] = {}
        for base, k in expr.pairs if expr.op == "*" else []:
            groups.setdefault(as_function(base)[0], []).append((base, k))
        if len(groups) > 1:
            last = product(groups.popitem()[1])
            first = product(pair for group in groups.values() for pair in group)
            if self.is_continuous(first) and self.is_continuous(last):
                return self.multiplied(first, last)
        return self._mean_slopes(expr, {x: x for x in self.variables})

    def chord(self, expr: Expr, argument: Expr, shape: Expr) -> Form:
        """shape(c + z) - shape(c) = slope z + w, with a new signal w."""
        rest, z, slope = self.plant.at_rest(argument), self.form(argument), derivative(shape, T)
        middle = Expr.of(whole_range(rest).middle())
        chord = Chord(shape, rest, whole_range(substituted([slope], {T: middle})[0]).middle(), z)
        w = self.signal(expr, ((expr,), chord, z)) if z else {}
        if w:
            self.allow_integral((expr,), chord)
        return combined([(z, chord.slope), (w, 1)])

    def multiplied(self, a: Expr, b: Expr) -> Form:
        """The form of a product. With c and d the values at rest,
        (c + z)(d + v) - c d = d z + c v + z v.
        """
        c, d = self.plant.at_rest(a), self.plant.at_rest(b)
        both = self.times(*sorted([primitive(a), primitive(b)], key=lambda expr: expr.order))
        return combined(
            [(self.scaled(d, a), 1), (self.scaled(c, b), 1), (both, a.lead() * b.lead())]
        )

    def _times(self, a: Expr, b: Expr) -> Form:
        """The signal z v. Either form is its factor, so there are two facts about it."""
        z, v = self.form(a), self.form(b)
        if not z or not v:
            return {}
        w = self.signal(a * b, (a, z, v), *[(b, v, z)] * (a is not b))
        if a is b:
            self.allow_integral(a, Chord(T**2, ZERO, fmpq(0), z))
        return w

    def _mean_slopes(self, expr: Expr, changes: dict[Expr, Expr]) -> Form:
        """Along a segment on which each variable makes that change, the term changes by the sum
        over its variables of the mean slope in that variable, times the variable's own change.
        """
        parts = []
        for x in (x for x in changes if x in expr.free):
            slope, z = derivative(expr, x), self.form(changes[x])
            delta = MeanValue(slope, whole_range(self.plant.at_rest(slope)).middle(), expr)
            w = self.signal(expr, ((expr, x, *changes.values()), delta, z))
            parts += [(z, delta.middle), (w, fmpq(1))]
        return combined(parts)
