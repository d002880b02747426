"""The Python API. It runs the same generated scripts as the command line."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from cpagen import driver
from cpagen.errors import ModelError, suggestion
from cpagen.modelling.loading import ModelSource
from cpagen.result import Result
from cpagen.solver.common.options import Options, UnusableOption

PathLike = str | os.PathLike[str]


def _say_nothing(text: str) -> None:
    """A library prints only what it was asked to."""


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
    folder = driver.default_folder(system) if output is None else Path(output)
    driver.build(system, folder, method, _say_nothing)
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
    checked, system = _options(options), driver.derive(model, parameters)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if output is None else output)
        return Result(driver.certify(system, folder, method, checked, False, _say_nothing))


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
    return Result(driver.bound(driver.verify(driver.derive(model, parameters), source)))
