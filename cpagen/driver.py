"""The whole journey: load, derive, emit, solve, verify, bound, report.

The command line, the Python API and the sweeps are thin over this.
"""

import json
import math
import re
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from cpagen.analysis.lower_bound import lower_bound
from cpagen.codegen.scripts import NewScripts, SavedScripts
from cpagen.errors import ModelError
from cpagen.methods.choice import METHODS, Choice, choose_method
from cpagen.modelling.loading import ModelSource, load
from cpagen.modelling.model import Model
from cpagen.report.search_log import CERTIFICATE, REPORT, REPORT_MARKER, copy_search, read_search
from cpagen.schedule import ESCAPE, MOST_FOR_LOWER_BOUND, Schedule
from cpagen.solver.common.files import check_writable
from cpagen.solver.common.options import Options
from cpagen.symbolic.system import System, derive_system
from cpagen.verdict import Verdict
from cpagen.verifier.common import reading
from cpagen.verifier.verdicts import Rejected, Unusable


@dataclass(frozen=True)
class Job:
    method: str | None
    options: Options
    schedule: Schedule
    lower_bound: bool = True
    report: bool = False
    announce: Callable[[Verdict], None] | None = None  # told the verdict as soon as there is one
    watch: Callable[[str], AbstractContextManager[Any]] = nullcontext  # over a stage, by its name


def derive(source: ModelSource, parameters: Mapping[Any, Any] | None = None) -> System:
    return derive_system(*load(source), parameters or {})


def default_folder(name: str) -> Path:
    return Path("generated", re.sub(r"[^\w.-]+", "_", name)[:60].strip("._") or "model")


def build(system: System, folder: Path, method: str | None, options: Options) -> Choice:
    choice = choose_method(system, method, options)
    choice.scripts.write(folder)
    options.say(choice.reason)
    return choice


def certify(system: System, folder: Path, job: Job) -> Verdict:
    if job.report:
        check_writable(folder / REPORT, REPORT_MARKER)
    with job.watch("writing the scripts"):
        scripts, _, fallback = build(system, folder, job.method, job.options)
    verdict = solve(scripts, folder, job)
    if fallback and not verdict.verified and not verdict.interrupted:
        job.options.say(
            f"Method {scripts.method.name} found no certificate; trying {fallback.name}."
        )
        verdict = solve_again(NewScripts(system, fallback), folder, job, verdict)
    spot_check(system, verdict, job.options)
    if job.announce:
        job.announce(verdict)
    if job.lower_bound:
        bound(verdict, job.options, job.schedule.lower_bound_deadline())
    if job.report:
        with _keeping_the_verdict("The report", job.options):
            draw(folder, verdict, None, job.options, job.schedule.report_deadline())
    return verdict


def solve(scripts: NewScripts, folder: Path, job: Job) -> Verdict:
    solver, path = scripts.solver, folder / CERTIFICATE
    seconds = job.schedule.search_seconds(scripts.method.is_proof_quick)
    try:
        solver.solve(path, **asdict(replace(job.options, time_limit=seconds)))
    except solver.UnusableOption as error:
        raise ModelError(str(error)) from None
    except solver.NoCertificate as error:
        verdict = Verdict.failed(error, scripts, scripts.method)
    else:
        verdict = Verdict.on(path.read_bytes(), scripts, scripts.method, job.options.quiet)
    search = read_search(folder, solver.Plant, verdict.data)
    verdict.interrupted, verdict.obstacle = search.interrupted, search.obstacle
    verdict.is_largest = not (job.options.input_bound or search.cut_short or search.is_for_region)
    verdict.figures |= {"cut_short": search.cut_short} if verdict.verified else {}
    return verdict


def solve_again(scripts: NewScripts, folder: Path, job: Job, first: Verdict) -> Verdict:
    """Elsewhere, so that the folder keeps the first failure unless this succeeds."""
    with tempfile.TemporaryDirectory() as scratch:
        try:
            verdict = solve(scripts, Path(scratch), job)
        except ModelError:
            return first
        if not verdict.verified:
            return first
        scripts.write(folder)
        copy_search(Path(scratch), folder)
    verdict.note = f"Method {verdict.figures['method']} was used, as the search on a mesh failed."
    return verdict


