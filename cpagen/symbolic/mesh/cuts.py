"""The rational hyperplanes along which the solver cuts its meshes."""

from decimal import ROUND_DOWN
from fractions import Fraction
from typing import NamedTuple

from flint import fmpq

from cpagen.symbolic.text import as_fraction
from cpagen.verifier.algebra.calculus import derivative, substituted
from cpagen.verifier.algebra.expressions import ZERO, Expr
from cpagen.verifier.algebra.identities import expanded
from cpagen.verifier.verdicts import rounded

SLIVER = fmpq(1, 10**16)  # of the domain; the verifier absorbs what lies between plane and cut
CLEARANCE = fmpq(1, 10**6)  # of the domain, between a constraint and a cut that cannot follow it


class Plane(NamedTuple):
    """a . x + b = 0, scaled by a positive number so that the first slope is 1 or -1."""

    slopes: tuple[Expr, ...]
    offset: Expr
    extent: fmpq  # of a . x over the domain

    @staticmethod
    def of(g: Expr, states: list[Expr]) -> "Plane | None":
        slopes = [expanded(derivative(g, x)) for x in states]
        lead = next((slope * slope.sign() for slope in slopes if slope.sign()), None)
        if lead is None or any(slope.free for slope in slopes):
            return None
        offset = substituted([g], dict.fromkeys(states, ZERO))[0]
        *slopes, offset = (expanded(value / lead) for value in [*slopes, offset])
        sizes = (a.range.magnitude() * x.range.magnitude() for a, x in zip(slopes, states))
        return Plane(tuple(slopes), offset, sum(sizes, fmpq(0)))

    @property
    def is_exact(self) -> bool:
        return all(value.rational is not None for value in (*self.slopes, self.offset))

    def cut(self, inwards: fmpq) -> tuple[Fraction, ...]:
        """Itself if it is rational; or else moved towards the origin by a share of the domain."""
        if self.is_exact:
            return tuple(as_fraction(a.range.lo) for a in (*self.slopes, self.offset))
        digits = len(str(inwards.q)) + 1
        offset = self.offset.range.middle() - self.offset.sign() * inwards * self.extent
        values = [*(slope.range.middle() for slope in self.slopes), offset]
        return tuple(Fraction(rounded(value, ROUND_DOWN, digits)) for value in values)
