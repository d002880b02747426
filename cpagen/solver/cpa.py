"""Method cpa: Algorithm 1 of Lavaei and Bridgeman."""

import numpy as np

from cpagen.solver.cpa_barrier import affine_barriers
from cpagen.solver.cpa_bounds import affine_controls
from cpagen.solver.cpa_storage import affine_step
from cpagen.solver.mesh import Mesh, refined_to
from cpagen.solver.obstacles import other_equilibria
from cpagen.solver.problem import Failure, Method, Problem
from cpagen.solver.storage import Guess, cover_one_of, find_storage


def search_affine(problem: Problem) -> None:
    dynamics, run = problem.dynamics, problem.run
    P = np.eye(dynamics.n) if run.options.storage_init == 1 else problem.linear.riccati()[0]

    def guess(mesh: Mesh) -> Guess:
        return Guess(affine_controls(mesh, (mesh.points @ P * mesh.points).sum(axis=1)), 10.0)

    mesh = refined_to(problem.mesh, min(8 * len(problem.mesh), 128, run.max_simplices // 4))
    if run.options.storage_only:
        find_storage(problem, affine_step, mesh, guess(mesh))
        return
    storage = None
    try:
        if not dynamics.plant.has_constraints and not len(other_equilibria(dynamics)):
            limit = run.max_simplices // 2
            storage = find_storage(problem, affine_step, mesh, guess(mesh), None, 0.5, limit)
    except Failure:
        if run.expired():
            raise
        run.say("No storage function on the whole domain; falling back to a sub-triangulation.")
    if storage:
        problem.keep(storage, next(affine_barriers(problem)))
    else:
        cover_one_of(problem, affine_step, guess, affine_barriers(problem))


CPA = Method("cpa", search_affine, budgets=[2000, 6000, 12000, 12000])
