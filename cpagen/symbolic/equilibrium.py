"""Making f, G and h vanish at the origin in a form that the verifier can prove."""

from collections.abc import Iterator

import numpy as np
import sympy as sp
from scipy.optimize import least_squares

from cpagen.errors import ModelError
from cpagen.symbolic.evaluation import evaluate
from cpagen.symbolic.select import restrict
from cpagen.symbolic.switching import Switching
from cpagen.symbolic.written import Written
from cpagen.verifier.formulas import Formula

_ROUNDING = 1e-14  # a residual below this share of the terms' size is put down to floats


class Centring:
    """Subtracts values at the origin.

    An irrational value is kept as an offset: a symbol that stands for the same expression with
    every state at 0. The verifier then sees sin(pi/6) - sin(pi/6), which needs no trigonometry.
    """

    def __init__(self, switching: Switching) -> None:
        self.states, self.signs = switching.states, switching.signs_at_origin()
        self.offsets: dict[sp.Symbol, sp.Expr] = {}

    def value(self, expr: sp.Expr) -> sp.Expr:
        value = restrict(expr, self.signs).xreplace(dict.fromkeys(self.states, sp.S.Zero))
        if not value.is_Rational and abs(value.evalf(30, maxn=200)) < 1e-100:
            return sp.simplify(value)
        return value

    def _is_plain(self, expr: sp.Expr) -> bool:
        """Whether the verifier's algebra gives a rational number at the origin."""
        found = evaluate(
            restrict(expr, self.signs), self.states, [Formula.of(0)] * len(self.states)
        )
        return not any(monomial for monomial, _ in found.terms)

    def centred(self, expr: sp.Expr) -> sp.Expr:
        if self._is_plain(expr):
            return expr - self.value(expr)
        terms = [term for term in sp.Add.make_args(expr) if not term.is_number]
        plain = sp.Add(*(term for term in terms if self._is_plain(term)))
        opaque = sp.Add(*terms) - plain
        if opaque == 0:
            return plain - self.value(plain)
        offset = sp.Symbol(f"zz_offset_{len(self.offsets):02}", real=True)
        self.offsets[offset] = restrict(opaque, self.signs)
        return plain - self.value(plain) + opaque - offset


def _sizes(expr: sp.Expr, written: Written) -> Iterator[float]:
    """Of each term, at the equilibrium and halfway to each face of the domain."""
    rest = dict(zip(written.states, written.equilibrium))
    points = [rest]
    for x, ends in zip(written.states, written.domain):
        points += [rest | {x: (rest[x] + end) / 2} for end in ends]
    for term in sp.Add.make_args(expr):
        yield from (abs(complex(term.xreplace(point))) for point in points)
    for x in written.states:  # rounding the equilibrium itself moves f by about x * df/dx
        nudged = expr.xreplace(rest | {x: rest[x] * (1 + sp.Rational(1, 10**12))})
        yield abs(complex(nudged - expr.xreplace(rest))) * 1e12


def is_rounding(residual: sp.Expr, expr: sp.Expr, written: Written) -> bool:
    if residual == 0:
        return True
    threshold = _ROUNDING if written.has_floats else 1e-100
    return abs(complex(residual)) <= threshold * max(_sizes(expr, written))


def _nearby_equilibrium(written: Written) -> str:
    rates = sp.lambdify(written.states, written.f, "numpy")
    start, (low, high) = np.array(written.equilibrium, float), np.array(written.domain, float).T
    width = high - low
    with np.errstate(all="ignore"):
        corners = [start + step * (end - start) for end in (low, high) for step in np.eye(len(low))]
        size = np.abs([rates(*x) for x in corners]).max(axis=0) + 1e-300
        found = least_squares(
            lambda z: np.array(rates(*(start + z * width)), float) / size,
            np.zeros(len(low)),
            bounds=((low - start) / width, (high - start) / width),
            method="dogbox",
            xtol=3e-16,
            ftol=None,
            gtol=None,
        )
    if not np.abs(found.fun).max() < 1e-12:
        return "No equilibrium was found near it in the domain; check the equations."
    point = start + np.where(np.abs(found.x) < 1e-15, 0, found.x) * width
    pairs = ", ".join(f"{name}: {float(x)!r}" for name, x in zip(written.labels, point))
    return f"The nearby equilibrium is equilibrium={{{pairs}}}."


def check_residuals(residuals: list[sp.Expr], written: Written) -> None:
    for name, residual, rate in zip(written.labels, residuals, written.f):
        if not is_rounding(residual, rate, written):
            raise ModelError(
                f"f does not vanish at the equilibrium ({written.place(written.equilibrium)}): "
                f"{name}' = {float(residual):.6g} there. {_nearby_equilibrium(written)}"
            )
