"""The values of --set name=value."""

import ast
import operator
from typing import Any

import sympy as sp

from cpagen.errors import ModelError

_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def _value(node: ast.expr) -> sp.Expr:
    """Arithmetic only, so that a value is never run as code."""
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            return sp.sympify(number)
        case ast.Name("pi"):
            return sp.pi
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_value(operand))
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_value(left), _value(right))
        case ast.Call(ast.Name("sqrt"), [argument]):
            return sp.sqrt(_value(argument))
    raise ValueError


def parse_settings(settings: list[str] | None) -> dict[str, sp.Expr]:
    values = {}
    for setting in settings or []:
        name, _, text = setting.rpartition("=")
        try:
            values[name.strip()] = _value(ast.parse(text.strip(), mode="eval").body)
        except (SyntaxError, ValueError, KeyError, RecursionError):
            name = ""
        if not name.strip():
            raise ModelError(
                f"--set {setting} must be name=number, such as k=0.5, k=1/3 or a=pi/6."
            )
    return values
