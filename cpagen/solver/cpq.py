"""Method cpq: first a barrier, then a storage function on its region."""

from cpagen.solver.cpq_barrier import BarrierSearch
from cpagen.solver.cpq_storage import quadratic_step
from cpagen.solver.linear import quadratic_controls
from cpagen.solver.mesh import Mesh
from cpagen.solver.problem import Method, Problem
from cpagen.solver.storage import Guess, cover_one_of, find_storage


def search_quadratic(problem: Problem) -> None:
    P, gamma = problem.linear.riccati()

    def guess(mesh: Mesh) -> Guess:
        return Guess(quadratic_controls(mesh, P / 2), gamma)

    if problem.run.options.storage_only:
        find_storage(problem, quadratic_step, problem.mesh, guess(problem.mesh))
    else:
        cover_one_of(problem, quadratic_step, guess, BarrierSearch(problem).barriers())


CPQ = Method("cpq", search_quadratic, budgets=[1000, 3000, 4000, 3000, 6000])
