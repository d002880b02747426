"""The barrier W, and the proof that its region is invariant.

W = x'Qx + 2 sum of (up times the integral of w - a z, plus down times that of b z - w), over the
signals that are a function of one linear form z in x. No integral is negative, so the region
A = {x'Qx <= 1 and W <= 1} lies in the ellipsoid on which the ranges hold.
"""

from typing import Any, NamedTuple

from flint import arb_mat, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import listed, number, positive
from cpagen.verifier.sector.ellipsoid import Ellipsoid
from cpagen.verifier.sector.facts import nonnegative_form, nonnegative_numbers
from cpagen.verifier.sector.functional import Functional
from cpagen.verifier.sector.matrices import check_positive_definite, diagonal, entries, rows_of
from cpagen.verifier.sector.signals import Chord
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected


class Energy(NamedTuple):
    """One signal's part of W."""

    w: int
    chord: Chord
    span: Interval
    up: fmpq
    down: fmpq


def read_energies(system: LinearSystem, part: dict[str, Any]) -> list[Energy]:
    if part.get("integrals") is None:
        return []
    found, given = [], listed(part["integrals"], "the barrier's integrals", len(system.integrals))
    for (w, k, chord), pair in zip(system.integrals, given):
        if any(weights := nonnegative_numbers(pair, "an integral's weights", 2)):
            if not (span := system.ranges[k]):
                raise Rejected("an integral in the barrier needs the range of its factor")
            found.append(Energy(w, chord, span, *weights))
    return found


def upper_matrix(region: Ellipsoid, energies: list[Energy]) -> arb_mat:
    """x'Mx >= W, since each integral is at most (b - a) z^2 / 2."""
    M = region.Q
    for _, chord, span, up, down in energies:
        c = rows_of([chord.z], region.n)
        M = M + c.transpose() * c * ((up + down) * (span.hi - span.lo))
    return M


def half_gradient(size: int, region: Ellipsoid, energies: list[Energy]) -> arb_mat:
    """Of W, as a matrix that multiplies xi."""
    found = region.Q * entries(range(region.n), size)
    for place, chord, span, up, down in energies:
        w, z = entries([place], size), rows_of([chord.z], size)
        integrand = (w - z * span.lo) * up + (z * span.hi - w) * down
        found += rows_of([chord.z], region.n).transpose() * integrand
    return found


def input_budget(system: LinearSystem, part: dict[str, Any], plant: Plant) -> arb_mat:
    """The form sum of tau v^2, which is at most 1 when each v keeps to its bound.

    The v are the inputs and the leftovers.
    """
    n, m = len(plant.x), len(plant.u)
    places = [*range(n, n + m), *(leftover.w for leftover in system.leftovers)]
    bounds = [positive(part, "input_bound")] * m + [leftover.size for leftover in system.leftovers]
    taus = [number(tau, "tau") for tau in listed(part.get("tau"), "tau", len(places))]
    if not sum(abs(tau) * bound**2 for tau, bound in zip(taus, bounds)) <= 1:
        raise Rejected("the input bound is too large for tau")
    v = entries(places, system.size)
    return v.transpose() * diagonal(taus) * v


def check_invariant(
    plant: Plant,
    system: LinearSystem,
    part: dict[str, Any],
    region: Ellipsoid,
    energies: list[Energy],
) -> Ellipsoid:
    """W' < alpha (1 - W) wherever the ranges hold, so W cannot rise through 1.

    Returns the ellipsoid that holds the starts. See "Invariance" in sector-proofs.md.
    """
    alpha, size = positive(part, "alpha"), system.size
    x, F = entries(range(region.n), size), rows_of(system.F, size)
    rise = half_gradient(size, region, energies).transpose() * F * 2
    if features.has_steps:
        if plant.model.dt is not None:  # the next W is then below (1 - alpha) W + alpha
            if not alpha <= 1:
                raise Rejected("in discrete time, alpha must be at most 1")
            rise += F.transpose() * region.Q * F
    above_W = x.transpose() * upper_matrix(region, energies) * x
    allowed_rise = (input_budget(system, part, plant) - above_W) * alpha
    slack = allowed_rise - rise - nonnegative_form(system, part, region)
    if features.has_memory:
        if system.history:
            functional = Functional(system.history, part, alpha)
            functional.check_nonnegative()
            functional.check_rate_below(slack, "the barrier inequality fails")
            return Ellipsoid(region.Q + functional.start())
    check_positive_definite(slack, "the barrier inequality fails")
    return region
