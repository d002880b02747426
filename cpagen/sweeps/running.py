"""Running a sweep: resume, hand out the points, and keep each result as it arrives."""

import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Executor, Future, as_completed
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from tqdm import tqdm

from cpagen import __version__
from cpagen.driver import CERTIFICATE
from cpagen.errors import ModelError
from cpagen.methods.choice import method_named
from cpagen.modelling.arguments import expression
from cpagen.report.search_log import REPORT_MARKER
from cpagen.solver.common.files import check_writable
from cpagen.solver.common.options import UnusableOption
from cpagen.solver.common.progress import Run
from cpagen.solver.common.solving import for_attraction
from cpagen.sweeps.grid import INPUT_BOUND, Point
from cpagen.sweeps.page import PAGE, described, write_page
from cpagen.sweeps.store import Store
from cpagen.sweeps.table import FOLDER, NOT_RUN, TABLE, Row, holds_more_than, row, write_table
from cpagen.sweeps.worker import Outcome, Task, certify_point, failure, proved_again
from cpagen.symbolic.written import ModelWriter, Written

ATTEMPTS = 3  # for a point whose worker is lost
Workers = Callable[[int], AbstractContextManager[Executor]]  # for that many points


def _check_solver(task: Task, is_local: bool) -> None:
    """Other machines may have a solver that this one lacks."""
    if task.options.solver != "CLARABEL":
        from cvxpy.settings import SOLVERS

        if is_local or task.options.solver not in SOLVERS:
            try:
                Run(task.options).check_solver("second order")  # which any cone solver takes
            except UnusableOption as error:
                raise ModelError(str(error)) from None


def _checked_model(task: Task, point: Point) -> Written:
    """What would fail at every point is refused before any is started."""
    if task.method is not None:
        method_named(task.method)
    fixed = {*task.parameters, *[INPUT_BOUND] * (task.options.input_bound is not None)}
    for name in fixed & point.keys():
        raise ModelError(f"{name} is both swept and fixed; keep one.")
    swept = {k: expression(value, "over") for k, value in point.items() if k != INPUT_BOUND}
    ModelWriter(task.model, task.name, task.parameters)
    try:
        model = ModelWriter(task.model, task.name, task.parameters | swept).write()
        if not model.inputs:
            for_attraction(
                replace(task.options, input_bound=point.get(INPUT_BOUND, task.options.input_bound))
            )
    except (ModelError, UnusableOption) as error:
        raise ModelError(str(error).replace("--set names", "--over names")) from None
    return model


