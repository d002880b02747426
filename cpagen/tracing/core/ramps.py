"""Tables that the code indexes by floor or searchsorted, as sums of ramps.

values[cell] + (place - cell) * (values[cell + 1] - values[cell]) is continuous, though each of its
parts jumps. Where the pieces of a sum meet exactly at every knot, it becomes the piece at the
guess plus a ramp for each knot. That has the same value everywhere, and shows no jump.
"""

from collections import defaultdict
from fractions import Fraction
from functools import reduce

from cpagen.tracing.core.graph import Node, apply, in_order, number, rebuilt, replaced, truth
from cpagen.tracing.core.state import current

Polynomial = dict[tuple[Node, ...], Fraction]  # in the nodes that are not sums or products
MOST_TERMS = 400


class _Opaque(Exception):
    """The pieces cannot be compared."""


def _sum(first: Polynomial, second: Polynomial, weight: int = 1) -> Polynomial:
    found = {term: first.get(term, 0) + weight * second.get(term, 0) for term in first | second}
    return {term: Fraction(k) for term, k in found.items() if k}


def _product(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > MOST_TERMS:
        raise _Opaque
    found: Polynomial = defaultdict(Fraction)
    for a, j in first.items():
        for b, k in second.items():
            found[tuple(sorted(a + b, key=lambda node: node.serial))] += j * k
    return _sum(found, {})


def _as_node(polynomial: Polynomial) -> Node:
    terms = (
        reduce(lambda a, b: apply("mul", a, b), term, number(k)) for term, k in polynomial.items()
    )
    return reduce(lambda a, b: apply("add", a, b), terms, number(0))


class _Table:
    """The cells of one argument. `knots` gives the knot of each condition on it."""

    def __init__(self, argument: Node, knots: dict[Node, Fraction]) -> None:
        self.argument, self.knots, self.edges = argument, knots, sorted({*knots.values()})
        self.depends = dict.fromkeys(knots, True)
        self.known: list[dict[Node, Polynomial]] = [{} for _ in range(len(self.edges) + 1)]

    def holds(self, condition: Node, cell: int) -> bool:
        """Inside that cell. The condition is argument < knot, or knot < argument."""
        is_below = cell <= self.edges.index(self.knots[condition])
        return is_below == (condition.args[0] is self.argument)

    def piece(self, node: Node, cell: int) -> Polynomial:
        if node not in self.known[cell]:
            self.known[cell][node] = self._piece(node, cell)
        return self.known[cell][node]

    def _piece(self, node: Node, cell: int) -> Polynomial:
        if isinstance(node.value, Fraction):
            return _sum({(): node.value}, {})
        if node.op == "choice" and node.args[0] in self.knots:
            return self.piece(node.args[2 - self.holds(node.args[0], cell)], cell)
        if node.op in ("add", "mul"):
            return (_sum if node.op == "add" else _product)(
                *(self.piece(a, cell) for a in node.args)
            )
        if self.depends.get(node):
            [settled] = self.within(node, cell)
            return self.piece(settled, cell)
        return {(node,): Fraction(1)}

    def within(self, node: Node, cell: int) -> list[Node]:
        return replaced([node], {c: truth(self.holds(c, cell)) for c in self.knots})

    def _turn(self, node: Node, k: int) -> Polynomial:
        """The change in slope at a knot, if the pieces meet there."""
        gap = _sum(self.piece(node, k + 1), self.piece(node, k), -1)
        distance = _sum(self.piece(self.argument, k), {(): self.edges[k]}, -1)
        for lead in (term[0] for term in distance if len(term) == 1):
            turn = {
                tuple(n for n in term if n is not lead): weight / distance[lead,]
                for term, weight in gap.items()
                if term.count(lead) == 1
            }
            if _product(turn, distance) == gap:
                return turn
        raise _Opaque

    def as_ramps(self, node: Node) -> Node:
        turns = [self._turn(node, k) for k in range(len(self.edges))]
        start = sum(edge <= self.argument.at_guess for edge in self.edges)
        [found] = self.within(node, start)
        for k, (edge, turn) in enumerate(zip(self.edges, turns)):
            past = apply(
                "mul", apply("add", self.argument, number(-edge)), number(1 if k >= start else -1)
            )
            found = apply("add", found, apply("mul", apply("Max", past, number(0)), _as_node(turn)))
        return found


def _with_ramps(roots: list[Node], table: _Table) -> list[Node]:
    new: dict[Node, Node] = {}
    is_jump: dict[Node, bool] = {}  # whether it has passed through a function, as a wrap does
    for old in in_order(roots):
        node = rebuilt(old, [new[arg] for arg in old.args])
        depends = node in table.knots or any(table.depends.get(arg) for arg in node.args)
        is_jump[node] = any(is_jump.get(arg) for arg in node.args)
        is_jump[node] |= (
            depends and node.op not in ("add", "mul", "pow", "choice") and node not in table.knots
        )
        table.depends[node] = depends
        if depends and node.op in ("add", "mul") and not node.is_steps and not is_jump[node]:
            try:
                node = table.as_ramps(node)
            except (_Opaque, RecursionError):
                pass
        new[old] = node
    return [new[root] for root in roots]


def with_ramps(roots: list[Node]) -> list[Node]:
    """An inner table changes the argument of any outer one, so the later ones go first."""
    arguments = sorted(current().indexed, key=lambda node: -node.serial)
    for argument in arguments:
        knots = {
            node: other.value
            for node in in_order(roots)
            if node.op == "lt" and argument in node.args
            for other in node.args
            if other is not argument and isinstance(other.value, Fraction)
        }
        roots = _with_ramps(roots, _Table(argument, knots)) if knots else roots
    return roots
