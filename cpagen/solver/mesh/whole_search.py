"""One whole search: what rules it out, what it found, and what to try if it found nothing."""

import numpy as np

from cpagen.solver.common.options import MOST_SIMPLICES, UnusableOption
from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import ScaledModel
from cpagen.solver.common.solving import Failure, Found, check_stable
from cpagen.solver.mesh.certificate import certificate_parts
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.obstacles import other_equilibria, region_mesh
from cpagen.solver.mesh.plant import Plant
from cpagen.solver.mesh.search_state import MeshMethod, Problem
from cpagen.solver.mesh.triangulation import kuhn_count
from cpagen.solver.mesh.volume import box_share


def check_fits(count: int, n: int, budget: int) -> None:
    if count > budget:
        megabytes = 200 + count * (n + 1) ** 4 / 2500
        advice = (
            f"Pass --max-simplices {2 * count} to try it, or use"
            if 2 * count <= MOST_SIMPLICES
            else "Use"
        )
        raise UnusableOption(
            f"The coarsest mesh for this model of {n} states has {count} simplices and needs "
            f"roughly {megabytes / 1000:.1f} GB; the budget is {budget} simplices. "
            f"{advice} a smaller model."
        )


def new_problem(plant: Plant, method: MeshMethod, run: Run) -> Problem:
    options = run.options
    run.check_solver("second order")
    if options.storage_only and options.input_bound is not None:
        raise UnusableOption(
            "On a mesh, --storage-only has no input bound; drop it or --input-bound, or use "
            "--method sector."
        )
    n = len(plant.domain)
    budget = options.max_simplices or method.budgets[min(n, len(method.budgets)) - 1]
    check_fits(kuhn_count(n), n, budget)
    problem = Problem(Dynamics(plant), run, budget)
    check_fits(len(problem.mesh if options.storage_only else region_mesh(problem)), n, budget)
    return problem


def check_possible(problem: Problem) -> None:
    dynamics = problem.dynamics
    check_stable(dynamics, problem.linear)
    if problem.run.options.storage_only:
        others = other_equilibria(dynamics)
        if dynamics.plant.has_constraints:
            if len(others):
                others = others[(dynamics.at("constraints", others) < 0).all(axis=1)]
        if len(others):
            raise Failure(
                f"The domain holds another equilibrium, at {dynamics.place(others[0])}, which no "
                "storage function can cover. Shrink the domain, or drop --storage-only.",
                others,
            )


def explained(problem: Problem, method: MeshMethod, failure: Failure) -> Failure:
    run, options, sentences = problem.run, problem.run.options, [str(failure)]
    if failure.points is not None and len(failure.points):
        sentences.append(f"It fails most near {problem.dynamics.place(failure.points[0])}")
    remedies = {
        "a longer --time-limit": run.expired() and not run.interrupted,
        "a smaller --input-bound": options.input_bound is not None,
        "a smaller inner set": bool(problem.dynamics.plant.inner) and not options.storage_only,
        **dict.fromkeys(method.remedies, True),
        "dropping --storage-only": options.storage_only,
        "a smaller domain": options.storage_only or not method.refit,
        f"--max-simplices above {problem.max_simplices}": not run.expired(),
    }
    sentences.append("Try " + ", or ".join(remedy for remedy, fits in remedies.items() if fits))
    return Failure(". ".join(sentences) + ".", failure.points)


def run_search(problem: Problem, method: MeshMethod) -> None:
    run, stopped = problem.run, Failure("The search was interrupted before it had a certificate")
    with run.interruptible():
        try:
            method.search(problem)
        except np.linalg.LinAlgError:
            stopped = Failure(
                "The mesh has a simplex too thin for floating point, as where two kinks or "
                "constraints all but coincide"
            )
        except Failure as failure:
            stopped = failure
            if run.expired():
                stopped = Failure(
                    "The search was stopped before it had a certificate", failure.points
                )
            else:
                problem.best = None
    if not problem.best:
        raise explained(problem, method, stopped)


def search_on_meshes(method: MeshMethod, plant: Plant, run: Run) -> Found:
    problem = new_problem(plant, method, run)
    check_possible(problem)
    if method.refit and not run.options.storage_only:
        problem = method.refit(problem)
    try:
        run_search(problem, method)
    except Failure as failure:  # its points are to be in half-widths of the whole domain
        if failure.points is not None:
            failure.points = (
                failure.points * problem.dynamics.widths / ScaledModel.halves(plant.domain)
            )
        raise
    assert problem.best
    (storage, barrier), dynamics, notes = problem.best, problem.dynamics, {}
    summary = f"a gain of {dynamics.user_gain(storage.gamma):.5g}"
    if barrier:
        share = problem.domain_share(box_share(barrier.mesh, barrier.controls))
        bound = barrier.input_bound * dynamics.input
        summary += f", for inputs up to {bound:.4g}, on {100 * share:.3g}% of the box"
        if barrier.core is not None:
            notes["core"] = np.flatnonzero(barrier.core).tolist()
    else:
        summary += " for as long as the state stays admissible"
    return Found(certificate_parts(problem, method.is_quadratic), summary, notes)
