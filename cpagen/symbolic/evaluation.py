"""Evaluating a smooth expression exactly as the verifier will."""

from collections.abc import Sequence
from typing import Any

import sympy as sp
from flint import fmpq

from cpagen.codegen.printer import Printer
from cpagen.verifier import functions


def evaluate(expr: sp.Expr, states: Sequence[sp.Symbol], point: Sequence[Any]) -> Any:
    """The point holds the verifier's Intervals or Formulas."""
    number = point[0].of
    names = {state: f"x{k}" for k, state in enumerate(states)}
    scope = vars(functions) | dict(zip(names.values(), point))
    scope |= {"fmpq": fmpq, "number": number, "pi": 4 * functions.atan(number(1))}
    return number(eval(Printer(names, exact=True).code(expr), scope))


def as_fmpq(value: sp.Rational) -> fmpq:
    return fmpq(value.p, value.q)
