"""Method cpa (Lavaei and Bridgeman): V and W are affine on each simplex.

Each state is measured in widths of the domain, so that no bound depends on units. See
"Method cpa" in mesh-proofs.md.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.intervals import upper_root
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import positive
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.mesh.hypotheses import prove_on_meshes
from cpagen.verifier.mesh.inequalities import Bounds, Controls, MeshMethod
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Key, Terms, split_rates
from cpagen.verifier.mesh.triangulation import Mesh


def affine_controls(mesh: Mesh) -> list[Controls]:
    """An affine function is a quadratic whose value on each edge is the mean of the two ends."""
    rows = ([mesh.values[v] for v in simplex.vertices] for simplex in mesh.simplices)
    return [[[(a + b) / 2 for b in row] for a in row] for row in rows]


def curvature(cell: Cell, key: Key) -> fmpq:
    """The largest second derivative of a term on the simplex."""
    w, entries = cell.widths, cell.hessians[key].items()
    return max((entry.magnitude() * w[q] * w[r] for (q, r), entry in entries), default=fmpq(0))


def error_factors(cell: Cell) -> list[fmpq]:
    """c_ij: a function differs from its linear interpolant by at most its curvature times
    sum_j lambda_j c_ij. With r_j the distance from vertex 0, c_ij = n r_j (r_j + max r) / 2."""
    corners, w = cell.simplex.corners, cell.widths
    squares = [sum(((a - b) / s) ** 2 for a, b, s in zip(x, corners[0], w)) for x in corners]
    return [len(w) * (upper_root(fmpq(square * max(squares))) + square) / 2 for square in squares]


def drift_bounds(cell: Cell, controls: Controls, errors: list[fmpq]) -> tuple[list[fmpq], fmpq]:
    """A value at each vertex, whose interpolant is at least gradient . f; and the gradient's
    1-norm."""
    heights = fmpq_mat([[row[a]] for a, row in enumerate(controls)])
    gradient = cell.simplex.corner_matrix().solve(heights).entries()[:-1]
    norm = sum((abs(slope) * w for slope, w in zip(gradient, cell.widths)), fmpq(0))
    beta = max(curvature(cell, ("f", p)) / w for p, w in enumerate(cell.widths))
    bounds = []
    for values, c in zip(cell.values, errors):
        at_vertex = sum((values["f", p] * slope).hi for p, slope in enumerate(gradient))
        bounds.append(at_vertex + norm * beta * c)
    return bounds, norm


def largest_row_sum(cell: Cell, size: Callable[[Key], fmpq]) -> fmpq:
    """Of GG', with that size for each entry."""
    w, axes = cell.widths, range(len(cell.widths))
    return max(sum((size(("GGt", p, q)) / (w[p] * w[q]) for q in axes), fmpq(0)) for p in axes)


def vertex_H(cell: Cell, controls: Controls, mesh: Mesh, _: Any) -> Bounds:
    """H is at most the interpolant of the H_ij at the vertices. This gives each plus b1."""
    gamma, b1 = positive(mesh.part, "gamma"), positive(mesh.part, "b1")
    errors = error_factors(cell)
    drifts, norm = drift_bounds(cell, controls, errors)
    beta_tilde = curvature(cell, ("hth",))
    beta_bar = largest_row_sum(cell, partial(curvature, cell))
    for j, (values, c) in enumerate(zip(cell.values, errors)):
        if j == 0 and all(x == 0 for x in cell.simplex.corners[0]):
            continue  # H_i0 = 0, because f, G, h and c_i0 all vanish
        sizes = {key: span.magnitude() for key, span in values.items()}
        g_bar = largest_row_sum(cell, sizes.__getitem__)
        output = (values["hth",].hi + beta_tilde * c) / 2
        worst_input = (g_bar + beta_bar * c) * norm**2 / (2 * gamma)
        yield (j,), drifts[j] + output + worst_input + b1


def vertex_DW(cell: Cell, controls: Controls, mesh: Mesh, u_hat: fmpq, level: fmpq) -> Bounds:
    """W's rate under any admitted input is at most the interpolant of these D+_ij W."""
    drifts, norm = drift_bounds(cell, controls, error_factors(cell))
    g_hat = max(
        sum(span.magnitude() for key, span in cell.ranges.items() if key[:2] == ("G", p)) / w
        for p, w in enumerate(cell.widths)
    )
    for j, bound in enumerate(drifts):
        yield (j,), bound + norm * g_hat * u_hat


def prove_cpa(plant: Plant, certificate: dict[str, Any]) -> Proved:
    """The bound on H at the origin needs G to vanish there, so that is proved first."""
    f, G = split_rates(plant)
    inputs = [plant.written.spelling[u] for u in plant.written.u]
    for x, row in zip(plant.model.rates, G):
        names = (f"the factor of {u} in {x}'" for u in inputs)
        row[:] = [plant.vanishing(entry, name) for entry, name in zip(row, names)]
    method = MeshMethod(affine_controls, vertex_H, vertex_DW)
    return prove_on_meshes(Terms(plant, f, G), method, certificate)


METHOD = Method("cpa", prove_cpa)
