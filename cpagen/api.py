"""The Python API. It runs the same generated scripts as the command line."""

import os
import tempfile
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import nullcontext
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

from cpagen import driver
from cpagen.errors import ModelError, suggestion
from cpagen.modelling.loading import ModelSource
from cpagen.result import Result
from cpagen.schedule import Schedule
from cpagen.solver.common.options import Options, UnusableOption

PathLike = str | os.PathLike[str]
QUIET = Options(quiet=True)


def _options(given: dict[str, Any]) -> Options:
    known = [option.name for option in fields(Options)]
    for name in given.keys() - known:
        raise ModelError(f"There is no option {name}. {suggestion(name, known)}")
    try:
        return Options(**{"quiet": True, **given})
    except UnusableOption as error:
        raise ModelError(str(error)) from None


def build(
    model: ModelSource,
    output: PathLike | None = None,
    *,
    method: str | None = None,
    parameters: Mapping[Any, Any] | None = None,
) -> Path:
    """Writes solve.py and verify.py for a Model or a model file, and returns their folder."""
    system = driver.derive(model, parameters)
    folder = driver.default_folder(system.name) if output is None else Path(output)
    driver.build(system, folder, method, QUIET)
    return folder


def certify(
    model: ModelSource,
    output: PathLike | None = None,
    *,
    method: str | None = None,
    parameters: Mapping[Any, Any] | None = None,
    lower_bound: bool = True,
    **options: Any,
) -> Result:
    """Builds, solves and verifies. The files are kept only if `output` names a folder.

    The options are the command line's, with underscores: storage_only=True, input_bound=0.3.
    """
    checked = _options(options)
    job = driver.Job(method, checked, Schedule(checked.time_limit), lower_bound)
    system = driver.derive(model, parameters)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if output is None else output)
        return Result(driver.certify(system, folder, job))


def verify(
    model: ModelSource,
    certificate: PathLike | dict[str, Any],
    *,
    parameters: Mapping[Any, Any] | None = None,
    lower_bound: bool = True,
) -> Result:
    """Checks a certificate, or its file, with a verifier generated afresh from the model."""
    if not isinstance(certificate, dict | str | os.PathLike):
        raise ModelError(f"Expected a certificate or its path, not {type(certificate).__name__}.")
    source = certificate if isinstance(certificate, dict) else Path(certificate)
    verdict = driver.verify(driver.derive(model, parameters), source, QUIET)
    return Result(driver.bound(verdict, QUIET) if lower_bound else verdict)


def sweep(
    model: ModelSource,
    over: Mapping[Any, Any],
    output: PathLike | None = None,
    executor: Executor | None = None,
    *,
    jobs: int | None = None,
    method: str | None = None,
    parameters: Mapping[Any, Any] | None = None,
    lower_bound: bool = True,
    **options: Any,
) -> list[dict[str, Any]]:
    """Certifies each point of a grid, and returns the rows of sweep.csv.

    `over` gives the values of parameters, or of "input_bound". The points run on `executor`, or
    else on `jobs` local processes. The files are kept only if `output` names a folder.
    """
    from cpagen.sweeps import executors, grid, running, table, worker

    if hasattr(executor, "get_executor"):  # a Dask client's own futures are of another kind
        executors.check_workers(executor, _options(options).say)
        executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
    if not isinstance(executor, Executor | None):
        raise ModelError("executor must be a concurrent.futures.Executor or a Dask client.")
    if jobs is not None and not (isinstance(jobs, int) and jobs > 0):
        raise ModelError(f"jobs must be a positive whole number, not {jobs}.")
    task = worker.Task.of(model, method, parameters or {}, _options(options), lower_bound)
    local = partial(executors.local_processes, jobs)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if output is None else output)
        run = running.Sweep(task, grid.grid(over), folder, is_local=executor is None)
        rows = run.run(local if executor is None else lambda _: nullcontext(executor))
    return [row | {table.FOLDER: None} for row in rows] if output is None else rows
