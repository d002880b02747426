"""From the user's guess to an equilibrium that the verifier can prove."""

import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Context, Decimal

import numpy as np
from flint import fmpq

from cpagen.errors import ModelError
from cpagen.symbolic.floats import approximately, as_float
from cpagen.symbolic.newton import PRECISE, Newton
from cpagen.symbolic.text import Writer, as_fraction
from cpagen.verifier.algebra.calculus import derivative, substituted
from cpagen.verifier.algebra.continuity import on_seam
from cpagen.verifier.algebra.expressions import Expr, Values
from cpagen.verifier.algebra.identities import is_affine, is_zero
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.algebra.switches import Signs, branches
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.verdicts import Rejected

Point = tuple[dict[str, str], dict[str, str]]  # the verifier's `equilibrium` and `roots`
_SAME, _NEAR = fmpq(1, 10**36), fmpq(1, 10**11)  # of the domain
_CLEAR = 3  # of several equilibria, the one meant is this many times nearer than any other
_FAR = 0.2  # of the domain; a guess as far off as this singles none out


def _width(x: Expr) -> fmpq:
    return x.range.hi - x.range.lo


def _decimal(value: fmpq, resolution: fmpq) -> str:
    digits = max(round(math.log10(as_float(abs(value) / resolution + 1))), 1)
    return str(Context(prec=digits).divide(int(value.p), int(value.q))).lower()


