"""A model from numpy functions."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from cpagen.errors import ModelError
from cpagen.modelling.tracing.assembly import Assembly
from cpagen.modelling.tracing.tracer import ParameterView, trace
from cpagen.modelling.tracing.values import Time, symbols_array


def _calling(function: Any, what: str) -> Callable[..., list[Any]]:
    """Picks the function's own arguments from (t, x, u, parameters)."""
    try:
        found = [*inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be a function of (x, u).") from None
    if any(p.kind is p.VAR_POSITIONAL for p in found):
        return lambda *given: list(given[1:3])
    names = [p.name for p in found if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
    first = 0 if names[:1] in (["t"], ["time"], ["_t"], ["_"]) else 1
    if not 1 < first + len(names) <= 4:
        raise ModelError(
            f"{what} takes ({', '.join(names)}). It must take (x, u), with t before them or a "
            "dict of parameters after them if it needs those; wrap it in a lambda."
        )
    count = len(names) + (
        first + len(names) == 2 and len(found) > len(names) and what == "dynamics"
    )
    return lambda *given: list(given[first : first + count])


def model_from_functions(kind: Any, dynamics: Any, outputs: Any, assembly: Assembly) -> Any:
    functions = {"dynamics": dynamics, "outputs": outputs}
    callings = {what: _calling(function, what) for what, function in functions.items()}
    is_passed = any("dict" in pick("t", "x", "u", "dict") for pick in callings.values())
    if assembly.options.get("parameters") and not is_passed:
        warnings.warn(
            "Neither function takes the parameters, so their values have no effect. To receive "
            "them, add an argument with no default after (x, u).",
            stacklevel=3,
        )

    def traced(what: str) -> list[Any]:
        def given() -> list[Any]:
            x, u = symbols_array(assembly.x), symbols_array(assembly.u)
            return callings[what](Time(), x, u, ParameterView(assembly.parameters, {}, "parameter"))

        return trace(functions[what], given, assembly.parameters, what)

    def original(x: Any, u: Any) -> list[Any]:
        return [
            function(*callings[what](0.0, x.copy(), u.copy(), dict(assembly.given)))
            for what, function in functions.items()
        ]

    return assembly.model(kind, traced("dynamics"), traced("outputs"), original)
