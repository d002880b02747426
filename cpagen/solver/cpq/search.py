"""Method cpq: first a barrier, then a storage function on its region."""

from functools import partial

from cpagen.solver.common.solving import Method
from cpagen.solver.cpq.barrier_search import BarrierSearch
from cpagen.solver.cpq.fitted_mesh import refitted
from cpagen.solver.cpq.storage_program import quadratic_step
from cpagen.solver.mesh.search_state import MeshMethod, Problem
from cpagen.solver.mesh.storage_search import Guess, cover_one_of, find_storage
from cpagen.solver.mesh.triangulation import Mesh, quadratic_controls
from cpagen.solver.mesh.whole_search import search_on_meshes


def search_quadratic(problem: Problem) -> None:
    P, gamma = problem.linear.riccati()

    def guess(mesh: Mesh) -> Guess:
        return Guess(quadratic_controls(mesh, P / 2), gamma)

    if problem.run.options.storage_only:
        find_storage(problem, quadratic_step, problem.mesh, guess(problem.mesh))
    else:
        cover_one_of(problem, quadratic_step, guess, BarrierSearch(problem).barriers())


QUADRATIC = MeshMethod(
    search_quadratic, [1000, 3000, 4000, 3000, 6000], is_quadratic=True, refit=refitted
)
METHOD = Method("cpq", partial(search_on_meshes, QUADRATIC))