class Finder:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.model, self.x = equations, equations.model, equations.x
        self.guess = [equations.names.constant(text) for text in self.model.guess.values()]
        self.nominal = {p: Expr.of(p.range.middle()) for p in equations.p}
        self.rates = substituted(equations.at(equations.rates, self.x), self.nominal)
        self.writer = Writer(dict(zip(self.x, self.model.rates)))

    def proved(self, point: Point, may_remove: bool = False) -> Plant | None:
        with suppress(Rejected):
            plant = Plant(self.equations, *point)
            return plant if may_remove or not plant.removed else None
        return None

    def place(self, point: np.ndarray) -> str:
        tidy = np.where(np.abs(point) < [1e-12 * as_float(_width(x)) for x in self.x], 0, point)
        names = (self.model.labels.get(name, name) for name in self.model.rates)
        return ", ".join(f"{name} = {value:.6g}" for name, value in zip(names, tidy))

    def meant(self, newton: Newton) -> np.ndarray:
        guess = np.array([approximately(value) for value in self.guess])
        for point in newton.settle(guess[None]):
            if newton.distance(point, guess) < 1e-7 and self.is_inside(newton, point):
                return point
        everywhere = newton.search(guess)
        found = [point for point in everywhere if self.is_inside(newton, point)]
        if not found:
            outside = [*everywhere, *newton.settle(guess[None], reach=1e3)][:1]
            hints = (f" {self.place(p)} is not strictly inside the domain." for p in outside)
            raise ModelError(
                f"No equilibrium was found in the domain.{''.join(hints)} Widen the domain, give "
                "`equilibrium` a nearer guess or the inputs' operating values, or check the "
                "equations."
            )
        first, *others = (newton.distance(point, guess) for point in found)
        if others and (first > _FAR or _CLEAR * first > others[0]):
            poles = np.linalg.eigvals(np.nan_to_num(newton.jacobians(np.array(found[:8]))))
            kinds = np.where(poles.real.max(axis=1) < 0, "stable", "not stable")
            listed = [f"  {self.place(point)} ({kind})" for point, kind in zip(found, kinds)]
            raise ModelError(
                f"The guess {self.place(guess)} is not an equilibrium, and the domain holds "
                "several. Set `equilibrium` near the one that you mean:\n"
                + "\n".join(listed + ["  and more"] * (len(found) > 8))
            )
        return found[0]

    @staticmethod
    def is_inside(newton: Newton, point: np.ndarray) -> bool:
        return bool(
            (np.minimum(point - newton.lo, newton.hi - point) > 1e-12 * newton.widths).all()
        )

    def kinks_near(self, values: list[fmpq]) -> dict[Expr, fmpq]:
        """The switching planes within rounding of the point, each with its distance."""
        at, near = Values(zip(self.x, map(Interval.of, values))), {}

        def side(g: Expr, _: Signs) -> list[int]:
            if g.free and is_affine(g) and at[g].magnitude() < _NEAR * g.range.magnitude():
                near[g] = at[g].magnitude() / g.range.magnitude()
            return [-1 if at[g].hi < 0 else 1]

        exprs = self.equations.rates + self.equations.outputs + self.equations.constraints
        with suppress(Rejected):
            list(branches(tuple(substituted(self.equations.at(exprs, self.x), self.nominal)), side))
        return near

    def closed_forms(self, values: list[fmpq]) -> list[Expr]:
        """x - c for each state that seems to equal its guess or a plain number c."""
        found = []
        for x, value, guess in zip(self.x, values, self.guess):
            short = Decimal(repr(as_float(value))), as_fraction(value).limit_denominator(10**9)
            plain = [Expr.of(fmpq(*number.as_integer_ratio())) for number in short[::-1]]
            equal = (c for c in [guess, *plain] if abs(c.range.lo - value) < _SAME * _width(x))
            found += [x - c for c in equal][:1]
        return found

    def pinned(self, zeros: list[Expr], values: list[fmpq]) -> Point:
        """The point with those relations exact. The states that remain free are the roots."""
        point = [on_seam(x, zeros) for x in self.x]
        free = frozenset[Expr]().union(*(value.free for value in point))
        named = zip(self.model.rates, self.x, values)
        roots = {name: _decimal(v, PRECISE * _width(x)) for name, x, v in named if x in free}
        return dict(zip(self.model.rates, map(self.writer.text, point))), roots

    def without_roots(self, point: Point) -> Point:
        names = self.equations.names
        values = {names[name]: names.read(text) for name, text in point[1].items()}
        fixed = substituted([names.read(text) for text in point[0].values()], values)
        return dict(zip(point[0], map(self.writer.text, fixed))), {}

    def candidates(self, values: list[fmpq]) -> Iterator[tuple[Point, bool]]:
        """In order of preference, each with whether it may need a constant removed."""
        kinks = self.kinks_near(values)
        through = [g for g, distance in kinks.items() if distance < _SAME]
        true = [
            (self.pinned(zeros, values), False)
            for zeros in (self.closed_forms(values) + through, through)
        ]
        # No mesh fits between an equilibrium and a kink that misses it only by rounding.
        yield from true if len(through) == len(kinks) else []
        if all(map(is_zero, substituted(list(kinks), dict(zip(self.x, self.guess))))):
            yield (self.model.guess, {}), True
        yield self.without_roots(self.pinned(list(kinks), values)), True
        yield from true
        yield self.pinned([], values), False

    def check_stays(self, values: list[fmpq]) -> None:
        rates = self.equations.at(self.equations.rates, self.x)
        for p in self.equations.p:
            name = self.equations.spelling[self.equations.names.past.origins.get(p, [p])[0]]
            for value in (p.range.lo, p.range.hi, (2 * p.range.lo + 5 * p.range.hi) / 7):
                at = Values(zip(self.x, map(Interval.of, values)))
                at |= {
                    q: Interval.of(value) if q is p else c.range for q, c in self.nominal.items()
                }
                with suppress(Rejected):
                    for rate in rates:
                        size = sum(at[derivative(rate, x)].magnitude() * _width(x) for x in self.x)
                        if at[rate].magnitude() > size * _SAME * 10**6:
                            raise ModelError(
                                f"The uncertain parameter {self.model.labels.get(name, name)} "
                                "moves the equilibrium. Make it an input instead: list it in "
                                "`inputs`, with its usual value in `equilibrium`."
                            )

    def find(self) -> tuple[Point, Plant]:
        as_guessed: Point = (self.model.guess, {})
        if plant := self.proved(as_guessed):
            return as_guessed, plant
        for name, x, guess in zip(self.model.rates, self.x, self.guess):
            if guess.rational != 0 and not x.range.lo <= guess.range.lo <= x.range.hi:
                raise ModelError(
                    f"The equilibrium {self.model.labels.get(name, name)} = "
                    f"{approximately(guess):.6g} is not strictly inside the domain "
                    f"({as_float(x.range.lo):.6g}, {as_float(x.range.hi):.6g}). Widen the domain, "
                    "or set equilibrium."
                )
        newton = Newton(self.rates, self.x)
        try:
            start = self.meant(newton)
        except ModelError:
            if plant := self.proved(as_guessed, may_remove=True):
                return as_guessed, plant
            raise
        values = newton.polish(start)
        self.check_stays(values)
        for point, may_remove in [*self.candidates(values), (as_guessed, True)]:
            if plant := self.proved(point, may_remove):
                return point, plant
        raise ModelError(
            f"There seems to be an equilibrium at {self.place(start)}, but it cannot be proved: "
            "the Jacobian is singular there, or the model is not smooth. Give it exactly in "
            "`equilibrium`, with sp.Rational or sp.pi."
        )
