"""Multiplying out, for the identities that no interval can prove."""

from functools import lru_cache

from cpagen.verifier.algebra.calculus import rebuilt
from cpagen.verifier.algebra.expressions import ZERO, Expr, product, total
from cpagen.verifier.verdicts import Rejected

MAX_PRODUCTS = 20_000


@lru_cache(100_000)
def expanded(expr: Expr) -> Expr:
    """With every whole power of a sum multiplied out, inside functions too."""
    expr = rebuilt(expr, [expanded(arg) for arg in expr.args])
    if expr.op != "*":
        return total((expanded(t), k) for t, k in expr.pairs) if expr.op == "+" else expr
    sums = [base for base, k in expr.pairs if base.op == "+" for _ in range(int(k.floor()))]
    result = product([(expr, 1), *((base, -1) for base in sums)]) if sums else expr
    for base in sums:
        if len(result.terms()) * len(base.pairs) > MAX_PRODUCTS:
            raise Rejected("an expression is too large to multiply out")
        result = total((a * b, j * k) for a, j in result.terms() for b, k in base.pairs)
    return expanded(result) if sums else expr


def as_quotient(expr: Expr) -> tuple[Expr, list[Expr]]:
    """An expanded numerator, and the factors of the denominator."""
    expr, below = expanded(expr), []
    while bases := [b for t, _ in expr.terms() if t.op == "*" for b, k in t.pairs if k < 0]:
        below.append(bases[0])
        expr = expanded(total((term * bases[0], k) for term, k in expr.terms()))
    return expr, below


def is_zero(expr: Expr) -> bool:
    """True only if it is zero wherever it has a value."""
    return expr is ZERO or (not expr.sign() and as_quotient(expr)[0] is ZERO)


def is_affine(expr: Expr) -> bool:
    """For an expanded expression."""
    terms = (term.pairs if term.op == "*" else [(term, 1)] for term, _ in expr.terms())
    moving = ([(base.op, k) for base, k in factors if base.free] for factors in terms)
    return all(factors in ([], [("variable", 1)]) for factors in moving)
