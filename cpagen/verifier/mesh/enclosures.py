"""Quadratic enclosures on a simplex. See "Enclosures" in mesh-proofs.md."""

from collections import defaultdict
from itertools import combinations

from flint import fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Key

Pairs = dict[tuple[int, int], Interval]


def bends(cell: Cell, key: Key) -> Pairs:
    """For each edge d, an interval that holds d'Hd / 4 for every Hessian H of the term.

    With H in M +- R, that is (d'Md +- d'Dd) / 4. D is a diagonal matrix with |d|'R|d| <= d'Dd,
    which follows from 2 |d_q d_r| <= d_q^2 w_r / w_q + d_r^2 w_q / w_r for any positive weights w.
    """
    if not cell.hessians[key]:
        return dict.fromkeys(combinations(range(len(cell.points)), 2), Interval.of(0))
    M, D, w = defaultdict[tuple[int, int], fmpq](fmpq), defaultdict[int, fmpq](fmpq), cell.weights
    for (q, r), entry in cell.hessians[key].items():
        M[min(q, r), max(q, r)] += (entry.hi + entry.lo) / 2  # M_qr and M_rq go together
        D[q] += (entry.hi - entry.lo) / 2 * w[r] / w[q]
    result = {}
    for (a, x), (b, y) in combinations(enumerate(cell.points), 2):
        d = {q: x[q] - y[q] for q in D}
        centre = sum((entry * (d[q] * d[r]) for (q, r), entry in M.items()), fmpq(0)) / 4
        radius = sum((entry * d[q] ** 2 for q, entry in D.items()), fmpq(0)) / 4
        result[a, b] = Interval(centre - radius, centre + radius).shortened(cell.bits)
    return result


def enclosure(cell: Cell, key: Key) -> Pairs:
    """Intervals C with the term in sum_ab lambda_a lambda_b C[a, b] throughout the simplex.

    At a vertex C is the term's value. On an edge it is the mean of the two ends, less the bend.
    """
    result = {(a, a): values[key] for a, values in enumerate(cell.values)}
    for (a, b), bend in bends(cell, key).items():
        x, y = result[a, a], result[b, b]
        result[a, b] = Interval((x.lo + y.lo) / 2 - bend.hi, (x.hi + y.hi) / 2 - bend.lo)
        result[b, a] = result[a, b]
    return result
