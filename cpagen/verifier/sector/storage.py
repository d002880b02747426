"""The storage function V = x'Px / 2 + the sum of weight times the integral of w dz."""

from typing import Any, NamedTuple

from flint import arb_mat, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import HALF
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import listed, number, positive
from cpagen.verifier.sector.ellipsoid import Box, Ellipsoid
from cpagen.verifier.sector.estimates import estimate_sector_bias
from cpagen.verifier.sector.facts import nonnegative_form, nonnegative_numbers
from cpagen.verifier.sector.functional import Functional
from cpagen.verifier.sector.matrices import (
    check_positive_definite,
    diagonal,
    entries,
    read_square,
    rows_of,
    symmetric,
)
from cpagen.verifier.sector.signals import Chord
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected


class Integral(NamedTuple):
    """One signal's part of V."""

    w: int
    chord: Chord
    span: Interval
    weight: fmpq


def read_integrals(system: LinearSystem, part: dict[str, Any]) -> list[Integral]:
    found, weights = [], listed(part.get("integrals"), "integrals", len(system.integrals))
    for (w, k, chord), value in zip(system.integrals, weights):
        if weight := number(value, "an integral's weight"):
            if not (span := system.ranges[k]):
                raise Rejected("an integral needs the range of its factor")
            found.append(Integral(w, chord, span, weight))
    return found


def quadratic_bounds(P: arb_mat, integrals: list[Integral]) -> tuple[arb_mat, arb_mat]:
    """x' lower x <= 2 V <= x' upper x, since each integral is between a z^2 / 2 and b z^2 / 2."""
    lower = upper = P
    for _, chord, span, weight in integrals:
        c = rows_of([chord.z], P.nrows())
        lower += c.transpose() * c * (span * weight).lo
        upper += c.transpose() * c * (span * weight).hi
    return lower, upper


def storage_rise(
    plant: Plant, system: LinearSystem, P: arb_mat, integrals: list[Integral]
) -> arb_mat:
    """V' as a form in xi; or in discrete time, what one step adds to V."""
    n, size = P.nrows(), system.size
    gradient, F = P * entries(range(n), size), rows_of(system.F, size)
    for w, chord, _, weight in integrals:
        gradient += rows_of([chord.z], n).transpose() * entries([w], size) * weight
    if features.has_steps:
        if plant.model.dt is not None:
            gradient += P * F * HALF
    return gradient.transpose() * F


def supply_form(plant: Plant, system: LinearSystem, part: dict[str, Any]) -> arb_mat:
    """Its integral from t = 0 is at most that of (gamma |u|^2 - |y|^2) / 2."""
    n, weights = len(plant.x), [positive(part, "gamma")] * len(plant.written.u)
    if features.has_memory:
        if plant.delayed_inputs:  # each has no greater norm than its source, which lends it weight
            loans = nonnegative_numbers(part.get("inputs"), "inputs", len(plant.delayed_inputs))
            for (source, _), loan in zip(plant.delayed_inputs, loans):
                weights[source] -= loan
            weights += loans
    u, H = entries(range(n, n + len(weights)), system.size), rows_of(system.H, system.size)
    return (u.transpose() * diagonal(weights) * u - H.transpose() * H) * HALF


def leftover_form(system: LinearSystem, part: dict[str, Any], Q: arb_mat) -> arb_mat:
    """The sum of weight (size^2 g^2 - w^2) over the leftovers w, where g^2 is x'Qx plus the squares
    of the other variables as shares of their bounds.

    It is never negative in the region, since each size is homogeneous. See "Expanding about rest"
    in sector-proofs.md.
    """
    weights = nonnegative_numbers(part.get("leftovers"), "leftovers", len(system.leftovers))
    x, others = entries(range(Q.nrows()), system.size), entries(system.gauge, system.size)
    shares = diagonal([bound**-2 for bound in system.gauge.values()])
    gauge = x.transpose() * Q * x + others.transpose() * shares * others
    w = entries([leftover.w for leftover in system.leftovers], system.size)
    total = sum(weight * leftover.size**2 for weight, leftover in zip(weights, system.leftovers))
    return gauge * total - w.transpose() * diagonal(weights) * w


def check_storage(
    plant: Plant,
    system: LinearSystem,
    part: dict[str, Any],
    region: Ellipsoid | Box,
    starts: Ellipsoid | Box,
) -> float:
    """V >= 0, and V' < (gamma |u|^2 - |y|^2) / 2 wherever the ranges hold, except at rest.

    Returns an estimate of the bias over the starts. See "Gain" in sector-proofs.md.
    """
    P = symmetric(read_square(part.get("P"), "P", len(plant.x)))
    integrals = read_integrals(system, part)
    lower, upper = quadratic_bounds(P, integrals)
    check_positive_definite(lower, "V may be negative")
    slack = supply_form(plant, system, part) - storage_rise(plant, system, P, integrals)
    slack -= nonnegative_form(system, part, region)
    if system.leftovers and isinstance(region, Ellipsoid):
        slack -= leftover_form(system, part, region.Q)
    chords = [(integral.weight, integral.chord) for integral in integrals]
    if features.has_memory:
        if system.history:  # V has half of the functional
            functional = Functional(system.history, part, fmpq(0))
            functional.check_nonnegative()
            functional.check_rate_below(slack * 2, "the storage inequality fails")
            start = functional.start()
            return estimate_sector_bias(P + start, upper + start, chords, starts)
    check_positive_definite(slack, "the storage inequality fails")
    return estimate_sector_bias(P, upper, chords, starts)
