"""The search for a piecewise affine barrier: b2, then the input bound, then the region."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import KEPT_INPUT, Failure
from cpagen.solver.cpa.barrier_program import Layout, VertexDecrease
from cpagen.solver.cpa.error_bounds import affine_controls, vertex_values
from cpagen.solver.mesh.lyapunov import invariant_ellipsoid
from cpagen.solver.mesh.obstacles import Obstacles, other_equilibria, region_mesh
from cpagen.solver.mesh.refinement import refine
from cpagen.solver.mesh.search_state import Barrier, Problem, worst_places
from cpagen.solver.mesh.triangulation import Mesh, refined_to
from cpagen.solver.mesh.volume import box_share, on_rim

# Levels of the linearisation's Lyapunov function that bound the sub-triangulations, in the order
# in which they are tried. That function falls throughout level 1.
REACHES = (np.inf, 2.0, 1.0, 0.4, 0.1)
CORE = 0.36  # the level of an automatic A1, as a share of the reach or of 1


class NeedsMoreRoom(Failure):
    """A smaller sub-triangulation would not help."""


class Trial(NamedTuple):
    layout: Layout
    values: Array
    input_bound: float  # negative while b2 is


class SubTriangulation:
    """The search within one reach."""

    def __init__(self, problem: Problem, shape: Array, reach: float, equilibria: Array) -> None:
        self.problem, self.run, self.dynamics = problem, problem.run, problem.dynamics
        self.shape, self.reach, self.equilibria = shape, reach, equilibria
        self.limit = max(self.problem.max_simplices // 2, len(problem.mesh))
        asked = self.run.options.input_bound
        self.wanted = np.inf if asked is None else asked / self.dynamics.input
        self.scores = np.zeros(0)

    def levels(self, points: Array) -> Array:
        return (points @ self.shape * points).sum(axis=-1)

    def layout(self, mesh: Mesh, core: Array | None = None) -> Layout:
        obstacles = Obstacles(self.dynamics, mesh, self.equilibria)
        levels = self.levels(mesh.corners.mean(axis=1))
        if core is None:
            core = obstacles.core | (mesh.simplices[:, 0] == 0)
            if not obstacles.core[mesh.simplices[:, 0] == 0].all():
                room = levels[obstacles.blocked].min(initial=min(self.reach, 1))
                core |= levels < CORE * room
        blocked = obstacles.blocked | (levels > self.reach)
        outside = vertex_values(mesh, obstacles.outside[mesh.nodes]) > 0
        outside[mesh.simplices[blocked]] = True
        return Layout(mesh, core, blocked, outside)

    def first_layout(self) -> Layout:
        """Fine enough to have simplices between A1 and whatever the region must avoid."""
        count = min({1: 32, 2: 256}.get(self.dynamics.n, 512), self.limit // 2)
        mesh = refined_to(region_mesh(self.problem), count // 8)
        while True:
            layout = self.layout(mesh)
            touching = layout.outside[mesh.simplices].any(axis=1)
            clashes = touching & np.isin(mesh.simplices, mesh.simplices[layout.core]).any(axis=1)
            parted = not (touching & layout.core).any()
            if parted and (~layout.blocked).sum() >= count:
                return layout
            open_vertices = mesh.simplices[~layout.blocked | layout.core]
            near = np.isin(mesh.simplices, open_vertices).any(axis=1)
            among = near if (~layout.blocked).sum() < count else clashes
            finer = refine(self.problem, mesh, mesh.volumes, np.asarray(among), 0.5, self.limit)
            if finer is None:
                if parted:
                    return layout
                raise NeedsMoreRoom("No region fits on the mesh", worst_places(mesh, 1.0 * clashes))
            mesh = finer

    def record(self, trial: Trial, decrease: VertexDecrease, stage: str = "input bound") -> None:
        bound = max(trial.input_bound, 0)
        self.run.record(
            stage,
            len(trial.layout.mesh),
            input_bound=bound * self.dynamics.input or None,
            b2=decrease.b2(trial.values, bound) / self.dynamics.time,
            box_share=box_share(
                trial.layout.mesh, affine_controls(trial.layout.mesh, trial.values)
            ),
        )

    def decrease(self, layout: Layout) -> VertexDecrease:
        return VertexDecrease(self.problem, layout.mesh, ~layout.core & ~layout.blocked)

    def climb(self, trial: Trial) -> Trial:
        """Theorem 5's iteration on one mesh."""
        layout, decrease = trial.layout, self.decrease(trial.layout)
        self.scores = layout.mesh.volumes
        for _ in range(12):
            aim = "input" if trial.input_bound > 0 else "b2"
            found = decrease.improve(layout, trial.values, max(trial.input_bound, 0), aim)
            if found is None:
                break
            before, self.scores = trial.input_bound, found[1]
            after = Trial(layout, found[0], decrease.largest_input(found[0]))
            if aim == "b2" or after.input_bound > before:
                trial = after
                self.record(trial._replace(input_bound=0) if aim == "b2" else trial, decrease)
            if not max(before * 1.01, 0) < after.input_bound < self.wanted or self.is_late(trial):
                break
        return trial

    def is_late(self, trial: Trial) -> bool:
        may_settle = trial.input_bound > 0 and self.wanted == np.inf
        return self.run.expired() or (may_settle and self.run.should_settle(0.7))

    def largest_input(self) -> Trial:
        layout = self.first_layout()
        points = layout.mesh.points
        start = (
            (points**2).sum(axis=1) if self.run.options.barrier_init == 3 else self.levels(points)
        )
        trial = Trial(layout, start / start[layout.outside].min() * 1.02 - 1, 0.0)
        decrease = self.decrease(layout)
        self.record(trial, decrease)
        inside = trial.values[layout.mesh.simplices[layout.core]].max() < 0
        if inside:
            trial = trial._replace(input_bound=decrease.largest_input(trial.values))
        best, bounds = trial, [0.0] * 2
        while True:
            trial = self.climb(trial)
            best = max(trial, best, key=lambda t: t.input_bound)
            bounds.append(best.input_bound)
            has_stalled = 0 < bounds[-1] < 1.03 * bounds[-3]
            if bounds[-1] >= self.wanted or has_stalled or self.is_late(best):
                return best
            layout, limit = trial.layout, self.limit if best.input_bound > 0 else self.limit // 2
            finer = refine(
                self.problem, layout.mesh, self.scores, ~layout.core & ~layout.blocked, 0.4, limit
            )
            if finer is None:
                return best
            values = vertex_values(finer, finer.inherit(affine_controls(layout.mesh, trial.values)))
            layout = self.layout(finer, layout.core[finer.parents])
            # A simplex that the finer mesh newly leaves out has to be lifted above the level.
            fits = values[layout.outside].min() > 0
            trial = Trial(
                layout, values, self.decrease(layout).largest_input(values) if fits else 0.0
            )

    def find(self) -> Barrier:
        trial = self.largest_input()
        layout, decrease = trial.layout, self.decrease(trial.layout)
        if not trial.input_bound > 0 or trial.input_bound < self.wanted < np.inf:
            found, asked = trial.input_bound * self.dynamics.input, self.run.options.input_bound
            scores = self.scores if len(self.scores) == len(layout.mesh) else layout.mesh.volumes
            places = worst_places(layout.mesh, scores)
            if found > 0:
                raise NeedsMoreRoom(
                    f"The largest input bound found is {found:.4g}, not {asked:g}", places
                )
            raise Failure("No invariant region was found", places)
        bound = trial.input_bound * KEPT_INPUT if self.wanted == np.inf else self.wanted
        candidates = [trial.values]
        if not self.run.should_settle() and (
            grown := decrease.improve(layout, trial.values, bound, "volume")
        ):
            candidates += [grown[0]] * (decrease.largest_input(grown[0]) >= bound)
        barriers = [self.largest_sublevel_set(layout, values, bound) for values in candidates]
        best = max(barriers, key=lambda barrier: box_share(barrier.mesh, barrier.controls))
        self.record(
            Trial(layout, vertex_values(best.mesh, best.controls), bound), decrease, "region"
        )
        return best

    def largest_sublevel_set(self, layout: Layout, values: Array, input_bound: float) -> Barrier:
        mesh = layout.mesh
        values = values - values[layout.outside].min() + 1e-6
        values = values / (-1.001 * values.min())  # so that W, which is 1 more, is positive
        controls = affine_controls(mesh, values)
        rim = VertexDecrease(self.problem, mesh, on_rim(controls))
        everywhere = VertexDecrease(self.problem, mesh, np.ones(len(mesh), dtype=bool))
        drift, effect = everywhere.parts(values)
        b2 = rim.b2(values, input_bound) / 2
        failing = everywhere.cells.per_simplex(~(drift + input_bound * effect <= -b2)) > 0
        return Barrier(mesh, controls, input_bound, b2, failing, core=layout.core)


def affine_barriers(problem: Problem) -> Iterator[Barrier]:
    """A barrier on the whole domain, then on ever smaller sub-triangulations."""
    shape = invariant_ellipsoid(problem, problem.linear.lyapunov())
    equilibria = other_equilibria(problem.dynamics)
    failures, found = [], False
    for reach in REACHES:
        try:
            barrier = SubTriangulation(problem, shape, reach, equilibria).find()
        except Failure as failure:
            failures.append(failure)
            if problem.run.expired() or isinstance(failure, NeedsMoreRoom):
                break
            problem.run.say("No barrier there; falling back to a sub-triangulation.")
        else:
            found = True
            yield barrier
    if not found:
        raise failures[-1]
