"""Checking traced equations against the code that they came from."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling.tracing.tracer import flattened, located

if TYPE_CHECKING:
    from cpagen.modelling.model import Model

POINTS = 100  # for each size of input
INPUT_SIZES = [0, 1e-4, 1e-2, 1, 100]  # û is not known yet
AGREEMENT = 1e-9  # of the largest value; the code rounds, and the equations do not
CANCELLED = 1e-14  # of the largest of all, for a value whose terms cancel


def _samples(model: "Model", values: Mapping[Any, Any], size: float) -> np.ndarray:
    """Rows of states and inputs: across the domain, on its faces, and close to the guess."""

    def numbers(items: Any) -> np.ndarray:
        known = {key.name: value for key, value in values.items()}
        table = sp.Matrix(items)
        try:
            return np.array(
                table.subs({s: known.get(s.name, s) for s in table.free_symbols}), float
            )
        except TypeError:
            raise ModelError("domain and equilibrium must hold real numbers.") from None

    (low, high), random = numbers([*model.domain.values()]).T, np.random.default_rng(0)
    guess = np.clip(numbers([*model.equilibrium.values()])[:, 0], low, high)
    states = low + (high - low) * np.clip(random.uniform(-0.1, 1.1, (POINTS, len(low))), 0, 1)
    states[::4] = guess + (states[::4] - guess) * 10 ** random.uniform(-4, 0, (POINTS // 4, 1))
    inputs = size * random.uniform(-1, 1, (POINTS, len(model._inputs)))
    return np.c_[states, numbers(model._operating).T + inputs]


def compare(model: "Model", original: Callable[..., Any], values: Mapping[Any, Any]) -> None:
    """`original(x, u)` gives the rates and then the outputs, for the parameters' `values`."""
    variables, n = model.states + model._inputs, len(model.states)
    equations = model._dynamics + model.h
    names = [f"{x}'" for x in model.states] + [f"output {k + 1}" for k in range(len(model.h))]
    traced = sp.lambdify([*variables, *values], equations, ["scipy", "numpy"], cse=True)
    for size in INPUT_SIZES:
        points = _samples(model, values, size)
        with np.errstate(all="ignore"):
            fixed = (np.full(POINTS, float(value)) for value in values.values())
            ours = np.array([column + np.zeros(POINTS) for column in traced(*points.T, *fixed)]).T
            theirs = np.array([_values(original, p[:n], p[n:], len(names)) for p in points])
            scale = np.where(np.isfinite(theirs), np.abs(theirs), 0).max(axis=0)
            differ = ~(np.abs(ours - theirs) <= AGREEMENT * scale + CANCELLED * scale.max())
        # With a large input the code may overflow, or refuse, where the equations do not.
        differ &= np.isfinite(theirs) | (np.isfinite(ours) & (size == 0))
        for row, k in np.argwhere(differ)[:1]:
            place = ", ".join(f"{x} = {value:.6g}" for x, value in zip(variables, points[row]))
            raise ModelError(
                f"The traced equations differ from the code: at {place}, it gives {names[k]} = "
                f"{theirs[row, k]:.12g}, and they give {ours[row, k]:.12g}. The code must depend "
                "on its arguments alone, with no memory, random numbers or tests of type, and "
                "compute in float64."
            )


def _values(original: Callable[..., Any], x: np.ndarray, u: np.ndarray, count: int) -> np.ndarray:
    try:
        found = np.array(flattened(original(x.copy(), u.copy())), dtype=float)
    except (ArithmeticError, ValueError):  # as math.sqrt reports what numpy calls nan
        return np.full(count, np.nan)
    except Exception as error:
        raise located(error, "the code, which fails on plain numbers") from None
    if len(found) != count:
        raise ModelError(f"The code returns {len(found)} values on numbers, and {count} traced.")
    return found
