"""One measurement, in a fresh process so that its peak memory is its own. Imports are not timed."""

import json
import math
import multiprocessing
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import families
from cpagen import Model
from cpagen.codegen.scripts import NewScripts
from cpagen.driver import bound, derive
from cpagen.methods.choice import choose_method
from cpagen.modelling.loading import load_model
from cpagen.solver.common.options import Options
from cpagen.solver.mesh.certificate import function_entries
from cpagen.solver.mesh.triangulation import Mesh, bisect, kuhn_mesh, quadratic_controls
from cpagen.verdict import Verdict

HERE = Path(__file__).parent
FOLDERS = [HERE.parent / "examples", HERE / "plants", HERE / "code", HERE / "timed"]
LOWER_BOUND_SECONDS = 8
Figures = dict[str, Any]
Rows = Iterator[dict[str, Any]]


def _megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage also counts the parent's memory at the fork
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1000
    if sys.platform == "win32":
        return 0  # not measured
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def model_file(name: str) -> Path:
    return next(filter(Path.exists, (folder / f"{name}.py" for folder in FOLDERS)))


def source(model: str) -> Model:
    """From a file's name, or a family's such as chain(10)."""
    name, is_family, size = model.rstrip(")").partition("(")
    if is_family:
        return getattr(families, name)(*map(int, size.split()))
    return load_model(model_file(name))


def _built(model: str, method: str | None, parameters: Any = None) -> NewScripts:
    with warnings.catch_warnings(action="ignore"):  # such as that a guess has been refined
        scripts = choose_method(derive(source(model), parameters), method, Options()).scripts
    assert scripts.solver_source and scripts.verifier_source
    return scripts


def end_to_end(
    model: str, method: str | None, options: dict[str, Any], is_bounded: bool = True
) -> Figures:
    started = time.perf_counter()
    options = dict(options)
    scripts = _built(model, method, options.pop("parameters", None))
    figures: Figures = {"build": time.perf_counter() - started}
    solver, _ = scripts.solver, scripts.verifier  # loading them is not timed
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "certificate.json"), time.perf_counter()
        try:
            solver.solve(path, quiet=True, **options)
        except solver.NoCertificate:
            return figures | {"verified": False, "solve": time.perf_counter() - started}
        figures["solve"] = time.perf_counter() - started
        data = path.read_bytes()
        figures["cone"] = json.loads(path.with_suffix(".search.json").read_text())["cone_seconds"]
    started = time.perf_counter()
    verdict = Verdict.on(data, scripts, scripts.method)
    figures["verify"] = time.perf_counter() - started
    if is_bounded:
        bound(verdict, Options(quiet=True), time.monotonic() + LOWER_BOUND_SECONDS)
    figures |= verdict.figures
    if not verdict.verified:
        raise RuntimeError(f"{model}: {figures['reason']}")
    box = math.prod(float(high - low) for low, high in solver.Plant.domain)
    return figures | {"share": (figures["region_volume"] or 0) / box, "megabytes": _megabytes()}


def _even_mesh(mesh: Mesh, count: int) -> Mesh:
    while len(mesh) < count:
        wanted = min(len(mesh), (count - len(mesh) + 1) // 2)
        mesh = bisect(mesh, np.argsort(np.argsort(-mesh.volumes.round(12), kind="stable")) < wanted)
    return mesh


def large_certificate(count: int) -> bytes:
    """For the forced pendulum, with V = x'Px on a nearly uniform mesh of about that size."""
    mesh = _even_mesh(kuhn_mesh([(Fraction(-4, 5), Fraction(4, 5))] * 2), count)
    controls = quadratic_controls(mesh, np.array([[3.0, 1.0], [1.0, 2.0]]))
    storage = {"gamma": 100, "b1": 1e-6} | function_entries(
        mesh, controls, np.ones(len(mesh)), True
    )
    return json.dumps(
        {"format": "cpagen-certificate/1", "method": "cpq", "storage": storage}
    ).encode()


def verify_only(data: bytes) -> Figures:
    scripts = _built("forced_pendulum", "cpq")
    verifier, before, started = scripts.verifier, _megabytes(), time.perf_counter()
    verdict = verifier.prove(verifier.Model, verifier.METHOD, data)
    return verdict | {"verify": time.perf_counter() - started, "megabytes": _megabytes() - before}


def one_round(count: int) -> Figures:
    """Refining to a uniform mesh, then one cone program on it, for Van der Pol."""
    solver = _built("van_der_pol", "cpq").solver
    before, started = _megabytes(), time.perf_counter()
    run = solver.Run(solver.Options(quiet=True))
    problem = solver.Problem(solver.Dynamics(solver.Plant()), run, count)
    mesh, (P, gamma) = _even_mesh(problem.mesh, count), problem.linear.riccati()
    guess = solver.Guess(solver.quadratic_controls(mesh, P / 2), gamma)
    assert solver.quadratic_step(problem, solver.Cells(problem.dynamics, mesh), guess).storage
    outside = time.perf_counter() - started - run.cone_seconds
    return {
        "simplices": len(mesh),
        "cone": run.cone_seconds,
        "outside": outside,
        "megabytes": _megabytes() - before,
    }
