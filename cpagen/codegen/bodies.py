"""The bodies of the generated solver's model methods."""

import keyword
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import count
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.codegen.printer import Printer
from cpagen.symbolic.floats import as_float
from cpagen.verifier.algebra.expressions import SWITCHES, ZERO, Expr
from cpagen.verifier.common.plant import Plant

_RESERVED = {"point", "self", "np", "larger", "choose", "l", "I", "O"}
_SHARE_ABOVE = 40  # operations; smaller expressions read better written out
_SUMS, _WEIGHTS = 4, 32  # the fewest sums, and weights in all, that are worth a matrix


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


def _moving(expr: Expr) -> tuple[Expr, ...]:
    return tuple(term for term in expr.args if term.free)


def _layers(exprs: Iterable[Expr]) -> dict[Expr, list[Expr]]:
    """Each sum that has the same terms as several others, with all of those."""
    groups: dict[tuple[Expr, ...], list[Expr]] = defaultdict(list)
    for expr in (expr for expr in exprs if expr.op == "+"):
        groups[_moving(expr)].append(expr)
    large = (s for terms, s in groups.items() if len(s) >= max(_SUMS, _WEIGHTS / len(terms)))
    return {expr: sums for sums in large for expr in sums}


def _as_product(sums: list[Expr], printer: Printer) -> str:
    """Thousands of small steps would take numpy far longer."""
    rows = []
    for expr in sums:
        constant = sum(
            (term.range.middle() * k for term, k in expr.pairs if not term.free), fmpq(0)
        )
        rows.append([*(as_float(k) for term, k in expr.pairs if term.free), as_float(constant)])
    terms = ", ".join(map(printer.text, _moving(sums[0])))
    return f"np.tensordot({rows}, np.broadcast_arrays({terms}, 1.0), 1)"


def _activations(sums: list[Expr], uses: Mapping[Expr, int]) -> list[Expr]:
    """One function of each sum, if they all have the same and serve nothing else."""
    calls = {expr.args[0]: expr for expr in uses if len(expr.args) == 1 and not expr.weights}
    found = [calls[row] for row in sums if row in calls and uses[row] == 1]
    return found if len(found) == len(sums) and len({expr.op for expr in found}) == 1 else []


def _layer_step(name: str, sums: list[Expr], uses: Mapping[Expr, int], printer: Printer) -> str:
    product, activations = _as_product(sums, printer), _activations(sums, uses)
    printer.names |= {row: f"{name}[{k}]" for k, row in enumerate(activations or sums)}
    return f"{name} = {activations[0].op}({product})" if activations else f"{name} = {product}"


class Function(NamedTuple):
    value: Any  # an expression, or lists and dicts of them
    variables: Mapping[Expr, str]  # in the order of its argument `point`
    note: str = ""
    is_numeric: bool = False  # whether it is given only arrays, and no ranges


def body(function: Function, sides: Mapping[Expr, int]) -> list[str]:
    value, variables, note, is_numeric = function
    printer, expressions = Printer(variables, sides), list(_leaves(value))
    steps = [f'"""{note}"""'] * bool(note)
    if any(not expr.free.isdisjoint(variables) for expr in expressions):
        steps.append(f"{', '.join(variables.values())}{',' * (len(variables) == 1)} = point")
    uses, numbers = _uses(expressions, sides), count()
    layers = _layers(uses) if is_numeric else {}
    for expr in uses if len(uses) > _SHARE_ABOVE else ():
        if expr in layers and expr is layers[expr][0]:
            steps.append(_layer_step(f"_t{next(numbers)}", layers[expr], uses, printer))
        elif uses[expr] > 1 and expr not in layers and expr not in printer.names:
            steps.append(f"{(name := f'_t{next(numbers)}')} = {printer.text(expr)}")
            printer.names[expr] = name
    return [*steps, f"return {_literal(value, printer)}"]
