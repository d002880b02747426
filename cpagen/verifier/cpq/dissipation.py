"""The bound on H for method cpq. See "Storage" in mesh-proofs.md."""

from collections import defaultdict
from typing import NamedTuple

from flint import fmpq, fmpq_mat

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import indexes, listed, number, positive
from cpagen.verifier.cpq.controls import (
    absolute,
    centre_and_radius,
    control_means,
    gradients,
    input_count,
    input_effect,
    slope_along,
)
from cpagen.verifier.mesh.enclosures import Pairs, bends, enclosure
from cpagen.verifier.mesh.inequalities import Bounds, Controls
from cpagen.verifier.mesh.region import Region
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.triangulation import Mesh, Simplex
from cpagen.verifier.verdicts import Rejected


def interpolation_error(cell: Cell) -> fmpq_mat:
    """A diagonal matrix that is at least GG' less its linear interpolant.

    For an affine G that is 0, by convexity. Otherwise each entry's error goes to the diagonal,
    which makes the difference diagonally dominant. See "Enclosures" in mesh-proofs.md.
    """
    widths, n = cell.widths, len(cell.widths)
    delta = fmpq_mat(n, n)
    curvatures = (m for key, H in cell.hessians.items() if key[0] == "G" for m in H.values())
    if any(m.magnitude() > 0 for m in curvatures):
        for q, r in ((q, r) for q in range(n) for r in range(n)):
            error = max(bend.magnitude() for bend in bends(cell, ("GGt", q, r)).values())
            delta[q, q] += error * widths[q] / widths[r]
    return delta


def input_products(cell: Cell, p: fmpq_mat) -> list[fmpq_mat]:
    """For each vertex k, upper bounds on p_a' S_k p_b, where GG' <= sum_k lambda_k S_k."""
    axes, delta, size = range(len(cell.widths)), interpolation_error(cell), absolute(p)
    found = []
    for at_vertex in cell.values:
        centre, radius = centre_and_radius([[at_vertex["GGt", q, r] for r in axes] for q in axes])
        found.append(p * (centre + delta) * p.transpose() + size * radius * size.transpose())
    return found


def output_near_origin(cell: Cell) -> Pairs:
    """An enclosure of |h|^2 on a simplex that holds the origin.

    It and its gradient vanish there, so it is x'Mx / 2 for some M in its Hessian's range.
    """
    x, hessian, found = cell.points, cell.hessians["hth",], {}
    for a, b in ((a, b) for a in range(len(x)) for b in range(len(x))):
        parts = (m * (x[a][q] * x[b][s] / 2) for (q, s), m in hessian.items())
        found[a, b] = sum(parts, Interval.of(0))
    return found


def barrier_on(simplex: Simplex, region: Region, parent: int) -> Controls:
    """W's control values on a storage simplex, which must lie in that simplex of the barrier."""
    view = simplex.seen_from(region.mesh.simplices[parent])
    if not min(view.entries()) >= 0:
        raise Rejected(f"storage simplex {simplex.number} is not in barrier simplex {parent}")
    return (view * fmpq_mat(region.W[parent]) * view.transpose()).tolist()


class Allowance(NamedTuple):
    sigma: fmpq  # which is added to gamma
    added: Controls  # to H: the control values of sigma m u_hat^2 / 2 + nu (level - W)
    r: Controls  # at each vertex, for each input; or empty


def allowance_for(cell: Cell, mesh: Mesh, region: Region | None) -> Allowance:
    """The claim admits only |u|^2 <= m u_hat^2 and W <= level, so H may spend those two margins,
    with multipliers sigma and nu. See "What the claim admits" in mesh-proofs.md.
    """
    simplex, given = cell.simplex, mesh.part.get("multipliers") if region else None
    entry = given and listed(given, "storage multipliers", len(mesh.simplices))[simplex.number]
    count, m = len(simplex.corners), input_count(cell)
    if not region or not entry:
        return Allowance(fmpq(0), [[fmpq(0)] * count] * count, [])
    what = f"the multipliers of storage simplex {simplex.number}"
    sigma, nu = (number(value, what) for value in listed(listed(entry, what)[:3], what, 3)[:2])
    holds_origin = any(all(x == 0 for x in corner) for corner in simplex.corners)
    if not min(sigma, nu) >= 0 or holds_origin:
        raise Rejected(f"{what} must be nonnegative, and are not allowed at the origin")
    W = barrier_on(simplex, region, *indexes(entry[2:3], what, len(region.W)))
    spare_input = sigma * m * region.input_bound**2 / 2
    added = [[spare_input + nu * (region.level - w) for w in row] for row in W]
    r = [[number(x, what) for x in listed(row, what, m)] for row in entry[3:]]
    return Allowance(sigma, added, r and listed(r, f"r in {what}", count))


def cubic_H(cell: Cell, controls: Controls, mesh: Mesh, region: Region | None) -> Bounds:
    """H is at most a cubic. This gives its control values H_ij, each plus the margin b1 rho^2.

    If none is positive, H < 0 throughout the simplex, except at the origin.
    """
    sigma, added, r = allowance_for(cell, mesh, region)
    gamma, b1 = positive(mesh.part, "gamma") + sigma, positive(mesh.part, "b1")
    count, p = len(cell.points), gradients(cell, controls)
    drift, drift_error = slope_along(cell, p, "f")

    # The input's part of H is squares / (2 gamma) + beyond.
    if region and r:  # p . Gu <= r . u + u_hat |G'p - r|, for any r
        squares = [fmpq_mat(r) * fmpq_mat(r).transpose()] * count
        beyond = {j: region.input_bound * effect for j, effect in input_effect(cell, p, r).items()}
    else:
        squares, beyond = input_products(cell, p), defaultdict(fmpq)

    origin = [a for a, corner in enumerate(cell.points) if all(entry == 0 for entry in corner)]
    if any(value != 0 for a in origin for value in controls[a]):
        raise Rejected(f"V must be 0 on the origin's edges in simplex {cell.simplex.number}")
    output = output_near_origin(cell) if origin else enclosure(cell, ("hth",))

    def term(a: int, b: int, k: int) -> fmpq:
        along_f = drift[a, b * count + k] + drift_error[a, b * count + k]
        return along_f + (output[b, k].hi + squares[k][a, b] / gamma) / 2 + added[a][b]

    margin = b1 * max(sum(entry**2 for entry in corner) for corner in cell.simplex.corners)
    for point, mean in control_means(cell, term):
        # With two indices at the origin H_ij = 0, because p, f and |h|^2 all vanish there.
        if sum(a in origin for a in point) < 2:
            yield point, mean + beyond[point] + margin
