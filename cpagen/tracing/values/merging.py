"""Joining what two paths have computed into one value that depends on the condition."""

from collections.abc import Callable, Iterable
from functools import partial
from types import CellType
from typing import Any

import numpy as np

from cpagen.tracing.core.graph import Node
from cpagen.tracing.core.journal import UNSET, Unmergeable, owner
from cpagen.tracing.core.paths import Join
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.arrays import boxed, each, kind_in
from cpagen.tracing.values.scalars import chosen, is_scalar


def _cannot(place: Any) -> BaseException:
    if place is None:
        return Untraceable("The branches return different numbers of values.")
    return Unmergeable(place)


def _copy(condition: Node, a: Any, b: Any, place: Any) -> Any:
    both = partial(merged, condition, place=place)
    if isinstance(a, np.ndarray) and isinstance(b, np.ndarray) and a.shape == b.shape:
        if {a.dtype.kind, b.dtype.kind} <= {*"bifcO"} and kind_in(a) == kind_in(b):
            return boxed(each(both, a, b))
    if type(a) is type(b) and isinstance(a, list | tuple) and len(a) == len(b):
        return getattr(a, "_make", type(a))(map(both, a, b))
    if type(a) is type(b) is dict and list(a) == list(b):
        return {key: both(a[key], b[key]) for key in a}
    raise _cannot(place)


def merged(condition: Node, a: Any, b: Any, place: Any) -> Any:
    """A variable that only one path sets keeps that value: the other would fail to read it."""
    if a is b or b is UNSET or a is UNSET:
        return b if a is UNSET else a
    if is_scalar(a) and is_scalar(b):
        return chosen(condition, a, b)
    if isinstance(a, str) and isinstance(b, str) and a == b:
        return a
    copy = _copy(condition, a, b, place)
    for value in () if isinstance(copy, tuple) else (a, b, copy):
        current().copied[id(owner(value))] = owner(value), place
    return copy


def joined(place: Any, run: Callable[[], Any], cells: Iterable[CellType] = ()) -> Any:
    """What `run` returns, on every path. The place is None for the whole function."""
    return Join(place, run, merged, cells).result()
