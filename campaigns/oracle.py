"""A sympy tree in floats, node by node, with none of cpagen's code and no simplification."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import scipy.special
import sympy as sp

_MANY = {sp.Add: np.add, sp.Mul: np.multiply, sp.Max: np.maximum, sp.Min: np.minimum}
_MANY |= {sp.And: np.logical_and, sp.Or: np.logical_or}
_OTHERS = {
    **{sp.Pow: np.float_power, sp.Abs: np.abs, sp.Heaviside: np.heaviside, sp.ITE: np.where},
    **{sp.Lt: operator.lt, sp.Le: operator.le, sp.Gt: operator.gt, sp.Ge: operator.ge},
    **{sp.Eq: operator.eq, sp.Ne: operator.ne, sp.Not: np.logical_not},
    **{sp.erf: scipy.special.erf, sp.cot: lambda t: 1 / np.tan(t)},
}


def _function(node: sp.Basic) -> Any:
    kind, name = type(node), type(node).__name__
    if kind in _MANY:
        return lambda *args: reduce(_MANY[kind], args)
    if kind is sp.Piecewise:
        return lambda *rows: reduce(
            lambda rest, r: np.where(r[1], r[0], rest), rows[::-1], np.array(np.nan)
        )
    if name == "ExprCondPair":
        return lambda *pair: pair
    return _OTHERS.get(kind) or getattr(np, f"arc{name[1:]}" if name[0] == "a" else name)


class Oracle:
    """A function from each symbol's values to each expression's."""

    def __init__(self, expressions: Sequence[sp.Basic]) -> None:
        self.places: dict[sp.Basic, int] = {}
        self.steps: list[tuple[Any, list[int]]] = []
        self.results = [self._place(sp.sympify(expression)) for expression in expressions]

    def _place(self, node: sp.Basic) -> int:
        if node not in self.places:
            args = [self._place(arg) for arg in node.args]
            if args or node.is_Symbol:
                self.steps.append((_function(node) if args else node, args))
            else:
                self.steps.append((bool(node) if node.is_Boolean else float(node), args))
            self.places[node] = len(self.steps) - 1
        return self.places[node]

    def __call__(self, symbols: Mapping[sp.Symbol, np.ndarray]) -> np.ndarray:
        values: list[Any] = []
        for step, args in self.steps:
            if args:
                values.append(step(*[values[k] for k in args]))
            else:
                values.append(step if isinstance(step, bool | float) else symbols[step])
        found = np.empty((len(self.results), *np.shape(next(iter(symbols.values())))))
        for row, k in zip(found, self.results):
            row[...] = values[k]
        return found
