"""The one piecewise node that remains once Abs, Min, Max and Piecewise are rewritten."""

from collections.abc import Mapping

import sympy as sp


class Select(sp.Function):
    """Select(k, a, b) is a above switching plane k, and b below it."""

    is_real = True

    @classmethod
    def eval(cls, plane: sp.Integer, above: sp.Expr, below: sp.Expr) -> sp.Expr | None:
        return above if above == below else None

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        plane, above, below = self.args
        return Select(plane, above.diff(symbol), below.diff(symbol))

    def _eval_evalf(self, precision: int) -> None:
        return None

    @property
    def is_number(self) -> bool:
        return False


def planes_in(expr: sp.Expr) -> list[int]:
    """Outermost first."""
    found = (node.args[0] for node in sp.preorder_traversal(expr) if isinstance(node, Select))
    return list(dict.fromkeys(map(int, found)))


def restrict(expr: sp.Expr, signs: Mapping[int, int]) -> sp.Expr:
    """The expression on the given sides of some planes. On a plane, either side will do."""
    if not expr.has(Select):
        return expr
    if isinstance(expr, Select) and int(expr.args[0]) in signs:
        return restrict(expr.args[1 if signs[int(expr.args[0])] >= 0 else 2], signs)
    return expr.func(*(restrict(part, signs) for part in expr.args))


def branches_of(expr: sp.Expr) -> list[sp.Expr]:
    planes = planes_in(expr)
    if not planes:
        return [expr]
    return [leaf for sign in (1, -1) for leaf in branches_of(restrict(expr, {planes[0]: sign}))]
