"""The barrier W, and the proof that its region is invariant.

W = x'Qx + 2 sum of (up times the integral of w - a z, plus down times that of b z - w), over the
signals that are a function of one linear form z in x. No integral is negative, so the region
A = {x'Qx <= 1 and W <= 1} lies in the ellipsoid on which the ranges hold.
"""

from typing import Any, NamedTuple

from flint import arb_mat, fmpq

from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.reading import listed, number, positive
from cpagen.verifier.sector.ellipsoid import Ellipsoid
from cpagen.verifier.sector.facts import entries, nonnegative_form, nonnegative_numbers
from cpagen.verifier.sector.matrices import check_positive_definite, diagonal, rows_of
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


def check_invariant(
    system: LinearSystem, part: dict[str, Any], region: Ellipsoid, energies: list[Energy], m: int
) -> None:
    """W' < -alpha (W - sum of tau v^2) <= 0 wherever W is 1 or a little more.

    The v are the m inputs and the leftovers, each of which has a known size.
    """
    n, size, alpha = region.n, system.size, positive(part, "alpha")
    places = [*range(n, n + m), *(leftover.w for leftover in system.leftovers)]
    sizes = [positive(part, "input_bound")] * m + [leftover.size for leftover in system.leftovers]
    taus = [number(tau, "tau") for tau in listed(part.get("tau"), "tau", len(places))]
    if not sum(abs(tau) * bound**2 for tau, bound in zip(taus, sizes)) <= 1:
        raise Rejected("the input bound is too large for tau")
    x, v = entries(range(n), size), entries(places, size)
    rise = half_gradient(size, region, energies).transpose() * rows_of(system.F, size) * 2
    fall = x.transpose() * upper_matrix(region, energies) * x - v.transpose() * diagonal(taus) * v
    slack = -rise - fall * alpha - nonnegative_form(system, part, region)
    check_positive_definite(slack, "the barrier inequality fails")
