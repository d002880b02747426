"""The bodies of the generated solver's model methods."""

import keyword
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cpagen.codegen.printer import Printer
from cpagen.symbolic.system import System
from cpagen.verifier.algebra.expressions import SWITCHES, ZERO, Expr

_RESERVED = {"point", "self", "np", "larger", "choose", "l", "I", "O"}
_SHARE_ABOVE = 40  # operations; smaller expressions read better written out


def identifiers(system: System) -> list[str]:
    """The states, inputs and uncertain parameters. d_ marks a deviation from the equilibrium."""
    names: list[str] = []
    written, plant = system.written, system.plant
    rests = plant.rest + plant.written.operating + [ZERO] * len(plant.p)
    for name, rest in zip([*written.rates, *written.inputs, *written.uncertain], rests):
        name = name if rest.rational == 0 else f"d_{name}"
        while name in _RESERVED or name in names or keyword.iskeyword(name):
            name += "_"
        names.append(name)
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


def _recurring(expressions: list[Expr], sides: Mapping[Expr, int]) -> list[Expr]:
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
    return [expr for expr in order if uses[expr] > 1 and len(order) > _SHARE_ABOVE]


class Function(NamedTuple):
    value: Any  # an expression, or lists and dicts of them
    variables: Mapping[Expr, str]  # in the order of its argument `point`
    note: str = ""


def body(function: Function, sides: Mapping[Expr, int]) -> list[str]:
    value, variables, note = function
    printer, expressions = Printer(variables, sides), list(_leaves(value))
    steps = [f'"""{note}"""'] * bool(note)
    if any(not expr.free.isdisjoint(variables) for expr in expressions):
        steps.append(f"{', '.join(variables.values())}{',' * (len(variables) == 1)} = point")
    for k, expr in enumerate(_recurring(expressions, sides)):
        steps.append(f"_t{k} = {printer.text(expr)}")
        printer.names[expr] = f"_t{k}"
    return [*steps, f"return {_literal(value, printer)}"]
