"""Tracing numpy functions."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from cpagen.errors import ModelError
from cpagen.tracing.core.graph import Node
from cpagen.tracing.parameters import Parameters, ParameterView
from cpagen.tracing.recording import Code, Equations
from cpagen.tracing.tracer import as_array, trace
from cpagen.tracing.values.scalars import Time


class Signature:
    """Which of (t, x, u, parameters) a function takes."""

    def __init__(self, function: Any, what: str) -> None:
        try:
            found = [*inspect.signature(function).parameters.values()]
        except (TypeError, ValueError):
            raise ModelError(f"{what} must be a function of (x, u).") from None
        names = [p.name for p in found if p.default is p.empty and p.kind < p.VAR_POSITIONAL]
        self.first = 0 if names[:1] in (["t"], ["time"], ["_t"], ["_"]) else 1
        self.last = self.first + len(names)
        if any(p.kind is p.VAR_POSITIONAL for p in found):
            self.first, self.last = 1, 3
        elif not 1 < self.last <= 4:
            raise ModelError(
                f"{what} takes ({', '.join(names)}). It must take (x, u), with t before them or a "
                "dict of parameters after them if it needs those; wrap it in a lambda."
            )
        elif self.last == 2 and len(found) > len(names) and what == "dynamics":
            self.last = 3
        self.dict_name = names[-1] if self.last == 4 else None
        self.defaults = {p.name: p.default for p in found[self.last - self.first :]}

    def pick(self, *given: Any) -> list[Any]:
        return list(given[self.first : self.last])

    def default_for(self, key: str) -> tuple[str, Any] | None:
        for name, default in self.defaults.items():
            held = default if isinstance(default, Mapping) else getattr(default, "__dict__", {})
            if name == key or key in held:
                return name, default if name == key else held[key]
        return None


def traced_constraints(function: Any, x: list[Node]) -> list[Node]:
    return trace(function, lambda: [as_array(x)], "constraints") if function else []


def code_of_functions(dynamics: Any, outputs: Any, constraints: Any) -> tuple[Code, bool]:
    """And whether either function takes the parameters."""
    functions = {"dynamics": dynamics, "outputs": outputs}
    signatures = {what: Signature(function, what) for what, function in functions.items()}
    dict_names = {signature.dict_name for signature in signatures.values()} - {None}
    for signature in signatures.values():  # as in (x, u, p=None), beside another's (x, u, p)
        for name, default in [*signature.defaults.items()][: signature.last == 3]:
            signature.last += name in dict_names and default is None

    def equations(x: list[Node], u: list[Node], parameters: Parameters) -> Equations:
        def given(pick: Callable[..., list[Any]]) -> Callable[[], list[Any]]:
            return lambda: pick(
                Time(), as_array(x), as_array(u), ParameterView(parameters, {}, "parameter")
            )

        rates, ys = (trace(functions[what], given(s.pick), what) for what, s in signatures.items())
        return rates, ys, traced_constraints(constraints, x)

    def run(x: Any, u: Any, values: dict[str, Any]) -> list[Any]:
        found = [
            function(*signatures[what].pick(0.0, x.copy(), u.copy(), dict(values)))
            for what, function in functions.items()
        ]
        return [*found, constraints(x.copy()) if constraints else []]

    def unreached(key: str) -> tuple[str, Any] | None:
        for what, signature in signatures.items():
            if signature.last < 4 and (found := signature.default_for(key)):
                return f"the argument {found[0]} of {what}", found[1]
        return None

    return Code(equations, run, unreached), bool(dict_names)
