"""What one run of the tracer keeps, and the refusal that ends it."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cpagen.tracing.core.graph import Node


class Untraceable(BaseException):
    """The code cannot be followed. `culprits` are the values that it needed as plain numbers."""

    def __init__(self, message: str, *culprits: "Node") -> None:
        super().__init__(message)
        self.culprits = culprits
        if state := _STATE.get(None):
            state.refusal = self  # so that the code's own `except` cannot hide it


class TooLarge(Untraceable):
    """Unlike other refusals, it stands even on a branch that is far from the equilibrium."""


class State:
    """`is_literal` asks for the reading on which certificates up to version 3 were made: every
    branch is followed to the end of the function, and all arithmetic on arrays is exact."""

    def __init__(self, is_literal: bool = False) -> None:
        self.is_literal = is_literal
        self.nodes: dict[Any, Node] = {}
        self.unmerged: set[Any] = set()  # the places where paths cannot be joined
        self.work_arrays: dict[int, Any] = {}  # of floats, made before the call and filled in it
        self.restart()

    def restart(self) -> None:
        self.joins: list[Any] = []
        self.births: dict[int, tuple[Any, int]] = {}  # of the objects that the code has made
        self.copied: dict[int, tuple[Any, Any]] = {}  # what a join has copied, and its place
        self.requirements: dict[Node, None] = {}  # the equations are the code where these hold
        self.indexed = set["Node"]()  # what floor or searchsorted has turned into cells
        self.notes: dict[str, None] = {}  # for the claim, on how the code was read
        self.twins: dict[int, Any] = {}  # of the work arrays
        self.forks: dict[Node, None] = {}  # the conditions that were followed both ways
        self.refusal: BaseException | None = None
        self.runs = 0
        self.varying_delays = 0  # the calls of delayed with a range, so far on this path


_STATE = ContextVar[State]("state")


def is_tracing() -> bool:
    return _STATE.get(None) is not None


def current() -> State:
    if state := _STATE.get(None):
        return state
    raise TypeError("A traced value was kept after tracing; do not store states or inputs.")


@contextmanager
def tracing(state: State) -> Iterator[State]:
    token = _STATE.set(state)
    try:
        yield state
    finally:
        _STATE.reset(token)
