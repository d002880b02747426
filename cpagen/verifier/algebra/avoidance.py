"""Switches that the region never reaches. Each becomes the branch that holds at rest.

See "Continuity" in foundations.md.
"""

from collections.abc import Callable
from functools import cache

from cpagen.verifier.algebra.calculus import rebuilt
from cpagen.verifier.algebra.expressions import SWITCHES, Expr
from cpagen.verifier.verdicts import Rejected


def conditions_in(exprs: list[Expr]) -> list[Expr]:
    """The g of every switch, innermost first. A certificate names them by their place here."""
    found: dict[Expr, None] = {}

    @cache
    def visit(expr: Expr) -> None:
        for arg in expr.args:
            visit(arg)
        if expr.op in SWITCHES:
            found[expr.args[0]] = None

    for expr in exprs:
        visit(expr)
    return list(found)


def on_side_of_rest(
    exprs: list[Expr], avoided: set[Expr], at_rest: Callable[[Expr], Expr]
) -> tuple[list[Expr], list[Expr]]:
    """New expressions, and guards. The new equal the old wherever every guard is negative."""
    guards: dict[Expr, None] = {}

    @cache
    def visit(expr: Expr) -> Expr:
        if expr.op in SWITCHES:
            g = visit(expr.args[0])
            if g.rational is not None or g.sign():
                return visit(expr.args[2 - g.sign()])
            if expr.args[0] in avoided:
                if not (side := at_rest(g).sign()):
                    raise Rejected("a switch that passes through the equilibrium cannot be avoided")
                guards[g * -side] = None
                return visit(expr.args[2 - side])
        args = tuple(visit(arg) for arg in expr.args)
        return expr if args == expr.args else rebuilt(expr, args)

    return [visit(expr) for expr in exprs], list(guards)
