"""The peer: sums of squares, by Drake and Clarabel. Its results are not verified."""

import math
import time
from itertools import product
from typing import Any

import numpy as np
import sympy as sp
from pydrake.solvers import ClarabelSolver, MathematicalProgram
from pydrake.symbolic import Expression, Monomial, Polynomial, Variable, Variables
from pydrake.systems.analysis import RegionOfAttraction, RegionOfAttractionOptions
from pydrake.systems.primitives import SymbolicVectorSystem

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


def region_of_attraction(model: str) -> Figures:
    """Drake's own function: the largest level set of the linearisation's Lyapunov function."""
    system, started = source(model), time.perf_counter()
    x = np.array([Variable(str(state)) for state in system.states])
    rates = sp.lambdify(system.states, system._dynamics, "math")(*x)
    loop, options = SymbolicVectorSystem(state=x, dynamics=rates), RegionOfAttractionOptions()
    options.solver_id = ClarabelSolver.id()
    V = RegionOfAttraction(loop, loop.CreateDefaultContext(), options)
    seconds, z = time.perf_counter() - started, list(V.GetVariables())
    hessian = [[V.Differentiate(a).Differentiate(b).Evaluate() for b in z] for a in z]
    ball = math.pi ** (len(z) / 2) / math.gamma(len(z) / 2 + 1)
    return {"volume": ball / math.sqrt(np.linalg.det(np.array(hessian) / 2)), "seconds": seconds}
