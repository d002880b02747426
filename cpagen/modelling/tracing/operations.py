"""numpy's elementwise functions, by name, as exact sympy expressions."""

import math
import operator
from collections.abc import Callable
from typing import Any

import sympy as sp

_SAME = "sin cos tan sinh cosh tanh exp log sqrt erf erfc sign".split()
_INVERSES = "sin cos tan sinh cosh tanh tan2".split()
_DEGREE = sp.Rational(repr(math.pi / 180))


def as_number(value: Any) -> sp.Expr:
    """A condition counts as 1 or 0."""
    return value if isinstance(value, sp.Expr) else sp.Piecewise((1, value), (0, True))


def as_condition(value: Any) -> Any:
    return sp.Ne(value, 0) if isinstance(value, sp.Expr) else value


def choice(condition: Any, first: Any, second: Any) -> sp.Expr:
    return sp.Piecewise((as_number(first), as_condition(condition)), (as_number(second), True))


def _extreme(kind: Any) -> Callable[..., sp.Expr]:
    """Unevaluated, since sympy is slow to find that it cannot order two large expressions."""
    return lambda a, b: kind(a, b, evaluate=bool(a.is_number and b.is_number))


ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in _SAME},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in _INVERSES},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    **dict.fromkeys(["positive", "conjugate"], operator.pos),
    **dict.fromkeys(["power", "float_power"], operator.pow),
    **dict.fromkeys(["absolute", "fabs"], sp.Abs),
    **dict.fromkeys(["maximum", "fmax"], _extreme(sp.Max)),
    **dict.fromkeys(["minimum", "fmin"], _extreme(sp.Min)),
    **dict.fromkeys(["deg2rad", "radians"], lambda x: x * _DEGREE),
    **dict.fromkeys(["rad2deg", "degrees"], lambda x: x / _DEGREE),
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "hypot": lambda x, y: sp.sqrt(x**2 + y**2),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: sp.exp(x) - 1,
    "expit": lambda x: 1 / (1 + sp.exp(-x)),
    "log1p": lambda x: sp.log(1 + x),
    "log2": lambda x: sp.log(x) / sp.log(2),
    "log10": lambda x: sp.log(x) / sp.log(10),
    "logaddexp": lambda x, y: sp.log(sp.exp(x) + sp.exp(y)),
    "heaviside": sp.Heaviside,
    "copysign": lambda x, y: sp.Abs(x) * choice(y >= 0, sp.S.One, -sp.S.One),
    "less": sp.Lt,
    "less_equal": sp.Le,
    "greater": sp.Gt,
    "greater_equal": sp.Ge,
    "equal": sp.Eq,
    "not_equal": sp.Ne,
}
LOGIC: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["logical_and", "bitwise_and"], sp.And),
    **dict.fromkeys(["logical_or", "bitwise_or"], sp.Or),
    **dict.fromkeys(["logical_not", "invert"], sp.Not),
}


def operate(name: str, *values: Any) -> Any:
    if name in LOGIC:
        return LOGIC[name](*map(as_condition, values))
    if name == "add" and not any(isinstance(value, sp.Expr) for value in values):
        return sp.Or(*values)  # as numpy adds two booleans
    return ARITHMETIC[name](*map(as_number, values))
