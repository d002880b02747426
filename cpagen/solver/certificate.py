"""The certificate, in the user's units, and the log of the search that the report draws."""

import hashlib
import json
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from cpagen.solver.dynamics import Array
from cpagen.solver.mesh import Mesh
from cpagen.solver.problem import Failure, Problem

CERTIFICATE_FORMAT, LOG_FORMAT = "cpagen-certificate/", "cpagen-search/"


def exact_number(value: Fraction) -> int | float | str:
    if value.denominator == 1:
        return value.numerator
    return float(value) if Fraction(repr(float(value))) == value else str(value)


def function_entries(mesh: Mesh, controls: Array, active: Array, quadratic: bool) -> dict[str, Any]:
    values, ends = mesh.node_values(controls), mesh.node_ends
    values[np.abs(values) < 1e-300] = 0
    is_vertex = ends[:, 0] == ends[:, 1]
    entries = {
        "vertices": [[exact_number(x) for x in point] for point in mesh.exact],
        "simplices": mesh.simplices.tolist(),
        "active": np.flatnonzero(active).tolist(),
        "values": values[is_vertex].tolist(),
    }
    if quadratic:
        entries["edges"] = [
            [*e, v] for e, v in zip(ends[~is_vertex].tolist(), values[~is_vertex].tolist())
        ]
    return entries


def as_certificate(problem: Problem, method: str) -> dict[str, Any]:
    assert problem.best
    (storage, barrier), dynamics, quadratic = problem.best, problem.dynamics, method == "cpq"
    V = storage.controls * dynamics.time * dynamics.output**2
    certificate: dict[str, Any] = {
        "format": dynamics.plant.format,
        "method": method,
        "model": {"name": dynamics.plant.name[:200], "sha256": dynamics.plant.sha256},
        "storage": {"gamma": dynamics.user_gain(storage.gamma) ** 2, "b1": float(storage.b1)}
        | function_entries(storage.mesh, V, storage.active, quadratic),
        "barrier": None,
    }
    if barrier:
        input_bound = float(problem.run.options.input_bound or barrier.input_bound * dynamics.input)
        input_bound = min(input_bound, (dynamics.plant.input_limit or np.inf) * (1 - 1e-9))
        claim = {"input_bound": input_bound, "b2": float(barrier.b2 / dynamics.time), "level": 1}
        entries = function_entries(barrier.mesh, barrier.controls + 1, ~barrier.failing, quadratic)
        if barrier.multipliers is not None:
            entries["multipliers"] = (barrier.multipliers / dynamics.time).tolist()
        certificate["barrier"] = claim | entries
    return certificate


def as_text(document: dict[str, Any], indent: str = "") -> str:
    """JSON with one key on each line."""
    lines = [
        f"{indent} {json.dumps(key)}: "
        + (
            as_text(value, indent + " ")
            if isinstance(value, dict)
            else json.dumps(value, separators=(",", ":"))
        )
        for key, value in document.items()
    ]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}" + "\n" * (not indent)


def fingerprint(certificate: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(certificate, sort_keys=True).encode()).hexdigest()


def log_path(certificate: Path) -> Path:
    return certificate.with_name(f"{certificate.stem}.search.json")


def as_log(
    problem: Problem, certificate: dict[str, Any] | None, failure: Failure | None
) -> dict[str, Any]:
    run = problem.run
    log: dict[str, Any] = {
        "format": LOG_FORMAT + "1",
        "model": problem.dynamics.plant.sha256,
        "certificate": certificate and fingerprint(certificate),
        "seconds": run.elapsed(),
        "cone_seconds": run.cone_seconds,
        "history": run.history,
    }
    if failure:
        points = (
            [] if failure.points is None else problem.dynamics.user_points(failure.points).tolist()
        )
        log["failure"] = {"reason": str(failure), "points": points}
    elif problem.best and problem.best[1] and problem.best[1].core is not None:
        log["core"] = np.flatnonzero(problem.best[1].core).tolist()
    return log
