"""Terms over one denominator, taken together, so that inv(M) @ f reads as solve(M, f) does."""

from collections import Counter
from functools import lru_cache

from flint import fmpq

from cpagen.verifier.algebra.calculus import rebuilt
from cpagen.verifier.algebra.expressions import Expr, product, total


def denominators(term: Expr) -> list[tuple[Expr, fmpq]]:
    """The factors with a negative power, unless they are constant."""
    return [(base, k) for base, k in term.pairs if k < 0 and base.free] if term.op == "*" else []


@lru_cache(100_000)
def gathered(expr: Expr) -> Expr:
    """a/d + b/d becomes (a + b)/d, which has the same value wherever the sum has one."""
    args = tuple(map(gathered, expr.args))
    expr = expr if args == expr.args else rebuilt(expr, args)
    if expr.op != "+":
        return expr
    counts = Counter(factor for term, _ in expr.pairs for factor in denominators(term))
    if max(counts.values(), default=0) < 2:
        return expr
    [((base, power), _)] = counts.most_common(1)
    over = [(term, k) for term, k in expr.pairs if (base, power) in denominators(term)]
    above = total((product([(term, 1), (base, -power)]), k) for term, k in over)
    return product([(gathered(above), 1), (base, power)]) + gathered(expr - total(over))
