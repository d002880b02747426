"""The proof, in order, and the theorem that it gives."""

from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any

from flint import __version__, arb, ctx, fmpq

from cpagen.verifier.branches import branch_at, branches_met
from cpagen.verifier.constraints import check_region_satisfies_constraints
from cpagen.verifier.intervals import PRECISION, Interval
from cpagen.verifier.mesh import Mesh, check_triangulates_domain
from cpagen.verifier.method import Method
from cpagen.verifier.plant import Plant
from cpagen.verifier.reading import parse, positive
from cpagen.verifier.region import (
    Region,
    check_region_avoids_boundary,
    check_region_holds_inner,
    check_region_holds_origin,
    check_region_inside_storage_set,
    check_region_is_invariant,
)
from cpagen.verifier.storage import (
    check_dissipation,
    check_storage_nonnegative,
    check_storage_set_is_whole,
)
from cpagen.verifier.terms import check_hessians_match_model, sample_points
from cpagen.verifier.verdicts import Rejected, Unusable, rounded
from cpagen.verifier.volume import estimate_volume


def check_model_is_continuous(plant: Plant, mesh: Mesh) -> None:
    """Visits every seam, and compares each branch's Hessians with it on one of its simplices."""
    examples = {branch: s for s in mesh.simplices for branch in branches_met(plant, s)}
    for branch, simplex in examples.items():
        check_hessians_match_model(branch, simplex.centre())


def check_hypotheses(plant: Plant, method: Method, certificate: dict[str, Any]) -> tuple[Mesh, Any]:
    if certificate.get("method") != method.name:
        raise Rejected(f"the certificate's method is not {method.name}, which this script checks")
    storage = Mesh(plant, certificate.get("storage"), "storage")
    check_triangulates_domain(plant, storage)
    if plant.piecewise:
        check_model_is_continuous(plant, storage)
    V = method.controls(storage)
    check_storage_nonnegative(storage, V)
    check_dissipation(plant, method, storage, V)
    if certificate.get("barrier") is None:
        check_storage_set_is_whole(plant, storage)
        return storage, None
    barrier = Mesh(plant, certificate["barrier"], "barrier")
    check_triangulates_domain(plant, barrier)
    region = Region(barrier, method.controls(barrier))
    check_region_holds_origin(region)
    if plant.inner:
        check_region_holds_inner(plant, region)
    check_region_avoids_boundary(plant, region)
    check_region_is_invariant(plant, method, region)
    check_region_inside_storage_set(plant, region, storage)
    if plant.constrained:
        check_region_satisfies_constraints(plant, region.met)
    return storage, region


def as_float(value: fmpq, direction: str) -> float:
    """A float whose shortest decimal is the value, rounded in that direction."""
    if not fmpq(1, 10**300) < value < 10**300:
        raise Rejected("the gain or the input bound is beyond the range of floating point")
    return float(rounded(value, direction))


def prove(plant: Plant, method: Method, data: bytes) -> dict[str, Any]:
    """The only way to success: it returns the proved figures, or raises Rejected."""
    if tuple(map(int, __version__.split(".")[:2])) < (0, 9):  # Arb's wrapper had bugs before
        raise Unusable('python-flint is too old; run: pip install "python-flint>=0.9"')
    with ctx.workprec(PRECISION):
        for point in sample_points(plant):
            if plant.piecewise:
                check_hessians_match_model(branch_at(plant, point), point)
            else:
                check_hessians_match_model(plant, point)
        certificate = parse(data)
        try:
            storage, region = check_hypotheses(plant, method, certificate)
        except Rejected as error:
            made_for = certificate.get("model")
            if isinstance(made_for, dict) and made_for.get("sha256") != plant.sha256:
                error.args = (f"{error}; its hash says that it was made for another model",)
            raise
        gain = Interval.around(arb(positive(storage.part, "gamma")).sqrt()).hi
    return {
        "verified": True,
        "gain": as_float(gain, ROUND_CEILING),
        "input_bound": region and as_float(region.input_bound, ROUND_FLOOR),
        "region_volume": region and estimate_volume(region),
        "simplices": len(storage.simplices),
    }


def theorem(plant: Plant, proved: dict[str, Any]) -> str:
    lines = [f"For {plant.name!r}, with", *(f"    {line}" for line in plant.equations)]
    u_hat = proved["input_bound"]
    if u_hat is None:
        lines.append("for any input, and for as long as the state stays in the domain,")
        if plant.constrained:
            lines.append(f"with strict inequality in {' and '.join(plant.constrained)},")
    else:
        lines.append("from any x(0) in the region A = {W <= level}, and for any input with")
        lines.append(f"|u(t)| <= {u_hat} in each component, the state stays in A and")
    lines.append(f"    ||y||_2 <= {proved['gain']} ||u||_2 + sqrt(2 V(x(0)))")
    lines.append("on every time interval [0, T]. V is 0 at the equilibrium.")
    if u_hat is not None:
        lines.append(f"A holds the equilibrium; its volume is about {proved['region_volume']:.3g}.")
        if plant.inner:
            lines.append("A holds the inner set.")
        if plant.constrained:
            lines.append(f"A satisfies {' and '.join(plant.constrained)}.")
    return "\n".join(lines)
