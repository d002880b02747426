"""A dense interior-point method, for matrix inequalities that are large beside their unknowns.

Clarabel factorises a system with a row for each entry of the matrix. This factorises one with a
row for each unknown, which for a network of 64 neurons is a hundred times smaller. It takes
Mehrotra's steps in Nesterov and Todd's scaling, where both iterates become one point.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.packing import packed, triangle

Blocks = list[tuple[str, Array]]  # each cone, with its rows of G and h side by side


class Infeasible(Exception):
    """A dual ray shows that the program has no solution."""


class Nonnegative:
    """A cone, with one row of `slopes` for each unknown that it involves."""

    def __init__(self, slopes: Array) -> None:
        self.slopes, self.unit = slopes, np.ones(slopes.shape[1])

    def prepared(self, rows: Array) -> Array:
        return rows

    def centre(self, s: Array, z: Array) -> None:
        self.weights, self.point = np.sqrt(z / s), np.sqrt(s * z)

    def scaled(self, prepared: Array) -> Array:
        return prepared * self.weights

    def dual(self, step: Array) -> Array:
        return self.scaled(step)

    def product(self, a: Array, b: Array) -> Array:
        return a * b

    def divided(self, value: Array) -> Array:
        return value / self.point

    def nearness(self, step: Array) -> float:
        """The reciprocal of the longest step from the point that stays in the cone."""
        return float((-step / self.point).max())


class SecondOrder(Nonnegative):
    def __init__(self, slopes: Array) -> None:
        self.slopes, self.unit = slopes, np.eye(1, slopes.shape[1])[0]
        self.signs = 2 * self.unit - 1

    def centre(self, s: Array, z: Array) -> None:
        a, b = np.sqrt(s * self.signs @ s), np.sqrt(z * self.signs @ z)
        middle = (z / b + self.signs * s / a) / np.sqrt(2 + 2 * s @ z / (a * b))
        v = (middle + self.unit) / np.sqrt(2 + 2 * middle[0])
        self.weights = np.sqrt(b / a) * (2 * np.outer(v, v) - np.diag(self.signs))
        self.point = self.weights @ s

    def scaled(self, prepared: Array) -> Array:
        return prepared @ self.weights

    def product(self, a: Array, b: Array) -> Array:
        return np.append(a @ b, a[0] * b[1:] + b[0] * a[1:])

    def divided(self, value: Array) -> Array:
        first = (self.point * self.signs @ value) / (self.point * self.signs @ self.point)
        return np.append(first, (value[1:] - first * self.point[1:]) / self.point[0])

    def nearness(self, step: Array) -> float:
        p, d = self.point * self.signs, step * self.signs
        size, cross = p @ self.point, p @ step
        return float((np.sqrt(max(cross**2 - size * (d @ step), 0)) - cross) / size)


class Semidefinite(Nonnegative):
    def __init__(self, slopes: Array) -> None:
        count = slopes.shape[1]
        self.size = int(np.sqrt(2 * count))
        self.unit = packed(np.eye(self.size))
        self.rows, self.columns, self.lengths = triangle(self.size)
        self.places = np.zeros((self.size, self.size), dtype=int)
        self.places[self.rows, self.columns] = self.places[self.columns, self.rows] = range(count)
        self.slopes, self.lower = self.prepared(slopes), self.rows * self.size + self.columns

    def prepared(self, rows: Array) -> Array:
        return np.take(rows / self.lengths, self.places, axis=-1)

    def centre(self, s: Array, z: Array) -> None:
        first, second = np.linalg.cholesky(self.prepared(np.array([s, z])))
        left, self.values, _ = np.linalg.svd(second.T @ first)
        self.weights = (second @ left / np.sqrt(self.values)).T
        self.point = self.unit * self.values[self.rows]

    def scaled(self, prepared: Array) -> Array:
        result = np.empty((prepared.size // self.size**2, len(self.lower)))
        matrices, batch = prepared.reshape(-1, self.size, self.size), 1 + 30_000 // self.size**2
        for k in range(0, len(result), batch):  # a few at a time stay in the cache
            whole = self.weights @ (matrices[k : k + batch] @ self.weights.T)
            result[k : k + batch] = whole.reshape(len(whole), -1)[:, self.lower] * self.lengths
        return result.reshape(*prepared.shape[:-2], -1)

    def dual(self, step: Array) -> Array:
        return packed(self.weights.T @ self.prepared(step) @ self.weights)

    def product(self, a: Array, b: Array) -> Array:
        return packed(self.prepared(a) @ self.prepared(b))

    def divided(self, value: Array) -> Array:
        return 2 * value / (self.values[self.rows] + self.values[self.columns])

    def nearness(self, step: Array) -> float:
        relative = self.prepared(step) / np.sqrt(np.outer(self.values, self.values))
        return float(-np.linalg.eigvalsh(relative)[0])


CONES = {"nonnegative": Nonnegative, "second order": SecondOrder, "semidefinite": Semidefinite}


class Iterate:
    """For: minimise cost . x with s = G x + h in the cones. The dual z has G'z = cost."""

    def __init__(self, blocks: Blocks, cost: Array) -> None:
        ends = np.cumsum([0] + [len(rows) for _, rows in blocks])
        self.parts = [slice(a, b) for a, b in zip(ends, ends[1:])]
        rows = np.concatenate([rows for _, rows in blocks])
        self.G, self.h, self.cost = rows[:, :-1].copy(), rows[:, -1], cost
        self.used = [np.flatnonzero(self.G[part].any(axis=0)) for part in self.parts]
        self.cones = [
            CONES[kind](self.G[part].T[used])
            for (kind, _), part, used in zip(blocks, self.parts, self.used)
        ]
        self.scaled = np.zeros(self.G.shape[::-1])
        self.unit = np.concatenate([cone.unit for cone in self.cones])
        self.x, self.s = np.zeros(len(cost)), self.unit * 10 * max(np.abs(self.h).max(), 1)
        self.z = self.unit * max(np.abs(self.cost).max(), 1)

    def each(self, name: str, *vectors: Array) -> list[Any]:
        pairs = zip(self.cones, self.parts)
        return [getattr(cone, name)(*(v[part] for v in vectors)) for cone, part in pairs]

    def advance(self, primal: Array, dual: Array) -> float:
        """One step against those residuals. Returns its length."""
        self.each("centre", self.s, self.z)
        point = np.concatenate([cone.point for cone in self.cones])
        for cone, part, used in zip(self.cones, self.parts, self.used):
            self.scaled[used, part] = cone.scaled(cone.slopes)
        G = self.scaled.T
        normal = G.T @ G
        normal[np.diag_indices_from(normal)] += 1e-13 * np.diag(normal) + 1e-18
        factor = scipy.linalg.cho_factor(normal.T, overwrite_a=True, check_finite=False)
        residual = np.concatenate(
            [cone.scaled(cone.prepared(primal[part])) for cone, part in zip(self.cones, self.parts)]
        )

        def direction(target: Array) -> tuple[Array, Array, Array, float, float]:
            dx = np.zeros(len(self.x))
            for _ in range(2):  # the second pass refines the first
                dx += scipy.linalg.cho_solve(
                    factor, G.T @ (target - residual - G @ dx) + dual, check_finite=False
                )
            ds = G @ dx + residual
            first, second = (1 / max(*self.each("nearness", d), 1e-9) for d in (ds, target - ds))
            return dx, ds, target - ds, first, second

        _, ds, dz, forward, backward = direction(-point)
        left = (point + min(forward, 1) * ds) @ (point + min(backward, 1) * dz) / (point @ point)
        shortest = min(forward, backward, 1)
        aim = max(left, 0) ** max(1, 3 * shortest**2) * (point @ point) / (self.unit @ self.unit)
        wanted = aim * self.unit - np.concatenate(self.each("product", ds, dz))
        dx, ds, dz, forward, backward = direction(
            np.concatenate(self.each("divided", wanted)) - point
        )
        forward, backward = (
            min((0.9 + 0.08 * shortest) * length, 1) for length in (forward, backward)
        )
        self.x = self.x + forward * dx
        self.s = self.s + forward * (self.G @ dx + primal)
        self.z = self.z + backward * np.concatenate(self.each("dual", dz))
        return max(forward, backward)


def interior_point(
    blocks: Blocks, cost: Array, is_late: Callable[[], bool]
) -> tuple[Array, Array] | None:
    """x and z; or None if it breaks down far from a solution."""
    now, best = Iterate(blocks, cost), None
    for _ in range(80):
        primal, pushed = now.G @ now.x + now.h - now.s, now.G.T @ now.z
        dual, value = pushed - now.cost, now.cost @ now.x
        error = max(now.s @ now.z, abs(value + now.h @ now.z)) / max(abs(value), 0.1)
        if np.abs(primal).max() < 1e-8 and error < 1e-3:
            best = now.x, now.z
            if error < 3e-5:
                break
        if -now.h @ now.z > 1e8 * max(np.abs(pushed).max(), 1e-3):
            raise Infeasible
        try:
            if is_late() or not now.advance(primal, dual) > 1e-4:
                break
        except (np.linalg.LinAlgError, ValueError):
            break
    return best
