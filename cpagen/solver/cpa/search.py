"""Method cpa: Algorithm 1 of Lavaei and Bridgeman."""

from functools import partial

import numpy as np

from cpagen.solver.common.options import UnusableOption
from cpagen.solver.common.solving import Failure, Method
from cpagen.solver.cpa.barrier_search import affine_barriers
from cpagen.solver.cpa.error_bounds import affine_controls
from cpagen.solver.cpa.storage_program import affine_step
from cpagen.solver.mesh.obstacles import other_equilibria
from cpagen.solver.mesh.search_state import MeshMethod, Problem
from cpagen.solver.mesh.storage_search import Guess, cover_one_of, find_storage
from cpagen.solver.mesh.triangulation import Mesh, refined_to
from cpagen.solver.mesh.whole_search import search_on_meshes


def search_affine(problem: Problem) -> None:
    dynamics, run = problem.dynamics, problem.run
    if run.options.goal == "region":
        raise UnusableOption("Method cpa has no --goal region. Use --method cpq or sector.")
    P = np.eye(dynamics.n) if run.options.storage_init == 1 else problem.linear.riccati()[0]

    def guess(mesh: Mesh) -> Guess:
        return Guess(affine_controls(mesh, (mesh.points @ P * mesh.points).sum(axis=1)), 10.0)

    mesh = refined_to(problem.mesh, min(8 * len(problem.mesh), 128, problem.max_simplices // 4))
    if run.options.storage_only:
        find_storage(problem, affine_step, mesh, guess(mesh))
        return
    storage = None
    try:
        if not dynamics.plant.has_constraints and not len(other_equilibria(dynamics)):
            limit = problem.max_simplices // 2
            storage = find_storage(problem, affine_step, mesh, guess(mesh), None, 0.5, limit)
    except Failure:
        if run.expired():
            raise
        run.say("No storage function on the whole domain; falling back to a sub-triangulation.")
    if storage:
        problem.keep(storage, next(affine_barriers(problem)))
    else:
        cover_one_of(problem, affine_step, guess, affine_barriers(problem))


AFFINE = MeshMethod(
    search_affine, [2000, 6000, 12000, 12000], False, ("building with --method cpq",)
)
METHOD = Method("cpa", partial(search_on_meshes, AFFINE))
