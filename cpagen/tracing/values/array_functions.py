"""numpy's functions on whole arrays. Many work on traced numbers as they are; these do not."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from cpagen.tracing.core.journal import changing, new
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values import linear_algebra, tables
from cpagen.tracing.values.arrays import (
    TracedArray,
    assign,
    boxed,
    converted,
    each,
    hooked,
    in_numbers,
    is_traced,
    kind_in,
    plain,
    unboxed,
    where,
    writable,
)
from cpagen.tracing.values.scalars import IN_NUMPY, Traced, agreed, traced


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    pairs = reversed(list(zip(condlist, choicelist)))
    return reduce(lambda rest, pair: where(pair[0], pair[1], rest), pairs, default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **ends: Any) -> Any:
    low, high, found = ends.pop("min", a_min), ends.pop("max", a_max), boxed(a).copy()
    found = found if low is None else np.maximum(boxed(found), low, **ends)
    found = found if high is None else np.minimum(boxed(found), high, **ends)
    if out is not None:
        assign(out, ..., found)
    return unboxed(found) if out is None else out


def _reduction(ufunc: np.ufunc) -> Callable[..., Any]:
    def reduced(a: Any, axis: Any = None, **how: Any) -> Any:
        return ufunc.reduce(np.atleast_1d(boxed(a)), axis=axis, **how)

    return reduced


def _running(ufunc: np.ufunc) -> Callable[..., Any]:
    def accumulated(a: Any, axis: Any = None, **how: Any) -> Any:
        return ufunc.accumulate(boxed(a).ravel() if axis is None else boxed(a), axis or 0, **how)

    return accumulated


def _mean(a: Any, axis: Any = None, **how: Any) -> Any:
    total = _reduction(np.add)(a, axis, **how)
    return total / (boxed(a).size // np.size(total))


def _like(value: Any) -> Callable[..., Any]:
    def made(like: Any, dtype: Any = None, *, shape: Any = None) -> Any:
        target = IN_NUMPY[kind_in(boxed(like))] if dtype in (None, object) else dtype
        return call(np.full, np.shape(like) if shape is None else shape, value, target)

    return made


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    found = np.broadcast_to(plain(boxed(fill_value)), shape).copy()
    return converted(found, dtype or IN_NUMPY[kind_in(found)])


def _converter(copies: bool | None) -> Callable[..., Any]:
    """As np.array, which must hand back the very array wherever numpy would."""

    def convert(value: Any, dtype: Any = None, *, copy: Any = copies, ndmin: int = 0) -> Any:
        found = boxed(value)
        found = found.astype(dtype or object, copy=bool(copy))
        return found.reshape((1,) * (ndmin - found.ndim) + found.shape) if ndmin else found

    return convert


def _angle(z: Any, deg: bool = False) -> Any:
    angle = np.arctan2(boxed(z).imag, boxed(z).real)
    return np.degrees(angle) if deg else angle


def _round(a: Any, decimals: int = 0) -> Any:
    if decimals or kind_in(boxed(a)) != "f":
        raise Untraceable("Only floats can be rounded, and to whole numbers. Drop the rounding.")
    return np.rint(boxed(a))


def _dot(a: Any, b: Any) -> Any:
    return hooked(new(np.dot(plain(boxed(a)), plain(boxed(b)))))


_REPLACED: dict[Any, Callable[..., Any]] = {
    **{np.where: where, np.select: _select, np.clip: _clip, np.dot: _dot, np.angle: _angle},
    **{np.interp: tables.interp, np.searchsorted: tables.searchsorted},
    **{np.digitize: tables.digitize, np.mean: _mean, np.full: _full},
    **{np.sum: _reduction(np.add), np.prod: _reduction(np.multiply)},
    **{np.any: _reduction(np.logical_or), np.all: _reduction(np.logical_and)},
    **{np.cumsum: _running(np.add), np.cumprod: _running(np.multiply)},
    **dict.fromkeys([np.max, np.amax], _reduction(np.maximum)),
    **dict.fromkeys([np.min, np.amin], _reduction(np.minimum)),
    **{np.zeros_like: _like(0), np.ones_like: _like(1), np.empty_like: _like(0)},
    np.asarray: _converter(None),
    np.asanyarray: _converter(None),
    **{getattr(np.linalg, f): getattr(linear_algebra, f) for f in ("solve", "inv", "det", "norm")},
    np.array: _converter(True),
    np.round: _round,
    np.around: _round,
    np.full_like: lambda like, fill_value, *options, **how: _like(fill_value)(
        like, *options, **how
    ),
    np.count_nonzero: lambda a, axis=None: _reduction(np.add)(converted(a, bool), axis),
    np.real: lambda z: unboxed(boxed(z).real),
    np.imag: lambda z: unboxed(boxed(z).imag),
    np.nan_to_num: lambda x: unboxed(boxed(x).copy()),
    np.isscalar: lambda x: isinstance(x, Traced) and agreed(x, np.isscalar),
    np.iscomplexobj: lambda x: kind_in(boxed(x)) == "c",
    np.isrealobj: lambda x: kind_in(boxed(x)) != "c",
    np.copyto: lambda dst, src: assign(dst, ..., src),
}
# These only move entries about, so they mean the same for every type.
_MOVING = {
    getattr(np, name)
    for name in """append atleast_1d atleast_2d block broadcast_arrays broadcast_to column_stack
    concatenate copy delete diag diagonal dstack expand_dims flip fliplr flipud hsplit hstack
    moveaxis ndim ravel repeat reshape roll shape size split array_split squeeze stack swapaxes
    take tile transpose tril triu vsplit vstack""".split()
}
# On floats, these do arithmetic and comparisons alone. Any other function is refused.
_COMPUTING = (
    {
        getattr(np, name)
        for name in """argmax argmin argsort average convolve cross diff einsum fill_diagonal inner
    insert kron outer polyval sort tensordot trace trapezoid vdot""".split()
    }
    | {np.linalg.matrix_power, np.linalg.multi_dot, np.polynomial.polynomial.polyval}
)
_MAKERS: tuple[Any, ...] = (np.zeros, np.ones, np.empty, np.full, np.eye, np.identity)
_MAKERS += (np.zeros_like, np.ones_like, np.empty_like)


def _arrays_in(value: Any) -> list[np.ndarray]:
    if type(value) in (list, tuple):
        return [array for item in value for array in _arrays_in(item)]
    return [value] if isinstance(value, np.ndarray) else []


def _on_objects(function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    """numpy's own code, which does to objects what it would do to floats."""
    given = [*arguments, *keywords.values()]
    if function is np.fill_diagonal:
        rows = np.arange(min(arguments[0].shape))
        return assign(arguments[0], (rows, rows), arguments[1])
    if function not in _MOVING and is_traced(given):
        kinds = {kind_in(boxed(item)) for item in given if is_traced(item)}
        is_cast = function is np.insert and kind_in(boxed(arguments[0])) != "f"
        if (
            function not in _COMPUTING
            or "b" in kinds
            or is_cast
            or keywords.keys() & {"dtype", "out"}
        ):
            nodes = (traced(x).node for item in given if is_traced(item) for x in boxed(item).flat)
            name = getattr(function, "__name__", "This")
            raise Untraceable(
                f"{name} cannot be traced on these values. Write it with arithmetic, np.where, "
                "np.clip or np.maximum.",
                *nodes,
            )
        arguments = [boxed(item) if is_traced(item) else item for item in arguments]
    dtype = keywords.pop("dtype", None)
    found = function(*plain(arguments), **{key: plain(item) for key, item in keywords.items()})
    if function in (np.atleast_1d, np.atleast_2d, np.reshape, np.squeeze, np.copy):
        if isinstance(found, np.ndarray) and found.dtype == object:
            return boxed(found)  # which may have no axes
    return hooked(found) if dtype is None else boxed(found).astype(dtype)


