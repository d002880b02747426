"""A traced graph as sympy expressions, in time that grows with its operations and no faster."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from cpagen.modelling.trees import unevaluated
from cpagen.tracing.core.graph import CONDITIONS, Node, in_order

SMALL = 60  # nodes; sympy may tidy an expression up to this size
_KINDS = {"add": sp.Add, "mul": sp.Mul, "pow": sp.Pow, "and": sp.And, "or": sp.Or, "not": sp.Not}
_KINDS |= {"lt": sp.Lt, "le": sp.Le, "eq": sp.Eq}
_OPPOSITES = {sp.Lt: sp.Ge, sp.Le: sp.Gt, sp.Ge: sp.Lt, sp.Gt: sp.Le, sp.Eq: sp.Ne, sp.Ne: sp.Eq}


def real_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def _leaf(node: Node) -> Any:
    if node.op == "number" and isinstance(node.value, Fraction):
        return sp.Rational(node.value.numerator, node.value.denominator)
    return real_symbol(node.value) if node.op == "symbol" else sp.sympify(node.value)


def _evaluated(op: str, args: list[Any]) -> Any:
    if op == "choice":
        return sp.Piecewise((args[1], args[0]), (args[2], True))
    if op in ("Max", "Min"):  # sympy is slow to find that it cannot order two expressions
        return getattr(sp, op)(*args, evaluate=all(arg.is_number for arg in args))
    return (_KINDS.get(op) or getattr(sp, op))(*args)


def _negated(condition: Any) -> Any:
    if type(condition) in _OPPOSITES:
        return unevaluated(_OPPOSITES[type(condition)], condition.args)
    return unevaluated(sp.Not, [condition])


def _choice(condition: Any, first: Any, second: Any) -> Any:
    """A chain of choices becomes one Piecewise."""
    if isinstance(first, sp.Piecewise) and not isinstance(second, sp.Piecewise):
        condition, first, second = _negated(condition), second, first
    last = [unevaluated(ExprCondPair, [second, sp.true])]
    rest = second.args if isinstance(second, sp.Piecewise) else last
    return unevaluated(sp.Piecewise, [unevaluated(ExprCondPair, [first, condition]), *rest])


def _as_it_is(op: str, args: list[Any]) -> Any:
    if op in ("choice", "not"):
        return _choice(*args) if op == "choice" else _negated(*args)
    if op in ("lt", "le") and args[0].is_Number:
        return unevaluated({"lt": sp.Gt, "le": sp.Ge}[op], args[::-1])
    if op in ("add", "mul"):
        numbers = _KINDS[op](*(arg for arg in args if arg.is_Number))
        args = [numbers] * (numbers is not _KINDS[op].identity) + [
            a for a in args if not a.is_Number
        ]
    return unevaluated(_KINDS.get(op) or getattr(sp, op), args)


def as_sympy(roots: list[Node], is_literal: bool = False) -> list[Any]:
    """A literal reading lets sympy evaluate every step."""
    nodes = in_order(roots)
    uses = Counter([*roots, *(arg for node in nodes for arg in node.args)])
    chained = {
        arg
        for node in nodes
        for arg in node.args
        if arg.op == node.op and arg.op in ("add", "mul", "and", "or") and uses[arg] == 1
    }
    done: dict[Node, Any] = {}
    sizes: dict[Node, float] = {}
    for node in (node for node in nodes if is_literal or node not in chained):
        operands, pending = [], list(node.args[::-1])
        while pending:
            arg = pending.pop()
            if arg in done:
                operands.append(arg)
            else:
                pending += arg.args[::-1]
        is_switch = node.op in CONDITIONS or node.op == "choice"  # which sympy decides in floats
        sizes[node] = math.inf if is_switch else 1 + sum(sizes[arg] for arg in operands)
        build = _evaluated if is_literal or sizes[node] <= SMALL else _as_it_is
        done[node] = build(node.op, [done[arg] for arg in operands]) if operands else _leaf(node)
    return [done[root] for root in roots]
