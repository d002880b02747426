"""A step's deviation from rest: a polynomial in z = Lx and u, plus a linear form in extras.

An extra is a kink's signal, or something that was cut off. Every size below is homogeneous: if x
is within s times the ellipsoid and u within s times its bound, for s <= 1, the quantity is within
s times its size. That holds for the variables, and sums, products and remainders keep it.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from flint import arb, fmpq

from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Expr, Values
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.equilibrium import as_ball
from cpagen.verifier.sector.signals import T

Monomial = tuple[int, ...]  # its variables, in order, each as often as its power
REMAINDER_PIECES = 8


class Deviation(NamedTuple):
    terms: dict[Monomial, arb]
    extras: dict[int, arb]


def weighted_sum(parts: Iterable[tuple[Deviation, arb]]) -> Deviation:
    """Like terms cancel here."""
    found = Deviation(defaultdict(arb), defaultdict(arb))
    for part, weight in (pair for pair in parts if not pair[1].is_zero()):
        for monomial, coefficient in part.terms.items():
            found.terms[monomial] += coefficient * weight
        for extra, coefficient in part.extras.items():
            found.extras[extra] += coefficient * weight
    return found


def cut_product(a: Deviation, b: Deviation, degree: int) -> dict[Monomial, arb]:
    """The product of the two polynomials, up to that degree."""
    found: dict[Monomial, arb] = defaultdict(arb)
    up_to = [[pair for pair in b.terms.items() if len(pair[0]) <= k] for k in range(degree)]
    for first, c in a.terms.items():
        for second, d in up_to[degree - len(first)]:
            found[tuple(sorted(first + second))] += c * d
    return found


def size_of_cut(a: list[arb], b: list[arb]) -> arb:
    """Of all that `cut_product` leaves out. Each list has the sizes by degree, then the extras'."""
    degree = len(a) - 1
    pairs = ((p, q) for p in range(degree + 1) for q in range(degree + 1))
    return sum((a[p] * b[q] for p, q in pairs if p + q + 2 > degree), arb(0))


def derivatives(shape: Expr, count: int) -> list[Expr]:
    found = [shape]
    for _ in range(count):
        found.append(derivative(found[-1], T))
    return found


def taylor_coefficients(shape: Expr, rest: Interval, degree: int) -> list[arb]:
    """Of t, t^2 and so on, in shape(rest + t)."""
    at, slopes = Values({T: rest}), derivatives(shape, degree)
    return [as_ball(at[slopes[k]]) / math.factorial(k) for k in range(1, degree + 1)]


def size_of_remainder(shape: Expr, rest: Interval, reach: fmpq, degree: int) -> arb:
    """For |t| <= reach. Taylor's remainder is the integral of f(rest + s) (t - s)^d / d!, where f
    is the next derivative. Its bound is convex in |t| and 0 at 0, and so homogeneous."""
    highest, sides = derivatives(shape, degree + 1)[-1], []
    for end in (reach, -reach):
        total = fmpq(0)
        for k in range(REMAINDER_PIECES):
            near, far = fmpq(k, REMAINDER_PIECES), fmpq(k + 1, REMAINDER_PIECES)
            on_piece = Values({T: rest + Interval(near, far) * end})
            on_piece[shape]  # the function itself must be smooth, whatever its derivative is
            weight = (1 - near) ** (degree + 1) - (1 - far) ** (degree + 1)
            total += on_piece[highest].magnitude() * weight
        sides.append(total)
    return arb(max(sides)) * arb(reach) ** (degree + 1) / math.factorial(degree + 1)
