"""Quadratic enclosures on a simplex."""

from itertools import combinations

from flint import fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Key

Pairs = dict[tuple[int, int], Interval]


def bends(cell: Cell, key: Key) -> Pairs:
    """(d'Md +- d'Dd) / 4 for each edge d, where the term's Hessian lies in M +- R."""
    result = {}
    for (a, x), (b, y) in combinations(enumerate(cell.simplex.corners), 2):
        centre = radius = fmpq(0)
        for (q, r), entry in cell.hessians[key].items():
            centre += (entry.hi + entry.lo) * (x[q] - y[q]) * (x[r] - y[r])
            radius += (entry.hi - entry.lo) * (x[q] - y[q]) ** 2 * cell.widths[r] / cell.widths[q]
        result[a, b] = Interval((centre - radius) / 8, (centre + radius) / 8)
    return result


def enclosure(cell: Cell, key: Key) -> Pairs:
    """Intervals C with the term in sum_ab lambda_a lambda_b C[a, b] throughout the simplex."""
    result = {(a, a): values[key] for a, values in enumerate(cell.values)}
    for (a, b), bend in bends(cell, key).items():
        x, y = result[a, a], result[b, b]
        result[a, b] = Interval((x.lo + y.lo) / 2 - bend.hi, (x.hi + y.hi) / 2 - bend.lo)
        result[b, a] = result[a, b]
    return result
