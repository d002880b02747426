"""Following every branch of an `if`, by running the code once for each."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import sympy as sp

from cpagen.modelling.tracing.operations import choice

MAX_PATHS, MAX_DECISIONS = 64, 32


class Untraceable(BaseException):
    """Not an Exception, so that the traced code's own `except` cannot turn it into a guess."""

    def __init__(self, message: str, culprit: Any = sp.S.Zero) -> None:
        super().__init__(message)
        self.symbols = culprit.free_symbols


class _Path:
    def __init__(self, forced: list[bool], is_one_too_many: bool) -> None:
        self.forced, self.is_one_too_many = forced, is_one_too_many
        self.decided: dict[Any, bool] = {}


_PATH = ContextVar[_Path]("path")


def decide(condition: Any) -> bool:
    if condition in (sp.true, sp.false):
        return bool(condition)
    path = _PATH.get(None)
    if path is None:
        raise TypeError("A traced value was kept after tracing; do not store states or inputs.")
    if condition not in path.decided:
        depth = len(path.decided)
        if depth >= MAX_DECISIONS or path.is_one_too_many:
            raise Untraceable(
                f"The code branches more than {MAX_PATHS} ways, or loops until a state's value "
                "ends it. Use np.where, np.clip or np.maximum in place of if and while.",
                sp.Tuple(condition, *path.decided),
            )
        path.decided[condition] = path.forced[depth] if depth < len(path.forced) else True
    return path.decided[condition]


def on_every_path(run: Callable[[], list[Any]]) -> list[Any]:
    """What `run` returns, as a Piecewise where the paths differ."""
    count = 0

    def below(forced: list[bool]) -> list[Any]:
        nonlocal count
        count += 1
        token = _PATH.set(path := _Path(forced, count > MAX_PATHS))
        try:
            values = run()
        finally:
            _PATH.reset(token)
        for depth, condition in reversed(list(enumerate(path.decided))[len(forced) :]):
            others = below([*list(path.decided.values())[:depth], False])
            if len(others) != len(values):
                raise Untraceable("The branches return different numbers of values.")
            values = [a if a == b else choice(condition, a, b) for a, b in zip(values, others)]
        return values

    return below([])
