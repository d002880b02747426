"""A traced graph as sympy expressions, in time that grows with its operations and no faster."""

import math
from collections import Counter
from fractions import Fraction
from typing import Any

import sympy as sp
from sympy.functions.elementary.piecewise import ExprCondPair

from cpagen.modelling.operators import Delayed, Sampled, Stepped
from cpagen.modelling.trees import bottom_up, unevaluated
from cpagen.tracing.core.graph import CONDITIONS, Node, in_order

SMALL = 60  # nodes; sympy may tidy an expression up to this size
_KINDS = {"add": sp.Add, "mul": sp.Mul, "pow": sp.Pow, "and": sp.And, "or": sp.Or, "not": sp.Not}
_KINDS |= {"lt": sp.Lt, "le": sp.Le, "eq": sp.Eq}
_KINDS |= {"delayed": Delayed, "sampled": Sampled, "stepped": Stepped}
_DOMAINS = dict.fromkeys(["pow", "log"], (0, math.inf))  # of the first argument
_DOMAINS |= dict.fromkeys(["asin", "acos", "atanh"], (-1, 1))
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


def _converted(roots: list[Node], is_literal: bool) -> dict[Node, Any]:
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
    return done


def _restricted(expr: Any) -> Any:
    """Its argument, if it is a function that lacks a value for some."""
    is_root = expr.is_Pow and not expr.exp.is_Integer
    return expr.args[0] if is_root or type(expr).__name__ in _DOMAINS else None


def _lost_conditions(done: dict[Node, Any], results: list[Any]) -> list[Any]:
    """Where the code has a value, in the places where sympy has hidden that it may have none.

    It writes sqrt(v)**2 as v, and exp(log(v)) too.
    """
    kept, found = {*map(_restricted, bottom_up(results)), None}, []
    for node in (node for node in done if node.op in _DOMAINS and node.args[0] in done):
        (low, high), (lo, hi), argument = _DOMAINS[node.op], node.args[0].span, done[node.args[0]]
        own = {*map(_restricted, sp.Mul.make_args(done[node]))}
        if not own <= kept and not argument.is_number:
            found += [unevaluated(sp.Gt, [argument, sp.Integer(low)])] * (lo < low)
            found += [unevaluated(sp.Lt, [argument, sp.S.One])] * (hi > high)
    return found


def as_sympy(roots: list[Node], is_literal: bool = False) -> tuple[list[Any], list[Any]]:
    """The expressions, and any more conditions under which they are the graph."""
    done = _converted(roots, is_literal)
    results = [done[root] for root in roots]
    return results, _lost_conditions(done, results)
