"""The arguments of a Model, from numpy functions or a python-control system."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError, suggestion
from cpagen.modelling import arguments
from cpagen.modelling.from_graph import as_sympy, real_symbol
from cpagen.tracing.comparison import POINTS, compare
from cpagen.tracing.from_control import code_of_system, in_state_space
from cpagen.tracing.from_function import code_of_functions
from cpagen.tracing.parameters import is_number
from cpagen.tracing.recording import Code, Recording, Setting
from cpagen.tracing.tracer import record


def _named(names: Any, what: str) -> list[sp.Symbol]:
    names = names.replace(",", " ").split() if isinstance(names, str) else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError(f'{what} must be a list of names, such as ["angle", "rate"].')
    return arguments.variables([real_symbol(name) for name in names], what)


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise ModelError(f"{what} must be a dict with names as its keys.")
    return {arguments.key_name(key): value for key, value in (given or {}).items()}


def _floats(items: Any, values: Mapping[str, Any]) -> np.ndarray:
    table = sp.Matrix(items)
    known = {s: values[s.name] for s in table.free_symbols if is_number(values.get(s.name))}
    try:
        found = np.array(table.subs(known), float)
    except TypeError:
        raise ModelError("domain, equilibrium and uncertain must hold real numbers.") from None
    if not np.isfinite(found).all():
        raise ModelError("domain, equilibrium or uncertain is not finite. Check its numbers.")
    return found


class TracedCode:
    """The user's code beside its equations, so that the two can be compared again."""

    def __init__(
        self,
        code: Code,
        names: tuple[Any, Any],
        options: dict[str, Any],
        defaults: Mapping[str, Any] | None = None,
        is_literal: bool = False,
    ) -> None:
        self.again = lambda: TracedCode(code, names, options, defaults, is_literal=True)
        self.x, self.u = _named(names[0], "states"), _named(names[1], "inputs")
        self.options, self.is_literal = dict(options), is_literal
        for key in ("domain", "inner", "equilibrium"):  # these may be listed in the states' order
            if isinstance(given := options.get(key), list | tuple | np.ndarray):
                if len(given) != len(self.x):
                    raise ModelError(f"{key} needs an entry for each of the states {self.x}.")
                self.options[key] = dict(zip(self.x, given))
        for u in set(self.u) & set(self.x):
            raise ModelError(f"{u} is both a state and an input; list it once.")
        self.ranges = arguments.ranges(_by_name(options.get("uncertain"), "uncertain"), self.x)
        given = _by_name(options.get("parameters"), "parameters")
        self.numbers = {**(defaults or {}), **given}
        setting = self.setting({})
        given = {name: sum(ends) / 2 for name, ends in setting.uncertain.items()} | given
        self.recording: Recording = record(
            code, setting, given, lambda found: compare(found, setting, {}), is_literal
        )

    def setting(self, changed: Mapping[str, Any]) -> Setting:
        values = self.numbers | dict(changed)
        box = arguments.box(self.options["domain"], "domain", self.x)
        guess, operating = arguments.point(self.options.get("equilibrium"), self.x, self.u)
        ranges = {name: _floats(ends, values)[:, 0] for name, ends in self.ranges.items()}
        lows, highs = _floats([*box.values()], values).T
        return Setting(
            [x.name for x in self.x],
            [u.name for u in self.u],
            lows,
            highs,
            _floats([*guess.values(), *operating], values)[:, 0],
            {name: (low, high) for name, (low, high) in ranges.items() if name not in changed},
        )

    def changed(self, overrides: Mapping[str, Any]) -> dict[str, Any] | None:
        """The values as the code takes them; None if they tell apart what it cannot."""
        if not overrides.keys() <= {*self.recording.keys.values()}:
            return None
        if not all(value.is_number and value.is_real for value in overrides.values()):
            return None
        return {name: (int if v.is_Integer else float)(v) for name, v in overrides.items()}

    def compare(
        self, overrides: Mapping[str, Any], rest: Mapping[str, float], count: int = POINTS // 3
    ) -> None:
        """With the values of --set or of a sweep, and about the true equilibrium."""
        if (changed := self.changed(overrides)) is not None:
            setting = self.setting(changed)
            point = [rest.get(name, at) for name, at in zip(setting.states, setting.rest)]
            moved = np.r_[point, setting.rest[len(point) :]]
            if changed or not np.allclose(moved, setting.rest, 1e-9, 0):
                compare(self.recording, setting._replace(rest=moved), changed, count)

    def warn_of_unread(self) -> None:
        for name in self.recording.unread:
            advice = suggestion(name, self.recording.known)
            warnings.warn(
                f"The code does not read the parameter {name}, so its value has no effect. "
                + advice,
                stacklevel=4,
            )

    def equations(self) -> tuple[list[Any], list[Any], list[Any], dict[str, Any]]:
        """The rates, the outputs, the conditions under which they are the code, and the options."""
        found = self.recording
        groups = [found.rates, found.outputs, found.requirements, found.constraints]
        whole, conditions = as_sympy(sum(groups, []), self.is_literal)
        rates, outputs, requirements, limits = ([whole.pop(0) for _ in group] for group in groups)
        if not callable(given := self.options.get("constraints")):
            for g in arguments.inequalities(given):
                limits.append(g.xreplace({s: real_symbol(s.name) for s in g.free_symbols}))
        fixed = {real_symbol(k): v for k, v in found.values.items() if k not in self.ranges}
        uncertain = {real_symbol(name): ends for name, ends in self.ranges.items()}
        options = {"parameters": fixed, "uncertain": uncertain, "constraints": limits}
        return rates, outputs, requirements + conditions, self.options | options


def _constraint_function(options: Mapping[str, Any]) -> Any:
    return options["constraints"] if callable(options.get("constraints")) else None


def traced_functions(functions: Any, names: tuple[Any, Any], options: dict[str, Any]) -> TracedCode:
    dynamics, outputs = functions
    code, takes_parameters = code_of_functions(dynamics, outputs, _constraint_function(options))
    traced = TracedCode(code, names, options)
    if options.get("parameters") and not takes_parameters:
        warnings.warn(
            "Neither function takes the parameters, so their values have no effect. To receive "
            "them, add an argument with no default after (x, u).",
            stacklevel=3,
        )
    else:
        traced.warn_of_unread()
    return traced


def traced_system(given: Any, options: dict[str, Any]) -> TracedCode:
    system = in_state_space(given)
    name = given.name if "sys[" not in given.name else None  # python-control numbers the rest
    code = code_of_system(system, _constraint_function(options))
    names = system.state_labels, system.input_labels
    traced = TracedCode(code, names, {"name": name, "dt": system.dt} | options, system.params)
    traced.warn_of_unread()
    return traced
