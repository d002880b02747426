"""Tracing one function, with its parameters as symbols wherever the code allows."""

import linecache
import traceback
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling.tracing.adapting import Adapter, is_users
from cpagen.modelling.tracing.paths import Untraceable, on_every_path
from cpagen.modelling.tracing.values import Traced, exact


def symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


def located(error: BaseException, what: str) -> ModelError:
    """The error, under the user's own line that raised it."""
    cause = str(error)
    if not isinstance(error, Untraceable):
        cause = f"{type(error).__name__}: {error}"
    frames = traceback.walk_tb(error.__traceback__)
    own = [(f.f_code.co_filename, n) for f, n in frames if is_users(f.f_globals.get("__name__"))]
    place = "{}, line {}: {}\n".format(*own[-1], linecache.getline(*own[-1]).strip()) if own else ""
    return ModelError(f"Cannot trace {what}. {place}{cause}")


class Parameters:
    """Those that the code has read so far."""

    def __init__(self, given: Mapping[str, Any], uncertain: set[str], taken: set[str]) -> None:
        self.given, self.uncertain, self.taken = given, uncertain, taken
        self.values: dict[sp.Symbol, Any] = {}
        self.pinned: set[sp.Symbol] = set()  # the code needs these as numbers, say for an index

    def traced(self, key: Any, value: Any, owner: str) -> Any:
        if isinstance(value, bool) or not isinstance(value, Real) or not isinstance(key, str):
            return value
        is_ambiguous = key in self.taken or self.values.get(symbol(key), value) != value
        name = symbol(f"{owner}_{key}" if is_ambiguous else key)
        if self.values.setdefault(name, value) != value:
            return value
        return value if name in self.pinned else Traced(name)

    def pin(self, symbols: set[sp.Symbol]) -> bool:
        """Whether fixing parameters could make the code traceable."""
        free = {name for name in self.values if name.name not in self.uncertain} - self.pinned
        if is_possible := bool(symbols) and symbols <= free:
            self.pinned |= symbols
        return is_possible


class ParameterView(dict[Any, Any]):
    """What the code sees. A default in `get` is a parameter too."""

    def __init__(self, parameters: Parameters, values: Mapping[Any, Any], owner: str) -> None:
        values = {**values, **parameters.given}
        super().__init__({key: parameters.traced(key, v, owner) for key, v in values.items()})
        self.parameters, self.owner = parameters, owner

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self else self.parameters.traced(key, default, self.owner)


def trace(
    function: Any, arguments: Callable[[], list[Any]], parameters: Parameters, what: str
) -> list[Any]:
    """The function's values, as a flat list."""

    def run() -> list[Any]:
        return [exact(value) for value in flattened(Adapter()(function)(*arguments()))]

    while True:
        try:
            with np.errstate(all="ignore"):
                return on_every_path(run)
        except Untraceable as error:
            if not parameters.pin(error.symbols):
                raise located(error, what) from None
        except Exception as error:
            raise located(error, what) from None


def flattened(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        value = np.asarray(value).ravel().tolist()
    if isinstance(value, list | tuple):
        return [item for part in value for item in flattened(part)]
    return [value]
