"""The search for a storage function: solve, refine, and repeat until the gain settles."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import Failure
from cpagen.solver.mesh.constraints import admissibility
from cpagen.solver.mesh.refinement import refine
from cpagen.solver.mesh.search_state import Barrier, Multipliers, Problem, Storage, worst_places
from cpagen.solver.mesh.settling import is_settled, simplices_allowed
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import Mesh

SAFETY = 1e-9  # the least margin, as a share of the terms' size, that outlasts rounding
SHARE = 0.25  # of the simplices, split in each round


class Admitted(NamedTuple):
    """What the claim admits: the barrier on the storage mesh, and its input bound."""

    controls: Array
    parents: Array  # the barrier's simplex that holds each one
    input_bound: float

    def on(self, finer: Mesh) -> "Admitted":
        return Admitted(finer.inherit(self.controls), self.parents[finer.parents], self.input_bound)


class Guess(NamedTuple):
    controls: Array
    gamma: float
    feasible: bool | None = None  # None until a program has been tried
    admitted: Admitted | None = None
    losses: Array | None = None  # what each simplex was expected to cost the gain


class Refined(NamedTuple):
    mesh: Mesh | None  # None if there is no room
    losses: Array | None = None


class Step(NamedTuple):
    storage: Storage | None
    scores: Array  # per simplex, how much it holds the program back
    excess: float | None = None  # an estimate of the share of the gain that refining can remove
    refine: Callable[[float, int], Refined] | None = None  # a way to, if it has its own


class Terms(NamedTuple):
    """H = drift + output + square / gamma at each cell's points; size is its scale."""

    drift: Array
    output: Array
    square: Array
    size: Array
    claimed: Array


def tightest(
    cells: Cells,
    controls: Array,
    terms: Terms,
    units: Array,
    multipliers: Multipliers | None = None,
) -> Storage | None:
    """The least gamma that this V, or a multiple of it, supports when evaluated afresh.

    A slightly larger V repairs an inaccurate solution. b1 is in multiples of `units`.
    """
    drift, output, square, size, units = (
        np.broadcast_to(x, terms.claimed.shape)[terms.claimed] for x in (*terms[:4], units)
    )
    found = []
    for factor in 1 + np.array([0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1]):
        room = -(factor * drift + output) - SAFETY * (size + np.abs(drift) + np.abs(output))
        if (room[square >= 0] > 0).all():
            gamma = (factor**2 * square / room * (1 + 1e-9))[square >= 0].max(initial=1e-12)
            if (factor**2 * square / gamma <= room).all():
                found.append((gamma, factor))
    if not found:
        return None
    gamma, factor = min(found)
    H = factor * drift + output + factor**2 * square / gamma
    b1 = (-H / units).min() * cells.dynamics.output**2 / 2
    scaled = multipliers and Multipliers(multipliers.nu * factor, multipliers.r * factor)
    return Storage(cells.mesh, controls * factor, cells.chosen, gamma, b1, scaled)


def needed(problem: Problem, mesh: Mesh, admitted: Admitted | None) -> Array:
    """The simplices on which the inequality must hold."""
    if admitted:
        return admitted.controls.min(axis=(1, 2)) <= 1e-9
    if problem.dynamics.plant.has_constraints:
        return admissibility(problem.dynamics, mesh)[1]
    else:
        return np.ones(len(mesh), dtype=bool)


def find_storage(
    problem: Problem,
    step: Callable[[Problem, Cells, Guess], Step],
    mesh: Mesh,
    guess: Guess,
    barrier: Barrier | None = None,
    time_share: float = 1.0,
    give_up_at: int | None = None,
) -> Storage:
    """With a barrier, the mesh is the barrier's own, and only its region must be covered."""
    run = problem.run
    if barrier:
        admitted = Admitted(barrier.controls, np.arange(len(mesh)), barrier.input_bound)
        guess = guess._replace(admitted=admitted)
    narrowing = 0.35 if problem.linear.exists else 1.5  # a kink there calls for narrow cones
    best, rounds = None, []
    while True:
        active = needed(problem, mesh, guess.admitted)
        cells = Cells(problem.dynamics, mesh, active)
        smooth = cells.smooth()
        if smooth.all():
            storage, scores, excess, own_refine = step(problem, cells, guess)
        else:
            storage, scores, excess, own_refine = Step(None, cells.per_simplex(~smooth))
        if storage:
            guess = Guess(storage.controls, storage.gamma, True, guess.admitted)
            if best is None or storage.gamma < best.gamma:
                best = storage._replace(parents=guess.admitted and guess.admitted.parents)
                problem.keep(best, barrier)
        elif not best and smooth.all():
            guess = guess._replace(feasible=False)
        if problem.dynamics.plant.has_no_input:  # any V proves that the state converges
            if best:
                return best
        # A program that went wrong says nothing about convergence.
        if best and (not own_refine or storage and guess.gamma < 1.002 * best.gamma):
            rounds.append((len(cells), best.gamma**0.5))
            if is_settled(problem, rounds, best.multipliers is not None, excess):
                return best
        if best and run.should_settle(time_share):
            return best
        if best:
            limit = simplices_allowed(problem, excess)
        else:
            limit = min(give_up_at or problem.max_simplices, problem.max_simplices)
        among = active if smooth.all() else scores > 0
        if run.expired():
            finer, losses = Refined(None)
        elif own_refine and run.options.refinement == "adaptive":
            finer, losses = own_refine(narrowing, limit)
        else:
            finer, losses = Refined(refine(problem, mesh, scores, among, SHARE, limit, narrowing))
        if finer is None:
            if best:
                return best
            raise Failure("No storage function was found", worst_places(mesh, scores))
        mesh, guess = finer, guess._replace(controls=finer.inherit(guess.controls), losses=losses)
        guess = guess._replace(admitted=guess.admitted and guess.admitted.on(mesh))


def cover_one_of(
    problem: Problem,
    step: Callable[[Problem, Cells, Guess], Step],
    guess: Callable[[Mesh], Guess],
    barriers: Iterable[Barrier],
) -> None:
    """A storage function on the first of the regions that has one."""
    failure = Failure("No invariant region was found")
    for barrier in barriers:
        try:
            limit = max(2 * len(barrier.mesh), problem.allowance(1 / 2))
            find_storage(
                problem, step, barrier.mesh, guess(barrier.mesh), barrier, give_up_at=limit
            )
            return
        except Failure as error:
            failure = error
        if problem.run.expired():
            break
        problem.run.say("No storage function covers that region; trying a smaller one.")
    raise failure
