"""What a folder of generated files holds."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpagen.errors import ModelError
from cpagen.outcome import CERTIFICATE, Outcome, run_verifier
from cpagen.pipeline import SCRIPT_MARKER, run_script
from cpagen.solver.certificate import fingerprint, log_path
from cpagen.verifier.reading import MAX_BYTES

MEASURES = ("b1", "gain", "b2", "input_bound")


class Search(NamedTuple):
    """The solver's log. It only feeds pictures, so a missing or damaged one is an empty one."""

    history: dict[str, list[float]]
    core: list[int]
    failure: str
    points: np.ndarray


def read_search(folder: Path, sha256: str, states: int, certificate: bytes | None) -> Search:
    """The log, if it is of this model and either of this certificate or of a failure."""
    try:
        log = json.loads(log_path(folder / CERTIFICATE).read_bytes())
        failure = log.get("failure", {"reason": "", "points": []})
        is_current = "failure" in log or log["certificate"] == fingerprint(
            json.loads(certificate or b"{}")
        )
        if log["model"] == sha256 and is_current:
            return Search(
                {
                    name: [float(step[name]) for step in log["history"] if name in step]
                    for name in MEASURES
                },
                [int(index) for index in log.get("core", [])],
                str(failure["reason"]),
                np.array(failure["points"], dtype=float).reshape(-1, states),
            )
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    return Search({}, [], "", np.zeros((0, states)))


def _script(path: Path) -> Any:
    data = path.read_bytes() if path.is_file() else b""
    source = data.decode(json.detect_encoding(data), errors="replace")
    if not source.startswith(SCRIPT_MARKER):
        raise ModelError(
            f"{path} is missing or was not written by cpagen. Run cpagen certify with -o."
        )
    try:
        return run_script(source, str(path))
    except Exception as error:
        raise ModelError(f"{path} is damaged ({error}). Run cpagen build again.") from None


def outcome_in(folder: Path) -> Outcome:
    solver, verifier = _script(folder / "solve.py"), _script(folder / "verify.py")
    if not hasattr(verifier, "Model"):
        raise ModelError(
            f"The scripts in {folder} are from an older cpagen. Run cpagen build with -o {folder} "
            "to renew them; the certificate is kept."
        )
    plant, path = solver.Plant, folder / CERTIFICATE
    if plant.sha256 != verifier.Model.sha256:
        raise ModelError(
            f"The scripts in {folder} are for different models. Run cpagen build again."
        )
    if path.exists():
        with path.open("rb") as file:
            return run_verifier(verifier, file.read(MAX_BYTES + 1), plant).add_lower_bound()
    if failure := read_search(folder, plant.sha256, len(plant.states), None).failure:
        return Outcome({"verified": False, "reason": failure}, verifier.Model, plant)
    raise ModelError(f"{folder} has no {CERTIFICATE} yet. Run python {folder / 'solve.py'} first.")
