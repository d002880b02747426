"""Which smooth branches of the model hold on a simplex."""

from collections.abc import Callable
from itertools import islice

from flint import fmpq

from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import ZERO, Expr, Values
from cpagen.verifier.algebra.identities import is_affine
from cpagen.verifier.algebra.intervals import hull
from cpagen.verifier.algebra.switches import Exprs, Signs, branches
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.verdicts import Rejected

MAX_BRANCHES = 256
THIN = fmpq(1, 10**14)  # of the domain; it only chooses between two sound treatments


def branches_met(
    plant: Terms, corners: list[Values], box: Values
) -> tuple[list[Exprs], list[fmpq]]:
    """At each point, each term is within its error of one of these branches.

    A simplex that crosses a plane answers for both sides, unless it does so only by a sliver.
    Shrinking it about its centre by a tiny share then clears the plane, and that step changes the
    difference between two branches by at most its length times the spread of their slopes.
    """
    origin = [at for at in corners if all(at[x].lo == 0 for x in plant.x)]
    shares = [fmpq(0)]

    def all_sides(g: Expr, _: Signs) -> list[int]:
        if not is_affine(g):
            raise Rejected("the model switches on a curved surface")
        span = hull(at[g] for at in corners)
        sides = [1] * (span.hi > 0) + [-1] * (span.lo < 0)
        # The proof at the origin needs every branch that counts there to vanish there.
        if len(sides) != 1 and any(at[g].magnitude() != 0 for at in origin):
            raise Rejected("it joins the equilibrium to the far side of a switching plane")
        return sides or [0]

    def main_sides(g: Expr, signs: Signs) -> list[int]:
        sides, centre = all_sides(g, signs), sum((at[g] for at in corners), ZERO.range) / len(
            corners
        )
        for side in sides if len(sides) == 2 and not origin else []:
            sliver, depth = -min((at[g] * side).lo for at in corners), (centre * side).lo
            if sliver < min(THIN * g.range.magnitude(), depth):
                shares.append(sliver / depth)
                return [side]
        return sides

    def met(sides: Callable[[Expr, Signs], list[int]]) -> list[Exprs]:
        found = [exprs for _, exprs in islice(branches(plant.exprs, sides), MAX_BRANCHES + 1)]
        if len(found) > MAX_BRANCHES:
            raise Rejected(f"it meets more than {MAX_BRANCHES} branches")
        return found

    main, errors = met(main_sides), [fmpq(0)] * len(plant.keys)
    if max(shares) > 0:
        for k, terms in zip(range(len(errors)), zip(*met(all_sides))):
            hull(box[term] for term in terms)  # each must have a value throughout
            for x in plant.coordinates if len(set(terms)) > 1 else []:
                slope = hull(box[derivative(term, x)] for term in terms)
                errors[k] += max(shares) * (slope.hi - slope.lo) * (box[x].hi - box[x].lo)
    return main, errors
