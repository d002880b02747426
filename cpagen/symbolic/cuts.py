"""The rational hyperplanes along which the solver cuts its meshes."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

import sympy as sp

from cpagen.symbolic.select import branches_of
from cpagen.symbolic.switching import affine_coefficients

Plane = list[sp.Expr]  # [a_1, ..., a_n, b] for a . x + b = 0


def rational(value: sp.Expr, up: bool, digits: int = 15) -> sp.Rational:
    """The value itself, or a decimal beside it if it is irrational."""
    if value.is_Rational:
        return value
    context = Context(prec=digits, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return sp.Rational(*context.plus(Decimal(str(value.evalf(60)))).as_integer_ratio())


def is_rational(plane: Plane | None) -> bool:
    return plane is not None and all(a.is_Rational for a in plane)


def mesh_cuts(
    planes: list[Plane], constraints: list[sp.Expr], states: list[sp.Symbol]
) -> list[Plane]:
    wanted = list(planes)
    for plane in planes:
        if not is_rational(plane):
            # A simplex may straddle this plane, so keep it from the next one and from the origin.
            offsets = [other[-1] for other in planes if other[:-1] == plane[:-1]] + [sp.S.Zero]
            for side in (
                [b for b in offsets if b < plane[-1]],
                [b for b in offsets if b > plane[-1]],
            ):
                if side:
                    nearest = min(side, key=lambda b: abs(b - plane[-1]))
                    wanted.append([*plane[:-1], (nearest + plane[-1]) / 2])
    for branch in (branch for g in constraints for branch in branches_of(g)):
        coefficients = affine_coefficients(branch, states)
        if coefficients and any(coefficients[:-1]):
            if not is_rational(coefficients):  # err towards the admissible side
                coefficients[-1] *= 1 - sp.Rational(1, 10**6)
                coefficients = [rational(a, up=True, digits=9) for a in coefficients]
            wanted.append(coefficients)
    cuts = (tuple(rational(a, up=True, digits=9) for a in plane) for plane in wanted)
    return [list(cut) for cut in dict.fromkeys(cuts)]
