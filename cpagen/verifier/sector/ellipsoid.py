"""The ellipsoid x'Qx <= 1, which holds the region; with no region, the claim's box."""

from typing import Any

from flint import arb, arb_mat, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.expressions import whole_range
from cpagen.verifier.algebra.intervals import Interval, upper_root
from cpagen.verifier.common.equilibrium import as_ball
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import listed, number
from cpagen.verifier.sector.matrices import (
    check_positive_definite,
    inverse,
    rows_of,
    symmetric,
)
from cpagen.verifier.sector.signals import Form, Signals
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected

BEYOND = 1 + fmpq(1, 10**12)  # the ranges must hold a little outside the region too


class Ellipsoid:
    def __init__(self, Q: arb_mat) -> None:
        self.n, self.Q = Q.nrows(), symmetric(Q)
        check_positive_definite(self.Q, "Q is not positive definite")
        self.shape = inverse(self.Q)
        self.radii = [self.reach({k: Interval.of(1)}).hi for k in range(self.n)]

    def reach(self, form: Form) -> Interval:
        size = Interval.around(self.reach_along(rows_of([form], self.n))).hi
        return Interval(-size, size)

    def reach_along(self, c: arb_mat) -> arb:
        """A bound on |c x|, on the ellipsoid and a little beyond it: the root of c Q^-1 c'."""
        return arb(upper_root(Interval.around((c * self.shape * c.transpose())[0, 0]).hi) * BEYOND)

    def volume(self) -> float:
        half = arb(self.n) / 2
        volume = arb.pi() ** half / (half + 1).gamma() / self.Q.det().sqrt()
        return float(f"{min(float(volume.mid()), 1e300):.6g}")


class Box:
    """The domain, cut down by each constraint on a single state."""

    def __init__(self, signals: Signals) -> None:
        self.spans = [Interval(lo.lo, hi.hi) for lo, hi in signals.plant.ends]
        if features.has_constraints:
            for g, form in zip(signals.plant.constraints, signals.limits):
                for k, c in form.items() if len(form) == 1 else []:
                    if k < len(self.spans) and not c.lo <= 0 <= c.hi:
                        self.cut(k, -whole_range(signals.plant.at_rest(g)) / c, is_upper=c.lo > 0)

    def cut(self, k: int, end: Interval, is_upper: bool) -> None:
        """Rounded outwards, and never past the equilibrium."""
        old = self.spans[k]
        low, high = (old.lo, min(old.hi, end.hi)) if is_upper else (max(old.lo, end.lo), old.hi)
        self.spans[k] = Interval(min(low, fmpq(0)), max(high, fmpq(0)))

    def reach(self, form: Form) -> Interval:
        return sum((c * self.spans[k] for k, c in form.items()), Interval.of(0))


def check_ellipsoid_inside_domain(plant: Plant, region: Ellipsoid) -> None:
    """Its reach along each state is less than the distance to either end of the domain."""
    for x, radius, (lo, hi) in zip(plant.model.rates, region.radii, plant.ends):
        if not radius < min(-lo.hi, hi.lo):
            raise Rejected(f"the region is not strictly inside the domain of {x}")


def check_limits_are_kept(plant: Plant, system: LinearSystem, has_region: bool) -> None:
    """The constraints hold on a region. The guards, which keep jumps away, must hold strictly."""
    for k, (g, span) in enumerate(zip(plant.constraints + plant.guards, system.limits), start=1):
        highest = (span + whole_range(plant.at_rest(g))).hi if span else None
        if k > len(plant.constraints):
            if highest is None or not highest < 0:
                raise Rejected("the claim may reach a switch that the certificate says it avoids")
        elif has_region and (highest is None or not highest <= 0):
            raise Rejected(f"the region may break constraint {k}")


def check_ellipsoid_holds_inner(plant: Plant, Q: arb_mat, weights: Any) -> None:
    """x'Qx < 1 on the inner box.

    Each term |weight| (x - near)(far - x) is >= 0 on the box, and 1 - x'Qx exceeds their sum
    everywhere: M is the difference, as a form in (x, 1).
    """
    n = Q.nrows()
    M = arb_mat([[*row, arb(0)] for row in (-Q).tolist()] + [[arb(0)] * n + [arb(1)]])
    for k, (weight, ends) in enumerate(zip(listed(weights, "inner", n), plant.inner)):
        weight, (near, far) = abs(number(weight, "inner")), map(as_ball, ends)
        M[k, k] += weight
        M[k, n] -= weight * (near + far)
        M[n, n] += weight * near * far
    check_positive_definite(M, "the region may not hold the inner set")
