"""An unstable plant under saturating PI control, after Gomes da Silva and Tarbouriech."""

import sympy as sp

from cpagen import Model

x, c = sp.symbols("x c")
following = [1.2 * x + sp.Max(-1, sp.Min(1, c - x)), c - 0.05 * x]
model = Model.from_dynamics(
    [x, c],
    [],
    following,
    domain={x: (-20, 20), c: (-20, 20)},
    inner={x: (-1.7, 1.7), c: (-1.7, 1.7)},
    dt=1,
)
