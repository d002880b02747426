"""The symbol that a parameter's name stands for, where sympy has simplified it away.

With k positive, sign(k) is 1 before cpagen sees it. Only the symbol knows that assumption.
"""

import gc
import inspect
from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp

from cpagen.modelling.arguments import is_variable, label
from cpagen.modelling.trees import bottom_up


def _callers_variables() -> Iterator[Any]:
    """Those of the nearest code outside cpagen."""
    frame = inspect.currentframe()
    while frame and str(frame.f_globals.get("__name__")).startswith("cpagen."):
        frame = frame.f_back
    yield from (frame.f_globals | dict(frame.f_locals)).values() if frame else ()


def _named(names: set[str], objects: Iterable[Any]) -> list[sp.Symbol]:
    symbols = (item for item in objects if type(item) is sp.Symbol)
    return list(dict.fromkeys(symbol for symbol in symbols if label(symbol) in names))


def vanished_symbols(names: set[str], equations: list[sp.Basic]) -> list[sp.Symbol]:
    """The caller's own symbol of each name, or failing that every one that still exists."""
    found = _named(names, _callers_variables())
    names = names - {label(node) for node in bottom_up(equations) if is_variable(node)}
    if unknown := names - {*map(label, found)}:
        found += _named(unknown, gc.get_objects())
    return [symbol for symbol in found if label(symbol) in names]
