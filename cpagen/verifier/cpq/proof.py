"""Method cpq: V and W are quadratic on each simplex.

H and D+W are then at most cubics in the barycentric coordinates, and a cubic is at most the
largest of its control values.
"""

from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, combinations_with_replacement
from typing import Any

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import indexes, listed, number, positive, version_of
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.mesh.enclosures import bends, enclosure
from cpagen.verifier.mesh.forms import with_forms_named
from cpagen.verifier.mesh.hypotheses import prove_on_meshes
from cpagen.verifier.mesh.inequalities import Bounds, Controls, MeshMethod
from cpagen.verifier.mesh.region import Region
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Terms, split_rates
from cpagen.verifier.mesh.triangulation import Mesh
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


def absolute(matrix: fmpq_mat) -> fmpq_mat:
    return fmpq_mat(matrix.nrows(), matrix.ncols(), [abs(entry) for entry in matrix.entries()])


def centre_and_radius(rows: list[list[Interval]]) -> tuple[fmpq_mat, fmpq_mat]:
    lo = fmpq_mat([[x.lo for x in row] for row in rows])
    hi = fmpq_mat([[x.hi for x in row] for row in rows])
    return (hi + lo) / 2, (hi - lo) / 2


def gradients(cell: Cell, controls: Controls) -> fmpq_mat:
    """Row a is p_a, the gradient at vertex a."""
    return fmpq_mat(cell.simplex.frame().solve(fmpq_mat(controls) * 2).tolist()[:-1]).transpose()


def along(cell: Cell, p: fmpq_mat, name: str, *column: int) -> tuple[fmpq_mat, fmpq_mat]:
    """p_a . C_bk and |p_a| . E_bk for a vector's enclosure C +- E, at [a, b * (n + 1) + k]."""
    entries = [enclosure(cell, (name, q, *column)) for q in range(p.ncols())]
    centre, radius = centre_and_radius([[C[pair] for pair in sorted(C)] for C in entries])
    return p * centre, absolute(p) * radius


def input_products(cell: Cell, p: fmpq_mat) -> list[fmpq_mat]:
    """For each vertex k, upper bounds on p_a' S_k p_b, where GG' <= sum_k lambda_k S_k."""
    w, axes = cell.widths, range(len(cell.widths))
    delta = fmpq_mat(len(w), len(w))  # zero is enough for an affine G, by convexity
    curvature = (m for key, H in cell.hessians.items() if key[0] == "G" for m in H.values())
    if any(m.magnitude() > 0 for m in curvature):
        for q, r in ((q, r) for q in axes for r in axes):
            error = max(bend.magnitude() for bend in bends(cell, ("GGt", q, r)).values())
            delta[q, q] += error * w[q] / w[r]
    S = (centre_and_radius([[at["GGt", q, r] for r in axes] for q in axes]) for at in cell.values)
    size = absolute(p)
    return [p * (C + delta) * p.transpose() + size * R * size.transpose() for C, R in S]


def control_means(cell: Cell, term: Callable[[int, int, int], fmpq]) -> Bounds:
    """Each piece of a term is symmetric in two indices, so three orders stand for all six."""
    for a, b, k in combinations_with_replacement(range(len(cell.values)), 3):
        yield (a, b, k), (term(a, b, k) + term(b, k, a) + term(k, a, b)) / 3


def table_means(cell: Cell, table: fmpq_mat) -> Bounds:
    return control_means(cell, lambda a, b, k: table[a, b * len(cell.values) + k])


def input_count(cell: Cell) -> int:
    return sum(key[:2] == ("G", 0) for key in cell.ranges)


def allowances(cell: Cell, mesh: Mesh, region: Region | None) -> tuple[fmpq, Controls, Controls]:
    """sigma; the control values of sigma m u_hat^2 / 2 + nu (level - W); and r, if it is given.

    The claim admits only |u|^2 <= m u_hat^2 and W <= level, so H may spend those margins.
    """
    simplex, given = cell.simplex, mesh.part.get("multipliers") if region else None
    entry = given and listed(given, "storage multipliers", len(mesh.simplices))[simplex.number]
    if not region or not entry:
        return fmpq(0), [[fmpq(0)] * len(simplex.corners)] * len(simplex.corners), []
    what, m = f"the multipliers of storage simplex {simplex.number}", input_count(cell)
    sigma, nu = (number(value, what) for value in listed(listed(entry, what)[:3], what, 3)[:2])
    if not min(sigma, nu) >= 0 or any(all(x == 0 for x in corner) for corner in simplex.corners):
        raise Rejected(f"{what} must be nonnegative, and are not allowed at the origin")
    [parent] = indexes(entry[2:3], what, len(region.W))
    view = simplex.frame() * region.mesh.simplices[parent].frame().inv()
    if not min(view.entries()) >= 0:
        raise Rejected(f"storage simplex {simplex.number} is not in barrier simplex {parent}")
    W = (view * fmpq_mat(region.W[parent]) * view.transpose()).tolist()
    spare = sigma * m * region.input_bound**2 / 2
    r = [[number(x, what) for x in listed(row, what, m)] for row in entry[3:]]
    r = r and listed(r, f"r in {what}", len(W))
    return sigma, [[spare + nu * (region.level - w) for w in row] for row in W], r


