"""Coordinates in which a matrix inequality has entries of about 1, and its multipliers."""

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.packing import packed, products
from cpagen.solver.sector.semidefinite import Program
from cpagen.solver.sector.signals import Bounds, Signals

Multipliers = dict[int, Array]  # by factor, in the user's units


class Frame:
    """x = T x^, where a reference function is |x^|^2, and xi = basis xi^.

    The entries of xi^ are weighted by how fast the reference falls along them, which evens out
    a stiff model. Each signal is measured by its own size.
    """

    def __init__(
        self, signals: Signals, bounds: Bounds, A: Array, Q: Array, floor: float, input_size: float
    ) -> None:
        n, m, size = signals.n, signals.m, signals.size
        self.signals, self.bounds, T = signals, bounds, root_of_inverse(Q)
        whitened = np.linalg.solve(T, A @ T)
        speeds, axes = np.linalg.eigh(-whitened - whitened.T)
        self.T, weights = T @ axes, 1 / np.sqrt(np.maximum(np.abs(speeds), floor))
        self.inverse = axes.T @ np.linalg.inv(T)
        self.basis = basis = np.zeros((size, size))
        basis[:n, :n], basis[n : n + m, n : n + m] = self.T * weights, input_size * np.eye(m)
        magnitudes = np.maximum(np.abs(bounds.a), np.abs(bounds.b))
        for w in range(n + m, size):
            forms = ((k, signals.rows([z])[0] @ basis) for k, z in signals.facts[w])
            basis[w, w] = np.fmin.reduce([magnitudes[k] * np.linalg.norm(z) for k, z in forms])
        self.x, self.u = np.eye(n, size) * weights[:, None], np.eye(m, size, n)
        self.F = self.inverse @ signals.F @ basis
        self.facts: dict[int, tuple[Array, Array, Array]] = {}  # rows w and z, and their units
        for k, pairs in enumerate(signals.pairs):
            if pairs and np.isfinite(magnitudes[k]):
                own, z = basis[[w for w, _ in pairs]], signals.z[k] @ basis
                units = np.maximum(own.sum(axis=1), magnitudes[k] * np.linalg.norm(z, axis=1))
                self.facts[k] = own / units[:, None], z / units[:, None], units
        self.count = sum(len(units) ** 2 for _, _, units in self.facts.values())

    def own(self, matrix: Array) -> Array:
        return self.T.T @ matrix @ self.T

    def users(self, matrix: Array) -> Array:
        result = self.inverse.T @ matrix @ self.inverse
        return (result + result.T) / 2

    def _sides(self, k: int) -> tuple[Array, Array]:
        w, z, _ = self.facts[k]
        return w - self.bounds.a[k] * z, self.bounds.b[k] * z - w

    def nonnegative_form(self, program: Program) -> Array:
        """Packed, in the unknowns S, which are also constrained to be positive semidefinite."""
        blocks, start = [np.zeros((len(packed(self.basis)), 0))], 0
        for k, (_, _, units) in self.facts.items():
            blocks.append(products(*self._sides(k)).reshape(len(blocks[0]), -1))
            count = len(units) ** 2
            S = np.eye(count, self.count, start).reshape(len(units), len(units), -1)
            program.require("semidefinite", program.affine(S=packed(S)))
            start += count
        return np.concatenate(blocks, axis=1)

    def multipliers(self, values: Array) -> Multipliers:
        found, start = {}, 0
        for k, (_, _, units) in self.facts.items():
            S = values[start : start + len(units) ** 2].reshape(len(units), -1)
            lift = max(-np.linalg.eigvalsh(S + S.T)[0], 0) + 1e-13 * np.abs(S).max() + 1e-14
            found[k] = (S + lift * np.eye(len(S))) / np.outer(units, units)
            start += S.size
        return found

    def form_at(self, multipliers: Multipliers) -> Array:
        total = np.zeros_like(self.basis)
        for k, (_, _, units) in self.facts.items():
            left, right = self._sides(k)
            total += left.T @ (multipliers[k] * np.outer(units, units)) @ right
        return total

    def range_slopes(self, multipliers: Multipliers) -> Array:
        """How that form, packed, changes with each a and then with each b."""
        slopes = np.zeros((len(packed(self.basis)), 2, len(self.bounds.a)))
        for k in self.facts.keys() & multipliers.keys():
            (_, z, units), (left, right) = self.facts[k], self._sides(k)
            S = multipliers[k] * np.outer(units, units)
            slopes[:, 0, k], slopes[:, 1, k] = packed(-z.T @ S @ right), packed(left.T @ S @ z)
        return slopes.reshape(len(slopes), -1)


def is_definite(matrix: Array, margin: float) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix + matrix.T)[0] > 2 * margin)
