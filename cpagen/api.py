"""The Python API. It runs the same generated scripts as the command line."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from cpagen.errors import ModelError, suggestion
from cpagen.outcome import solve_and_verify, verify_afresh
from cpagen.pipeline import ModelSource, Scripts, choose_method, default_folder, load_system
from cpagen.result import Result
from cpagen.solver.options import Options, UnusableOption

PathLike = str | os.PathLike[str]


def _scripts(
    model: ModelSource, method: str | None, parameters: Mapping[Any, Any] | None
) -> Scripts:
    system = load_system(model, parameters)
    return Scripts(system, choose_method(system, method)[0])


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
    scripts = _scripts(model, method, parameters)
    folder = default_folder(scripts.system) if output is None else Path(output)
    scripts.write(folder)
    return folder


def certify(
    model: ModelSource,
    output: PathLike | None = None,
    *,
    method: str | None = None,
    parameters: Mapping[Any, Any] | None = None,
    **options: Any,
) -> Result:
    """Builds, solves and verifies. The files are kept only if `output` names a folder.

    The options are the command line's, with underscores: storage_only=True, input_bound=0.3.
    """
    checked, scripts = _options(options), _scripts(model, method, parameters)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if output is None else output)
        scripts.write(folder)
        return Result(solve_and_verify(scripts, folder, checked))


def verify(
    model: ModelSource,
    certificate: PathLike | dict[str, Any],
    *,
    parameters: Mapping[Any, Any] | None = None,
) -> Result:
    """Checks a certificate, or its file, with a verifier generated afresh from the model."""
    if not isinstance(certificate, dict | str | os.PathLike):
        raise ModelError(f"Expected a certificate or its path, not {type(certificate).__name__}.")
    source = certificate if isinstance(certificate, dict) else Path(certificate)
    return Result(verify_afresh(load_system(model, parameters), source).add_lower_bound())
