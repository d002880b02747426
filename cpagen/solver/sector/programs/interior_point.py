"""An interior-point method for matrix inequalities that are large beside their unknowns.

Clarabel factorises a system with a row for each entry of the matrix. This factorises one with a
row for each unknown, which for a network of 64 neurons is a hundred times smaller. It takes
Mehrotra's steps in Nesterov and Todd's scaling, where both iterates become one point.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.cones import Cone
from cpagen.solver.sector.programs.normal_matrix import NormalMatrix, solved

Parts = list[Array]  # one for each cone


class Infeasible(Exception):
    """A dual ray shows that the program has no solution."""


def inner(first: Parts, second: Parts) -> float:
    return float(sum(np.vdot(a, b) for a, b in zip(first, second)))


def moved(first: Parts, second: Parts, length: float = 1.0) -> Parts:
    return [a + length * b for a, b in zip(first, second)]


class Iterate:
    """For: minimise cost . x with s = G x + h in the cones. The dual z has G'z = cost."""

    def __init__(self, cones: list[Cone], cost: Array, units: Array) -> None:
        self.cones, self.cost = cones, cost
        self.h, self.unit = [cone.h for cone in cones], [cone.unit for cone in cones]
        largest = max(np.abs(h).max() for h in self.h)
        self.x, self.s = np.zeros(len(cost)), [unit * max(largest, 1) for unit in self.unit]
        self.z = [unit * max(np.abs(cost * units).max(), 1) for unit in self.unit]

    def each(self, name: str, *vectors: list[Any]) -> list[Any]:
        return [getattr(cone, name)(*parts) for cone, *parts in zip(self.cones, *vectors)]

    def applied(self, x: Array) -> Parts:
        return [cone.apply(x) for cone in self.cones]

    def advance(self, primal: Parts, dual: Array) -> float:
        """One step against those residuals. Returns its length."""
        normal = NormalMatrix(len(self.x))
        self.each("centre", self.s, self.z, [normal] * len(self.cones))
        point, factor = [cone.point for cone in self.cones], normal.factorised()
        residual = self.each("scaled", primal)

        def direction(target: Parts, passes: int) -> tuple[Array, Parts, Parts, float, float]:
            dx, ds = np.zeros(len(self.x)), residual
            for _ in range(passes):  # a second pass refines the first
                pushed = sum(self.each("adjoint", self.each("dual", moved(target, ds, -1))))
                dx += solved(factor, pushed + dual)
                ds = moved(residual, self.each("scaled", self.applied(dx)))
            dz = moved(target, ds, -1)
            first, second = (1 / max(*self.each("nearness", d), 1e-9) for d in (ds, dz))
            return dx, ds, dz, first, second

        _, ds, dz, forward, backward = direction([-part for part in point], 1)
        gap, shortest = inner(point, point), min(forward, backward, 1)
        left = inner(moved(point, ds, min(forward, 1)), moved(point, dz, min(backward, 1))) / gap
        aim = max(left, 0) ** 3 * gap / inner(self.unit, self.unit)
        wanted = [aim * unit - both for unit, both in zip(self.unit, self.each("product", ds, dz))]
        target = moved(self.each("divided", wanted), point, -1)
        dx, ds, dz, forward, backward = direction(target, 2 if gap < 1e-2 else 1)
        forward, backward = (min((0.9 + 0.08 * shortest) * step, 1) for step in (forward, backward))
        self.x = self.x + forward * dx
        self.s = moved(self.s, moved(primal, self.applied(dx)), forward)
        self.z = moved(self.z, self.each("dual", dz), backward)
        return max(forward, backward)


def interior_point(
    cones: list[Cone], cost: Array, units: Array, accuracy: float, is_late: Callable[[], bool]
) -> tuple[Array, Parts] | None:
    """x and z; or None if it breaks down far from a solution. `units` suit the unknowns."""
    now, best = Iterate(cones, cost, units), None
    for _ in range(80):
        primal = moved(moved(now.applied(now.x), now.h), now.s, -1)
        pushed, value, lower = sum(now.each("adjoint", now.z)), cost @ now.x, -inner(now.h, now.z)
        error = max(inner(now.s, now.z), abs(value - lower)) / max(abs(value), 0.1)
        if max(np.abs(part).max() for part in primal) < 1e-8 and error < max(accuracy, 3e-3):
            best = now.x, now.z
            if error < accuracy:
                break
        if lower > 1e8 * max(np.abs(pushed * units).max(), 1e-3):
            raise Infeasible
        try:
            if is_late() or not now.advance(primal, pushed - cost) > 1e-4:
                break
        except (np.linalg.LinAlgError, ValueError):
            break
    return best
