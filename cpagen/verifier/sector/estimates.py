"""Estimates of the bias and of the region's volume. They are no part of the proof."""

import random
from typing import Any

from flint import arb, arb_mat, fmpq

from cpagen.verifier.algebra.expressions import Values
from cpagen.verifier.algebra.intervals import Interval, rounded_down
from cpagen.verifier.sector.ellipsoid import Box, Ellipsoid
from cpagen.verifier.sector.matrices import rough_root
from cpagen.verifier.sector.signals import Chord, T


def twice_integral(chord: Chord, z: fmpq) -> fmpq:
    """Of the signal over its argument, by Simpson's rule."""
    points = (chord.rest.range + Interval.of(z * k / 2) for k in range(3))
    start, middle, end = (Values({T: point})[chord.shape].lo for point in points)
    return z * ((4 * middle + end - 5 * start) / 3 - chord.slope * z)


def argument_at(chord: Chord, x: arb_mat) -> fmpq:
    return sum((c.lo * x[k, 0].mid().fmpq() for k, c in chord.z.items()), fmpq(0))


def estimate_sector_volume(region: Ellipsoid, energies: list[Any]) -> float:
    """Along each of some rays, the region ends about where W, if it were quadratic, would be 1."""
    if not energies:
        return region.volume()
    draw, n, shares = random.Random(0).gauss, region.n, []
    root = arb_mat([row + [0] * (n - len(row)) for row in rough_root(region.shape)])
    for _ in range(10 + 300 // len(energies)):
        ray = arb_mat([[draw(0, 1)] for _ in range(n)])
        x, W = root * ray * (1 / (ray.transpose() * ray)[0, 0].sqrt()), fmpq(1)
        for _, chord, span, up, down in energies:
            z = rounded_down(argument_at(chord, x), 53)
            W += (up - down) * twice_integral(chord, z) + (down * span.hi - up * span.lo) * z**2
        shares.append(max(float(arb(W)), 1) ** (-n / 2))
    return float(f"{region.volume() * sum(shares) / len(shares):.6g}")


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
    twice += sum(
        weight * twice_integral(chord, argument_at(chord, x)) for weight, chord in integrals
    )
    return float(f"{min(float(arb(abs(twice)).sqrt().mid()), 1e300):.3g}")
