"""Splitting F(x, u) into f(x) + G(x) u, for Model.f and Model.G. No proof rests on it."""

import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling.arguments import label


def _parts(expr: sp.Expr, inputs: list[sp.Expr]) -> list[sp.Expr] | None:
    """[f, *G] by structure, because differentiating would lose a jump in u without a word."""
    if not expr.has(*inputs):
        return [expr] + [sp.S.Zero] * len(inputs)
    if expr in inputs:
        return [sp.S.Zero] + [sp.Integer(int(expr == u)) for u in inputs]
    if isinstance(expr, sp.Mul):
        factor, rest = expr.as_independent(*inputs, as_Add=False)
        inside = None if isinstance(rest, sp.Mul) else _parts(rest, inputs)
        return inside and [factor * part for part in inside]
    if isinstance(expr, sp.Add):
        terms = [_parts(term, inputs) or [] for term in expr.args]
        return [sp.Add(*column) for column in zip(*terms)] or None
    if isinstance(expr, sp.Piecewise) and not any(pair.cond.has(*inputs) for pair in expr.args):
        pieces = [_parts(pair.expr, inputs) or [] for pair in expr.args]
        conditions = [pair.cond for pair in expr.args]
        return [sp.Piecewise(*zip(column, conditions)) for column in zip(*pieces)] or None
    return None


def split_input(
    states: list[sp.Expr], inputs: list[sp.Expr], dynamics: list[sp.Expr]
) -> tuple[list[sp.Expr], list[list[sp.Expr]]]:
    f, G = [], []
    for state, rate in zip(states, dynamics):
        parts = _parts(rate, inputs) or _parts(sp.expand(rate), inputs)
        if parts is None:
            names = ", ".join(label(u) for u in inputs if rate.has(u))
            raise ModelError(f"{label(state)}' is not affine in {names}, so it has no f and G.")
        f.append(parts[0])
        G.append(parts[1:])
    return f, G