def verify(system: System, certificate: Path | dict[str, Any], options: Options) -> Verdict:
    """With a verifier generated now, for the method that the certificate names."""
    data = b""
    try:
        if isinstance(certificate, Path):
            data = reading.read_bytes(str(certificate))
        else:
            data = json.dumps(certificate).encode()
        document = reading.parse(data)
        named = document.get("method")
        if not isinstance(named, str) or named not in METHODS:
            raise Rejected(f"the certificate's method must be one of {', '.join(METHODS)}")
    except Rejected as error:
        return Verdict.failed(error, data=data, unreadable=isinstance(error, Unusable))
    method, code = METHODS[named], system.model._code
    is_older = reading.version_of(document) < 4
    method = is_older and method.older or method
    verdict = Verdict.on(data, NewScripts(system, method), method, options.quiet)
    if not verdict.verified and code and is_older:
        # Those versions may be for the same code, traced into equations of another form.
        with suppress(ModelError):
            literal = derive_system(Model._traced(code.again()), system.name, system.overrides)
            other = Verdict.on(data, NewScripts(literal, method), method, options.quiet)
            return other if other.verified else verdict
    return verdict


def verify_folder(folder: Path, options: Options) -> Verdict:
    """With the folder's own scripts."""
    scripts, path = SavedScripts(folder), folder / CERTIFICATE
    method = METHODS[scripts.verifier.METHOD.name]
    if path.exists():
        with path.open("rb") as file:
            return Verdict.on(file.read(reading.MAX_BYTES + 1), scripts, method, options.quiet)
    if failure := read_search(folder, scripts.solver.Plant, None).failure:
        return Verdict.failed(failure, scripts, method)
    raise ModelError(f"{folder} has no {CERTIFICATE} yet. Run python {folder / 'solve.py'} first.")


def spot_check(system: System, verdict: Verdict, options: Options) -> None:
    from cpagen.analysis.spot_check import find_violation

    if verdict.verified:
        with _keeping_the_verdict("The spot check", options):
            if violation := find_violation(system, verdict.claim):
                verdict.withhold(f"this certificate, but {violation}")


def bound(verdict: Verdict, options: Options, deadline: float | None = None) -> Verdict:
    """The other side of both figures: an input that escapes, and a lower bound on the gain."""
    from cpagen.analysis.escape import find_escape  # scipy.integrate is slow to load
    from cpagen.analysis.timed.escape import find_timed_escape

    now = time.monotonic()
    deadline = now + MOST_FOR_LOWER_BOUND if deadline is None else deadline
    if verdict.verified:
        verdict.figures |= {"lower_bound": None, "escape": None}
        if verdict.figures["gain"] is None:  # the model has no input
            return verdict
        with _keeping_the_verdict("The search for an escape", options):
            if verdict.claim.W:
                find: Any = find_timed_escape if verdict.claim.is_timed else find_escape
                verdict.add_escape(find(verdict.claim, now + ESCAPE * (deadline - now)))
    if verdict.verified:
        with _keeping_the_verdict("The lower bound", options):
            verdict.add_lower_bound(lower_bound(verdict.claim, deadline, options.say))
    return verdict


def draw(
    folder: Path, verdict: Verdict, kind: str | None, options: Options, deadline: float = math.inf
) -> None:
    from cpagen.report.page import write_report  # matplotlib is slow to load

    options.say(f"Wrote {write_report(folder, verdict, kind, deadline)}.")


@contextmanager
def _keeping_the_verdict(stage: str, options: Options) -> Iterator[None]:
    """What follows the proof may fail, or be stopped, without taking the proof with it."""
    try:
        yield
    except KeyboardInterrupt:
        warnings.warn(f"{stage} was interrupted. The verdict stands.", stacklevel=2)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        warnings.warn(f"{stage} failed ({cause}). The verdict stands.", stacklevel=2)
