"""Random models that are smooth and exponentially stable at their equilibrium."""

import numpy as np
import sympy as sp

from cpagen import Model


def _term(random, variables):
    """Its value and its slope are both zero at the origin."""

    def mix():
        chosen = random.choice(len(variables), min(2, len(variables)), replace=False)
        return (
            sum(round(random.normal(), 2) * variables[k] for k in chosen)
            + variables[chosen[0]] / 1000
        )

    a, b = mix(), mix()
    forms = [a * b, a**3, sp.sin(a) - a, sp.exp(a) - 1 - a, a * sp.tanh(b), sp.cos(a) - 1]
    forms += [a * b / (1 + a**2), a * (sp.sqrt(4 + b) - 2), sp.Max(a - 0.3, 0), a * sp.atan(a * b)]
    return forms[random.integers(len(forms))]


def stable_model(seed, stiffness=0, units=0, box=0):
    """Each of the last three is a spread, in powers of ten."""
    random = np.random.default_rng(seed)
    n, m = random.integers(1, 6), random.integers(1, 3)
    states, inputs = sp.symbols(f"x:{n}", real=True), sp.symbols(f"u:{m}", real=True)
    sizes, pushes = (10.0 ** np.round(random.uniform(-units, units, count)) for count in (n, m))
    speeds = 10.0 ** np.round(random.uniform(0, stiffness, n) + random.uniform(-units, units))
    x, u = np.array(states) / sizes, np.array(inputs) / pushes
    # With A + A' negative definite, scaling its rows keeps it stable.
    skew, root = random.normal(size=(2, n, n))
    A = np.round(skew - skew.T - root @ root.T / n - 0.1 * np.eye(n), 2)
    B = np.round(random.normal(size=(n, m)), 2) * (random.random((n, 1)) < 0.6)
    B[0] += 1.005
    curves = [_term(random, [*x, *u[: seed % 2]]) * round(random.normal(), 1) for _ in range(n)]
    rates = (A @ x + B @ u + curves) * speeds * sizes
    outputs = [(x[-1] + _term(random, x) / 3 + u[0] * int(seed % 3 == 0)) * sizes[0]]
    ends = sizes * 10 ** random.uniform(-box, box, n) * random.uniform(0.5, 1.5, (2, n))
    return Model.from_dynamics(
        states, inputs, rates, outputs, dict(zip(states, zip(-ends[0], ends[1])))
    )
