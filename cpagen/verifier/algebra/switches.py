"""Splitting an expression with Max, Min, Abs or Piecewise into smooth branches."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache

from flint import fmpq, fmpq_mpoly_ctx

from cpagen.verifier.algebra.calculus import rebuilt
from cpagen.verifier.algebra.expressions import SWITCHES, UNDEFINED, ZERO, Expr, product, total
from cpagen.verifier.algebra.identities import as_quotient

Signs = tuple[tuple[Expr, int], ...]  # some expressions, each with its sign: 1, 0 or -1
Exprs = tuple[Expr, ...]


class Undecided(Exception):
    """A switch depends on the sign of this expression."""


@lru_cache(10_000)
def factors(g: Expr) -> list[Expr]:
    """Their product has the sign of g. The condition x^2 < 1 becomes two planes."""
    numerator, below = as_quotient(g)
    terms = []
    for term, coefficient in numerator.terms():
        pairs = term.pairs if term.op == "*" else [(term, fmpq(1))]
        terms.append((dict((b, k.p) if k.q == 1 else (b**k, 1) for b, k in pairs), coefficient))
    atoms = sorted({atom for powers, _ in terms for atom in powers}, key=lambda atom: atom.order)
    rows = {tuple(int(powers.get(atom, 0)) for atom in atoms): k for powers, k in terms}
    if not atoms or len(rows) != len(terms):
        return [numerator, *below]
    scale, parts = fmpq_mpoly_ctx.get(("t", len(atoms))).from_dict(rows).factor()
    found = [Expr.of(scale), *(factor for base in below for factor in factors(base))]
    for part, count in parts:
        factor = total((product(zip(atoms, powers)), k) for powers, k in part.terms())
        found += [Expr.of(factor.lead()), factor * (1 / factor.lead())] * count
    return found


@lru_cache(20_000)
def settled(exprs: Exprs, signs: Signs) -> Exprs | Expr:
    """The expressions where those signs hold; or else one more whose sign they need."""
    known = dict(signs) | {ZERO: 0}

    def sign_of(factor: Expr) -> int:
        if not factor.sign() and factor not in known:
            raise Undecided(factor)
        return factor.sign() or known[factor]

    @cache
    def visit(expr: Expr) -> Expr:
        if expr.op not in SWITCHES:
            args = tuple(visit(arg) for arg in expr.args)
            return expr if args == expr.args else rebuilt(expr, args)
        if (g := visit(expr.args[0])) is UNDEFINED:
            return g
        return visit(expr.args[2 - (g.sign() or math.prod(map(sign_of, factors(g))))])

    try:
        return tuple(visit(expr) for expr in exprs)
    except Undecided as need:
        return need.args[0]


def branches(
    exprs: Exprs, possible: Callable[[Expr, Signs], list[int]], signs: Signs = ()
) -> Iterator[tuple[Signs, Exprs]]:
    """The smooth expressions for each combination of the signs that are possible."""
    found = settled(exprs, signs)
    if isinstance(found, Expr):
        for sign in possible(found, signs):
            yield from branches(exprs, possible, (*signs, (found, sign)))
    else:
        yield signs, found