def _compare_with_code(task: Task, points: list[Point]) -> None:
    """Here, since the code does not travel to the workers. A long sweep gets fewer points each."""
    swept = {tuple((k, v) for k, v in point.items() if k != INPUT_BOUND) for point in points}
    for values in sorted(swept) if task.model._code else ():
        overrides = task.parameters | {k: expression(value, "over") for k, value in values}
        task.model._code.compare(overrides, {}, min(max(300 // len(swept), 3), 30))  # type: ignore[union-attr]


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        outcome = future.result()
    except (Exception, CancelledError) as error:
        cause = f"{type(error).__name__}: {error}".split("\n")[0]
        return failure(f"The worker failed or was lost ({cause}). Run the sweep again to retry.")
    if outcome.version != __version__:
        return failure(f"The worker has another version of cpagen. Install {__version__} there.")
    return outcome


class Sweep:
    def __init__(self, task: Task, points: list[Point], root: Path, is_local: bool) -> None:
        model = _checked_model(task, points[0])
        self.description = described(task, model, points[0])
        self.has_volume = task.options.goal == "region" or not model.inputs
        _check_solver(task, is_local)
        _compare_with_code(task, points)
        check_writable(root / TABLE, FOLDER)
        check_writable(root / PAGE, REPORT_MARKER)
        self.task, self.points, self.store = task, points, Store(root, task)
        self.rows = [
            row(point, failure(NOT_RUN).figures, None, self.has_volume) for point in points
        ]
        self.open = set(range(len(points)))
        self.futures: dict[Future[Outcome], int] = {}
        self.next_save, self.has_table = 0.0, False

    def keep(self, k: int, outcome: Outcome) -> None:
        folder = self.store.folder(self.points[k]) if outcome.is_final else None
        self.rows[k] = row(self.points[k], outcome.figures, folder, self.has_volume)
        if outcome.is_final:
            self.open.discard(k)

    def write_table(self) -> None:
        """An earlier table with other results, or with the user's edits, gets another name."""
        root = self.store.root
        if not self.has_table and holds_more_than(root / TABLE, self.rows):
            names = (f"sweep-{k}" for k in count(1))
            name = next(name for name in names if not any(root.glob(f"{name}.*")))
            for file in filter(Path.exists, [root / TABLE, root / PAGE]):
                file.rename(file.with_stem(name))
            self.task.options.say(f"The earlier table differs, and is kept as {name}.csv.")
        write_table(root, self.rows)
        self.has_table = True

    def save_table(self) -> None:
        """After every point, unless the table is so long that this would slow the sweep."""
        if (started := time.monotonic()) >= self.next_save:
            self.write_table()
            self.next_save = time.monotonic() + 5 * (time.monotonic() - started)

    def progress(self, total: int, done: int = 0) -> tqdm:
        is_silent = self.task.options.quiet or not sys.stderr
        return tqdm(total=total, initial=done, unit="point", disable=is_silent)

    def prove_again(self, earlier: dict[int, dict[str, Any]]) -> None:
        """These verdicts are from a verifier that lacked some checks. One that fails stays open."""
        self.task.options.say(f"Verifying {len(earlier)} certificates from an earlier release.")
        with self.progress(len(earlier)) as bar:
            for k, figures in earlier.items():
                point = self.points[k]
                certificate = self.store.root / self.store.folder(point) / CERTIFICATE
                if proved := proved_again(self.task, point, certificate):
                    self.store.amend(point, figures | proved)
                    self.keep(k, Outcome(figures | proved))
                bar.update()

    def resume(self) -> None:
        say, doubted = self.task.options.say, {}
        if self.store.has_only_other_results():
            say("The model or the options have changed, so every point is solved afresh.")
        for k, figures in enumerate(map(self.store.read, self.points)):
            if figures and figures["verified"] and "extent" not in figures:
                doubted[k] = figures
            elif figures:
                self.keep(k, Outcome(figures))
        if doubted:
            self.prove_again(doubted)
        if done := len(self.points) - len(self.open):
            say(f"Resuming: {done} of {len(self.points)} points are done.")

    def attempt(self, executor: Executor, bar: tqdm) -> None:
        for k in sorted(self.open):
            try:
                future = executor.submit(certify_point, self.task, self.points[k])
            except Exception as error:  # as when a pool is broken, or a scheduler has gone
                (future := Future[Outcome]()).set_exception(error)
            self.futures[future] = k
        for future in as_completed([*self.futures]):
            k, outcome = self.futures.pop(future), _outcome(future)
            self.store.write(self.points[k], outcome)
            self.keep(k, outcome)
            self.save_table()
            bar.update(outcome.is_final)

    def run(self, workers: Workers) -> list[Row]:
        self.resume()
        total = len(self.points)
        bar = self.progress(total, total - len(self.open))
        try:
            for _ in range(ATTEMPTS):
                if self.open:
                    with workers(len(self.open)) as executor:
                        self.attempt(executor, bar)
        finally:
            bar.close()
            for future in self.futures:  # on an executor that outlives the sweep
                future.cancel()
            if len(self.open) < total or self.next_save:  # a failed start leaves an old table
                self.write_table()
                write_page(self.store.root, self.task.name, self.description, self.rows)
        return self.rows
