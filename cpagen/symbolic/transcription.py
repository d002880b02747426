"""A sympy expression as the verifier's text, node for node.

Nothing here builds or evaluates a sympy expression: sympy would simplify it again, and decide
signs by floating point as it did so.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import accumulate
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import MAX_DEPTH, MAX_OPERATIONS, ModelError
from cpagen.modelling.arguments import is_variable
from cpagen.modelling.operators import CALL, Operator, Stepped
from cpagen.modelling.trees import arguments_of, bottom_up
from cpagen.symbolic.text import ATOM, POWER, PRODUCT, SUM, Text, bound, number, quotient, signed
from cpagen.verifier.algebra.calculus import SLOPES
from cpagen.verifier.algebra.parsing import COMPOSED

MAX_DIGITS = 300
_SHARE_FROM = 30  # nodes; a smaller subexpression reads better written out each time
_MOST_BRACKETS = 30  # open at once
_CALLS = {*SLOPES, *COMPOSED, "atan2", "Max", "Min", "Abs", "sign", "Heaviside", "And", "Or", "Not"}
_REWRITTEN = {
    "coth": "(1/tanh({0}))",
    "sech": "(1/cosh({0}))",
    "csch": "(1/sinh({0}))",
    "acot": "atan(1/({0}))",
    "asec": "acos(1/({0}))",
    "acsc": "asin(1/({0}))",
    "acoth": "atanh(1/({0}))",
    "erfc": "(1 - erf({0}))",
    "ITE": "Or(And({0}, {1}), And(Not({0}), {2}))",
}
_STEPS = (sp.DiracDelta, sp.floor, sp.ceiling, sp.Mod, sp.frac)


def exact(value: sp.Number, what: str) -> Fraction:
    """A float means the shortest decimal that spells it."""
    if not value.is_zero and not 10.0**-MAX_DIGITS < abs(value) < 10**MAX_DIGITS:
        raise ModelError(f"{what} has a number beyond 1e+-{MAX_DIGITS}; change the units.")
    if value.is_Rational:
        return Fraction(value.p, value.q)
    spell = {53: float, 24: np.float32}.get(value._prec)
    return Fraction(str(spell(float(value)) if spell else value))


def _written_arguments(node: sp.Basic) -> tuple[sp.Basic, ...]:
    """What tells one call from another is not written, and must not change the order of terms."""
    return node.args[:CALL] if isinstance(node, Operator) else arguments_of(node)


def count_uses(expressions: list[sp.Basic]) -> Counter[sp.Basic]:
    """It also refuses a model that is too large, before anything recurses into it."""
    uses, depths, count = Counter[sp.Basic](), dict[int, int](), 0
    for node in bottom_up(expressions):
        args = _written_arguments(node)
        depths[id(node)] = max((1 + depths[id(arg)] for arg in args), default=0)
        count += max(len(args) - 1, bool(args))
        if count > MAX_OPERATIONS:
            raise ModelError(
                f"The model is over the limit of {MAX_OPERATIONS} operations; simplify it."
            )
        if depths[id(node)] > MAX_DEPTH:
            raise ModelError(
                f"The model nests operations beyond the limit of {MAX_DEPTH}; simplify it."
            )
        if node not in uses:  # an equal one may have been built separately
            uses[node] = 0
            uses.update(args)
    uses.update(expressions)
    return uses


def _is_number(node: sp.Basic) -> bool:
    return isinstance(node, sp.Rational | sp.Float)


class Transcriber:
    """`name_of` gives each symbol's name; `define` names a large subexpression that recurs; and
    `time_of` gives an operator's delay or period."""

    def __init__(
        self,
        variables: list[sp.Expr],
        uses: Counter[sp.Basic],
        name_of: Callable[[sp.Expr, str], str],
        define: Callable[[str], str],
        time_of: Callable[[Operator], str],
    ) -> None:
        self.ranks = {variable: k for k, variable in enumerate(variables)}
        self.uses, self.name_of, self.define, self.time_of = uses, name_of, define, time_of
        self.known: dict[sp.Basic, Text] = {}
        self.measures: dict[sp.Basic, tuple[int, int]] = {}

    def measure(self, node: sp.Basic) -> tuple[int, int]:
        """The first variable in it, and its size. Terms are written in this order."""
        if node not in self.measures:
            parts = [self.measure(arg) for arg in _written_arguments(node)]
            first = min([self.ranks.get(node, len(self.ranks)), *(rank for rank, _ in parts)])
            self.measures[node] = first, 1 + sum(size for _, size in parts)
        return self.measures[node]

    def text(self, node: sp.Basic, what: str, binding: int = SUM) -> str:
        if node not in self.measures:  # from the leaves up, so that nothing recurses deeply
            for inner in bottom_up([node]):
                self.measure(inner)
        return bound(self.part(node, what), binding)

    def part(self, node: sp.Basic, what: str) -> Text:
        if node not in self.known:
            found = self._write(node, what)
            is_shared = self.uses[node] > 1 and self.measure(node)[1] >= _SHARE_FROM
            depths = accumulate((char == "(") - (char == ")") for char in found[0])
            is_deep = found[0].count("(") > _MOST_BRACKETS and max(depths) > _MOST_BRACKETS
            if (is_shared or is_deep) and isinstance(node, sp.Expr):
                found = self.define(found[0]), ATOM
            self.known[node] = found
        return self.known[node]

    def _write(self, node: Any, what: str) -> Text:
        if is_variable(node):
            return self.name_of(node, what), ATOM
        if _is_number(node):
            return number(exact(node, what))
        if node in (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise ModelError(f"{what} is not finite and real: it holds {node}. Check its numbers.")
        constants = {sp.pi: "pi", sp.E: "exp(1)", sp.true: "(1 > 0)", sp.false: "(1 < 0)"}
        if node in constants:
            return constants[node], ATOM
        if node.is_Add:
            return signed([self.part(term, what) for term in sorted(node.args, key=self.measure)])
        if node.is_Mul or node.is_Pow:
            return self._product(node.args if node.is_Mul else [node], what)
        if node.is_Relational:
            return f"{self.text(node.lhs, what)} {node.rel_op} {self.text(node.rhs, what)}", SUM
        if isinstance(node, sp.Piecewise):
            pieces = (
                f"({self.text(value, what)}, {True if when is sp.true else self.text(when, what)})"
                for value, when in (piece.args for piece in node.args)
            )
            return f"Piecewise({', '.join(pieces)})", ATOM
        if isinstance(node, Stepped):
            raise ModelError(
                f"{what} uses stepped inside an expression. It must be the whole rate of a digital "
                "state; elsewhere, use that state, or sampled."
            )
        if isinstance(node, Operator):
            name = type(node).__name__.lower()
            return f"{name}({self.text(node.args[0], what)}, {self.time_of(node)})", ATOM
        return self._call(node, what)

    def _product(self, factors: Iterable[Any], what: str) -> Text:
        coefficient, above, below = Fraction(1), list[Text](), list[Text]()
        for factor in sorted(factors, key=lambda factor: self.measure(factor)[1]):
            if _is_number(factor):
                coefficient *= exact(factor, what)
            elif factor.is_Pow and _is_number(factor.exp):
                power = exact(factor.exp, what)
                (below if power < 0 else above).append(self._power(factor.base, abs(power), what))
            elif factor.is_Pow:
                base, exponent = (self.text(part, what, ATOM) for part in factor.args)
                above.append((f"{base}**{exponent}", POWER))
            else:
                above.append(self.part(factor, what))
        return quotient(coefficient, above, below)

    def _power(self, base: sp.Expr, power: Fraction, what: str) -> Text:
        if power == 1:
            return self.part(base, what)
        if power == Fraction(1, 2):
            return f"sqrt({self.text(base, what)})", ATOM
        return f"{self.text(base, what, ATOM)}**{bound(number(power), ATOM)}", POWER

    def _call(self, node: Any, what: str) -> Text:
        name = type(node).__name__
        if type(node) is not getattr(sp, name, None):  # a user's own class may share the name
            name = f"its own {name}"
        if name in ("re", "im", "conjugate") and is_variable(node.args[0]):
            variable = self.part(node.args[0], what)  # every symbol is real
            return (f"0*{variable[0]}", PRODUCT) if name == "im" else variable
        if name == "UnevaluatedExpr":
            return self.part(node.args[0], what)
        if name in _CALLS or name in _REWRITTEN:
            args = [self.text(arg, what) for arg in arguments_of(node)]
            if name == "log" and len(args) == 2:
                return f"log({args[0]})/log({args[1]})", PRODUCT
            if name in _REWRITTEN:
                return _REWRITTEN[name].format(*args), ATOM
            return f"{name}({', '.join(args)})", ATOM
        if isinstance(node, _STEPS):
            raise ModelError(
                f"{what} uses {name}, which jumps, and the proof does not cover sliding motion. "
                "Use a continuous form, such as v*Abs(v), Max(x, 0) or tanh(k*x)."
            )
        if name in ("re", "im", "arg", "conjugate", "Derivative"):
            raise ModelError(
                f"{what} uses {name}, which sympy brings in for complex symbols. Create the "
                "symbols with real=True."
            )
        raise ModelError(
            f"{what} uses {name}, which is not supported. Rewrite it with + - * / **, "
            f"{', '.join([*SLOPES, *COMPOSED])}, atan2, Abs, Min, Max or Piecewise."
        )
