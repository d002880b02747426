"""Piecewise quadratic storage functions: one cone program of the sequence."""

from functools import partial

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.gain_refinement import refine_for_gain
from cpagen.solver.cpq.input_terms import AnyInput, BoundedInput, worst_inputs
from cpagen.solver.cpq.storage_inequality import StorageInequality
from cpagen.solver.mesh.programs.cone_program import Program
from cpagen.solver.mesh.search_state import Multipliers, Problem, Storage
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Guess, Step, Terms, tightest

NEAR_BOUND = 0.05  # of the input bound, which is no help where the worst input is smaller
MARGINS = (1e-6, 1e-4, 1e-2)  # of the output; a larger one outlasts a less accurate solve


def local_units(cells: Cells, sizes: Array) -> tuple[Array, Array]:
    """The size of V / |x|^2 for each simplex and each node. Near a region's edge it may be huge."""
    nodes, typical = cells.mesh.nodes[cells.owners], float(np.median(sizes))
    by_node = np.full(len(cells.mesh.node_ends), max(typical * 1e-2, sizes.max() * 1e-7))
    np.maximum.at(by_node, nodes, sizes[:, None, None] + 0 * nodes)
    return by_node[cells.mesh.nodes].max(axis=(1, 2)), by_node


class StorageProgram:
    def __init__(self, problem: Problem, cells: Cells, guess: Guess) -> None:
        self.problem = problem
        self.cells, self.guess, mesh, admitted = cells, guess, cells.mesh, guess.admitted
        own, away = guess.controls[cells.owners], cells.chosen & (mesh.simplices[:, 0] != 0)
        self.on_rim = self.is_bounded = np.zeros(len(mesh), dtype=bool)
        terms: list[AnyInput | BoundedInput] = []
        if admitted:
            worst = np.abs(worst_inputs(cells, own, guess.gamma)).max(axis=(1, 2))
            self.is_bounded = away & (
                cells.per_simplex(worst > NEAR_BOUND * admitted.input_bound) > 0
            )
            self.on_rim = away & (admitted.controls.max(axis=(1, 2)) > 0)
            if self.is_bounded.any():
                bounded = Cells(cells.dynamics, mesh, self.is_bounded)
                terms.append(BoundedInput(bounded, admitted.input_bound, problem.metric))
        terms.append(AnyInput(Cells(cells.dynamics, mesh, cells.chosen & ~self.is_bounded)))
        self.parts = [StorageInequality(term, admitted) for term in terms]
        radii = np.linalg.norm(mesh.corners, axis=2).max(axis=1)
        # A guess from the linearisation is far too small if that does not show the output.
        outputs = max((part.output / part.radii[:, None] ** 2).max() for part in self.parts)
        sizes = own.max(axis=(1, 2)) / radii[cells.owners] ** 2
        units, by_node = local_units(
            cells, np.maximum(sizes, 0 if guess.feasible else 0.1 * outputs)
        )
        self.row_units = units * radii**2
        self.node_units = np.linalg.norm(mesh.points, axis=1)[mesh.node_ends].prod(axis=1) * by_node

    def evaluate(self, controls: Array, multipliers: Multipliers) -> Storage | None:
        found = (part.terms(controls, multipliers, self.row_units) for part in self.parts)
        terms = Terms(*map(np.concatenate, zip(*found)))
        corners = np.concatenate([part.cells.corners for part in self.parts])
        user_radii = np.linalg.norm(corners * self.cells.dynamics.widths, axis=2).max(axis=1)
        used = multipliers if self.guess.admitted else None
        return tightest(self.cells, controls, terms, user_radii[:, None] ** 2, used)

    def improve(self, kappa_share: float, margin: float) -> tuple[Step, float]:
        """Maximises mu, where V = v / mu and gamma = guess.gamma / mu, and returns it.

        With kappa = 0 this is feasible on any mesh, and where no storage function exists its
        dual values still show what to refine.
        """
        problem, mesh, guess, units = self.problem, self.cells.mesh, self.guess, self.row_units
        program = Program(careful=margin > MARGINS[0])
        free = np.zeros(len(mesh.node_ends), dtype=bool)
        free[mesh.nodes[self.cells.owners]] = True
        free &= mesh.node_ends[:, 0] != 0
        relative, mu = program.unknowns(free.shape, free), program.unknowns()
        nu = program.unknowns(len(mesh), self.on_rim)
        r = program.unknowns(
            (*mesh.simplices.shape, problem.dynamics.m), self.is_bounded[:, None, None]
        )
        r = r * np.sqrt(guess.gamma / units)[:, None, None]
        program.nonpositive(-relative, free)
        program.nonpositive(-nu, self.on_rim)
        program.nonpositive(mu - (1 if problem.dynamics.plant.has_no_input else 1e4))
        nodes, old = relative * self.node_units, guess.controls * kappa_share
        unknowns = nodes[mesh.nodes] / units[:, None, None], nu, r
        outputs = [part.output / units[part.cells.owners, None] for part in self.parts]
        margin *= max(1e-3, *(np.abs(y).max() for y in outputs))
        rows = [
            part.rows(program, unknowns, old, guess.gamma, units) + mu * (output + margin)
            for part, output in zip(self.parts, outputs)
        ]
        places = [program.nonpositive(H, part.claimed) for H, part in zip(rows, self.parts)]
        # The small cost on V keeps it, and so the bias, no larger than the gain needs.
        solution = program.minimise(relative.sum(0) * (2e-4 / free.sum()) - mu, problem.run)
        if solution is None:
            return Step(None, np.zeros(len(mesh))), 1.0
        scale, storage = float(mu.at(solution.values)), None
        values = np.maximum(nodes.at(solution.values), 0)[mesh.nodes]
        if scale > 1e-9:
            multipliers = Multipliers(
                np.maximum(nu.at(solution.values), 0) * units / scale,
                (r.at(solution.values).T * np.where(self.is_bounded, units / scale, np.nan)).T,
            )
            storage = self.evaluate(values / scale, multipliers)
        # The dual values say how often the worst motion visits each simplex. Wherever H's bound is
        # above the truth or below 0 there, the gain pays for it.
        scores, losses = np.zeros(len(mesh)), np.zeros((2, len(mesh)))
        V = values if storage else guess.controls
        for part, H, place in zip(self.parts, rows, places):
            cells, visits = part.cells, solution.duals[place].sum(axis=1)
            crude = cells.per_simplex(visits * (cells.diameters / part.radii) ** 2)
            slack = np.maximum(-(H.at(solution.values) * part.claimed).mean(axis=1), 0)
            scores += crude
            losses[0] += cells.per_simplex(visits * slack) if storage else 0.1 * crude
            losses[1] += cells.per_simplex(visits * part.curvature(V) / units[cells.owners])
        losses /= 2 * scale if storage else 1  # as shares of the gain
        refine = partial(refine_for_gain, problem, self.cells, V, losses, guess.losses)
        return Step(storage, scores, storage and losses.sum(), refine), scale


def kappa_shares(guess: Guess) -> list[int]:
    """How far to trust the guess, in the order to try. A poor kappa can fail where 0 does not."""
    if guess.feasible:
        return [1]
    is_first_on_the_domain = guess.feasible is None and not guess.admitted
    return [1, 0] if is_first_on_the_domain else [0]


def quadratic_step(problem: Problem, cells: Cells, guess: Guess) -> Step:
    program = StorageProgram(problem, cells, guess)
    for kappa_share in kappa_shares(guess):
        for margin in MARGINS[: 2 if guess.feasible else 3]:
            step, scale = program.improve(kappa_share, margin)
            if step.storage or problem.run.expired() or not (guess.feasible or scale > 1e-3):
                break
        if step.storage or problem.run.expired():
            break
    gain = step.storage and cells.dynamics.user_gain(step.storage.gamma)
    problem.run.record("storage", len(cells.mesh), gain=gain, b1=step.storage and step.storage.b1)
    return step
