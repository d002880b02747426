"""Against the tracer: with its comparison off, it must follow each program or refuse it."""

import linecache
import warnings
from collections import Counter
from contextlib import ExitStack, suppress
from typing import Any
from unittest.mock import patch

import numpy as np

from campaigns.oracle import Oracle
from campaigns.random_programs import random_program
from cpagen import Model, ModelError

COMPARISONS = ["cpagen.modelling.from_code.compare", "cpagen.modelling.tracing.assembly.compare"]
POINTS = 60


def compiled(source: str, name: str, keeps_source: bool) -> Any:
    """Without its source, as at a prompt, the tracer has less to go on."""
    if keeps_source:
        linecache.cache[name] = len(source), None, source.splitlines(True), name
    scope: dict[str, Any] = {"__name__": "program"}
    exec(compile(source, name, "exec"), scope)
    return scope["dynamics"]


def traced(dynamics: Any) -> Model:
    with ExitStack() as stack:
        for name in COMPARISONS:  # a release has one of them
            with suppress(AttributeError, ImportError):
                stack.enter_context(patch(name))
        options = {"parameters": {"m": 2, "k": 0.5}}
        return Model.from_function(
            dynamics, lambda x, u: x[0], "s t", "d", [(-1, 1)] * 2, **options
        )


def hunt_in_tracing(seed: int) -> Counter[str]:
    dynamics = compiled(random_program(seed), f"program {seed}", keeps_source=seed % 8 > 0)
    counts, points = Counter(models=1), np.random.default_rng(seed).uniform(-1, 1, (POINTS, 4))
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            dynamics(points[0, :2].copy(), points[0, 2:3], {"k": 0.5, "m": 2})
        except Exception:
            return counts + Counter(["unusable"])
        try:
            model = traced(dynamics)
        except ModelError:
            return counts + Counter(["rejected"])
        values = {str(name): np.full(POINTS, float(v)) for name, v in model.parameters.items()}
        ks = points[:, 3] if "k" in values else np.full(POINTS, 0.5)  # as --set would change it
        columns = values | {"s": points[:, 0], "t": points[:, 1], "d": points[:, 2], "k": ks}
        symbols = {s: columns[str(s)] for s in [*model.states, *model._inputs, *model.parameters]}
        ours = Oracle(model._dynamics)(symbols).T
        is_followed = Oracle(getattr(model, "_requirements", []))(symbols).all(axis=0)
        for point, k, row in zip(points[is_followed], ks[is_followed].tolist(), ours[is_followed]):
            with suppress(ArithmeticError, ValueError, TypeError, IndexError):
                theirs = np.array(
                    dynamics(point[:2].copy(), point[2:3].copy(), {"k": k, "m": 2}), float
                )
                if not np.allclose(row, theirs, 1e-9, 1e-9):
                    return counts + Counter(["accepted", "FALSE: the equations are not the code"])
    return counts + Counter(["accepted"])
