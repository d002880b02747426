"""The numbers and arrays that traced code computes with."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from numbers import Rational, Real
from typing import Any, NoReturn

import numpy as np
import sympy as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from cpagen.modelling.tracing.operations import ARITHMETIC, LOGIC, as_condition, choice, operate
from cpagen.modelling.tracing.paths import Untraceable, decide


def exact(value: Any) -> Any:
    """A float means the shortest decimal that spells it, and nothing is rounded after that."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Traced):
        return value.expression()
    if isinstance(value, bool | np.bool_):
        return sp.true if value else sp.false
    if isinstance(value, Rational):
        return sp.Rational(value.numerator, value.denominator)
    if isinstance(value, Real):
        number = float(value)
        return sp.Rational(Fraction(repr(number))) if math.isfinite(number) else sp.Float(number)
    raise Untraceable(f"The code computes {value!r:.60}, which is not a real number.")


def plain(value: Any) -> Any:
    """With ordinary arrays, on which numpy does not call back."""
    if type(value) in (list, tuple):
        return type(value)(map(plain, value))
    if isinstance(value, Traced):
        box = np.empty((), dtype=object)
        box[()] = value
        return box
    return value.view(np.ndarray) if isinstance(value, TracedArray) else value


def hooked(value: Any) -> Any:
    """The reverse of `plain`."""
    if type(value) in (list, tuple):
        return type(value)(map(hooked, value))
    if type(value) is np.ndarray and value.dtype == object:
        items = _unboxed(value)
        return items.view(TracedArray) if value.ndim else items.item()
    return value


def _unboxed(array: np.ndarray) -> np.ndarray:
    for index, item in np.ndenumerate(array):
        if isinstance(item, np.ndarray) and item.ndim == 0:
            array[index] = item.item()
    return array


def is_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(is_traced, value.view(np.ndarray).flat))
    if isinstance(value, list | tuple):
        return any(map(is_traced, value))
    return isinstance(value, Traced)


def elementwise(function: Callable[..., Any], count: int) -> np.ufunc:
    def traced(*values: Any) -> Any:
        found = function(*map(exact, values))
        if found in (sp.true, sp.false):
            return bool(found)
        return Traced(found)

    return np.frompyfunc(traced, count, 1)


class Hooks:
    """How numpy hands its calls over."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **how: Any) -> Any:
        name, out = ufunc.__name__, how.pop("out", (None,))[0]
        how.pop("dtype", None)
        if name == "clip":
            found = np.minimum(np.maximum(inputs[0], inputs[1]), inputs[2])
        elif name in ("matmul", "vecdot", "matvec", "vecmat"):
            found = hooked(ufunc(*(np.asarray(item, dtype=object) for item in inputs), **how))
        elif name in ARITHMETIC or name in LOGIC:
            function = getattr(elementwise(partial(operate, name), ufunc.nin), method)
            found = hooked(function(*plain(inputs), **how))
        else:
            items = [item for value in inputs for item in np.asarray(value, dtype=object).flat]
            raise Untraceable(
                f"{name} is not supported: it jumps, or cpagen cannot bound it. Use arithmetic, "
                "np.sin and the like, np.abs, np.clip, np.maximum or np.where.",
                sp.Tuple(*map(exact, items)),
            )
        if out is None or isinstance(out, Traced):
            return found
        if out.dtype != object:
            _refuse_cast(sp.Tuple(*map(exact, np.asarray(found, dtype=object).flat)))
        out[...] = found
        return out

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        from cpagen.modelling.tracing.array_functions import call  # which builds on this module

        return call(function, *arguments, **keywords)


def _refuse_cast(culprit: Any) -> NoReturn:
    raise Untraceable(
        "This turns a state, an input or a parameter into a plain number, which cannot be traced. "
        "Drop float() or int(); call numpy's functions, not math's or scipy's; and fill an array "
        "that comes from np.zeros_like(x).",
        culprit,
    )


class Traced(Hooks, NDArrayOperatorsMixin):
    """One number, or one condition."""

    shape, ndim, size = (), 0, 1

    def __init__(self, value: Any) -> None:
        self._value = value

    def expression(self) -> Any:
        return self._value

    def __bool__(self) -> bool:
        return decide(as_condition(self.expression()))

    def __float__(self) -> float:
        if not self.expression().is_number:
            _refuse_cast(self.expression())
        return float(self.expression())

    def __index__(self) -> int:
        _refuse_cast(self.expression())

    def __hash__(self) -> int:
        _refuse_cast(self.expression())

    def __round__(self, digits: Any = None) -> int:
        _refuse_cast(self.expression())

    def __getattr__(self, name: str) -> Any:
        """On an ordinary array of objects, numpy calls each one's method of the ufunc's name."""
        if name in ARITHMETIC:
            return lambda *others: Traced(operate(name, *map(exact, (self, *others))))
        if name in ("item", "copy", "squeeze", "sum"):
            return lambda: self
        raise AttributeError(f"a traced number has no attribute {name!r}")

    def __format__(self, _: str) -> str:
        return str(self._value)

    def __repr__(self) -> str:
        return str(self._value)


class Time(Traced):
    def __init__(self) -> None:
        super().__init__("t")

    def expression(self) -> NoReturn:
        raise Untraceable(
            "The model depends on time, and the proof is for systems that do not. Make that "
            "signal an input, or an uncertain parameter."
        )


class TracedArray(Hooks, np.ndarray):
    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        return self.copy() if np.dtype(dtype) in (float, object) else plain(self).astype(dtype)

    def __setitem__(self, index: Any, value: Any) -> None:
        if isinstance(index, TracedArray) and index.shape == self.shape and np.ndim(value) == 0:
            index, value = ..., elementwise(choice, 3)(*plain((index, value, self)))
        super().__setitem__(index, value)


def symbols_array(symbols: list[Any]) -> TracedArray:
    return hooked(np.array([Traced(symbol) for symbol in symbols], dtype=object))
