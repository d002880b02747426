"""The bodies of the generated model's methods."""

import keyword
import re
from collections.abc import Iterator
from typing import Any

import sympy as sp

from cpagen.codegen.printer import CALLS, Printer
from cpagen.symbolic.select import Select
from cpagen.symbolic.system import System

_RESERVED = {*CALLS, "sqrt", "point", "self", "number", "zero", "pi", "fmpq", "np", "l", "I", "O"}
_SHARE_ABOVE = 60  # operations; smaller expressions read better written out


def identifiers(system: System) -> list[str]:
    """The user's names where Python allows them. d_ marks a deviation from the equilibrium."""
    names: list[str] = []
    for k, (label, rest) in enumerate(zip(system.written.labels, system.written.equilibrium), 1):
        name = label.replace("'", "_dot").lstrip("\\")
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,30}", name):
            name = f"x{k}"
        name = f"d_{name}" if rest != 0 else name
        while name in _RESERVED or name in names or keyword.iskeyword(name):
            name += "_"
        names.append(name)
    return names


def _leaves(value: Any) -> Iterator[sp.Expr]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _literal(value: Any, codes: Iterator[str]) -> str:
    if isinstance(value, dict):
        return (
            "{" + "".join(f"{key!r}: {_literal(v, codes)}, " for key, v in value.items())[:-2] + "}"
        )
    if isinstance(value, list):
        return "[" + ", ".join(_literal(item, codes) for item in value) + "]"
    return next(codes)


def body(value: Any, system: System, exact: bool) -> list[str]:
    """Lines that return the value, which is an expression or lists and dicts of them."""
    names = dict(zip(system.states, identifiers(system)))
    expressions, steps = list(_leaves(value)), []
    used = set().union(*(expr.free_symbols for expr in expressions))
    at_rest = Printer(dict.fromkeys(system.states, "zero" if exact else "0"), exact)
    for k, (offset, expr) in enumerate(item for item in system.offsets.items() if item[0] in used):
        names[offset] = f"_at_rest{k or ''}"
        steps.append(f"{names[offset]} = {at_rest.code(expr)}")
    printer = Printer(names, exact)
    # Sharing would evaluate one branch's terms on the other side, where they may be undefined.
    if sp.count_ops(expressions) > _SHARE_ABOVE and not any(e.has(Select) for e in expressions):
        shared, expressions = sp.cse(expressions, sp.numbered_symbols("_t", real=True))
        for symbol, expr in shared:
            names[symbol] = symbol.name
            steps.append(f"{symbol.name} = {printer.code(expr)}")
    steps.append(f"return {_literal(value, map(printer.code, expressions))}")
    needs = (
        {"pi": "4 * atan(number(1))", "zero": "number(0)", "number": "point[0].of"} if exact else {}
    )
    for name, definition in needs.items():
        if re.search(rf"\b{name}\b", " ".join(steps)):
            steps.insert(0, f"{name} = {definition}")
    if used & set(system.states):
        unpacked = ", ".join(names[x] for x in system.states) + "," * (len(system.states) == 1)
        steps.insert(0, f"{unpacked} = point")
    return steps
