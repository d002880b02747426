"""NASA's generic transport, in the polynomial model of Chakraborty, Seiler and Balas (2011).

The pitch damper's gain and the box are ours.
"""

import numpy as np

from cpagen import Model

# A term is a coefficient and its factors: speed, attack, q, theta, elevator, fuel.
TERMS = """
1.233e-8 vvvvqq 4.853e-9 aaafff 3.705e-5 vvvaq -2.184e-6 vvvqq 2.203e-2 vvaaa -2.836e-6 aaaff
3.885e-7 aafff -1.069e-6 vvvq -4.517e-2 vvaa -2.140e-3 vvae -3.282e-3 vvaq -8.901e-4 vvee
9.677e-5 vvqq -2.037e-4 aaaf -2.270e-4 aaff -2.912e-8 afff 1.591e-3 vva -4.077e-4 vve
9.475e-5 vvq -1.637 aaa -1.631e-2 aaf 4.903 aat -4.903 att 1.702e-5 aff -7.771e-7 fff 1.634 ttt
-4.319e-4 vv -2.142e-1 aa 1.222e-3 af 4.541e-4 ff 9.823 a 3.261e-2 f -9.807 t 4.284e-1 1 |
-3.709e-11 vvvvvqq 6.869e-11 vaaafff 7.957e-10 vvvvaq 9.860e-9 vvvvqq 1.694e-5 vvvaaa
-4.015e-8 vaaaff -7.722e-12 vaafff -6.086e-9 aaafff -2.013e-8 vvvvq -5.180e-5 vvvaa
-2.720e-6 vvvae -1.410e-7 vvvaq 7.352e-7 vvvee -8.736e-7 vvvqq -1.501e-3 vvaaa -2.883e-6 vaaaf
4.513e-9 vaaff -4.121e-10 vafff 3.557e-6 aaaff 6.841e-10 aafff 4.151e-5 vvva 3.648e-6 vvve
3.566e-6 vvvq 6.246e-6 vvaq 4.589e-3 vvaa -6.514e-5 vvee 2.580e-5 vvqq -3.787e-5 vaaa
3.241e-7 vaaf 2.409e-7 vaff 1.544e-11 vfff 2.554e-4 aaaf -3.998e-7 aaff 3.651e-8 afff
4.716e-7 vvv -3.677e-3 vva -3.231e-4 vve -1.579e-4 vvq 2.605e-3 vaa 1.730e-5 vaf -5.201e-3 vat
-9.026e-9 vff 2.601e-3 vtt 3.355e-3 aaa -2.872e-5 aaf -2.134e-5 aff -1.368e-9 fff -4.178e-5 vv
2.272e-4 va -6.483e-7 vf -2.308e-1 aa -1.532e-3 af 4.608e-1 at -2.304e-1 tt 7.997e-7 ff
-5.210e-3 v -2.013e-2 a 5.744e-5 f 1 q 4.616e-1 1 |
-6.573e-9 vvvvvqqq 1.747e-6 vvvvqqq -1.548e-4 vvvqqq -3.569e-3 vvaaa 4.571e-3 vvqqq
4.953e-5 vvvq 9.596e-3 vvaa 2.049e-2 vvae -2.431e-2 vva -3.063e-2 vve -4.388e-3 vvq
-2.594e-7 fff 2.461e-3 vv 1.516e-4 ff 1.089e-2 f 1.430e-1 1 |
1 q
"""
rows = [list(zip(map(float, r.split()[::2]), r.split()[1::2])) for r in TERMS.split("|")]


def rhs(x, u):
    value = dict(zip("vaqtef1", [*x, 0.04892 + 0.0698 * x[2] + u[0], 14.33, 1]))
    rates = []
    for row in rows:
        total = 0
        for term, letters in row:
            for letter in letters:
                term = term * value[letter]
            total = total + term
        rates.append(total)
    return np.array(rates)


def out(x, u):
    return x[2]


rest = np.array([45, 0.04924, 0, 0.04924])
half = np.array([20, 0.35, 0.87, 0.35])
box = list(zip(rest - half, rest + half))
model = Model.from_function(
    rhs,
    outputs=out,
    states=["v", "a", "q", "th"],
    inputs=["elevator"],
    domain=box,
    equilibrium=list(rest),
)
