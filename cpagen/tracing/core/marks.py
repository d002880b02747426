"""What delayed, sampled and stepped do to plain numbers while equations and code are compared.

Numbers have no past. So each operator changes its argument a little, by an amount that depends on
its name and its times. One that was lost, moved or given another time then shows as a difference.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

MEMORY = ("delayed", "sampled", "stepped")
SIZE = 1e-3  # of the argument
_IS_MARKING = ContextVar("is_marking", default=False)


@contextmanager
def marking() -> Iterator[None]:
    token = _IS_MARKING.set(True)
    try:
        yield
    finally:
        _IS_MARKING.reset(token)


def is_marking() -> bool:
    return _IS_MARKING.get()


def marked(name: str, value: Any, ends: Sequence[Any]) -> Any:
    """Outside a comparison, the value itself."""
    if not is_marking():
        return value
    phase = MEMORY.index(name) + sum(k * np.cbrt(end) for k, end in enumerate(ends, start=1))
    return value * (1 + SIZE * np.cos(phase))
