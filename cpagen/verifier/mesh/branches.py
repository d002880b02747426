"""Which smooth branches of the model hold on a simplex. See "Branches" in mesh-proofs.md."""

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


class SideChooser:
    """Which sides of each switching plane a simplex must answer for."""

    def __init__(self, plant: Terms, corners: list[Values]) -> None:
        self.corners = corners
        self.origin = [at for at in corners if all(at[x].lo == 0 for x in plant.x)]
        self.shrinkage = fmpq(0)  # the share by which it must shrink, to clear the slivers

    def every_side(self, g: Expr, _: Signs) -> list[int]:
        """An affine g takes only the signs that it has at the corners."""
        if not is_affine(g):
            raise Rejected("the model switches on a curved surface")
        span = hull(at[g] for at in self.corners)
        sides = [1] * (span.hi > 0) + [-1] * (span.lo < 0)
        # The proof at the origin needs every branch that counts there to vanish there.
        if len(sides) != 1 and any(at[g].magnitude() != 0 for at in self.origin):
            raise Rejected("it joins the equilibrium to the far side of a switching plane")
        return sides or [0]

    def main_sides(self, g: Expr, signs: Signs) -> list[int]:
        """Without a side into which the simplex reaches only by a sliver."""
        sides = self.every_side(g, signs)
        centre = sum((at[g] for at in self.corners), ZERO.range) / len(self.corners)
        for side in sides if len(sides) == 2 and not self.origin else []:
            sliver, depth = -min((at[g] * side).lo for at in self.corners), (centre * side).lo
            if sliver < min(THIN * g.range.magnitude(), depth):
                self.shrinkage = max(self.shrinkage, sliver / depth)
                return [side]
        return sides


def branches_on(plant: Terms, sides: Callable[[Expr, Signs], list[int]]) -> list[Exprs]:
    found = [exprs for _, exprs in islice(branches(plant.exprs, sides), MAX_BRANCHES + 1)]
    if len(found) > MAX_BRANCHES:
        raise Rejected(f"it meets more than {MAX_BRANCHES} branches")
    return found


def sliver_error(plant: Terms, versions: Exprs, box: Values, shrinkage: fmpq) -> fmpq:
    """How far one term's versions may differ in a sliver.

    They agree on the plane. Shrinking the simplex about its centre clears the plane, and that step
    changes their difference by at most its length times the spread of their slopes.
    """
    hull(box[term] for term in versions)  # each must have a value throughout
    error = fmpq(0)
    for x in plant.coordinates if len(set(versions)) > 1 else []:
        slopes = hull(box[derivative(term, x)] for term in versions)
        error += shrinkage * (slopes.hi - slopes.lo) * (box[x].hi - box[x].lo)
    return error


def branches_met(
    plant: Terms, corners: list[Values], box: Values
) -> tuple[list[Exprs], list[fmpq]]:
    """At each point of the simplex, each term is within its error of one of these branches."""
    chooser = SideChooser(plant, corners)
    main = branches_on(plant, chooser.main_sides)
    if chooser.shrinkage == 0:
        return main, [fmpq(0)] * len(plant.keys)
    terms = islice(zip(*branches_on(plant, chooser.every_side)), len(plant.keys))
    return main, [sliver_error(plant, versions, box, chooser.shrinkage) for versions in terms]
