"""Python's own functions, and those of math and cmath, for traced numbers."""

import cmath
import math
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np

from cpagen.tracing.core.operations import REAL
from cpagen.tracing.values.arrays import TracedArray, boxed
from cpagen.tracing.values.merging import joined
from cpagen.tracing.values.scalars import IN_NUMPY, Traced, agreed, cast, is_scalar, operate, traced


def _single(value: Any) -> Any:
    """Python's functions take an array of one number as that number."""
    return boxed(value).item() if isinstance(value, np.ndarray) else value


def _converter(target: type) -> Callable[..., Any]:
    if target in IN_NUMPY.values():
        return lambda x: cast(x, target) if is_scalar(x) else boxed(x).astype(target)
    return lambda x: cast(_single(x), target)


def _real(name: str, result: type = float) -> Callable[..., Any]:
    return lambda *xs: cast(operate(name, *(cast(_single(x), float) for x in xs)), result)


def _complex(name: str) -> Callable[..., Any]:
    return lambda z: cast(operate(name, cast(z, complex)), complex)


def _extreme(original: Callable[..., Any], name: str, *items: Any, **how: Any) -> Any:
    """Anything but numbers, such as tuples, is compared as Python compares it."""
    values = list(items[0] if len(items) == 1 else items)
    if how or not values or not all(is_scalar(v) and traced(v).kind in "if" for v in values):
        return joined(name, lambda: original(values, **how))
    found = reduce(partial(operate, name), values)
    return Traced(traced(found).node, frozenset().union(*(traced(v).types for v in values)))


def _is_instance(value: Any, kinds: Any) -> bool:
    if isinstance(value, Traced):
        return agreed(value, lambda sample: isinstance(sample, kinds))
    return isinstance(value, kinds)


def _type(value: Any) -> type:
    if isinstance(value, Traced):
        return agreed(value, type)
    return np.ndarray if isinstance(value, TracedArray) else type(value)


def _has_attribute(value: Any, name: str) -> bool:
    if isinstance(value, Traced):
        return agreed(value, lambda sample: hasattr(sample, name))
    return hasattr(value, name)


def _logarithm(x: Any, base: Any = None) -> Any:
    return _real("log")(x) if base is None else _real("log")(x) / _real("log")(base)


def _phase(z: Any) -> Any:
    return _real("arctan2")(z.imag, z.real)


def _connected(name: str, start: bool, items: Iterator[Any]) -> Any:
    return cast(reduce(partial(operate, name), map(_converter(bool), items), start), bool)


_NUMPY_NAMES = {name: name.replace("a", "arc", 1) for name in dir(math) if name[0] == "a"}
_NUMPY_NAMES |= {"pow": "power"} | {name: name for name in REAL if name != "remainder"}
STAND_INS: dict[Any, Callable[..., Any]] = {
    **{getattr(math, a): _real(b) for a, b in _NUMPY_NAMES.items() if hasattr(math, a)},
    **{getattr(math, name): _real(name, int) for name in ("floor", "ceil", "trunc")},
    **{getattr(math, name): _real(name, bool) for name in ("isnan", "isinf", "isfinite")},
    **{target: _converter(target) for target in (bool, int, float, *IN_NUMPY.values())},
    **{target: _converter(target) for target in (np.float32, np.int32)},
    math.log: _logarithm,
    math.remainder: lambda x, y: cast(x - y * _real("rint")(x / y), float),
    math.hypot: lambda *sides: _real("sqrt")(sum(side**2 for side in sides)),
    math.fsum: lambda items: cast(sum(cast(item, float) for item in items), float),
    **{cmath.exp: _complex("exp"), cmath.log: _complex("log"), cmath.phase: _phase},
    cmath.polar: lambda z: (cast(abs(z), float), _phase(z)),
    cmath.rect: lambda r, angle: cast(r * _complex("exp")(1j * angle), complex),
    complex: lambda real, imag=0: cast(real + 1j * imag, complex),
    **{max: partial(_extreme, max, "maximum"), min: partial(_extreme, min, "minimum")},
    **{
        any: partial(_connected, "logical_or", False),
        all: partial(_connected, "logical_and", True),
    },
    **{isinstance: _is_instance, type: _type, hasattr: _has_attribute},
}
