"""Linear forms of several states, such as a feedback law, as coordinates of their own.

On a thin, tilted simplex a form varies far less than its terms do, so curvature is bounded more
tightly along it than along the states. See "Enclosures" in mesh-proofs.md.
"""

from functools import cache

from cpagen.verifier.algebra.calculus import rebuilt
from cpagen.verifier.algebra.expressions import SWITCHES, Expr, leaf, total


def with_forms_named(exprs: list[Expr]) -> tuple[list[Expr], dict[Expr, Expr]]:
    """The expressions with a new variable for each form that they bend, and those variables."""
    forms: dict[Expr, Expr] = {}

    @cache
    def visit(expr: Expr, is_bent: bool = True) -> Expr:
        if not expr.free or not expr.args:
            return expr
        if expr.op in SWITCHES:  # its condition only chooses the branch
            return rebuilt(expr, [expr.args[0], *(visit(arg, is_bent) for arg in expr.args[1:])])
        linear = [(term, k) for term, k in expr.terms() if term.op == "variable"]
        if len(linear) < 2 or not is_bent:
            return rebuilt(expr, [visit(arg, is_bent or expr.op != "+") for arg in expr.args])
        form = total(linear) * (1 / total(linear).lead())
        forms.setdefault(form, leaf("variable", f"form {len(forms):03}", form.range))
        others = [(visit(term), k) for term, k in expr.pairs if term.op != "variable"]
        return total([(forms[form], total(linear).lead()), *others])

    return [visit(expr, False) for expr in exprs], forms
