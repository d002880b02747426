"""The decrease condition for a piecewise affine barrier, and the program of Theorem 5."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import LARGEST_INPUT
from cpagen.solver.cpa.error_bounds import Drift, affine_gradient, g_hat
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh

GAP = 0.01  # between the level, which is 0 here, and the vertices on either side of it
MARGIN = 1e-5


class Layout(NamedTuple):
    """A mesh with A1, the simplices left out, and the vertices that must be above the level."""

    mesh: Mesh
    core: Array
    blocked: Array
    outside: Array


class VertexDecrease:
    """D+_ij W on some simplices."""

    def __init__(self, problem: Problem, mesh: Mesh, chosen: Array) -> None:
        self.cells, self.run = Cells(problem.dynamics, mesh, chosen), problem.run
        self.drift, self.g_hat = Drift(self.cells), g_hat(self.cells)

    def parts(self, values: Array) -> tuple[Array, Array]:
        """D+_ij W = drift + u * effect, at each cell's worst vertex."""
        own = values[self.cells.vertices]
        norms = self.drift.norms(own)
        return self.drift.bound(own, norms).max(axis=1), (norms * self.g_hat)[:, 0]

    def b2(self, values: Array, input_bound: float) -> float:
        drift, effect = self.parts(values)
        return float(-(drift + input_bound * effect).max())

    def largest_input(self, values: Array) -> float:
        drift, effect = self.parts(values)
        return float(min((-(drift + MARGIN / 10) / (effect + 1e-300)).min(), LARGEST_INPUT))

    def improve(
        self, layout: Layout, values: Array, input_bound: float, aim: str
    ) -> tuple[Array, Array] | None:
        """One program, whose aim is "b2", "input" or "volume". Returns W and refinement scores.

        Each 3 x 3 matrix inequality says (1 . dl_i)^2 + (g_i du)^2 <= -2 (phi_ij + b2), so one
        cone per simplex serves all its vertices. With u fixed the program is linear.
        """
        cells, mesh, program = self.cells, layout.mesh, Program(careful=aim == "b2")
        W = program.unknowns(len(values))
        inside = np.isin(np.arange(len(values)), mesh.simplices[layout.core])
        program.nonpositive(np.where(layout.outside, GAP, -1) - W)
        program.nonpositive(W - np.where(inside, -GAP, 10))
        own = W[cells.vertices]
        norms = program.magnitudes(affine_gradient(cells, own)).sum(1)[:, None]
        rows = self.drift.bound(own, norms) + norms * (self.g_hat * input_bound) + MARGIN
        if aim == "b2":
            b2 = program.unknowns()
            program.nonpositive(b2 - 0.01)
            rows, cost = rows + b2, -b2
        elif aim == "input":
            old, rise = self.drift.norms(values[cells.vertices]), program.unknowns()
            changes = (norms - old) * np.array([1.0, 0.0]) + rise * (self.g_hat * [0.0, 1.0])
            squares = program.unknowns(len(cells))
            program.squares_at_most(changes, squares, 2.0)
            program.nonpositive(rise - 10 * (1 + input_bound))
            rows, cost = rows + rise * (old * self.g_hat) + squares[:, None], -rise
        else:
            weights = np.bincount(
                mesh.simplices.ravel(), mesh.volumes.repeat(mesh.simplices.shape[1])
            )
            cost = (W * (weights / weights.sum())).sum(0)
        decrease = program.nonpositive(rows)
        solution = program.minimise(cost, self.run)
        if solution is None:
            return None
        found = W.at(solution.values)
        if not found[inside].max() < -GAP / 2 < GAP / 2 < found[layout.outside].min():
            return None
        pressure = (
            solution.duals[decrease].sum(axis=1) * self.drift.norms(found[cells.vertices])[:, 0]
        )
        return found, cells.per_simplex(pressure * cells.diameters)