def pushes(cell: Cell, p: fmpq_mat, r: Controls) -> dict[tuple[int, ...], fmpq]:
    """The control values of a bound on |G'p - r|, summed over the inputs, where r is affine."""
    sums: dict[tuple[int, ...], fmpq] = defaultdict(fmpq)
    for i in range(input_count(cell)):
        push, error = along(cell, p, "G", i)
        push -= fmpq_mat([[row[i]] * push.ncols() for row in r])
        for (point, centre), (_, spread) in zip(table_means(cell, push), table_means(cell, error)):
            sums[point] += abs(centre) + spread
    return sums


def cubic_H(cell: Cell, controls: Controls, mesh: Mesh, region: Region | None) -> Bounds:
    """H_ij + b1 rho^2 at each control point."""
    sigma, added, r = allowances(cell, mesh, region)
    gamma, b1 = positive(mesh.part, "gamma") + sigma, positive(mesh.part, "b1")
    x, p = cell.points, gradients(cell, controls)
    drift, error = along(cell, p, "f")
    if region and r:  # p . Gu <= r . u + u_hat |G'p - r|, for any r
        squares = [fmpq_mat(r) * fmpq_mat(r).transpose()] * len(x)
        beyond = {point: region.input_bound * push for point, push in pushes(cell, p, r).items()}
    else:
        squares, beyond = input_products(cell, p), defaultdict(fmpq)
    origin = [a for a, corner in enumerate(x) if all(entry == 0 for entry in corner)]
    hth = enclosure(cell, ("hth",))
    if origin:  # h'h and its gradient vanish there, so expand about it
        if any(value != 0 for value in controls[origin[0]]):
            raise Rejected(f"V must be 0 on the origin's edges in simplex {cell.simplex.number}")
        for a, b in hth:
            parts = (m * (x[a][q] * x[b][s] / 2) for (q, s), m in cell.hessians["hth",].items())
            hth[a, b] = sum(parts, Interval.of(0))

    def term(a: int, b: int, k: int) -> fmpq:
        bk, square = b * len(x) + k, squares[k][a, b]
        return drift[a, bk] + error[a, bk] + (hth[b, k].hi + square / gamma) / 2 + added[a][b]

    margin = b1 * max(sum(entry**2 for entry in corner) for corner in cell.simplex.corners)
    for point, mean in control_means(cell, term):
        # With two indices at the origin H_ij = 0, because p, f and hth all vanish there.
        if sum(a in origin for a in point) < 2:
            yield point, mean + beyond[point] + margin


def cubic_DW(cell: Cell, controls: Controls, mesh: Mesh, u_hat: fmpq, level: fmpq) -> Bounds:
    """D+_ij W at each control point. The multiplier's term is zero where W equals the level."""
    p = gradients(cell, controls)
    drift, error = along(cell, p, "f")
    rates, push = drift + error, pushes(cell, p, [[fmpq(0)] * input_count(cell)] * len(controls))
    alpha = number(mesh.part["multipliers"][cell.simplex.number], "a multiplier")

    def term(a: int, b: int, k: int) -> fmpq:
        return rates[a, b * len(controls) + k] + alpha * (controls[a][b] - level)

    return ((point, mean + u_hat * push[point]) for point, mean in control_means(cell, term))


def prove_cpq(plant: Plant, certificate: dict[str, Any]) -> Proved:
    method = MeshMethod(quadratic_controls, cubic_H, cubic_DW)
    # Older versions keep the bounds on curvature for which they were made.
    naming = None if version_of(certificate) < 3 else with_forms_named
    return prove_on_meshes(Terms(plant, *split_rates(plant), naming), method, certificate)


METHOD = Method("cpq", prove_cpq)
