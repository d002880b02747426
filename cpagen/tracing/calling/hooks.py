"""What rewritten code calls in place of Python's own steps. The module itself is `HOOKS`."""

import dis
import operator
import sys
from collections.abc import Callable, Iterator
from dataclasses import is_dataclass
from functools import partial
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cpagen.tracing.calling.adapting import Adapter, is_users
from cpagen.tracing.calling.rewriting import HOOKS, rewritten
from cpagen.tracing.calling.work_arrays import named
from cpagen.tracing.core.journal import changing, consumed, new
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.array_functions import call
from cpagen.tracing.values.arrays import (
    AS_FUNCTIONS,
    TracedArray,
    apply_ufunc,
    assign,
    entry,
    hooked,
    in_numbers,
    is_traced,
    kind_in,
    plain,
    writable,
)
from cpagen.tracing.values.merging import joined
from cpagen.tracing.values.scalars import IN_NUMPY, Traced, agreed, traced
from cpagen.tracing.values.stand_ins import STAND_INS
from cpagen.tracing.values.tables import interpolator

_THIS = sys.modules[__name__]
_READERS = {"get", "items", "keys", "values", "index", "count", "copy"}
_MAKERS = (list, dict, set, zip, enumerate, map, filter, reversed, sorted, iter)
_WITH_CALLBACKS = (map, filter, sorted, min, max)
_REWRITTEN: set[CodeType] = set()


def statement(place: str, stretch: FunctionType, names: list[str]) -> None:
    cells = zip(stretch.__code__.co_freevars, stretch.__closure__ or ())
    joined(place, stretch, [cell for name, cell in cells if name.endswith(tuple(names))])


def rebinds(reader: FunctionType) -> None:
    for cell in reader.__closure__ or ():
        changing(cell)


def caught() -> None:
    """A handler may run only for an error that plain numbers would have raised too."""
    error = sys.exception()
    assert error and error.__traceback__
    if refusal := current().refusal:
        raise refusal
    last = error.__traceback__
    while last.tb_next:
        last = last.tb_next
    is_raised = last.tb_frame.f_code.co_code[last.tb_lasti] == dis.opmap["RAISE_VARARGS"]
    if isinstance(error, AttributeError):
        is_true = not isinstance(error.obj, Traced) or not _has(error.obj, error.name)
    elif isinstance(error, TypeError):
        is_true = any(sign in str(error) for sign in ("has no len", "not iterable"))
    else:
        is_true = isinstance(error, LookupError | ImportError | StopIteration | ArithmeticError)
    if not (is_true or is_raised and is_users(last.tb_frame.f_globals.get("__name__"))):
        raise Untraceable(
            f"This handler would hide an error that tracing may have caused ({error!r:.80}). "
            "Test for the case with if."
        )


def _has(value: Traced, name: Any) -> bool:
    return name is None or agreed(value, lambda sample: hasattr(sample, name))


def _own_method(value: Any, name: str) -> Any:
    """A method or a property that one of the user's classes defines."""
    kind = type(value)
    if not is_users(kind.__module__):
        return None
    found = next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)
    return found if isinstance(found, FunctionType | property) else None


def attribute(value: Any, name: str) -> Any:
    if name == "dtype" and isinstance(value, Traced | TracedArray):
        return np.dtype(IN_NUMPY[value.kind if isinstance(value, Traced) else kind_in(value)])
    if isinstance(found := _own_method(value, name), property):
        return callee(found.fget)(value)
    return named(getattr(value, name))


def binary(symbol: str, a: Any, b: Any) -> Any:
    if (own := _own_method(a, f"__{symbol}__")) and not issubclass(type(b), type(a)) > (
        type(b) is type(a)
    ):
        if (found := callee(own)(a, b)) is not NotImplemented:
            return found
    elif type(a) in (int, float, Traced) and (own := _own_method(b, f"__r{symbol}__")):
        return callee(own)(b, a)
    found = getattr(operator, f"__{symbol}__")(a, b)
    if type(found) is np.ndarray and found.dtype == object:
        return hooked(new(found))
    if type(found) is np.ndarray and found.size <= 1000 and not current().is_literal:
        return writable(found)
    return new(found) if isinstance(found, list) else found


def in_place(symbol: str, a: Any, b: Any) -> Any:
    if not hasattr(type(a), f"__i{symbol}__"):
        return binary(symbol, a, b)
    if own := _own_method(a, f"__i{symbol}__"):
        return callee(own)(a, b)
    changing(a)
    return getattr(operator, f"__i{symbol}__")(a, b)


