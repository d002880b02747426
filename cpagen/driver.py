"""The whole journey: load, derive, emit, solve, verify, bound, report.

The command line and the Python API are thin over this.
"""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from cpagen.analysis.lower_bound import lower_bound
from cpagen.codegen.scripts import NewScripts, SavedScripts
from cpagen.errors import ModelError
from cpagen.methods.choice import METHODS, choose_method
from cpagen.modelling.loading import ModelSource, load
from cpagen.report.search_log import CERTIFICATE, REPORT, REPORT_MARKER, read_search
from cpagen.solver.common.files import check_writable
from cpagen.solver.common.options import Options
from cpagen.symbolic.system import System, derive_system
from cpagen.verdict import Verdict
from cpagen.verifier.common import reading
from cpagen.verifier.verdicts import Rejected, Unusable

Say = Callable[[str], None]


def derive(source: ModelSource, parameters: Mapping[Any, Any] | None = None) -> System:
    return derive_system(*load(source), parameters or {})


def default_folder(system: System) -> Path:
    return Path("generated", re.sub(r"[^\w.-]+", "_", system.name)[:60].strip("._") or "model")


def build(system: System, folder: Path, method: str | None, say: Say) -> NewScripts:
    chosen, reason = choose_method(system, method)
    scripts = NewScripts(system, chosen)
    scripts.write(folder)
    say(reason)
    return scripts


def certify(
    system: System, folder: Path, method: str | None, options: Options, report: bool, say: Say
) -> Verdict:
    if report:
        check_writable(folder / REPORT, REPORT_MARKER)
    scripts = build(system, folder, method, say)
    verdict = bound(solve(scripts, folder, options))
    if report:
        draw(folder, verdict, None, say)
    return verdict


def solve(scripts: NewScripts, folder: Path, options: Options) -> Verdict:
    solver, path = scripts.solver, folder / CERTIFICATE
    try:
        solver.solve(path, **asdict(options))
    except solver.UnusableOption as error:
        raise ModelError(str(error)) from None
    except solver.NoCertificate as error:
        return Verdict.failed(error, scripts, scripts.method)
    return Verdict.on(path.read_bytes(), scripts, scripts.method)


def verify(system: System, certificate: Path | dict[str, Any]) -> Verdict:
    """With a verifier generated now, for the method that the certificate names."""
    data = b""
    try:
        if isinstance(certificate, Path):
            data = reading.read_bytes(str(certificate))
        else:
            data = json.dumps(certificate).encode()
        named = reading.parse(data).get("method")
        if not isinstance(named, str) or named not in METHODS:
            raise Rejected(f"the certificate's method must be one of {', '.join(METHODS)}")
    except Rejected as error:
        return Verdict.failed(error, data=data, unreadable=isinstance(error, Unusable))
    return Verdict.on(data, NewScripts(system, METHODS[named]), METHODS[named])


def verify_folder(folder: Path) -> Verdict:
    """With the folder's own scripts."""
    scripts, path = SavedScripts(folder), folder / CERTIFICATE
    method = METHODS[scripts.verifier.METHOD.name]
    if path.exists():
        with path.open("rb") as file:
            return Verdict.on(file.read(reading.MAX_BYTES + 1), scripts, method)
    if failure := read_search(folder, scripts.solver.Plant, None).failure:
        return Verdict.failed(failure, scripts, method)
    raise ModelError(f"{folder} has no {CERTIFICATE} yet. Run python {folder / 'solve.py'} first.")


def bound(verdict: Verdict) -> Verdict:
    if verdict.verified:
        verdict.add_lower_bound(lower_bound(verdict.claim))
    return verdict


def draw(folder: Path, verdict: Verdict, figure_format: str | None, say: Say) -> None:
    from cpagen.report.page import write_report  # matplotlib is slow to load

    say(f"Wrote {write_report(folder, verdict, figure_format)}.")
