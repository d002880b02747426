"""How far each state and each output can go in the region. See "Extent" in mesh-proofs.md."""

from collections.abc import Iterator
from itertools import combinations_with_replacement

from flint import fmpq

from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Expr
from cpagen.verifier.algebra.identities import is_affine
from cpagen.verifier.algebra.intervals import Interval, Undefined, hull
from cpagen.verifier.algebra.smoothness import check_smooth
from cpagen.verifier.common.statement import Extent
from cpagen.verifier.mesh.region import Region
from cpagen.verifier.mesh.terms import Terms
from cpagen.verifier.mesh.triangulation import Simplex


def bounds_on(simplex: Simplex, heights: list[fmpq], region: Region) -> Iterator[fmpq]:
    """Upper bounds on an affine g, given at the corners, in the simplex's part of the region.

    Where W <= level, g <= g + mu (level - W) for any mu >= 0, and that quadratic is at most its
    largest control value. Each of those is a line in mu, so the best mu is 0 or where two cross.
    """
    yield max(heights)
    W, pairs = region.W[simplex.number], combinations_with_replacement(range(len(heights)), 2)
    lines = [((heights[a] + heights[b]) / 2, region.level - W[a][b]) for a, b in pairs]
    crossings = ((g - h) / (t - s) for g, s in lines if s < 0 for h, t in lines if t >= 0)
    for mu in (mu for mu in crossings if mu > 0):
        yield max(g + mu * room for g, room in lines)


def highest(slopes: list[Interval], region: Region) -> fmpq:
    """Of a linear form, on the whole region."""

    def heights(simplex: Simplex) -> list[fmpq]:
        ends = (
            ((c.hi if x > 0 else c.lo) * x for c, x in zip(slopes, at)) for at in simplex.corners
        )
        return [sum(terms, fmpq(0)) for terms in ends]

    best, found = fmpq(0), [(heights(simplex), simplex) for simplex in region.rim]
    for own, simplex in sorted(found, key=lambda pair: -max(pair[0])):
        if all(bound > best for bound in bounds_on(simplex, own, region)):
            best = min(bounds_on(simplex, own, region))
    return best


def linear_range(slopes: list[Interval], region: Region) -> Interval:
    """A form that is not constant has its extremes where W equals the level."""
    return Interval(-highest([-c for c in slopes], region), highest(slopes, region))


def output_range(y: Expr, plant: Terms, region: Region) -> Interval | None:
    if is_affine(y):
        return linear_range([derivative(y, x).range for x in plant.x], region)
    try:
        return hull(check_smooth(y, dict(zip(plant.x, simplex.box()))) for simplex in region.met)
    except Undefined:
        return None


def extent_of(plant: Terms, region: Region) -> Extent:
    axes = ([Interval.of(int(x is own)) for x in plant.x] for own in plant.x)
    outputs = [output_range(y, plant, region) for y in plant.plant.outputs]
    return Extent([linear_range(axis, region) for axis in axes], outputs)
