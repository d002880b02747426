"""What the code computes, as a graph in which equal operations are one node.

Numbers are exact, and nothing is rearranged, so each operation costs the same however many came
before it.
"""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import scipy.special

from cpagen.errors import MAX_DEPTH, MAX_OPERATIONS
from cpagen.tracing.core.marks import MEMORY, marked
from cpagen.tracing.core.spans import EVERYWHERE, Span, span_of
from cpagen.tracing.core.state import TooLarge, current

RELATIONS = {"lt": operator.lt, "le": operator.le, "eq": operator.eq}
CONDITIONS = {*RELATIONS, "and", "or", "not", "truth"}
IN_FLOATS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in "sin cos tan sinh cosh tanh exp log sign".split()},
    **{f"a{name}": getattr(np, f"arc{name}") for name in "sin cos tan sinh cosh tanh tan2".split()},
    **{"add": np.add, "mul": np.multiply, "pow": np.float_power, "choice": np.where},
    **{"Max": np.maximum, "Min": np.minimum, "Abs": np.abs, "Heaviside": np.heaviside},
    **{"and": np.logical_and, "or": np.logical_or, "not": np.logical_not},
    **{"erf": scipy.special.erf, "erfc": scipy.special.erfc, **RELATIONS},
    # These take a value, a time or the ends of its range, and perhaps the number of the call.
    **{name: lambda value, *times, name=name: marked(name, value, times[:2]) for name in MEMORY},
}
_EXACTLY: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "mul": operator.mul,
    "Max": max,
    "Min": min,
    "Abs": abs,
    **RELATIONS,
    "sign": lambda x: (x > 0) - (x < 0),
}


class Node:
    """`op` is a key of IN_FLOATS; or "number", "truth" or "symbol", which have a `value`."""

    __slots__ = ("op", "args", "value", "serial", "span", "at_guess", "depth", "is_steps")

    def __init__(self, op: str, args: tuple["Node", ...], value: Any, serial: int) -> None:
        self.op, self.args, self.value, self.serial = op, args, value, serial
        self.span: Span = EVERYWHERE
        self.at_guess = math.nan
        is_chain = op in ("add", "mul", "and", "or")  # which is written flat
        self.depth: int = max((a.depth + (a.op != op or not is_chain) for a in args), default=0)
        # Whether it only chooses among numbers.
        self.is_steps: bool = op == "number" or op == "choice" and all(a.is_steps for a in args[1:])


def _node(op: str, args: tuple[Node, ...] = (), value: Any = None) -> Node:
    nodes = current().nodes
    if known := nodes.get((op, args, value)):
        return known
    node = nodes[op, args, value] = Node(op, args, value, len(nodes))
    if len(nodes) > 2 * MAX_OPERATIONS:  # about half are the numbers
        raise TooLarge(f"The code is over the limit of {MAX_OPERATIONS} operations. Simplify it.")
    if node.depth > MAX_DEPTH:
        raise TooLarge(f"The code nests operations beyond the limit of {MAX_DEPTH}. Simplify it.")
    if args:
        known_at_guess = not any(math.isnan(arg.at_guess) for arg in args)
        if known_at_guess or op == "choice" and not math.isnan(args[0].at_guess):
            node.at_guess = float(IN_FLOATS[op](*(arg.at_guess for arg in args)))
        node.span = EVERYWHERE if op in CONDITIONS else span_of(op, args)
    elif value is not None and op != "symbol":
        node.at_guess = float(value) if abs(value) < 1e308 else math.inf * (1 if value > 0 else -1)
        node.span = (node.at_guess, node.at_guess)
    return node


def number(value: Any) -> Node:
    """A float means the shortest decimal that spells it. An infinity or nan stays a float."""
    if isinstance(value, float | np.floating):
        value = Fraction(repr(float(value))) if math.isfinite(value) else float(value)
    return _node("number", value=value if isinstance(value, float | Fraction) else Fraction(value))


def truth(value: Any) -> Node:
    return _node("truth", value=bool(value))


def symbol(name: str, span: Span = EVERYWHERE, at_guess: float = math.nan) -> Node:
    node = _node("symbol", value=name)
    node.span, node.at_guess = span, at_guess
    return node


def _folded(op: str, args: tuple[Node, ...]) -> Node | None:
    """Of plain numbers, where the result is exact."""
    values = [arg.value for arg in args]
    if op == "pow" and isinstance(values[0], Fraction) and isinstance(values[1], Fraction):
        is_exact = values[1].denominator == 1 and abs(values[1]) <= 64 and values[0] != 0
        return number(values[0] ** values[1]) if is_exact else None
    if op in _EXACTLY:
        return (truth if op in RELATIONS else number)(_EXACTLY[op](*values))
    return None


