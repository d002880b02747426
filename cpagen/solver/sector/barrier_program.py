"""The barrier inequality, and the program that makes an ellipsoid invariant."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.frame import Frame, is_definite
from cpagen.solver.sector.packing import packed, symmetric_products, unpacked
from cpagen.solver.sector.search_state import MARGINS, Ellipsoid, Problem
from cpagen.solver.sector.semidefinite import Program
from cpagen.solver.sector.signals import Bounds


class BarrierInequality:
    """About one ellipsoid, whose Q is I in the frame. alpha and û are in units of its own."""

    def __init__(
        self, problem: Problem, region: Ellipsoid, bounds: Bounds, **unknowns: int
    ) -> None:
        self.problem, self.region, signals = problem, region, problem.signals
        self.n, size = signals.n, region.u_hat / np.sqrt(region.alpha)
        self.frame = frame = Frame(signals, bounds, problem.parts[0], region.Q, region.alpha, size)
        self.aim = self.unit = 1.0
        self.identity = packed(np.eye(self.n))
        counts = {"Q": len(self.identity), "sigma": signals.m, "S": frame.count}
        self.program = Program(
            **counts, inner=len(problem.inner), level=min(len(problem.inner), 1), **unknowns
        )

    def slack(self, margin: float, **others: Array) -> Array:
        frame = self.frame
        return self.program.affine(
            packed(-margin * np.eye(len(frame.basis))),
            Q=-symmetric_products(frame.x, 2 * frame.F + self.region.alpha * frame.x),
            sigma=packed(frame.u.T[:, None] * frame.u.T[None]),
            S=-frame.nonnegative_form(self.program),
            **others,
        )

    def hold_inner(self, aim: float) -> Array:
        """By how much x'Qx exceeds the aim on the inner box, as a share of what it is now."""
        corner = self.frame.inverse * np.abs(self.problem.inner).max(axis=1)
        self.aim, self.unit = aim, max(self.region.inner_level or (corner**2).sum(), 1)
        near, far = self.problem.inner.T
        first, second = (np.c_[self.frame.T, -end] / (far - near)[:, None] for end in (near, far))
        x = np.eye(self.n, self.n + 1)
        rows = self.program.affine(
            Q=-symmetric_products(x, x), inner=packed(first.T[:, None] * second.T[None]) * self.unit
        )
        rows = rows / self.unit
        rows[-1] += self.program.affine(aim / self.unit) + self.program["level"][0]
        self.program.require("semidefinite", rows)
        self.program.require("nonnegative", np.r_[self.program["inner"], self.program["level"]])
        return self.program["level"][0]

    def result(self, values: Array) -> Ellipsoid | None:
        region, slots = self.region, self.program.slots
        Q = unpacked(values[slots["Q"]], self.n)
        if not 0.1 < np.linalg.eigvalsh(Q)[0]:
            return None
        widths = np.ptp(self.problem.inner.reshape(-1, 2), axis=1)
        return region._replace(
            Q=self.frame.users(Q),
            bounds=self.frame.bounds,
            multipliers=self.frame.multipliers(values[slots["S"]]),
            tau=np.maximum(values[slots["sigma"]], 1e-30) / region.u_hat**2,
            inner=np.maximum(values[slots["inner"]], 0) * self.unit / widths**2,
            inner_level=sum(self.aim + self.unit * values[slots["level"]]) * (1 + 1e-5),
        )


def settle(problem: Problem, region: Ellipsoid) -> Ellipsoid | None:
    """Within this ellipsoid, so that its ranges hold, the one that withstands the largest input."""
    for margin in MARGINS:
        inequality = BarrierInequality(problem, region, problem.bounds(region))
        program, frame, identity = inequality.program, inequality.frame, inequality.identity
        program.require("semidefinite", inequality.slack(margin))
        program.require("semidefinite", program["Q"] - program.affine(identity))
        cost = program["sigma"].sum(axis=0) + program.affine(Q=1e-2 * identity / inequality.n)
        if len(problem.inner):
            cost += 100 * inequality.hold_inner(1 - 1e-4)
        solution = program.minimise(cost, problem.run, Q=identity)
        if not solution or not (found := inequality.result(solution.values)):
            return None
        rate = frame.x.T @ frame.own(found.Q) @ (2 * frame.F + region.alpha * frame.x)
        supply = frame.u.T * found.tau * region.u_hat**2 @ frame.u
        is_within = is_definite(frame.own(found.Q) - np.eye(inequality.n), -1e-7)
        if is_within and is_definite(supply - rate - frame.form_at(found.multipliers), margin / 10):
            return found._replace(u_hat=min(region.u_hat, (1 - 1e-9) / np.sqrt(found.tau.sum())))
    return None