def _on_constants(function: Any, arguments: Any, keywords: dict[str, Any]) -> Any:
    """In floats, as the code would; unless it must see or change the very array it is given."""
    floats, options = in_numbers(arguments), {k: in_numbers(v) for k, v in keywords.items()}
    if options.get("dtype") == np.dtype(object):  # from x.dtype
        options["dtype"] = float
    given = _arrays_in([floats, list(options.values())])
    is_boxed = any(
        isinstance(a, TracedArray) for a in _arrays_in([arguments, [*keywords.values()]])
    )
    if function in (np.fill_diagonal, np.copyto, np.put, np.place, np.putmask) or "out" in keywords:
        changing(keywords.get("out", arguments[0]))
        if is_boxed:
            return NotImplemented
    found = function(*floats, **options)
    if function in (np.empty, np.empty_like) and found.dtype == float:
        found[...] = np.nan
    if any(np.may_share_memory(*plain((a, b))) for a in _arrays_in(found) for b in given):
        return NotImplemented if is_boxed else found
    return found if current().is_literal and function not in _MAKERS else writable(found)


def call(function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """A function of numpy's or scipy's, on arguments that may hold traced numbers."""
    has_traced = is_traced(arguments) or is_traced([*keywords.values()])
    if not has_traced:
        found = _on_constants(function, arguments, keywords)
        if found is not NotImplemented:
            return found
    if function is np.where and len(arguments) == 1:
        return np.nonzero(each(bool, arguments[0]).astype(bool))
    if function in _REPLACED:
        return _REPLACED[function](*arguments, **keywords)
    name, module = getattr(function, "__name__", ""), getattr(function, "__module__", "")
    if module.startswith("scipy.linalg") and name in ("solve", "inv", "det", "norm"):
        return getattr(linear_algebra, name)(*arguments, **keywords)
    if not has_traced and function not in _MOVING | {np.fill_diagonal}:
        raise Untraceable(f"{name} cannot be traced on an array that the code has made.")
    return _on_objects(function, arguments, keywords)
