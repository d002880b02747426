"""Gradients and control points of piecewise quadratic functions.

Each function here takes arrays, to evaluate a candidate, or Affines, to build a program.
"""

from collections.abc import Callable
from itertools import combinations_with_replacement, permutations
from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array


def control_points(n: int) -> Array:
    """The vertex triples (a, b, k), as three rows."""
    return np.array(list(combinations_with_replacement(range(n + 1), 3))).T


def control_table(n: int) -> Array:
    """The number of the control point {a, b, k}, at [a, b, k]."""
    table, points = np.zeros((n + 1,) * 3, dtype=int), control_points(n)
    for order in permutations(points):
        table[order] = np.arange(points.shape[1])
    return table


def control_means(n: int, term: Callable[[Array, Array, Array], Any]) -> Any:
    """Each piece of a term is symmetric in two indices, so three orders stand for all six."""
    a, b, k = control_points(n)
    return (term(a, b, k) + term(b, k, a) + term(k, a, b)) / 3


def gradients(controls: Any, slopes: Array) -> Any:
    """p_a: (cell, vertex, state)."""
    return (controls[:, :, :, None] * (2 * slopes[:, None])).sum(2)


def derivative(controls: Any, sizes: Any, slopes: Array, centre: Array, spread: Array) -> Any:
    """The control values of p_a . C_bk + |p_a| . E_bk, where `sizes` bounds |p|."""
    rates = 2 * centre @ slopes.mT[:, None]

    def term(a: Array, b: Array, k: Array) -> Any:
        return (controls[:, a] * rates[:, b, k]).sum(-1) + (sizes[:, a] * spread[:, b, k]).sum(-1)

    return control_means(slopes.shape[-1], term)
