"""What both ways in share: names, options, and the finished Model."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError, suggestion
from cpagen.modelling import arguments
from cpagen.modelling.tracing.comparison import compare
from cpagen.modelling.tracing.operations import as_number
from cpagen.modelling.tracing.tracer import Parameters, symbol, trace
from cpagen.modelling.tracing.values import exact, symbols_array


def _named(names: Any, what: str) -> list[sp.Symbol]:
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError(f'{what} must be a list of names, such as ["angle", "rate"].')
    return arguments.variables([symbol(name) for name in names], what)


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{what} must be a dict with names as its keys.")
    return {arguments.key_name(key): value for key, value in (given or {}).items()}


class Assembly:
    def __init__(self, states: Any, inputs: Any, domain: Any, options: dict[str, Any]) -> None:
        self.x, self.u = _named(states, "states"), _named(inputs, "inputs")
        self.options = options | {"domain": domain}
        for key in ("domain", "inner", "equilibrium"):  # these may be listed in the states' order
            if isinstance(given := self.options.get(key), list | tuple | np.ndarray):
                if len(given) != len(self.x):
                    raise ModelError(f"{key} needs an entry for each of the states {self.x}.")
                self.options[key] = dict(zip(self.x, given))
        self.ranges = arguments.ranges(_by_name(options.get("uncertain"), "uncertain"), self.x)
        middles = {name: float(sum(ends) / 2) for name, ends in self.ranges.items()}
        self.given = middles | _by_name(options.get("parameters"), "parameters")
        self.parameters = Parameters(self.given, {*self.ranges}, {v.name for v in self.x + self.u})

    def constraints(self) -> Any:
        """From a function of the states, or from sympy inequalities in symbols of their names."""
        given = self.options.get("constraints")
        if callable(given):
            return trace(given, lambda: [symbols_array(self.x)], self.parameters, "constraints")
        limits = arguments.inequalities(given)
        return [g.xreplace({s: symbol(s.name) for s in g.free_symbols}) for g in limits]

    def model(self, kind: Any, rates: Any, outputs: Any, original: Callable[..., Any]) -> Any:
        rates, outputs = ([*map(as_number, values)] for values in (rates, outputs))
        limits = self.constraints()
        used = sp.Tuple(*rates, *outputs, *limits).free_symbols
        values = {name: value for name, value in self.parameters.values.items() if name in used}
        known = [name.name for name in values]
        for name in self.ranges.keys() - known:
            raise ModelError(
                f"uncertain names {name}, which the code does not read. {suggestion(name, known)}"
            )
        # Where the code took a parameter as a number, a later --set would not reach it.
        pinned = {name: exact(values[name]) for name in self.parameters.pinned & values.keys()}
        rates, outputs, limits = ([e.xreplace(pinned) for e in g] for g in (rates, outputs, limits))
        values = {name: value for name, value in values.items() if name not in pinned}
        fixed = {name: value for name, value in values.items() if name.name not in self.ranges}
        uncertain = {symbol(name): ends for name, ends in self.ranges.items()}
        settings = {"parameters": fixed, "uncertain": uncertain, "constraints": limits}
        model = kind.from_dynamics(self.x, self.u, rates, outputs, **self.options | settings)
        compare(model, original, values)
        return model