class watched:
    """Stands for an object while one of its items is read, or an item or attribute is set."""

    _cpagen_target: Any

    def __init__(self, target: Any) -> None:
        object.__setattr__(self, "_cpagen_target", target)

    def __getitem__(self, index: Any) -> Any:
        target = self._cpagen_target
        if target is np.r_ or target is np.c_:
            return writable(hooked(target[in_numbers(_listed(index))]))
        if own := _own_method(target, "__getitem__"):
            return callee(own)(target, index)
        read = partial(entry, target) if isinstance(target, np.ndarray) else target.__getitem__
        if not is_traced(index) or isinstance(target, type):
            return named(target[in_numbers(index)])
        # What is looked up stays exact, so that the pieces of a table meet.
        return joined("lookup", lambda: _exact(read(_key(target, index))))

    def __setitem__(self, index: Any, value: Any) -> None:
        target = self._cpagen_target
        if isinstance(target, np.ndarray):
            assign(target, index, value)
        elif own := _own_method(target, "__setitem__"):
            callee(own)(target, index, value)
        else:
            changing(target)
            target[_key(target, index)] = value

    def __delitem__(self, index: Any) -> None:
        changing(self._cpagen_target)
        del self._cpagen_target[index]

    def __setattr__(self, name: str, value: Any) -> None:
        target = self._cpagen_target
        if isinstance(own := _own_method(target, name), property) and own.fset:
            return callee(own.fset)(target, value)
        is_plain = type(getattr(target, "__dict__", None)) is dict and name not in dir(type(target))
        is_plain |= name in getattr(target, "__dataclass_fields__", ()) and hasattr(
            target, "__dict__"
        )
        changing(target, vars(target) if is_plain else None)
        setattr(target, name, value)

    def __delattr__(self, name: str) -> None:
        changing(self._cpagen_target, None)
        delattr(self._cpagen_target, name)


class augmented(watched):
    """The same for `target[index] += value`, which may change the item in place."""

    def __getitem__(self, index: Any) -> Any:
        return _about_to_change(super().__getitem__(index))

    def __getattr__(self, name: str) -> Any:
        return _about_to_change(attribute(self._cpagen_target, name))


def _about_to_change(value: Any) -> Any:
    if hasattr(type(value), "__iadd__") or hasattr(type(value), "__ior__"):
        changing(value)
    return value


def _listed(index: Any) -> Any:
    items = index if isinstance(index, tuple) else (index,)
    return tuple(call(np.atleast_1d, item) if is_traced(item) else item for item in items)


def _key(target: Any, index: Any) -> Any:
    return index.__index__() if isinstance(target, dict) and isinstance(index, Traced) else index


def _exact(value: Any) -> Any:
    return traced(value) if isinstance(value, float) else value


def _twin(function: FunctionType) -> Callable[..., Any]:
    code = function.__code__
    if code in _REWRITTEN or HOOKS in code.co_freevars:
        return function
    if (new_code := rewritten(code, code.co_filename)) is None:
        return partial(_unwatched, Adapter(callee)(function))
    _REWRITTEN.add(new_code)
    cells = dict(zip(code.co_freevars, function.__closure__ or ())) | {HOOKS: CellType(_THIS)}
    closure = tuple(cells[name] for name in new_code.co_freevars)
    twin = FunctionType(new_code, function.__globals__, None, function.__defaults__, closure)
    twin.__kwdefaults__ = function.__kwdefaults__
    return twin


