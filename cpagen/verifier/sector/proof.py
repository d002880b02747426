"""Method sector: the hypotheses, in order. V and W are written as quadratic forms in xi."""

from typing import Any

from flint import arb_mat, ctx, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import listed, number, positive, section
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.sector.bias import estimate_sector_bias
from cpagen.verifier.sector.ellipsoid import (
    Box,
    Ellipsoid,
    check_ellipsoid_holds_inner,
    check_ellipsoid_inside_domain,
    check_ellipsoid_satisfies_constraints,
)
from cpagen.verifier.sector.matrices import (
    check_positive_definite,
    diagonal,
    read_square,
    rows_of,
    symmetric,
)
from cpagen.verifier.sector.ranges import Ranges
from cpagen.verifier.sector.signals import Signals
from cpagen.verifier.verdicts import Rejected, rounded


def entries(indexes: Any, size: int) -> arb_mat:
    """The rows that pick those entries of xi."""
    return rows_of([{k: Interval.of(1)} for k in indexes], size)


def nonnegative_form(signals: Signals, ranges: Ranges, part: dict[str, Any]) -> arb_mat:
    """The sum of (w - a z)' S (b z - w) = (delta - a)(b - delta) z'Sz over the factors."""
    size, lefts, rights = signals.moving, [], []
    given = listed(part.get("multipliers"), "multipliers", len(signals.factors))
    for k, (factor, span, value) in enumerate(zip(signals.factors.values(), ranges.claimed, given)):
        if value is not None:
            pairs = [(w, z) for w, z in factor.pairs if w < size]
            if not span or not pairs:
                raise Rejected(f"multiplier {k} must be null: it has no range, or no signal")
            S = read_square(value, f"multiplier {k}", len(pairs))
            check_positive_definite(S, f"multiplier {k} is not positive definite")
            w, z = entries([w for w, _ in pairs], size), rows_of([z for _, z in pairs], size)
            lefts += (w - z * span.lo).tolist()
            rights += (S * (z * span.hi - w)).tolist()
    return arb_mat(lefts).transpose() * arb_mat(rights) if lefts else arb_mat(size, size)


def check_storage(
    signals: Signals, ranges: Ranges, part: dict[str, Any], region: Ellipsoid | Box
) -> float:
    """V = x'Px / 2 + the sum of weight * integral of w dz. Returns an estimate of the bias."""
    n, size, gamma = len(signals.plant.x), signals.moving, positive(part, "gamma")
    P = lower = upper = symmetric(read_square(part.get("P"), "P", n))
    gradient, used = P * entries(range(n), size), []
    integrals = [integral for integral in signals.integrals if integral[0] < size]
    spans = {id(factor): span for factor, span in zip(signals.factors.values(), ranges.claimed)}
    for (w, factor, chord), value in zip(
        integrals, listed(part.get("integrals"), "integrals", len(integrals))
    ):
        if weight := number(value, "an integral's weight"):
            if not (span := spans[id(factor)]):
                raise Rejected("an integral needs the range of its factor")
            c = rows_of([chord.z], n)
            gradient += c.transpose() * entries([w], size) * weight
            lower += c.transpose() * c * (span * weight).lo
            upper += c.transpose() * c * (span * weight).hi
            used.append((weight, chord))
    check_positive_definite(lower, "V may be negative")
    F, H = rows_of(signals.F, size), rows_of(signals.H, size)
    u = entries(range(n, len(signals.variables)), size)
    supply = (u.transpose() * u * gamma - H.transpose() * H) * fmpq(1, 2)
    slack = supply - gradient.transpose() * F - nonnegative_form(signals, ranges, part)
    check_positive_definite(slack, "the storage inequality fails")
    return estimate_sector_bias(P, upper, used, region)


def check_invariant(
    signals: Signals, ranges: Ranges, part: dict[str, Any], region: Ellipsoid
) -> None:
    """W' < -alpha (W - sum of tau u^2) <= 0 wherever W = x'Qx is 1 or a little more."""
    n, size, alpha = region.n, signals.moving, positive(part, "alpha")
    taus = [number(tau, "tau") for tau in listed(part.get("tau"), "tau", len(signals.plant.u))]
    if not positive(part, "input_bound") ** 2 * sum(map(abs, taus)) <= 1:
        raise Rejected("the input bound is too large for tau")
    x, u = entries(range(n), size), entries(range(n, n + len(taus)), size)
    rate = x.transpose() * region.Q * (rows_of(signals.F, size) * 2 + x * alpha)
    slack = (
        u.transpose() * diagonal(taus) * u * alpha - rate - nonnegative_form(signals, ranges, part)
    )
    check_positive_definite(slack, "the barrier inequality fails")


@ctx.workprec(PRECISION)
def prove_sector(plant: Plant, certificate: dict[str, Any]) -> Proved:
    signals, storage = Signals(plant), section(certificate.get("storage"), "storage")
    if certificate.get("barrier") is None:
        box = Box(signals)
        u_hat = None if storage.get("input_bound") is None else positive(storage, "input_bound")
        ranges = Ranges(signals, certificate.get("ranges"), box.reach, u_hat)
        bias = check_storage(signals, ranges, storage, box)
        return Proved(positive(storage, "gamma"), bias, input_bound=u_hat)
    barrier = section(certificate["barrier"], "barrier")
    region, u_hat = Ellipsoid(plant, barrier), positive(barrier, "input_bound")
    check_ellipsoid_inside_domain(plant, region)
    ranges = Ranges(signals, certificate.get("ranges"), region.reach, u_hat)
    if features.has_constraints:
        check_ellipsoid_satisfies_constraints(signals, ranges)
    if features.has_inner:
        check_ellipsoid_holds_inner(plant, region, barrier.get("inner"))
    check_invariant(signals, ranges, barrier, region)
    bias = check_storage(signals, ranges, storage, region)
    radii = (f"{float(rounded(r, digits=3)):g}" for r in region.radii)
    reach = ", ".join(f"{radius} along {x}" for radius, x in zip(radii, plant.model.rates))
    return Proved(positive(storage, "gamma"), bias, u_hat, region.volume(), reach=reach)


METHOD = Method("sector", prove_sector)
