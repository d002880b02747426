"""The peer: a sum-of-squares bound on the gain, by Drake and Clarabel. It is not verified."""

import math
import time
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from pydrake.solvers import ClarabelSolver, MathematicalProgram
from pydrake.symbolic import Expression, Monomial, Polynomial, Variables

from benchmarks.measure import Figures, source


def sum_of_squares(model: str, degree: int) -> Figures:
    """V has the given degree; there is one multiplier for each state's range."""
    system, started = source(model), time.perf_counter()
    program = MathematicalProgram()
    x, (u,) = program.NewIndeterminates(len(system.states), "x"), program.NewIndeterminates(1, "u")
    unknowns = Variables([*x, u])

    def polynomial(expr: sp.Expr) -> Any:
        terms = sp.Poly(expr, *system.states).terms()
        return Polynomial({Monomial(x, powers): Expression(float(c)) for powers, c in terms})

    def basis(most: int, with_input: bool) -> Any:
        """No constant term, and at most linear in u: a full basis would slow the peer unfairly."""
        powers = product(*[range(most + 1)] * len(x), range(1 + with_input))
        return np.array([Monomial([*x, u], p) for p in powers if 0 < sum(p) <= most])

    V = program.NewSosPolynomial(basis(degree // 2, False))[0]
    (gamma,) = program.NewContinuousVariables(1, "gamma")
    slack = Polynomial(gamma * u**2 / 2, unknowns) - polynomial(sum(y**2 for y in system.h) / 2)
    for state, rate, row in zip(x, system.f, system.G):
        slack -= V.Differentiate(state) * (polynomial(rate) + polynomial(row[0]) * Polynomial(u))
    half = math.ceil(slack.TotalDegree() / 2)
    for state, (low, high) in system.domain.items():
        multiplier = (
            program.NewSosPolynomial(basis(half - 1, True))[0] if half > 1 else Polynomial()
        )
        slack -= multiplier * polynomial((state - low) * (high - state))
    program.AddSosConstraint(slack, basis(half, True))
    program.AddLinearCost(gamma)
    result = ClarabelSolver().Solve(program)
    gain = math.sqrt(result.GetSolution(gamma)) if result.is_success() else math.nan
    return {"gain": gain, "seconds": time.perf_counter() - started}
