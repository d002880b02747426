"""The changes that a stretch of code makes, so that it can be run again down another branch."""

from collections.abc import Iterator
from types import CellType
from typing import Any

import numpy as np

from cpagen.tracing.core.state import current

UNSET: Any = object()


class Unmergeable(BaseException):
    """The paths cannot be joined at this place. Tracing starts again, and joins them later."""

    def __init__(self, place: Any) -> None:
        self.place = place
        current().refusal = self


def owner(value: Any) -> Any:
    """The array whose memory a view shares."""
    while isinstance(value, np.ndarray) and isinstance(value.base, np.ndarray):
        value = value.base
    return value


def contents(holder: Any) -> Any:
    if isinstance(holder, CellType):
        try:
            return holder.cell_contents
        except ValueError:
            return UNSET
    if isinstance(holder, np.ndarray):
        return holder.view(np.ndarray).copy()
    return list(holder) if isinstance(holder, list) else dict(holder)


def refill(holder: Any, value: Any) -> None:
    if isinstance(holder, np.ndarray):
        holder.view(np.ndarray)[...] = value
    elif isinstance(holder, list):
        holder[:] = value
    elif isinstance(holder, dict):
        for key in holder.keys() - value.keys():
            del holder[key]
        holder.update(value)
    elif value is not UNSET:
        holder.cell_contents = value
    elif contents(holder) is not UNSET:
        del holder.cell_contents


class Journal:
    def __init__(self) -> None:
        self.started = len(current().births)
        self.before: dict[int, tuple[Any, Any]] = {}
        self.is_whole = True  # whether every change can be undone

    def note(self, holder: Any) -> None:
        if not isinstance(holder, CellType | np.ndarray | list | dict):
            self.is_whole = False
        elif id(holder) not in self.before:
            self.before[id(holder)] = holder, contents(holder)

    def undo(self) -> dict[int, Any]:
        """Returns what each holder had come to hold."""
        after = {key: contents(holder) for key, (holder, _) in self.before.items()}
        for holder, value in self.before.values():
            refill(holder, value)
        return after


def new(value: Any) -> Any:
    """Marks an object that the code has just made, which no journal open now need restore."""
    births, made = current().births, owner(value)
    births.setdefault(id(made), (made, len(births)))
    return value


def changing(value: Any, holder: Any = UNSET) -> None:
    """Comes before any change to an object. `holder` is its __dict__, if that is what changes."""
    state, value = current(), owner(value)
    if id(value) in state.copied:  # the change would have to reach the copy, or its originals
        raise Unmergeable(state.copied[id(value)][1])
    _, born = state.births.get(id(value), (None, -1))
    for join in state.joins:
        if born < join.journal.started:
            join.journal.note(value if holder is UNSET else holder)


def consumed(value: Any) -> Any:
    """An iterator cannot be wound back."""
    if isinstance(value, Iterator):
        changing(value)
    return value
