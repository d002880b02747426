"""Tracing a model's functions, with its parameters as symbols wherever the code allows."""

import linecache
import traceback
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cpagen.errors import ModelError, suggestion
from cpagen.tracing.calling.adapting import is_users
from cpagen.tracing.calling.hooks import callee
from cpagen.tracing.core.graph import Node, as_number, symbol, symbols_in
from cpagen.tracing.core.journal import Unmergeable, new
from cpagen.tracing.core.ramps import with_ramps
from cpagen.tracing.core.state import State, Untraceable, current, tracing
from cpagen.tracing.parameters import Parameters, is_number
from cpagen.tracing.recording import Code, Recording, Setting
from cpagen.tracing.values.arrays import boxed
from cpagen.tracing.values.merging import joined
from cpagen.tracing.values.scalars import Traced, traced


class _Refused(BaseException):
    def __init__(self, error: BaseException, what: str) -> None:
        self.error, self.what = error, what


def located(error: BaseException, what: str) -> ModelError:
    """The error, under the user's own line that raised it."""
    cause = str(error) if isinstance(error, Untraceable) else f"{type(error).__name__}: {error}"
    frames = traceback.walk_tb(error.__traceback__)
    own = [(f.f_code.co_filename, n) for f, n in frames if is_users(f.f_globals.get("__name__"))]
    place = "{}, line {}: {}\n".format(*own[-1], linecache.getline(*own[-1]).strip()) if own else ""
    return ModelError(f"Cannot trace {what}. {place}{cause}")


def flattened(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = list(np.asarray(value).ravel())
    if isinstance(value, list | tuple):
        return [item for part in value for item in flattened(part)]
    return [value]


def as_array(nodes: list[Node]) -> Any:
    return new(boxed([Traced(node, frozenset([float])) for node in nodes]))


def _real(value: Any) -> Traced:
    if (found := traced(value)).kind == "c":
        raise Untraceable("The code returns a complex number. Return its .real and .imag parts.")
    return found


def trace(function: Any, arguments: Callable[[], list[Any]], what: str) -> list[Node]:
    """The function's values, as a flat list. Conditions stay conditions."""
    try:
        values = joined(None, lambda: (*map(_real, flattened(callee(function)(*arguments()))),))
    except (Exception, Untraceable) as error:
        refusal = current().refusal or error
        if isinstance(refusal, Unmergeable):
            raise refusal from None
        raise _Refused(refusal, what) from None
    return [traced(value).node for value in values]


def _recorded(code: Code, setting: Setting, parameters: Parameters, state: State) -> Recording:
    """Starts again whenever paths cannot be joined, or a parameter must be a plain number."""
    n = len(setting.states)
    spans = zip(setting.low.tolist(), setting.high.tolist())
    x = [*map(symbol, setting.states, spans, setting.rest[:n].tolist())]
    u = [symbol(name, at_guess=at) for name, at in zip(setting.inputs, setting.rest[n:].tolist())]
    while True:
        state.restart()
        try:
            rates, outputs, constraints = code.trace(x, u, parameters)
            break
        except Unmergeable as error:
            state.unmerged.add(error.place)
        except _Refused as refusal:
            if not parameters.pin(symbols_in(getattr(refusal.error, "culprits", ()))):
                raise located(refusal.error, refusal.what) from None
        except Untraceable as error:
            raise ModelError(str(error)) from None
    values = with_ramps([*map(as_number, rates + outputs)])
    rates, outputs = values[: len(rates)], values[len(rates) :]
    used = symbols_in([*rates, *outputs, *constraints, *state.requirements])
    numbers = {name: value for name, value in parameters.values.items() if name in used}
    keys = {name: parameters.keys[name] for name in numbers}
    groups = rates, outputs, constraints, list(state.requirements)
    known = {*used, *setting.states, *setting.inputs}
    forks = [fork for fork in state.forks if known.issuperset(symbols_in([fork]))]
    return Recording(code, parameters.given, *groups, numbers, keys, forks, list(state.notes))


def _close_unreached(recording: Recording, parameters: Parameters) -> bool:
    """A parameter must reach all of the code. One that cannot stays at its value, if it has one."""
    before = len(parameters.pinned)
    for name, key in recording.keys.items():
        if found := recording.code.unreached(key):
            place, value = found
            if (
                key in parameters.uncertain
                or not is_number(value)
                or value != recording.values[name]
            ):
                raise ModelError(
                    f"The parameter {key} would reach only part of the code: {place} keeps a "
                    "default for it. Give that function an argument with no default after (x, u), "
                    "and read the parameters from it."
                )
            parameters.pinned.add(key)
    return len(parameters.pinned) > before


def record(
    code: Code,
    setting: Setting,
    given: Mapping[str, Any],
    check: Callable[[Recording], None],
    is_literal: bool = False,
) -> Recording:
    """`check` raises ModelError for equations that are not the code."""
    taken = {*setting.states, *setting.inputs}
    parameters = Parameters(given, {*setting.uncertain}, taken)
    with tracing(State(is_literal)) as state, np.errstate(all="ignore"):
        recording = _recorded(code, setting, parameters, state)
        if _close_unreached(recording, parameters):
            recording = _recorded(code, setting, parameters, state)
        if not is_literal and (seen := {*recording.keys.values()} - given.keys()):
            first = {recording.keys[name]: v for name, v in reversed(recording.values.items())}
            parameters.offered = {key: first[key] for key in sorted(seen)}
            try:
                check(recording := _recorded(code, setting, parameters, state))
            except ModelError:  # the code has other defaults too, so these cannot be opened
                parameters.offered, parameters.pinned = {}, parameters.pinned | seen
                check(recording := _recorded(code, setting, parameters, state))
        else:
            check(recording)
    known = {*recording.keys.values(), *parameters.pinned}
    known |= {key for key in parameters.read if key in given and not is_number(given[key])}
    for name in setting.uncertain.keys() - recording.keys.values():
        advice = suggestion(name, sorted(known))
        raise ModelError(f"uncertain names {name}, which the code does not read. {advice}")
    return replace(
        recording, unread=[key for key in given if key not in known], known=sorted(known)
    )
