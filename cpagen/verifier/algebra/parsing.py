"""Reading the model's text. It is never run as code, and every number in it is exact."""

import ast
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import HALF, PI, SLOPES, call
from cpagen.verifier.algebra.expressions import ONE, ZERO, Expr, total
from cpagen.verifier.algebra.past import Operator, Past
from cpagen.verifier.verdicts import Rejected

MAX_POWER = 200


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.rational is None:
        return call("exp", exponent * call("log", base))
    if abs(exponent.rational) > MAX_POWER and not (base.sign() > 0 and not base.free):
        raise Rejected(f"the model has the power {exponent.rational}; the limit is {MAX_POWER}")
    if abs(exponent.rational) * base.lead().height_bits() > 10**6:
        return call("exp", exponent * call("log", base))
    return base**exponent.rational


OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: power,
}
COMPOSED: dict[str, Callable[..., Expr]] = {
    "sqrt": lambda t: t**HALF,
    "cot": lambda t: call("cos", t) / call("sin", t),
    "sec": lambda t: call("cos", t) ** -1,
    "csc": lambda t: call("sin", t) ** -1,
    "acos": lambda t: PI / 2 - call("asin", t),
}


def signed_terms(tree: Any) -> list[tuple[Any, int]]:
    """A long sum is taken whole, since adding its terms one by one would take far longer."""
    terms = []
    while isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub):
        terms.append((tree.right, 1 if isinstance(tree.op, ast.Add) else -1))
        tree = tree.left
    return [(tree, 1), *reversed(terms)]


def larger(a: Expr, b: Expr) -> Expr:
    return call("max", a - b, a, a, b)


def case(g: Expr, above: Any, on: Any, below: Any) -> Expr:
    return call("case", g, Expr.of(above), Expr.of(on), Expr.of(below))


# A condition is 1 where it holds and 0 elsewhere: here, for left - right > 0, = 0 and < 0.
RELATIONS = {
    ast.Gt: (1, 0, 0),
    ast.GtE: (1, 1, 0),
    ast.Eq: (0, 1, 0),
    ast.NotEq: (1, 0, 1),
    ast.LtE: (0, 1, 1),
    ast.Lt: (0, 0, 1),
}


class Names(dict[str, Expr]):
    """What each name stands for. A definition is read when it is first used."""

    def __init__(self, definitions: dict[str, str]) -> None:
        self.definitions, self.holes = definitions, list[Expr]()
        if features.has_memory:
            self.past = Past([])

    def __missing__(self, name: str) -> Expr:
        self[name] = self.read(self.definitions[name])
        return self[name]

    def constant(self, text: str) -> Expr:
        expr = self.read(text)
        if expr.free or not expr.range:
            raise Rejected(f"{text} is not a finite real number")
        return expr

    def read(self, text: str) -> Expr:
        try:
            [line] = text.splitlines()
            return self.build(ast.parse(line, mode="eval").body, line.encode(), ONE)
        except (SyntaxError, KeyError, TypeError, ValueError, RecursionError):
            raise Rejected(f"the model's text cannot be read: {text:.60}") from None

    def build(self, tree: Any, source: bytes, within: Expr) -> Expr:
        """`within` is the condition under which this part of the text counts."""

        def part(child: Any, condition: Expr = within) -> Expr:
            return self.build(child, source, condition)

        match tree:
            case ast.Constant(int() | float()):
                digits = source[tree.col_offset : tree.end_col_offset].decode()
                return Expr.of(fmpq(*Fraction(digits).as_integer_ratio()))
            case ast.Name(name):
                return self[name]
            case ast.UnaryOp(ast.USub(), operand):
                return -part(operand)
            case ast.BinOp(_, ast.Add() | ast.Sub(), _):
                return total((part(term), sign) for term, sign in signed_terms(tree))
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](part(left), part(right))
            case ast.Call(ast.Name(name), [t], []) if name in SLOPES or name in COMPOSED:
                return call(name, part(t)) if name in SLOPES else COMPOSED[name](part(t))
        if features.has_atan2:
            match tree:
                case ast.Call(ast.Name("atan2"), [rise, run], []):
                    y, x = part(rise), part(run)
                    return call("atan", y / x) if x.sign() > 0 else call("atan2", y, x)
        if features.has_memory:
            match tree:
                case ast.Call(ast.Name("delayed" | "sampled" as name), [t, time], []):
                    # No condition that holds now says anything about the earlier time.
                    return self.past.applied(Operator(name, part(time, ONE)), part(t, ONE))
        if features.has_switches:
            match tree:
                case ast.Call(ast.Name("Max"), args, []):
                    return reduce(larger, map(part, args))
                case ast.Call(ast.Name("Min"), args, []):
                    return -reduce(larger, (-part(arg) for arg in args))
                case ast.Call(ast.Name("Abs"), [t], []):
                    return larger(inside := part(t), -inside)
        if features.has_jumps:
            match tree:
                case ast.Call(ast.Name("sign"), [t], []):
                    return case(part(t), 1, 0, -1)
                case ast.Call(ast.Name("Heaviside"), [t, at_zero], []):
                    return case(part(t), 1, part(at_zero), 0)
                case ast.Compare(left, [relation], [right]):
                    return case(part(left) - part(right), *RELATIONS[type(relation)])
                case ast.Call(ast.Name("Not"), [condition], []):
                    return ONE - part(condition)
                case ast.Call(ast.Name("And"), args, []):
                    return reduce(lambda a, b: case(a, b, 0, 0), map(part, args))
                case ast.Call(ast.Name("Or"), args, []):
                    return reduce(lambda a, b: case(a, 1, b, b), map(part, args))
                case ast.Call(ast.Name("Piecewise"), [*pairs], []):
                    rows = []
                    for value, condition in (vars(pair)["elts"] for pair in pairs):
                        holds = ONE if ast.unparse(condition) == "True" else part(condition, within)
                        rows.append((holds, part(value, case(within, holds, 0, 0))))
                        within = case(holds, 0, within, within)
                    self.holes += [within] * (within is not ZERO)
                    result = rows.pop()[1]
                    for holds, piece in reversed(rows):
                        result = case(holds, piece, result, result)
                    return result
        raise ValueError
