"""An estimate of the largest sqrt(2 V) where the claim holds. It is no part of the proof."""

from flint import arb, arb_mat, fmpq

from cpagen.verifier.algebra.expressions import Values
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.sector.ellipsoid import Box, Ellipsoid
from cpagen.verifier.sector.signals import Chord, T


def estimate_sector_bias(
    P: arb_mat, upper: arb_mat, integrals: list[tuple[fmpq, Chord]], region: Ellipsoid | Box
) -> float:
    """V at the peak of x' upper x, found by stepping to the edge along the gradient."""
    x = arb_mat([[fmpq(k % 3 + 7, 7)] for k in range(P.nrows())])
    for _ in range(40):
        slopes = (upper * x).mid()
        if isinstance(region, Ellipsoid):
            x = region.shape * slopes
            x = (x * (1 / (slopes.transpose() * x)[0, 0].sqrt())).mid()
        else:
            x = arb_mat([[s.hi if d > 0 else s.lo] for d, s in zip(slopes.entries(), region.spans)])
    twice = (x.transpose() * P * x)[0, 0].mid().fmpq()
    for weight, chord in integrals:  # by Simpson's rule
        z = sum((c.lo * x[k, 0].mid().fmpq() for k, c in chord.z.items()), fmpq(0))
        points = (chord.rest.range + Interval.of(z * k / 2) for k in range(3))
        start, middle, end = (Values({T: point})[chord.shape].lo for point in points)
        twice += weight * z * ((4 * middle + end - 5 * start) / 3 - chord.slope * z)
    return float(f"{min(float(arb(abs(twice)).sqrt().mid()), 1e300):.3g}")
