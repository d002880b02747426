"""The model in the user's own coordinates, with exact numbers and every parameter filled in."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from cpagen.errors import ModelError, suggestion
from cpagen.model import Model
from cpagen.symbolic.arguments import label

MAX_NODES, MAX_POWER, MAX_DIGITS = 20_000, 200, 300
FUNCTIONS = (sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.atan, sp.sinh, sp.cosh, sp.tanh)
_SUPPORTED = (
    *FUNCTIONS,
    *(sp.Symbol, sp.Rational, type(sp.pi), type(sp.E), sp.Add, sp.Mul, sp.Pow),
    *(sp.Abs, sp.Min, sp.Max, sp.Piecewise, sp.Tuple, sp.Le, sp.Lt, sp.Ge, sp.Gt),
    *(sp.And, sp.Or, sp.Not, sp.ITE, type(sp.true), type(sp.false)),
)
_JUMPS = (sp.sign, sp.Heaviside, sp.DiracDelta, sp.floor, sp.ceiling, sp.Mod, sp.frac)
Box = list[tuple[sp.Expr, sp.Expr]]


@dataclass(frozen=True)
class Written:
    states: list[sp.Symbol]  # real symbols of our own, named x_0, x_1, ...
    labels: list[str]
    inputs: list[str]
    f: list[sp.Expr]
    G: list[list[sp.Expr]]
    h: list[sp.Expr]
    constraints: list[Any]
    equilibrium: list[sp.Expr]
    domain: Box
    inner: Box
    has_floats: bool

    def text(self, expr: sp.Basic) -> str:
        return _TextPrinter(dict(zip(self.states, self.labels))).doprint(expr)

    def place(self, point: Any) -> str:
        return ", ".join(f"{name} = {float(x):.6g}" for name, x in zip(self.labels, point))


class _TextPrinter(StrPrinter):
    def __init__(self, names: Mapping[sp.Symbol, str]) -> None:
        super().__init__()
        self.names = names

    def _print_Symbol(self, symbol: sp.Symbol) -> str:
        return self.names.get(symbol, symbol.name)

    def _print_Rational(self, value: sp.Rational) -> str:
        return decimal_text(value) if value.q > 4 else super()._print_Rational(value)

    def _print_Mul(self, product: sp.Expr) -> str:
        coefficient, rest = product.as_coeff_Mul()
        if coefficient.q > 4 and "/" not in decimal_text(coefficient):
            factors = self.parenthesize(rest, PRECEDENCE["Add"])
            return f"{decimal_text(coefficient)}*{factors}".replace(
                "*1/", "/", factors.startswith("1/")
            )
        return super()._print_Mul(product)


def decimal_text(value: sp.Rational) -> str:
    """A decimal if a short one is exact, otherwise a fraction."""
    short = repr(float(value)).removesuffix(".0")
    return short if sp.Rational(short) == value else str(value)


def _shortest_decimal(number: sp.Float) -> sp.Rational:
    if not number.is_zero and not 10.0**-MAX_DIGITS < abs(number) < 10.0**MAX_DIGITS:
        raise ModelError(f"The number {number} is beyond 1e+-{MAX_DIGITS}; change the units.")
    spell = {53: float, 24: np.float32}.get(number._prec)
    return sp.Rational(str(spell(float(number)) if spell else number))


def _exact(expr: sp.Basic) -> sp.Basic:
    return expr.xreplace({number: _shortest_decimal(number) for number in expr.atoms(sp.Float)})


def _variables_in(expr: sp.Basic, skip: Mapping[Any, Any]) -> list[sp.Expr]:
    if expr in skip:
        return []
    if isinstance(expr, sp.Symbol | AppliedUndef) or (
        isinstance(expr, sp.Derivative) and isinstance(expr.expr, AppliedUndef)
    ):
        return [expr]
    return [found for part in expr.args for found in _variables_in(part, skip)]


def _check_supported(expr: sp.Basic, what: str) -> None:
    for node in sp.preorder_traversal(expr):
        name = type(node).__name__
        if isinstance(node, _JUMPS):
            raise ModelError(
                f"{what} uses {name}, which jumps, and the proof does not cover sliding motion. "
                "Use a continuous form, such as v*Abs(v), Max(x, 0) or tanh(k*x)."
            )
        if node in (sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise ModelError(f"{what} is not finite and real: it holds {node}. Check its numbers.")
        if not isinstance(node, _SUPPORTED):
            raise ModelError(
                f"{what} uses {name}, which is not supported. Rewrite it with + - * / **, sqrt, "
                f"{', '.join(f.__name__ for f in FUNCTIONS)}, Abs, Min, Max or Piecewise."
            )
        if isinstance(node, sp.Pow) and node.exp.is_Rational and abs(node.exp) > MAX_POWER:
            raise ModelError(f"{what} has the power {node.exp}; the limit is {MAX_POWER}.")
        if node.is_Rational and node != 0 and not 10.0**-MAX_DIGITS < abs(node) < 10**MAX_DIGITS:
            raise ModelError(f"{what} has a number beyond 1e+-{MAX_DIGITS}; change the units.")


def _check_size(expressions: list[sp.Basic]) -> None:
    pending, count = list(expressions), 0
    while pending:
        pending += pending.pop().args
        count += 1
        if count > MAX_NODES:
            raise ModelError(f"The model is over the limit of {MAX_NODES} terms; simplify it.")


def _parameter_values(
    model: Model, overrides: Mapping[str, sp.Expr], used: set[str]
) -> dict[str, Any]:
    values = {k if isinstance(k, str) else label(k): v for k, v in model.parameters.items()}
    if len(values) != len(model.parameters):
        raise ModelError("parameters gives two values for one name; keep one.")
    for name in overrides:
        known = sorted((used | set(values)) - {label(state) for state in model.states})
        if name not in known:
            raise ModelError(
                f"--set names {name}, which is not a parameter. {suggestion(name, known)}"
            )
    return values | dict(overrides)


def _warn_of_assumptions(model: Model, domain: Box) -> None:
    for state, (low, high) in zip(model.states, domain):
        if (state.is_nonnegative and low < 0) or (state.is_nonpositive and high > 0):
            warnings.warn(
                f"{label(state)} was declared with a sign that its domain does not keep, so sympy "
                "may have dropped an Abs, Min or Max. Check the equations, or use real=True.",
                stacklevel=2,
            )


def as_written(model: Model, overrides: Mapping[str, sp.Expr]) -> Written:
    boxes = [model.domain, model.inner or {}]
    given = [*model.f, *(entry for row in model.G for entry in row), *model.h, *model.constraints]
    given += [*model.equilibrium.values(), *(end for b in boxes for e in b.values() for end in e)]
    _check_size(given + list(model.parameters.values()))
    # Zero padding keeps sympy's order of terms that of the states.
    own = {s: sp.Symbol(f"x_{k:02}", real=True) for k, s in enumerate(model.states)}
    labels = [label(state) for state in model.states]
    used = {label(v) for e in [*given, *model.parameters.values()] for v in _variables_in(e, own)}
    values = _parameter_values(model, overrides, used)

    def fill(expr: sp.Basic, what: str, within: tuple[str, ...] = ()) -> sp.Basic:
        replacements = dict(own)
        for variable in sorted(set(_variables_in(expr, own)), key=label):
            name = label(variable)
            if isinstance(variable, AppliedUndef) and any(
                a in own or not a.is_Symbol for a in variable.args
            ):
                raise ModelError(
                    f"{what} uses {name}, which is an undefined function. Write it out."
                )
            if name in labels:
                raise ModelError(
                    f"{what} uses a symbol {name} that is not the state {name}: they were created "
                    "separately, with different assumptions. Create it once."
                )
            if name in within:
                raise ModelError(f"The parameter {name} is defined in terms of itself.")
            if name not in values:
                raise ModelError(
                    f"{what} uses {name}, which has no value. Add it to states or parameters, or "
                    f"pass --set {name}=VALUE."
                )
            replacements[variable] = fill(values[name], f"The parameter {name}", (*within, name))
        try:
            result = _exact(expr).xreplace(replacements)
        except (TypeError, ValueError) as error:
            if isinstance(error, ModelError):
                raise
            raise ModelError(f"{what} is not real with these parameter values: {error}") from None
        _check_supported(result, what)
        return result

    def constant(expr: sp.Expr, what: str) -> sp.Expr:
        result = fill(expr, what)
        if result.free_symbols or not result.evalf(30).is_Number:
            raise ModelError(f"{what} must hold real numbers, not {expr}.")
        return result

    def box(ends: Mapping[Any, Any], what: str) -> Box:
        return [(constant(low, what), constant(high, what)) for low, high in ends.values()]

    domain = box(model.domain, "domain")
    _warn_of_assumptions(model, domain)
    return Written(
        states=list(own.values()),
        labels=labels,
        inputs=[f"{name}_in" if name in labels else name for name in model._input_labels],
        f=[fill(entry, "f") for entry in model.f],
        G=[[fill(entry, "G") for entry in row] for row in model.G],
        h=[fill(entry, "h") for entry in model.h],
        constraints=[fill(entry, "constraints") for entry in model.constraints],
        equilibrium=[constant(value, "equilibrium") for value in model.equilibrium.values()],
        domain=domain,
        inner=box(model.inner or {}, "inner"),
        has_floats=any(expr.has(sp.Float) for expr in [*given, *values.values()]),
    )
