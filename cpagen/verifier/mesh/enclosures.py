"""Quadratic enclosures on a simplex."""

from itertools import combinations

from flint import fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Key

Pairs = dict[tuple[int, int], Interval]


def bends(cell: Cell, key: Key) -> Pairs:
    """(d'Md +- d'Dd) / 4 for each edge d, where the term's Hessian lies in M +- R."""
    result, w = {}, cell.weights
    entries = [
        (q, r, (entry.hi + entry.lo) / 8, (entry.hi - entry.lo) / 8 * w[r] / w[q])
        for (q, r), entry in cell.hessians[key].items()
    ]
    for (a, x), (b, y) in combinations(enumerate(cell.points), 2):
        centre = radius = fmpq(0)
        for q, r, middle, spread in entries:
            centre += middle * ((x[q] - y[q]) * (x[r] - y[r]))
            radius += spread * (x[q] - y[q]) ** 2
        result[a, b] = Interval(centre - radius, centre + radius).shortened(cell.bits)
    return result


def enclosure(cell: Cell, key: Key) -> Pairs:
    """Intervals C with the term in sum_ab lambda_a lambda_b C[a, b] throughout the simplex."""
    result = {(a, a): values[key] for a, values in enumerate(cell.values)}
    for (a, b), bend in bends(cell, key).items():
        x, y = result[a, a], result[b, b]
        result[a, b] = Interval((x.lo + y.lo) / 2 - bend.hi, (x.hi + y.hi) / 2 - bend.lo)
        result[b, a] = result[a, b]
    return result
