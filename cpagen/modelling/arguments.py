"""Model's arguments, in whatever form they come, as lists and dicts of sympy expressions."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef

from cpagen.errors import ModelError, printable, suggestion

MAX_STATES, MAX_CHANNELS = 80, 80
_INEQUALITIES = (sp.Le, sp.Lt, sp.Ge, sp.Gt)


def label(variable: sp.Expr) -> str:
    """The name by which the user knows a symbol, a dynamicsymbol or its derivative."""
    if isinstance(variable, sp.Derivative):
        return label(variable.expr) + "'" * variable.derivative_count
    return printable(
        variable.func.__name__ if isinstance(variable, AppliedUndef) else variable.name
    )


def is_variable(item: Any) -> bool:
    if isinstance(item, sp.Derivative):
        return isinstance(item.expr, AppliedUndef)
    return isinstance(item, sp.Symbol | AppliedUndef)


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    if isinstance(value, str | bytes | Mapping | set | frozenset):
        return False
    return isinstance(value, sp.MatrixBase | Iterable)


def _items(value: Any) -> list[Any]:
    if isinstance(value, sp.MatrixBase | np.ndarray) and len(value.shape) > 0:
        return value.tolist()
    return list(value) if _is_sequence(value) else [value]


def _flat(value: Any, what: str) -> list[Any]:
    rows = [_items(item) for item in _items(value)]
    if len(rows) > 1 and any(len(row) != 1 for row in rows):
        raise ModelError(f"{what} must be a flat list, a row or a column, not a table.")
    return [item for row in rows for item in row]


def expression(value: Any, what: str) -> sp.Expr:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating):
        value = float(str(value))  # the shortest decimal at the number's own precision
    if isinstance(value, Decimal) and value.is_finite():
        return sp.Rational(*value.as_integer_ratio())
    try:
        result = sp.sympify(value, strict=True)
    except (sp.SympifyError, TypeError):
        result = None
    if not isinstance(result, sp.Expr) or result.is_Matrix:
        raise ModelError(f"{what} holds {value!r:.60}; it must be a number or a sympy expression.")
    return result


def variables(value: Any, what: str) -> list[sp.Expr]:
    items = _flat(value, what)
    least, limit = (1, MAX_STATES) if what == "states" else (0, MAX_CHANNELS)
    if not least <= len(items) <= limit:
        raise ModelError(f"The model has {len(items)} {what}; cpagen takes {least} to {limit}.")
    for item in items:
        if not is_variable(item):
            raise ModelError(f"{what} holds {item!r:.60}; list sympy symbols or dynamicsymbols.")
    labels = [label(item) for item in items]
    for name in labels:
        if labels.count(name) > 1:
            raise ModelError(f"{what} lists {name} twice; give each one its own name.")
    return items


def vector(value: Any, what: str, length: int | None = None) -> list[sp.Expr]:
    items = _flat(value, what)
    if length is not None and len(items) != length:
        raise ModelError(
            f"{what} has {len(items)} entries; give one for each of the {length} states."
        )
    if not 0 < len(items) <= MAX_CHANNELS:
        raise ModelError(f"{what} has {len(items)} entries; give 1 to {MAX_CHANNELS}.")
    return [expression(item, what) for item in items]


def is_empty(value: Any) -> bool:
    return _is_sequence(value) and not _items(value)


def time_step(value: Any) -> sp.Expr | None:
    """As in python-control, 0 means continuous time, and True a step of no stated length."""
    if value is None or value is True:
        return value and sp.S.One
    step = expression(value, "dt")
    if step.is_number and not (step.is_finite and step.is_nonnegative):
        raise ModelError(f"dt must be a positive number, not {step}.")
    return None if step.is_zero else step


def input_matrix(value: Any, states: int) -> list[list[sp.Expr]]:
    items = _items(value)
    rows = [_items(item) for item in items]
    if states == 1 and not any(_is_sequence(item) for item in items):
        rows = [items]
    if len(rows) != states:
        raise ModelError(f"G has {len(rows)} rows; give one for each of the {states} states.")
    if len({len(row) for row in rows}) != 1:
        raise ModelError("The rows of G differ in length; give each row one entry for each input.")
    return [vector(row, "G") for row in rows]


def _by_state(value: Any, what: str, states: list[sp.Expr]) -> dict[sp.Expr, Any]:
    if not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a dict with the states as its keys.")
    by_label, result = {label(state): state for state in states}, {}
    for key, item in value.items():
        name = label(key) if is_variable(key) else str(key)
        if name not in by_label:
            kind = "a state or an input" if what == "equilibrium" else "a state"
            raise ModelError(
                f"{what} names {name}, which is not {kind}. {suggestion(name, by_label)}"
            )
        if by_label[name] in result:
            raise ModelError(f"{what} names {name} twice; keep one.")
        result[by_label[name]] = item
    return result


def _pair(ends: Any, what: str, name: str) -> tuple[sp.Expr, sp.Expr]:
    ends = [ends.start, ends.end] if isinstance(ends, sp.Interval) else _items(ends)
    if len(ends) != 2:
        raise ModelError(f"{what} needs a pair (low, high) for {name}.")
    return expression(ends[0], what), expression(ends[1], what)


def box(value: Any, what: str, states: list[sp.Expr]) -> dict[sp.Expr, tuple[sp.Expr, sp.Expr]]:
    given, result = _by_state(value, what, states), {}
    for state in states:
        result[state] = _pair(given.get(state), what, label(state))
    return result


def point(
    value: Any, states: list[sp.Expr], inputs: list[sp.Expr]
) -> tuple[dict[sp.Expr, sp.Expr], list[sp.Expr]]:
    """The states' values, and the inputs'."""
    given = {} if value is None else _by_state(value, "equilibrium", inputs + states)
    values = [expression(given.get(key, 0), "equilibrium") for key in states + inputs]
    return dict(zip(states, values)), values[len(states) :]


def key_name(key: Any) -> str:
    return key if isinstance(key, str) else label(key)


def _by_parameter(value: Any, what: str, example: str, states: list[sp.Expr]) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise ModelError(f"{what} must be a dict, such as {example}.")
    for key in value or {}:
        if not isinstance(key, str) and not is_variable(key):
            raise ModelError(f"{what} has the key {key!r:.60}; use a symbol or its name.")
        if key in states or key in map(label, states):
            raise ModelError(f"{key} is both a state and a parameter; remove it from {what}.")
    if len({key_name(key) for key in value or {}}) != len(value or {}):
        raise ModelError(f"{what} gives two values for one name; keep one.")
    return value or {}


def parameters(value: Any, states: list[sp.Expr]) -> dict[Any, sp.Expr]:
    given = _by_parameter(value, "parameters", "{k: 0.5}", states)
    return {key: expression(item, "parameters") for key, item in given.items()}


def ranges(value: Any, states: list[sp.Expr]) -> dict[Any, tuple[sp.Expr, sp.Expr]]:
    given = _by_parameter(value, "uncertain", "{k: (0.8, 1.2)}", states)
    return {key: _pair(ends, "uncertain", key_name(key)) for key, ends in given.items()}


def inequalities(value: Any) -> list[Any]:
    result = []
    for item in [] if value is None else _items(value):
        if isinstance(item, sp.And):
            result += inequalities(item.args)
        elif isinstance(item, _INEQUALITIES):
            result.append(item)
        else:
            raise ModelError(
                f"constraints holds {item!r:.60}; list inequalities such as x1 + x2 <= 1."
            )
    if len(result) > MAX_CHANNELS:
        raise ModelError(f"The model has {len(result)} constraints; the limit is {MAX_CHANNELS}.")
    return result
