"""A function whose source is gone, as after `exec` or at a prompt, and so cannot be rewritten.

It runs as it is, but in a copy of its scope, where modules and functions accept traced numbers.
"""

import builtins
import copy
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cpagen.tracing.values.arrays import hooked

LIBRARIES = {"cpagen", "numpy", "scipy", "sympy", "control", *sys.stdlib_module_names}
_BUILTINS = ("min", "max", "any", "all", "isinstance", "hasattr")


def is_users(module: str | None) -> bool:
    """Any other installed package counts as the user's own code."""
    return (module or "").partition(".")[0] not in LIBRARIES


class _StandIn:
    """For a module or a ufunc, with its attributes adapted."""

    def __init__(self, target: Any, adapter: "Adapter") -> None:
        self._target, self._adapter = target, adapter

    def __getattr__(self, name: str) -> Any:
        return self._adapter(getattr(self._target, name))

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._adapter.callee(self._target)(*arguments, **keywords)

    def __getitem__(self, index: Any) -> Any:
        return hooked(self._target[index])


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


class Adapter:
    """`callee` gives the traced form of any other function."""

    def __init__(self, callee: Callable[[Any], Callable[..., Any]]) -> None:
        self.callee = callee
        self.known: dict[int, tuple[Any, Any]] = {}  # the original is kept, to keep its id

    def __call__(self, value: Any) -> Any:
        if id(value) not in self.known:
            self.known[id(value)] = value, value
            self.known[id(value)] = value, self._adapted(value)
        return self.known[id(value)][1]

    def _adapted(self, value: Any) -> Any:
        if isinstance(value, ModuleType | np.ufunc) or value is np.r_ or value is np.c_:
            return _StandIn(value, self)
        if isinstance(value, type):
            return value
        if isinstance(value, FunctionType) and is_users(value.__globals__.get("__name__")):
            return self._function(value)
        if isinstance(value, MethodType) and is_users(type(value.__self__).__module__):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, partial):
            keywords = {name: self(item) for name, item in value.keywords.items()}
            return partial(self(value.func), *map(self, value.args), **keywords)
        if is_users(type(value).__module__):
            return self._instance(value)
        return _StandIn(value, self) if callable(value) else value

    def _function(self, function: FunctionType) -> FunctionType:
        own = {name: self.callee(getattr(builtins, name)) for name in _BUILTINS}
        scope = function.__globals__ | {"__builtins__": vars(builtins) | own}
        cells = function.__closure__ or ()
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
