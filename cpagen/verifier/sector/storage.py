"""The storage function V = x'Px / 2 + the sum of weight times the integral of w dz."""

from typing import Any

from flint import arb_mat, fmpq

from cpagen.verifier.common.reading import listed, number, positive
from cpagen.verifier.sector.ellipsoid import Box, Ellipsoid
from cpagen.verifier.sector.estimates import estimate_sector_bias
from cpagen.verifier.sector.facts import entries, nonnegative_form, nonnegative_numbers
from cpagen.verifier.sector.matrices import (
    check_positive_definite,
    diagonal,
    read_square,
    rows_of,
    symmetric,
)
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected


def leftover_form(system: LinearSystem, part: dict[str, Any], Q: arb_mat, m: int) -> arb_mat:
    """The sum of weight (size^2 (x'Qx + |u|^2 / input_size^2) - w^2), which is never negative
    in the region, since each leftover's size is homogeneous."""
    n, size = Q.nrows(), system.size
    weights = nonnegative_numbers(part.get("leftovers"), "leftovers", len(system.leftovers))
    x, u = entries(range(n), size), entries(range(n, n + m), size)
    w = entries([leftover.w for leftover in system.leftovers], size)
    gauge = x.transpose() * Q * x + u.transpose() * u * system.input_size**-2
    total = sum(weight * leftover.size**2 for weight, leftover in zip(weights, system.leftovers))
    return gauge * total - w.transpose() * diagonal(weights) * w


def check_storage(
    system: LinearSystem, part: dict[str, Any], region: Ellipsoid | Box, m: int
) -> float:
    """V >= 0, and V' <= (gamma |u|^2 - |y|^2) / 2. Returns an estimate of the bias."""
    n, size, gamma = len(system.F), system.size, positive(part, "gamma")
    P = lower = upper = symmetric(read_square(part.get("P"), "P", n))
    gradient, used = P * entries(range(n), size), []
    weights = listed(part.get("integrals"), "integrals", len(system.integrals))
    for (w, k, chord), value in zip(system.integrals, weights):
        if weight := number(value, "an integral's weight"):
            if not (span := system.ranges[k]):
                raise Rejected("an integral needs the range of its factor")
            c = rows_of([chord.z], n)
            gradient += c.transpose() * entries([w], size) * weight
            lower += c.transpose() * c * (span * weight).lo
            upper += c.transpose() * c * (span * weight).hi
            used.append((weight, chord))
    check_positive_definite(lower, "V may be negative")
    F, H, u = rows_of(system.F, size), rows_of(system.H, size), entries(range(n, n + m), size)
    supply = (u.transpose() * u * gamma - H.transpose() * H) * fmpq(1, 2)
    slack = supply - gradient.transpose() * F - nonnegative_form(system, part, region)
    if system.leftovers and isinstance(region, Ellipsoid):
        slack -= leftover_form(system, part, region.Q, m)
    check_positive_definite(slack, "the storage inequality fails")
    return estimate_sector_bias(P, upper, used, region)
