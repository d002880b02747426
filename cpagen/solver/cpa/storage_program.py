"""Piecewise affine storage functions: the program of Theorem 4, for b1 and then for gamma."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpa.error_bounds import (
    Drift,
    affine_controls,
    affine_gradient,
    beta_bar,
    beta_tilde,
    g_bar,
    vertex_values,
)
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.search_state import Problem, Storage
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Guess, Step, Terms, tightest

MARGINS = (1e-4, 1e-2)  # the second outlasts an inaccurate solve


class VertexInequality:
    """H_ij on a set of cells."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.drift = cells, Drift(cells)
        c = self.drift.c
        self.output = ((cells.values("h") ** 2).sum(axis=-1) + beta_tilde(cells) * c) / 2
        self.e = (g_bar(cells) + beta_bar(cells) * c) / 2  # the paper omits beta_bar here
        self.radii = np.linalg.norm(cells.corners, axis=2).max(axis=1, keepdims=True)
        self.claimed = cells.vertices != 0

    def terms(self, values: Array, unit: float) -> Terms:
        own = values[self.cells.vertices]
        norms = self.drift.norms(own)
        drift = self.drift.bound(own, norms)
        return Terms(drift, self.output, self.e * norms**2, unit * self.radii**2, self.claimed)

    def b1(self, values: Array, gamma: float) -> float:
        terms = self.terms(values, 1.0)
        H = terms.drift + terms.output + terms.square / gamma
        return float(-H[self.claimed].max() * self.cells.dynamics.output**2)

    def evaluate(self, values: Array, unit: float) -> Storage | None:
        controls = affine_controls(self.cells.mesh, values)
        return tightest(self.cells, controls, self.terms(values, unit), np.ones(1))

    def improve(
        self, problem: Problem, guess: Guess, margin: float | None
    ) -> tuple[Step, float | None]:
        """Minimises gamma at a fixed margin, or with none given maximises the margin.

        The margin on a simplex is in proportion to its squared distance from the origin. Each
        2 x 2 matrix inequality says e_ij (1 . l_i)^2 / gamma <= -phi_ij - b1, so one cone per
        simplex, for (1 . l_i)^2 / gamma, serves all its vertices. Also returns b1.
        """
        cells, mesh, rho = self.cells, self.cells.mesh, self.radii
        program = Program(careful=margin != MARGINS[0])
        unit = float(np.mean(guess.controls[cells.owners].max(axis=(1, 2)) / rho[:, 0] ** 2))
        free = np.isin(np.arange(len(mesh.points)), cells.vertices[self.claimed])
        relative = program.unknowns(free.shape, free)
        gamma = program.unknowns()
        b1 = program.unknowns()
        program.nonpositive(-relative, free)
        V = relative * (mesh.points**2).sum(axis=1)
        v = V[cells.vertices] / rho**2  # every row is over unit * rho^2
        norms = program.magnitudes(affine_gradient(cells, v) * rho).sum(1)[:, None]
        squares = program.unknowns(len(cells))
        program.squares_at_most(norms, squares, gamma)
        output = self.output / (unit * rho**2)
        H = (
            self.drift.bound(v, norms / rho)
            + output
            + squares[:, None] * self.e * (unit / guess.gamma)
        )
        rows = program.nonpositive(H + b1 * max(output.max(), 1e-3), self.claimed)
        program.nonpositive(b1 - 0.1 if margin is None else margin - b1)
        cost = gamma * 1e-7 - b1 if margin is None else gamma
        solution = program.minimise(cost + relative.sum(0) * (1e-7 / free.sum()), problem.run)
        if solution is None:
            return Step(None, np.zeros(len(mesh))), None
        scores = cells.per_simplex(solution.duals[rows].sum(axis=1) * cells.diameters / rho[:, 0])
        values = np.maximum(V.at(solution.values), 0) * unit
        reached = self.b1(values, max(float(gamma.at(solution.values)), 1e-12) * guess.gamma)
        return Step(self.evaluate(values, unit), scores), reached


def affine_step(problem: Problem, cells: Cells, guess: Guess) -> Step:
    inequality, run, count = VertexInequality(cells), problem.run, len(cells.mesh)
    start = None
    if not guess.feasible:
        b1 = inequality.b1(vertex_values(cells.mesh, guess.controls), guess.gamma)
        if guess.feasible is None:
            run.record("storage", count, b1=b1)
        if b1 <= 0:
            start, reached = inequality.improve(problem, guess, None)
            run.record("storage", count, b1=reached)
            if start.storage is None:
                return start
            guess = Guess(start.storage.controls, start.storage.gamma)
    for margin in MARGINS:
        step = inequality.improve(problem, guess, margin)[0]
        if step.storage:
            run.record(
                "storage",
                count,
                gain=cells.dynamics.user_gain(step.storage.gamma),
                b1=step.storage.b1,
            )
            return step
    return start or step
