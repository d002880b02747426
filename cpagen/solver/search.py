"""One whole search: what rules it out, what it found, and what to try if it found nothing."""

from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

from cpagen.solver.certificate import (
    CERTIFICATE_FORMAT,
    LOG_FORMAT,
    as_certificate,
    as_log,
    as_text,
    log_path,
)
from cpagen.solver.dynamics import Dynamics
from cpagen.solver.files import check_writable, write_whole
from cpagen.solver.mesh import kuhn_count
from cpagen.solver.obstacles import other_equilibria, region_mesh
from cpagen.solver.options import MOST_SIMPLICES, Options, UnusableOption
from cpagen.solver.plant import Plant
from cpagen.solver.problem import Failure, Method, Problem
from cpagen.solver.run import Run
from cpagen.solver.volume import box_share


class NoCertificate(Exception):
    """The search found none. The message says where it failed and what to try."""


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


def new_problem(plant: Plant, method: Method, options: Options) -> Problem:
    if options.solver != "CLARABEL":
        conic = {
            name
            for name in cp.installed_solvers()
            if cp.SOC in getattr(SOLVER_MAP_CONIC.get(name), "SUPPORTED_CONSTRAINTS", [])
        }
        if options.solver not in conic:
            raise UnusableOption(
                f"--solver must be an installed cone solver: {', '.join(sorted(conic))}."
            )
    asked = options.input_bound or (np.inf if options.storage_only else 0)
    if plant.input_limit and asked >= plant.input_limit:
        raise UnusableOption(
            f"An input was declared with a sign, which it keeps only within {plant.input_limit:g} "
            "of its operating value. Keep the input bound below that, or declare it with real=True."
        )
    n = len(plant.domain)
    run = Run(options, options.max_simplices or method.budgets[min(n, len(method.budgets)) - 1])
    check_fits(kuhn_count(n), n, run.max_simplices)
    problem = Problem(Dynamics(plant), run)
    check_fits(
        len(problem.mesh if options.storage_only else region_mesh(problem)), n, run.max_simplices
    )
    return problem


def check_possible(problem: Problem) -> None:
    dynamics, linear = problem.dynamics, problem.linear
    if linear.unstable:
        pole = linear.pole / dynamics.time
        raise Failure(
            f"The equilibrium is unstable: its linearisation has the eigenvalue "
            f"{pole if pole.imag else pole.real:.4g}. Close a stabilising loop, or choose another "
            "equilibrium.",
            np.zeros((1, dynamics.n)),
        )
    if problem.run.options.storage_only:
        others = other_equilibria(dynamics)
        if dynamics.plant.has_constraints:
            others = (
                others[(dynamics.at("constraints", others) < 0).all(axis=1)]
                if len(others)
                else others
            )
        if len(others):
            raise Failure(
                f"The domain holds another equilibrium, at {dynamics.place(others[0])}, which no "
                "storage function can cover. Shrink the domain, or drop --storage-only.",
                others,
            )


def explained(problem: Problem, method: Method, failure: Failure) -> Failure:
    run, options, sentences = problem.run, problem.run.options, [str(failure)]
    if failure.points is not None and len(failure.points):
        sentences.append(f"It fails most near {problem.dynamics.place(failure.points[0])}")
    if problem.linear.marginal:
        sentences.append(
            "The likely cause is that the linearisation is only marginally stable, with an "
            "eigenvalue on the imaginary axis; add damping or feedback"
        )
    remedies = {
        "a longer --time-limit": run.expired() and not run.interrupted,
        "a smaller --input-bound": options.input_bound is not None,
        "a smaller inner set": bool(problem.dynamics.plant.inner) and not options.storage_only,
        "building with --method cpq": method.name == "cpa",
        "dropping --storage-only": options.storage_only,
        "a smaller domain": True,
        f"--max-simplices above {run.max_simplices}": not run.expired(),
    }
    sentences.append("Try " + ", or ".join(remedy for remedy, fits in remedies.items() if fits))
    return Failure(". ".join(sentences) + ".", failure.points)


def outcome(problem: Problem, method: Method) -> Failure | None:
    try:
        check_possible(problem)
    except Failure as failure:
        return failure
    run, stopped = problem.run, Failure("The search was interrupted before it had a certificate")
    with run.interruptible():
        try:
            method.search(problem)
        except Failure as failure:
            stopped = failure
            if run.expired():
                stopped = Failure(
                    "The search was stopped before it had a certificate", failure.points
                )
            else:
                problem.best = None
    return None if problem.best else explained(problem, method, stopped)


def summary(problem: Problem) -> str:
    assert problem.best
    (storage, barrier), dynamics, run = problem.best, problem.dynamics, problem.run
    gain = dynamics.user_gain(storage.gamma)
    text = f"Found a candidate in {run.elapsed():.1f} s: a gain of {gain:.5g}"
    if barrier:
        share = box_share(barrier.mesh, barrier.controls)
        bound = barrier.input_bound * dynamics.input
        text += f", for inputs up to {bound:.4g}, on {share:.1%} of the box."
    else:
        text += " for as long as the state stays admissible."
    if run.should_settle():
        text += " The search was cut short, so this is the best so far."
    return text


def certificate_from(plant: Plant, method: Method, output: Any, options: Options) -> dict[str, Any]:
    if output is not None:
        check_writable(Path(output), CERTIFICATE_FORMAT)
        check_writable(log_path(Path(output)), LOG_FORMAT)
    with np.errstate(all="ignore"):  # nan marks what is undefined, and fails every test
        problem = new_problem(plant, method, options)
        failure = outcome(problem, method)
    certificate = None if failure else as_certificate(problem, method.name)
    if output is not None:
        if certificate:
            write_whole(Path(output), as_text(certificate), CERTIFICATE_FORMAT)
        write_whole(
            log_path(Path(output)), as_text(as_log(problem, certificate, failure)), LOG_FORMAT
        )
    if certificate is None:
        raise NoCertificate(str(failure))
    problem.run.say(summary(problem))
    return certificate
