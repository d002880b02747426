"""Rewriting Abs, Min, Max and Piecewise as choices between the sides of hyperplanes."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from scipy.optimize import linprog

from cpagen.errors import ModelError
from cpagen.symbolic.evaluation import as_fmpq, evaluate
from cpagen.symbolic.select import Select, planes_in, restrict
from cpagen.symbolic.written import Box
from cpagen.verifier.formulas import Formula
from cpagen.verifier.intervals import Interval, Undefined

MAX_PLANES = 32
Signs = dict[int, int]  # +1 above a plane, -1 below it, 0 on it
Outcome = Callable[[Signs, Any], sp.Expr]
_SWITCHING = (sp.Abs, sp.Min, sp.Max, sp.Piecewise)


def affine_coefficients(expr: sp.Expr, states: list[sp.Symbol]) -> list[sp.Expr] | None:
    """[a_1, ..., a_n, b] if the expression is a . x + b."""
    if not expr.is_polynomial(*states):
        return None
    slopes = [sp.expand(expr.diff(x)) for x in states]
    if any(slope.free_symbols for slope in slopes):
        return None
    return [*slopes, expr.xreplace(dict.fromkeys(states, sp.S.Zero))]


class Switching:
    """Collects the planes while it rewrites. Coordinates are relative to the equilibrium."""

    def __init__(self, states: list[sp.Symbol], domain: Box, text: Callable[[Any], str]) -> None:
        self.states, self.domain, self.text = states, domain, text
        self.planes: list[list[sp.Expr]] = []

    def height(self, k: int) -> sp.Expr:
        return sp.Add(*(a * x for a, x in zip(self.planes[k], [*self.states, 1])))

    def signs_at_origin(self) -> Signs:
        return {k: -1 if plane[-1] < 0 else 1 for k, plane in enumerate(self.planes)}

    def lower(self, expr: sp.Expr, what: str) -> sp.Expr:
        self.what = what
        result = self._rewrite(expr, {})
        for k in planes_in(result):
            self._check_agree(k, restrict(result, {k: 1}), restrict(result, {k: -1}), {})
        return result

    def _rewrite(self, expr: sp.Expr, known: Signs) -> sp.Expr:
        if not expr.has(*_SWITCHING):
            return expr
        if isinstance(expr, sp.Piecewise):
            return self._first_piece(expr, 0, known)
        parts = [self._rewrite(part, known) for part in expr.args]
        if isinstance(expr, sp.Abs):
            return self._larger(expr, parts[0], -parts[0], 1, known, parts[0])
        if isinstance(expr, sp.Min | sp.Max):
            direction = 1 if isinstance(expr, sp.Max) else -1
            return reduce(lambda a, b: self._larger(expr, a, b, direction, known, a - b), parts)
        return expr.func(*parts)

    def _larger(
        self, node: sp.Expr, a: sp.Expr, b: sp.Expr, direction: int, known: Signs, gap: sp.Expr
    ) -> sp.Expr:
        def pick(signs: Signs, sign: int) -> sp.Expr:
            return restrict(a if sign * direction >= 0 else b, signs)

        return self._by_sign(node, gap, known, pick)

    def _first_piece(self, node: sp.Piecewise, start: int, known: Signs) -> sp.Expr:
        if start == len(node.args):
            if self._is_realised(known):
                raise ModelError(
                    f"{self.what} has a Piecewise with no value in part of the domain. End it "
                    "with (expression, True)."
                )
            return self._rewrite(node.args[-1].expr, known)
        value, condition = node.args[start].args

        def pick(signs: Signs, holds: bool) -> sp.Expr:
            return (
                self._rewrite(value, signs) if holds else self._first_piece(node, start + 1, signs)
            )

        return self._by_truth(node, condition, known, pick)

    def _by_truth(self, node: sp.Expr, condition: Any, known: Signs, then: Outcome) -> sp.Expr:
        if condition in (sp.true, sp.false):
            return then(known, bool(condition))
        relation = next(r for r in sp.preorder_traversal(condition) if r.is_Relational)

        def settle(signs: Signs, sign: int) -> sp.Expr:
            rest = condition.xreplace({relation: relation.func(sign, 0)})
            return self._by_truth(node, rest, signs, then)

        return self._by_sign(node, self._rewrite(relation.lhs - relation.rhs, known), known, settle)

    def _by_sign(self, node: sp.Expr, value: sp.Expr, known: Signs, then: Outcome) -> sp.Expr:
        """The expression that `then` gives for each sign that the value takes."""
        value = restrict(value, known)
        if nested := planes_in(value):
            return self._split(
                nested[0], known, lambda signs: self._by_sign(node, value, signs, then)
            )
        coefficients = affine_coefficients(value, self.states)
        if coefficients is None:
            return self._by_factors(node, value, known, then)
        lead = next((a for a in coefficients[:-1] if a != 0), None)
        if lead is None:
            return then(known, int(sp.sign(coefficients[-1])))
        plane = [sp.expand(a / lead) for a in coefficients]
        if plane not in self.planes:
            self.planes.append(plane)
        k, orientation = self.planes.index(plane), 1 if lead > 0 else -1
        if len(self.planes) > MAX_PLANES:
            raise ModelError(f"The model is over the limit of {MAX_PLANES} switching planes.")
        return self._split(k, known, lambda signs: then(signs, orientation * signs[k]))

    def _by_factors(self, node: sp.Expr, value: sp.Expr, known: Signs, then: Outcome) -> sp.Expr:
        box = [Interval(as_fmpq(low), as_fmpq(high)) for low, high in self.domain]
        try:
            span = evaluate(value, self.states, box)
            if span.lo > 0 or span.hi < 0:
                return then(known, 1 if span.lo > 0 else -1)
        except Undefined:
            pass
        factored = sp.factor(value)
        if isinstance(factored, sp.Pow) and factored.exp.is_Integer:
            power = abs(int(factored.exp))
            return self._by_sign(node, factored.base, known, lambda s, sign: then(s, sign**power))
        if isinstance(factored, sp.Mul):
            first, *others = factored.args
            rest = sp.Mul(*others)

            def times(signs: Signs, sign: int) -> sp.Expr:
                return self._by_sign(node, rest, signs, lambda s, other: then(s, sign * other))

            return self._by_sign(node, first, known, times)
        raise ModelError(
            f"{self.what} uses {type(node).__name__}, which switches on the curved surface "
            f"{self.text(value)} = 0. Only hyperplanes are supported: make its argument linear in "
            "the states, or use a smooth function such as tanh."
        )

    def _split(self, k: int, known: Signs, then: Callable[[Signs], sp.Expr]) -> sp.Expr:
        if k in known:
            return then(known)
        *slopes, offset = self.planes[k]
        ends = [sorted([a * low, a * high]) for a, (low, high) in zip(slopes, self.domain)]
        lowest, highest = (offset + sum(end) for end in zip(*ends))
        sides = [then(known | {k: s}) for s, met in [(1, highest > 0), (-1, lowest < 0)] if met]
        if lowest <= 0 <= highest:
            # A Piecewise can take a third value on the plane itself.
            on_plane = then(known | {k: 0})
            if on_plane not in sides:
                self._check_agree(k, on_plane, sides[0], known)
        return Select(k, *sides) if len(sides) == 2 else sides[0]

    def _check_agree(self, k: int, first: sp.Expr, second: sp.Expr, known: Signs) -> None:
        """The verifier's own test of continuity, made early so that it can be explained."""
        gap = first - second
        if nested := planes_in(gap):
            for sign in (1, -1):
                signs = known | {nested[0]: sign}
                if self._is_realised(signs, on=k):
                    self._check_agree(k, restrict(gap, signs), sp.S.Zero, signs)
            return
        x = [Formula.symbol(f"x{p}") for p in range(len(self.states))]
        pivots = []
        for j in [k, *(j for j, sign in known.items() if sign == 0)]:
            pivot = next((p for p, a in enumerate(self.planes[j][:-1]) if a != 0), 0)
            if pivot not in pivots:
                x[pivot] -= evaluate(self.height(j), self.states, x)
                pivots.append(pivot)
        if evaluate(gap, self.states, x).terms and self._is_realised(known, on=k):
            state = self.states[pivots[0]]
            jump = gap.xreplace({state: state - self.height(k)})
            cause = f"jumps by {self.text(jump)}"
            if sp.simplify(jump) == 0:
                cause = "has branches that cannot be proved equal by algebra"
            raise ModelError(
                f"{self.what} has a Piecewise that {cause} where {self.text(self.height(k))} = 0. "
                "It must be continuous: use exact constants (sp.Rational), or Min, Max and Abs."
            )

    def _is_realised(self, signs: Mapping[int, int], on: int | None = None) -> bool:
        """Whether those sides meet in the domain. It decides only which errors are raised."""
        if on is None and 0 in signs.values():
            return False
        widths = np.array([float(high - low) for low, high in self.domain] + [1.0])
        rows = np.array(self.planes, dtype=float).reshape(-1, len(widths)) * widths
        rows /= np.abs(rows[:, :-1]).sum(axis=1, keepdims=True)
        strict = [-sign * rows[k] for k, sign in signs.items() if sign]
        equal = [rows[k] for k in range(len(rows)) if k == on or signs.get(k) == 0]
        bounds = [(float(low) / w, float(high) / w) for (low, high), w in zip(self.domain, widths)]
        widest = linprog(
            [0] * len(bounds) + [-1],
            A_ub=[[*row[:-1], 1] for row in strict] or None,
            b_ub=[-row[-1] for row in strict] or None,
            A_eq=[[*row[:-1], 0] for row in equal] or None,
            b_eq=[-row[-1] for row in equal] or None,
            bounds=[*bounds, (None, 1)],
        )
        return bool(widest.status == 0 and -widest.fun > 1e-12)
