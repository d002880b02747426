"""One point, on whichever machine runs it. All that it needs and makes travels by pickle."""

import tempfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cpagen import __version__, driver
from cpagen.errors import ModelError
from cpagen.modelling.arguments import expression, key_name
from cpagen.modelling.loading import ModelSource, load
from cpagen.modelling.model import Model
from cpagen.schedule import Schedule
from cpagen.solver.common.options import Options
from cpagen.sweeps.grid import INPUT_BOUND, Point
from cpagen.symbolic.system import System, derive_system


@dataclass(frozen=True)
class Task:
    """What is the same at every point."""

    model: Model
    name: str
    method: str | None
    parameters: dict[str, Any]
    options: Options
    lower_bound: bool

    @staticmethod
    def of(
        source: ModelSource,
        method: str | None,
        parameters: Mapping[Any, Any],
        options: Options,
        lower_bound: bool,
    ) -> "Task":
        fixed = {key_name(key): expression(v, "parameters") for key, v in parameters.items()}
        return Task(*load(source), method, fixed, options, lower_bound)


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]  # as --json gives them
    files: dict[str, bytes] = field(default_factory=dict)
    is_final: bool = True  # if not, the point is tried again when the sweep resumes
    version: str = ""  # of the cpagen that solved it; the first releases do not say


def failure(reason: str, is_final: bool = False) -> Outcome:
    return Outcome({"verified": False, "reason": reason}, {}, is_final, __version__)


def _system_at(task: Task, point: Point) -> System:
    swept = {name: value for name, value in point.items() if name != INPUT_BOUND}
    return derive_system(task.model, task.name, task.parameters | swept)


def proved_again(task: Task, point: Point, certificate: Path) -> dict[str, Any] | None:
    """What today's verifier makes of a point's certificate, if it accepts it."""
    with suppress(ModelError):
        verdict = driver.verify(_system_at(task, point), certificate, Options(quiet=True))
        return verdict.figures if verdict.verified else None
    return None


def certify_point(task: Task, point: Point) -> Outcome:
    bound = point.get(INPUT_BOUND, task.options.input_bound)
    options = replace(task.options, quiet=True, input_bound=bound)
    job = driver.Job(task.method, options, Schedule(options.time_limit), task.lower_bound)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            verdict = driver.certify(_system_at(task, point), Path(scratch), job)
        except ModelError as error:
            return failure(str(error), is_final=True)
        files = {path.name: path.read_bytes() for path in Path(scratch).iterdir()}
    return Outcome(verdict.figures, files, not verdict.interrupted, __version__)
