"""A copy of the user's code, in which numpy, math, min and max accept traced numbers.

numpy offers no hook for np.array or np.zeros, or for anything done to their results. Patching
numpy would change it for the whole process, so only the copy sees the stand-ins.
"""

import builtins
import copy
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cpagen.modelling.tracing.array_functions import call
from cpagen.modelling.tracing.values import hooked, is_traced

LIBRARIES = {"cpagen", "numpy", "scipy", "sympy", "control", *sys.stdlib_module_names}
_MATH: dict[Any, Any] = {
    function: getattr(np, name)
    for name, function in vars(math).items()
    if isinstance(getattr(np, name, None), np.ufunc)
}
_MATH[math.log] = lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base)
_MATH[math.hypot] = lambda *sides: np.sqrt(sum(side**2 for side in sides))


def is_users(module: str | None) -> bool:
    return (module or "").partition(".")[0] not in LIBRARIES


class _StandIn:
    """For a module or a ufunc, with its attributes adapted."""

    def __init__(self, target: Any, adapt: Callable[[Any], Any]) -> None:
        self._target, self._adapt = target, adapt

    def __getattr__(self, name: str) -> Any:
        return self._adapt(getattr(self._target, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        boxed = (np.array(a, dtype=object) if _is_traced_list(a) else a for a in arguments)
        return self._target(*map(hooked, boxed), **keywords)

    def __getitem__(self, index: Any) -> Any:
        return hooked(self._target[index])


def _is_traced_list(value: Any) -> bool:
    return isinstance(value, list | tuple) and is_traced(value)


def _either(original: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    def chosen(*arguments: Any, **keywords: Any) -> Any:
        is_taken = is_traced(arguments) and not keywords
        return traced(*arguments) if is_taken else original(*arguments, **keywords)

    return chosen


def _extreme(pairwise: np.ufunc, *items: Any) -> Any:
    return reduce(pairwise, items[0] if len(items) == 1 else items)


_BUILTINS = vars(builtins) | {
    "min": _either(min, partial(_extreme, np.minimum)),
    "max": _either(max, partial(_extreme, np.maximum)),
}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class Adapter:
    def __init__(self) -> None:
        self.known: dict[int, tuple[Any, Any]] = {}  # the original is kept, to keep its id

    def __call__(self, value: Any) -> Any:
        if id(value) not in self.known:
            self.known[id(value)] = value, value
            self.known[id(value)] = value, self._adapted(value)
        return self.known[id(value)][1]

    def _adapted(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            is_open = value.__name__ in ("numpy", "numpy.linalg", "math") or is_users(
                value.__name__
            )
            return _StandIn(value, self) if is_open else value
        if isinstance(value, np.ufunc) or value is np.r_ or value is np.c_:
            return _StandIn(value, self)
        if isinstance(value, type):
            return value
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, partial):
            keywords = {name: self(item) for name, item in value.keywords.items()}
            return partial(self(value.func), *map(self, value.args), **keywords)
        module = getattr(value, "__module__", None) if callable(value) else None
        if module == "math" and value in _MATH:
            return _either(value, _MATH[value])
        if module in ("numpy", "numpy.linalg"):
            return partial(call, value)
        if isinstance(value, FunctionType):
            return self._function(value) if is_users(value.__globals__.get("__name__")) else value
        return self._instance(value) if is_users(type(value).__module__) else value

    def _function(self, function: FunctionType) -> FunctionType:
        scope, cells = (
            function.__globals__ | {"__builtins__": _BUILTINS},
            function.__closure__ or (),
        )
        fresh = tuple(CellType() for _ in cells)
        twin = FunctionType(function.__code__, scope, None, function.__defaults__, fresh)
        twin.__kwdefaults__ = function.__kwdefaults__
        vars(twin).update(vars(function))
        self.known[id(function)] = function, twin  # it may call itself
        for name in set(_names(function.__code__)) & scope.keys():
            scope[name] = self(scope[name])
        for cell, new in zip(cells, fresh):
            with suppress(ValueError):  # a cell may be empty
                new.cell_contents = self(cell.cell_contents)
        return twin

    def _instance(self, value: Any) -> Any:
        """A copy whose methods are adapted. If it resists, its methods are traced as they are."""
        kind = type(value)
        with suppress(Exception):
            twin, methods = copy.copy(value), dict[str, Any](__slots__=())
            for base in (base for base in reversed(kind.__mro__) if is_users(base.__module__)):
                methods |= {k: self(f) for k, f in vars(base).items() if type(f) is FunctionType}
            if twin is not value:
                object.__setattr__(twin, "__class__", type(kind.__name__, (kind,), methods))
                vars(twin).update({name: self(item) for name, item in vars(twin).items()})
                return twin
        return value
