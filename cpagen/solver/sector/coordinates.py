"""Coordinates in which a matrix inequality has entries of about 1."""

from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.model.signals import Signals
from cpagen.solver.sector.past.history import History


class Integrals(NamedTuple):
    """A row for each signal that may be integrated, scaled so that a weight of 1 is moderate."""

    usable: Array  # which of the model's integrals these are
    factors: Array
    c: Array  # its argument, in x^
    w: Array  # the signal, in xi^
    z: Array  # its argument again, in xi^
    units: Array


class Coordinates:
    """x = T x^, where a reference function is |x^|^2, and xi = basis xi^.

    The entries of xi^ are weighted by how fast the reference falls along them, which evens out
    a stiff model. Each signal is measured by its own size.
    """

    def __init__(
        self, problem: Any, bounds: Bounds, Q: Array, floor: float, sizes: tuple[float, float]
    ) -> None:
        """`sizes` are those of an input, and of a leftover as a share of its bound."""
        signals: Signals = problem.signals
        n, m, size = signals.n, signals.m, signals.size
        self.signals, self.bounds, T = signals, bounds, root_of_inverse(Q)
        whitened = np.linalg.solve(T, problem.A @ T)
        speeds, axes = np.linalg.eigh(-whitened - whitened.T)
        self.T, weights = T @ axes, 1 / np.sqrt(np.maximum(np.abs(speeds), floor))
        self.inverse = axes.T @ np.linalg.inv(T)
        if signals.plant.has_memory:
            self.history = History(signals, problem.level, problem.loop.speed)
            size = self.history.size
        self.basis = basis = np.zeros((size, size))
        basis[:n, :n], basis[n : n + m, n : n + m] = self.T * weights, sizes[0] * np.eye(m)
        if signals.plant.has_memory:
            linear = problem.A @ basis[:n] + problem.loop.F[:, n : n + m] @ basis[n : n + m]
            for track in self.history.tracks:
                track.fill(basis, linear)
        magnitudes = np.maximum(np.abs(bounds.a), np.abs(bounds.b))
        leftovers = dict(signals.leftovers)
        for w in range(signals.first, signals.size):
            if w in leftovers:
                basis[w, w] = magnitudes[leftovers[w]] * sizes[1]
            else:
                forms = ((k, [*z.values()] @ basis[[*z]]) for k, z in signals.facts[w])
                basis[w, w] = np.fmin.reduce([magnitudes[k] * np.linalg.norm(z) for k, z in forms])
        self.x, self.u = np.eye(n, size) * weights[:, None], np.eye(m, size, n)
        self.leftovers = np.eye(size)[list(leftovers)]
        self.F, self.H = self.inverse @ self.rows(signals.F), self.rows(signals.H)
        self.facts: dict[int, tuple[Array, Array, Array]] = {}  # rows w and z, and their units
        for k, pairs in enumerate(signals.pairs):
            if pairs and np.isfinite(magnitudes[k]):
                own, z = basis[[w for w, _ in pairs]], self.rows(signals.z[k])
                units = np.maximum(own.sum(axis=1), magnitudes[k] * np.linalg.norm(z, axis=1))
                self.facts[k] = own / units[:, None], z / units[:, None], units

    def rows(self, forms: Array) -> Array:
        """In xi^, from rows in the model's own entries of xi."""
        return forms @ self.basis[: self.signals.size]

    def own(self, matrix: Array) -> Array:
        return self.T.T @ matrix @ self.T

    def users(self, matrix: Array) -> Array:
        result = self.inverse.T @ matrix @ self.inverse
        return (result + result.T) / 2

    def integrals(self, is_wanted: bool = True) -> Integrals:
        signals, (a, b, *_) = self.signals, self.bounds
        usable = np.array(
            [is_wanted and np.isfinite(a[k]) for _, k in signals.integrals], dtype=bool
        )
        places, factors = np.array(signals.integrals, dtype=int).reshape(-1, 2)[usable].T
        z = signals.rows([dict(signals.facts[w])[k] for w, k in zip(places, factors)])
        c = z[:, : signals.n] @ self.T
        units = (c**2).sum(axis=1) * np.maximum(np.abs(a), np.abs(b))[factors]
        return Integrals(usable, factors, c, self.basis[places], self.rows(z), units)


def is_definite(matrix: Array, margin: float) -> bool:
    return bool(np.isfinite(matrix).all() and np.linalg.eigvalsh(matrix + matrix.T)[0] > 2 * margin)
