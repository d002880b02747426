"""Quadratics and cubics on a simplex, by their control values. See "Functions" in mesh-proofs.md.

A cubic is the sum of lambda_a lambda_b lambda_k T(a, b, k). Those weights are never negative and
add up to 1, so it is at most the largest of its control values: the means of T over the orders of
each control point (a, b, k).
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, combinations_with_replacement

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import indexes, listed, number
from cpagen.verifier.mesh.enclosures import enclosure
from cpagen.verifier.mesh.inequalities import Bounds, Controls
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.triangulation import Mesh
from cpagen.verifier.verdicts import Rejected


def quadratic_controls(mesh: Mesh) -> list[Controls]:
    """Neighbouring simplices share the values of their vertices and edges, so the function is
    continuous."""
    edges = listed(mesh.part.get("edges"), f"{mesh.name} edges")
    values = {(v, v): value for v, value in enumerate(mesh.values)}
    for k, edge in enumerate(edges):
        what = f"{mesh.name} edge {k}"
        a, b = indexes(listed(edge, what, 3)[:2], what, len(mesh.points))
        if (a, b) in values:
            raise Rejected(f"{mesh.name} edge {a, b} has two values")
        values[a, b] = values[b, a] = number(edge[2], what)
    for simplex in mesh.simplices:
        for edge in combinations(simplex.vertices, 2):
            if edge not in values:
                raise Rejected(f"{mesh.name} edge {edge} has no value")
    if mesh.name == "barrier":
        for value in listed(mesh.part.get("multipliers"), "multipliers", len(mesh.simplices)):
            number(value, "a multiplier")
    return [[[values[a, b] for b in s.vertices] for a in s.vertices] for s in mesh.simplices]


def absolute(matrix: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(matrix.nrows(), matrix.ncols(), [abs(entry) for entry in matrix.entries()])


def centre_and_radius(rows: list[list[Interval]]) -> tuple[fmpq_mat, fmpq_mat]:
    lo = fmpq_mat([[x.lo for x in row] for row in rows])
    hi = fmpq_mat([[x.hi for x in row] for row in rows])
    return (hi + lo) / 2, (hi - lo) / 2


def gradients(cell: Cell, controls: Controls) -> fmpq_mat:
    """Row a is p_a, the gradient at vertex a. The gradient elsewhere is sum_a lambda_a p_a."""
    slopes_and_offsets = cell.simplex.corner_matrix().solve(fmpq_mat(controls) * 2)
    return fmpq_mat(slopes_and_offsets.tolist()[:-1]).transpose()


def slope_along(cell: Cell, p: fmpq_mat, name: str, *column: int) -> tuple[fmpq_mat, fmpq_mat]:
    """The gradient times f, or times a column of G, as a cubic and a cubic bound on its error.

    With the vector enclosed in C +- E, they are p_a . C_bk and |p_a| . E_bk, at row a and column
    b (n + 1) + k.
    """
    entries = [enclosure(cell, (name, q, *column)) for q in range(p.ncols())]
    centre, radius = centre_and_radius([[C[pair] for pair in sorted(C)] for C in entries])
    return p * centre, absolute(p) * radius


def control_means(cell: Cell, term: Callable[[int, int, int], fmpq]) -> Bounds:
    """Each piece of a term is symmetric in two indices, so three orders stand for all six."""
    for a, b, k in combinations_with_replacement(range(len(cell.values)), 3):
        yield (a, b, k), (term(a, b, k) + term(b, k, a) + term(k, a, b)) / 3


def table_means(cell: Cell, table: fmpq_mat) -> Bounds:
    return control_means(cell, lambda a, b, k: table[a, b * len(cell.values) + k])


def input_count(cell: Cell) -> int:
    return sum(key[:2] == ("G", 0) for key in cell.ranges)


def input_effect(cell: Cell, p: fmpq_mat, r: Controls) -> dict[tuple[int, ...], fmpq]:
    """P(r): the control values of a bound on |G'p - r|, summed over the inputs.

    r is affine, and is given at the vertices. See "What the claim admits" in mesh-proofs.md.
    """
    sums: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
    for i in range(input_count(cell)):
        slope, error = slope_along(cell, p, "G", i)
        slope -= fmpq_mat([[row[i]] * slope.ncols() for row in r])
        for (point, centre), (_, radius) in zip(table_means(cell, slope), table_means(cell, error)):
            sums[point] += abs(centre) + radius
    return sums
