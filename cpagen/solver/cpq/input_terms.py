"""What the worst input adds to H: for an input of any size, or for one within the bound.

A program's rows are in units of `row_units`, and `v` is V in those units.
"""

from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.control_points import control_means, gradients
from cpagen.solver.cpq.input_effect import InputEffect
from cpagen.solver.mesh.enclosures import bends, hessian_entries
from cpagen.solver.mesh.programs.affine_arrays import Affine
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.simplex_model import Cells


def input_factors(cells: Cells) -> Array:
    """L_k with GG' <= sum_k lambda_k L_k L_k': (cell, k, state, column). One k if G is constant."""
    G, n = cells.values("G"), cells.dynamics.n
    curved = np.zeros(len(cells), dtype=bool)
    for *_, middle, radius in hessian_entries(cells, "G", G.shape[2:]):
        curved |= np.abs(middle) + radius != 0
    if curved.any():
        centre, spread = bends(cells, "GGt", (n, n))
        delta = (np.abs(centre) + spread).max(axis=(1, 2)).sum(axis=-1) * curved[:, None]
        extra = (np.sqrt(delta)[:, :, None] * np.eye(n))[:, None, :, delta.any(axis=0)]
        G = np.concatenate([G, extra.repeat(n + 1, axis=1)], axis=-1)
    return G[:, :1] if (G[:, :1] == G).all() else G


def half_square(z: Array) -> Array:
    """The control values of z_ka . z_kb / 2, where z is (cell, k, a, column)."""
    last, n = z.shape[1], z.shape[2] - 1
    return control_means(n, lambda a, b, k: (z[:, k % last, a] * z[:, k % last, b]).sum(-1)) / 2


def half_square_bound(program: Program, z: Affine, old: Array, moving: Array) -> Affine:
    """A convex upper bound on `half_square`, which is exact where z is `old`."""
    squares = program.unknowns(moving.shape, moving)
    program.squares_at_most(z, squares, 1.0, moving)

    def product(a: Array, b: Array, k: Array) -> Affine:
        k = k % z.shape[1]
        kappa = old[:, k, a] - old[:, k, b]
        cross = ((z[:, k, a] - z[:, k, b]) * (2 * kappa)).sum(-1)
        bound = squares[:, k, a] + squares[:, k, b] + (kappa**2).sum(-1) - cross
        return bound * (moving[:, k, a] & moving[:, k, b]) / 4

    return control_means(z.shape[2] - 1, product)


class AnyInput:
    """|G'p|^2 / (2 gamma)."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.L = cells, input_factors(cells)
        self.spread = np.zeros((len(cells), 1, 1, cells.dynamics.n))

    def pushes(self, own: Array) -> Array:
        return gradients(own, self.cells.slopes)[:, None] @ self.L

    def terms(self, own: Array, r: Array) -> tuple[Any, Array]:
        """The part that gamma does not divide, and the part that it does."""
        return 0.0, half_square(self.pushes(own))

    def rows(
        self, program: Program, v: Affine, r: Affine, old: Array, gamma: float, row_units: Array
    ) -> Affine:
        unit = np.sqrt(row_units / gamma)[:, None, None, None]
        along = 2 * self.cells.slopes[:, None] @ self.L * unit
        z = (v[:, None, :, :, None] * along[:, :, None]).sum(3)
        is_driven = np.abs(self.L).max(axis=(2, 3)) > 0
        moving = (self.cells.vertices != 0)[:, None] & is_driven[:, :, None]
        return half_square_bound(program, z, self.pushes(old) / (unit * gamma), moving)


class BoundedInput:
    """|r|^2 / (2 gamma) + u_hat |G'p - r|, where r is affine. The worst input is r / gamma."""

    def __init__(self, cells: Cells, input_bound: float, metric: Array) -> None:
        self.cells, self.input_bound, self.effect = cells, input_bound, InputEffect(cells, metric)
        self.spread = input_bound * self.effect.spread  # it counts like an error in f

    def terms(self, own: Array, r: Array) -> tuple[Any, Array]:
        excess = self.input_bound * self.effect.total(np.abs(self.effect.parts(own, r)))
        return excess, half_square(r[:, None])

    def rows(
        self, program: Program, v: Affine, r: Affine, old: Array, gamma: float, row_units: Array
    ) -> Affine:
        u_hat = self.input_bound
        excess = self.effect.total(program.magnitudes(self.effect.parts(v, r) * u_hat))
        unit = np.sqrt(row_units / gamma)[:, None, None, None]
        worst = np.clip(worst_inputs(self.cells, old, gamma), -u_hat, u_hat)[:, None]
        moving = np.ones(worst.shape[:-1], dtype=bool)
        return excess + half_square_bound(program, r[:, None] * unit, worst / unit, moving)


def worst_inputs(cells: Cells, own: Array, gamma: float) -> Array:
    """With no bound on them: (cell, vertex, input)."""
    return (gradients(own, cells.slopes)[:, :, None] @ cells.values("G"))[:, :, 0] / gamma