def _unwatched(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    changing(_unwatched, None)  # it may change anything
    return function(*arguments, **keywords)


def _users_function(function: FunctionType, /, *arguments: Any, **keywords: Any) -> Any:
    twin = _twin(function)
    found = joined(function.__code__, lambda: twin(*arguments, **keywords))
    return new(found) if function.__code__.co_flags & 0x20 else found  # a generator


def _instance(kind: type, /, *arguments: Any, **keywords: Any) -> Any:
    if type(kind).__call__ is not type.__call__ or kind.__new__ is not object.__new__:
        return kind(*arguments, **keywords)
    made = new(object.__new__(kind))
    if is_dataclass(kind) and hasattr(made, "__dict__"):  # its __init__ has no source
        if after := getattr(made, "__post_init__", None):
            vars(made)["__post_init__"] = callee(after)
        if rewritten(kind.__init__.__code__, kind.__init__.__code__.co_filename) is None:
            made.__init__(*arguments, **keywords)
            vars(made).pop("__post_init__", None)
            return made
    callee(made.__init__)(*arguments, **keywords)
    return made


def _array_method(method: Any, /, *arguments: Any, **keywords: Any) -> Any:
    array, name = method.__self__, method.__name__
    if name in AS_FUNCTIONS:
        return call(getattr(np, name), array, *arguments, **keywords)
    if name == "fill":
        return assign(array, ..., *arguments)
    if name in ("sort", "put", "resize", "partition"):
        changing(array)
    if name in ("round", "std", "var", "view", "put", "nonzero") and isinstance(array, TracedArray):
        return call(getattr(np, name, None), array, *arguments, **keywords)
    found = method(*arguments, **keywords)
    is_copy = isinstance(found, np.ndarray) and not np.may_share_memory(*plain((found, array)))
    return writable(found) if is_copy and not current().is_literal else found


def _native(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Python's and the libraries' own functions."""
    for argument in arguments:
        consumed(argument)
    receiver = getattr(function, "__self__", None)
    if any(function is other for other in _WITH_CALLBACKS):
        arguments = tuple(callee(item) if callable(item) else item for item in arguments)
        keywords |= {"key": callee(keywords["key"])} if keywords.get("key") else {}
    stand_in = STAND_INS.get(function) if isinstance(receiver, ModuleType | None) else None
    if stand_in and function not in (isinstance, type, hasattr):
        arguments = tuple(list(item) if isinstance(item, Iterator) else item for item in arguments)
    if stand_in and (is_traced(arguments) or function is type and len(arguments) == 1):
        return stand_in(*arguments, **keywords)
    if function in (setattr, delattr):
        return function(watched(arguments[0]), *arguments[1:])
    if function is getattr and len(arguments) == 2:
        return attribute(*arguments)
    is_fixed = isinstance(receiver, ModuleType | str | tuple | float | int | np.generic | Traced)
    if not (receiver is None or is_fixed or function.__name__ in _READERS):
        changing(receiver)
    found = function(*arguments, **keywords)
    is_made = any(function is maker for maker in _MAKERS) and not any(found is a for a in arguments)
    return new(found) if is_made else found


def _library(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """numpy's and scipy's."""
    if isinstance(function, np.poly1d):
        return call(np.polyval, function.coeffs, *arguments)
    if is_traced(arguments) and (table := interpolator(function)):
        return table(*arguments, **keywords)
    return call(function, *arguments, **keywords)


def _ufunc(ufunc: np.ufunc, method: str, /, *inputs: Any, **how: Any) -> Any:
    if method == "__call__" and len(inputs) > ufunc.nin:
        inputs, how["out"] = inputs[: ufunc.nin], inputs[ufunc.nin]
    elif method in ("reduce", "accumulate") and len(inputs) > 1:
        inputs, how["axis"] = inputs[:1], inputs[1]
    if not isinstance(how.setdefault("out", None), tuple):
        how["out"] = (how["out"],)
    if current().is_literal and not is_traced(inputs):
        return getattr(ufunc, method)(*inputs, **how)
    return apply_ufunc(ufunc, method, *inputs, **how)


def callee(function: Any) -> Callable[..., Any]:
    """What to call in its place."""
    receiver = getattr(function, "__self__", None)
    if isinstance(function, FunctionType) and is_users(function.__globals__.get("__name__")):
        return partial(_users_function, function)
    if isinstance(function, MethodType) and is_users(getattr(function.__func__, "__module__", "")):
        return partial(callee(function.__func__), receiver)
    if isinstance(function, partial):
        return partial(callee(function.func), *function.args, **function.keywords)
    if isinstance(function, np.ufunc):
        return partial(_ufunc, function, "__call__")
    if isinstance(receiver, np.ufunc):
        return partial(_ufunc, receiver, function.__name__)
    if isinstance(receiver, np.ndarray):
        return partial(_array_method, function)
    if isinstance(function, type) and is_users(function.__module__):
        return partial(_instance, function)
    if type(function).__name__ == "_lru_cache_wrapper":
        return callee(function.__wrapped__)
    if own := getattr(function, "py_func", None):  # what numba compiles
        return callee(own)
    if own := _own_method(function, "__call__"):
        return partial(callee(own), function)
    package = str(getattr(function, "__module__", "")).partition(".")[0]
    is_library = package in ("numpy", "scipy") and not isinstance(receiver, np.generic)
    if is_library and not (isinstance(function, type) and function in STAND_INS):
        return partial(_library, function)
    return partial(_native, function)
