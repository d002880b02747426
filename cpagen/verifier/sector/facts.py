"""Quadratic forms in xi that are never negative where the ranges hold. See "Facts" in
sector-proofs.md.
"""

from typing import Any

from flint import arb_mat, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Values, whole_range
from cpagen.verifier.algebra.intervals import Interval, hull
from cpagen.verifier.common.reading import indexes, listed, number, positive, section
from cpagen.verifier.sector.ellipsoid import Box, Ellipsoid
from cpagen.verifier.sector.matrices import check_positive_definite, entries, read_square, rows_of
from cpagen.verifier.sector.ranges import check_within
from cpagen.verifier.sector.signals import Chord, T
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected


def nonnegative_numbers(value: Any, what: str, count: int) -> list[fmpq]:
    found = [number(entry, what) for entry in listed(value, what, count)]
    if not all(entry >= 0 for entry in found):
        raise Rejected(f"{what} must not be negative")
    return found


def sector_form(system: LinearSystem, part: dict[str, Any]) -> arb_mat:
    """The sum over the factors of (w - a z)' S (b z - w), for multipliers S > 0.

    As w = delta z, each is (delta - a)(b - delta) z'Sz, which is not negative for delta in [a, b].
    """
    size, lefts, rights = system.size, [], []
    given = listed(part.get("multipliers"), "multipliers", len(system.factors))
    for k, (factor, span, value) in enumerate(zip(system.factors, system.ranges, given)):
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


def check_is_dead_zone(chord: Chord, z: Interval, limit: fmpq, slope: fmpq) -> None:
    """As a function of z, w is level up to the limit, and its slope is between 0 and `slope`."""
    rest, rise = whole_range(chord.rest), derivative(chord.shape, T)
    level = Values({T: rest + Interval(-limit, limit)})[rise] - chord.slope
    check_within(level, Interval.of(0), "a saturation's slope within its limit")
    beyond = Values({T: rest + z})[rise] - chord.slope
    check_within(beyond, hull(map(Interval.of, (0, slope))), "a saturation's slope")


def saturation_form(system: LinearSystem, entry: Any, region: Ellipsoid | Box) -> arb_mat:
    """weight w (slope (z - g) - w), for a dead zone w of z and a form g within its limit.

    Where w is not 0, z is past the limit, so w lies between 0 and slope (z - g).
    """
    entry, n = section(entry, "a saturation"), len(system.F)
    [k] = indexes([entry.get("factor")], "a saturation's factor", len(system.factors))
    chord, (w, z), span = system.factors[k].delta, (system.factors[k].pairs or [(0, {})])[0], None
    if isinstance(chord, Chord) and w < system.size and system.ranges[k]:
        span = system.argument_range(k)  # its range shows that the chord's function has a value
    if not span:
        raise Rejected(f"factor {k} cannot be a saturation")
    limit, slope = positive(entry, "limit"), number(entry.get("slope"), "slope")
    check_is_dead_zone(chord, span, limit, slope)  # type: ignore[arg-type]
    g = {q: Interval.of(number(c, "g")) for q, c in enumerate(listed(entry.get("g"), "g", n))}
    check_within(region.reach(g), Interval(-limit, limit), "a saturation's g")
    own, gap = entries([w], system.size), rows_of([z], system.size) - rows_of([g], system.size)
    return own.transpose() * (gap * slope - own) * positive(entry, "weight")


def nonnegative_form(
    system: LinearSystem, part: dict[str, Any], region: Ellipsoid | Box
) -> arb_mat:
    """N(xi), which an inequality may subtract from its slack."""
    form = sector_form(system, part)
    if features.has_switches:
        for entry in listed(part.get("saturations", []), "saturations"):
            form += saturation_form(system, entry, region)
    return form