def _beside_number(op: str, known: Node, other: Node, is_first: bool) -> Node | None:
    """Where one argument settles it, or leaves the other as it is."""
    if (op, known.value) in (("add", 0), ("mul", 1), ("Max", -math.inf), ("Min", math.inf)):
        return other
    if op == "pow" and not is_first and known.value in (0, 1):
        return other if known.value else number(1)
    if op in RELATIONS and abs(known.value) == math.inf:
        return truth(RELATIONS[op](*((known.value, 0) if is_first else (0, known.value))))
    return known if (op, known.value) == ("mul", 0) else None


def apply(op: str, *args: Node) -> Node:
    """Any operation on numbers."""
    if op in MEMORY:  # a condition that holds now says nothing of the past
        return _node(op, args)
    if all(arg.op == "number" for arg in args):
        return _folded(op, args) or _node(op, args)
    for k, arg in enumerate(args if len(args) == 2 else ()):
        if arg.op == "number" and (found := _beside_number(op, arg, args[1 - k], k == 0)):
            return found
    varying = [arg for arg in args if arg.op != "number"]
    if len(varying) == 1 and varying[0].is_steps and not current().is_literal:
        condition, *sides = varying[0].args
        results = (apply(op, *(side if a is varying[0] else a for a in args)) for side in sides)
        return choice(condition, *results)
    return _node(op, args)


def negated(condition: Node) -> Node:
    if condition.op == "truth":
        return truth(not condition.value)
    return condition.args[0] if condition.op == "not" else _node("not", (condition,))


def connected(op: str, first: Node, second: Node) -> Node:
    """By "and" or by "or"."""
    for known, other in ((first, second), (second, first)):
        if known.op == "truth":
            return other if known.value == (op == "and") else known
    return first if first is second else _node(op, (first, second))


def choice(condition: Node, first: Node, second: Node) -> Node:
    """Between two numbers, or two conditions."""
    if condition.op == "truth":
        return first if condition.value else second
    first = first.args[1] if first.op == "choice" and first.args[0] is condition else first
    second = second.args[2] if second.op == "choice" and second.args[0] is condition else second
    if first is second:
        return first
    if first.op not in CONDITIONS:
        return _node("choice", (condition, first, second))
    if first is condition or first is truth(True):
        return connected("or", condition, second)
    holds = connected("and", condition, first)
    if second is condition:
        return holds
    return connected("or", holds, connected("and", negated(condition), second))


def as_number(node: Node) -> Node:
    """A condition counts as 1 or 0."""
    return choice(node, number(1), number(0)) if node.op in CONDITIONS else node


def as_condition(node: Node) -> Node:
    return node if node.op in CONDITIONS else negated(apply("eq", node, number(0)))


def in_order(roots: Iterable[Node]) -> list[Node]:
    """All that the roots rest on, each after its arguments."""
    pending = list(dict.fromkeys(roots))
    seen = set(pending)
    for node in pending:
        fresh = [arg for arg in dict.fromkeys(node.args) if arg not in seen]
        seen.update(fresh)
        pending += fresh
    return sorted(seen, key=lambda node: node.serial)


def symbols_in(roots: Iterable[Node]) -> set[str]:
    return {node.value for node in in_order(roots) if node.op == "symbol"}


def rebuilt(node: Node, args: list[Node]) -> Node:
    """The same operation on other arguments."""
    if all(a is b for a, b in zip(args, node.args)):
        return node
    if node.op in ("and", "or"):
        return connected(node.op, *args)
    if node.op in ("choice", "not"):
        return choice(*args) if node.op == "choice" else negated(*args)
    return apply(node.op, *args)


def replaced(roots: list[Node], values: Mapping[Node, Node]) -> list[Node]:
    new = dict(values)
    for node in (node for node in in_order(roots) if node not in values):
        new[node] = rebuilt(node, [new[arg] for arg in node.args])
    return [new[root] for root in roots]


def in_floats(
    nodes: list[Node], symbols: Mapping[str, Any], blur: Callable[[Any], Any] | None = None
) -> dict[Node, Any]:
    """The values of nodes that are in order. `blur` stands for the rounding of each step."""
    values: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in nodes:
            if node.args:
                value = IN_FLOATS[node.op](*(values[arg] for arg in node.args))
            else:
                value = symbols[node.value] if node.op == "symbol" else node.at_guess
            values[node] = blur(value) if blur and node.op not in (*CONDITIONS, "number") else value
    return values
