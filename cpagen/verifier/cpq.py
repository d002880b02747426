"""Method cpq: V and W are quadratic on each simplex.

H and D+W are then at most cubics in the barycentric coordinates, and a cubic is at most the
largest of its control values.
"""

from collections.abc import Callable
from itertools import combinations, combinations_with_replacement, product

from flint import fmpq, fmpq_mat

from cpagen.verifier.cells import Cell
from cpagen.verifier.enclosures import Pairs, bends, enclosure
from cpagen.verifier.intervals import Interval
from cpagen.verifier.mesh import Mesh
from cpagen.verifier.method import Bounds, Controls, Method
from cpagen.verifier.reading import indexes, listed, number
from cpagen.verifier.terms import Point
from cpagen.verifier.verdicts import Rejected


def quadratic_controls(mesh: Mesh) -> list[Controls]:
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


def gradients(cell: Cell, controls: Controls) -> list[Point]:
    """p_a, the gradient at each vertex."""
    columns = cell.simplex.frame().solve(fmpq_mat(controls) * 2)
    return [row[:-1] for row in columns.transpose().tolist()]


def upper_product(p: Point, vector: list[Pairs], b: int, k: int) -> fmpq:
    """The largest value of p . C[b, k] over the enclosure C of a vector."""
    return sum((x * (c[b, k].hi if x > 0 else c[b, k].lo) for x, c in zip(p, vector)), fmpq(0))


def control_means(cell: Cell, term: Callable[[int, int, int], fmpq]) -> Bounds:
    """Each piece of a term is symmetric in two indices, so three orders stand for all six."""
    for a, b, k in combinations_with_replacement(range(len(cell.values)), 3):
        yield (a, b, k), (term(a, b, k) + term(b, k, a) + term(k, a, b)) / 3


def quadratic_storage_bounds(cell: Cell, controls: Controls, gamma: fmpq, b1: fmpq) -> Bounds:
    """H_ij + b1 rho^2 at each control point."""
    x, w, axes = cell.simplex.corners, cell.widths, range(len(cell.widths))
    inputs = [key[2] for key in cell.values[0] if key[:2] == ("G", 0)]
    p, f = gradients(cell, controls), [enclosure(cell, ("f", q)) for q in axes]
    origin = [a for a, corner in enumerate(x) if all(entry == 0 for entry in corner)]
    hth = enclosure(cell, ("hth",))
    if origin:  # h'h and its gradient vanish there, so expand about it
        if any(value != 0 for value in controls[origin[0]]):
            raise Rejected(f"V must be 0 on the origin's edges in simplex {cell.simplex.number}")
        for a, b in hth:
            parts = (m * (x[a][q] * x[b][r] / 2) for (q, r), m in cell.hessians["hth",].items())
            hth[a, b] = sum(parts, Interval.of(0))
    delta = [fmpq(0)] * len(w)  # enough for an affine G, by convexity
    if any(
        m.magnitude() > 0 for q in axes for i in inputs for m in cell.hessians["G", q, i].values()
    ):
        for q, r in product(axes, repeat=2):
            delta[q] += (
                max(m.magnitude() for m in bends(cell, ("GGt", q, r)).values()) * w[q] / w[r]
            )
    z = [  # z[k][a] = G(x_k)' p_a
        [[sum(values["G", q, i] * slope[q] for q in axes) for i in inputs] for slope in p]
        for values in cell.values
    ]

    def term(a: int, b: int, k: int) -> fmpq:
        pSp = sum((s * t).hi for s, t in zip(z[k][a], z[k][b]))
        pSp += sum(d * s * t for d, s, t in zip(delta, p[a], p[b]) if d)
        return upper_product(p[a], f, b, k) + hth[b, k].hi / 2 + pSp / (2 * gamma)

    margin = b1 * max(sum(entry**2 for entry in corner) for corner in x)
    for point, mean in control_means(cell, term):
        # With two indices at the origin H_ij = 0, because p, f and hth all vanish there.
        if sum(a in origin for a in point) < 2:
            yield point, mean + margin


def quadratic_barrier_bounds(
    cell: Cell, controls: Controls, mesh: Mesh, input_bound: fmpq, level: fmpq
) -> Bounds:
    """D+_ij W at each control point. The multiplier's term is zero where W equals the level."""
    axes, inputs = (
        range(len(cell.widths)),
        [key[2] for key in cell.values[0] if key[:2] == ("G", 0)],
    )
    p, f = gradients(cell, controls), [enclosure(cell, ("f", q)) for q in axes]
    columns = [[enclosure(cell, ("G", q, i)) for q in axes] for i in inputs]
    alpha = number(mesh.part["multipliers"][cell.simplex.number], "a multiplier")

    def term(a: int, b: int, k: int) -> fmpq:
        signs = (p[a], [-slope for slope in p[a]])
        push = sum(max(upper_product(s, column, b, k) for s in signs) for column in columns)
        return upper_product(p[a], f, b, k) + input_bound * push + alpha * (controls[a][b] - level)

    return control_means(cell, term)


CPQ = Method(
    "cpq", ("f", "h"), quadratic_controls, quadratic_storage_bounds, quadratic_barrier_bounds
)
