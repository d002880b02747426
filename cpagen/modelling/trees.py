"""sympy's trees, built and pickled as they are.

sympy simplifies whenever it builds an expression, and orders the arguments of Max by comparing
them. On a network that takes minutes, and the verifier does its own algebra in any case.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.operations import LatticeOp
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair

from cpagen.modelling.arguments import is_variable


def unevaluated(kind: Any, args: Sequence[Any]) -> Any:
    if issubclass(kind, LatticeOp | sp.Piecewise | ExprCondPair | sp.Not | Relational):
        node = sp.Basic.__new__(kind, *args)
        if issubclass(kind, LatticeOp):
            node._argset = frozenset(args)
    elif issubclass(kind, sp.Add | sp.Mul | sp.Pow | sp.Function):
        node = kind(*args, evaluate=False)
    else:
        node = kind(*args)
    hash(node)  # now, while its arguments' hashes are known and it needs no recursion
    return node


def arguments_of(node: sp.Basic) -> tuple[sp.Basic, ...]:
    return () if is_variable(node) else node._args


def bottom_up(roots: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    """Each node once, after its arguments, however deep the tree is."""
    seen, pending = set[int](), [(root, False) for root in roots][::-1]
    while pending:
        node, is_ready = pending.pop()
        if is_ready:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            pending += [(node, True), *((arg, False) for arg in arguments_of(node)[::-1])]


class _Place(NamedTuple):
    number: int


def _mapped(value: Any, kind: type, function: Any) -> Any:
    if isinstance(value, kind):
        return function(value)
    if type(value) is dict:
        return {key: _mapped(item, kind, function) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_mapped(item, kind, function) for item in value)
    return value


def packed(value: Any) -> tuple[list[Any], Any]:
    """Lists and dicts of expressions, as a table of nodes and the same with places in it."""
    roots: list[sp.Basic] = []
    _mapped(value, sp.Basic, roots.append)
    places, table = dict[int, int](), list[Any]()
    for node in bottom_up(roots):
        places[id(node)], args = len(table), arguments_of(node)
        table.append((type(node), [places[id(arg)] for arg in args]) if args else node)
    return table, _mapped(value, sp.Basic, lambda node: _Place(places[id(node)]))


def unpacked(table: list[Any], value: Any) -> Any:
    nodes: list[Any] = []
    for row in table:
        nodes.append(unevaluated(row[0], [nodes[k] for k in row[1]]) if type(row) is tuple else row)
    return _mapped(value, _Place, lambda place: nodes[place.number])
