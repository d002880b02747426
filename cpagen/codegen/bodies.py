"""The bodies of the generated solver's model methods."""

import keyword
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from cpagen.codegen.layers import Layers, Matrix
from cpagen.codegen.printer import Printer
from cpagen.verifier.algebra.expressions import SWITCHES, ZERO, Expr
from cpagen.verifier.common.plant import Plant

_RESERVED = {"point", "self", "np", "larger", "choose", "weighted_sums", "l", "I", "O"}
_SHARE_ABOVE = 40  # operations; smaller expressions read better written out


def identifiers(plant: Plant) -> dict[Expr, str]:
    """For its variables and uncertain parameters. d_ marks a deviation from the equilibrium."""
    equations, names = plant.written, dict[Expr, str]()
    spelt = dict(zip(plant.x + plant.u, map(equations.spelling.get, equations.x + equations.u)))
    rests = dict(zip(plant.x + plant.u, plant.rest + equations.operating))
    earlier = (f"past{k}" for k in count(1))
    for variable in plant.variables + plant.p:
        name = spelt.get(variable) or equations.spelling.get(variable) or next(earlier)
        name = name.replace(" ", "_") if rests.get(variable, ZERO).rational == 0 else f"d_{name}"
        while name in _RESERVED or name in names.values() or keyword.iskeyword(name):
            name += "_"
        names[variable] = name
    return names


def _leaves(value: Any) -> Iterator[Expr]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _leaves(item)
    else:
        yield value


def _literal(value: Any, printer: Printer) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_literal(v, printer)}" for key, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(_literal(item, printer) for item in value) + "]"
    return printer.text(value)


def _uses(expressions: list[Expr], sides: Mapping[Expr, int]) -> dict[Expr, int]:
    """Innermost first. A branch's own terms stay in it: elsewhere they may be undefined."""
    uses, order = Counter[Expr](), []

    def visit(expr: Expr) -> None:
        uses[expr] += 1
        if uses[expr] == 1 and expr.free and expr.args:
            for arg in () if expr.op in SWITCHES and expr.args[0] in sides else expr.args:
                visit(arg)
            order.append(expr)

    for expr in expressions:
        visit(expr)
    return {expr: uses[expr] for expr in order}


class Function(NamedTuple):
    value: Any  # an expression, or lists and dicts of them
    variables: Mapping[Expr, str]  # in the order of its argument `point`
    note: str = ""
    is_numeric: bool = False  # whether it is given only arrays, and no ranges


def body(function: Function, sides: Mapping[Expr, int], matrices: dict[str, Matrix]) -> list[str]:
    """It adds to `matrices` those that it reads."""
    value, variables, note, is_numeric = function
    printer, expressions = Printer(variables, sides), list(_leaves(value))
    steps = [f'"""{note}"""'] * bool(note)
    if any(not expr.free.isdisjoint(variables) for expr in expressions):
        steps.append(f"{', '.join(variables.values())}{',' * (len(variables) == 1)} = point")
    uses, numbers = _uses(expressions, sides), count()
    layers = Layers(uses, printer, matrices)
    for expr in uses if len(uses) > _SHARE_ABOVE else ():
        if is_numeric and layers.starts_at(expr):
            steps.append(layers.step(f"_t{next(numbers)}", expr))
        elif uses[expr] > 1 and expr not in printer.names:
            steps.append(f"{(name := f'_t{next(numbers)}')} = {printer.text(expr)}")
            printer.names[expr] = name
    return [*steps, f"return {_literal(value, printer)}"]
