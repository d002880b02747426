"""Following every branch, by running a stretch of code once for each and joining the results.

Each `if`, loop and call is such a stretch, so independent branches add up and do not multiply.
"""

from collections.abc import Callable, Iterable
from functools import reduce
from types import CellType
from typing import Any, NamedTuple

from cpagen.tracing.core.graph import Node, connected, negated, truth
from cpagen.tracing.core.journal import Journal, Unmergeable, refill
from cpagen.tracing.core.state import TooLarge, Untraceable, current

MAX_PATHS, MAX_DECISIONS, MAX_RUNS = 256, 48, 20_000
_TOO_MANY = (
    f"The code branches more than {MAX_PATHS} ways at once, or loops until a state's value ends "
    "it. Use np.where, np.clip or np.maximum in place of if and while."
)
Merge = Callable[[Node, Any, Any, Any], Any]  # of a condition, two values and the place


class Outcome(NamedTuple):
    value: Any
    changes: dict[int, Any]  # by the holder's id


def _in_domain(condition: Node) -> bool | None:
    """Its value, if that is the same throughout the domain."""
    if condition.op in ("and", "or"):
        known, settles = [*map(_in_domain, condition.args)], condition.op == "or"
        return settles if settles in known else None if None in known else not settles
    if condition.op == "not":
        return None if (inner := _in_domain(condition.args[0])) is None else not inner
    (lo, hi), (low, high) = (side.span for side in condition.args)
    return condition.op != "eq" if hi < low else False if lo > high else None


def open_branches() -> dict[Node, bool]:
    """The conditions on which the present path rests."""
    return {c: holds for join in current().joins for c, holds in join.decided.items()}


def require(condition: Node) -> None:
    """On the present path, the equations are the code only where this holds."""
    elsewhere = (negated(c) if holds else c for c, holds in open_branches().items())
    whole = reduce(lambda a, b: connected("or", a, b), elsewhere, condition)
    if whole is not truth(True):
        current().requirements[whole] = None


def decide(condition: Node) -> bool:
    if condition.op == "truth":
        return condition.value
    if condition.op == "not":
        return not decide(condition.args[0])
    state = current()
    for join in state.joins:
        if condition in join.decided:
            return join.decided[condition]
    if not state.is_literal and (known := _in_domain(condition)) is not None:
        state.requirements[condition if known else negated(condition)] = None
        return known
    join = state.joins[-1]
    depth = len(join.decided)
    if depth >= MAX_DECISIONS:
        raise Untraceable(_TOO_MANY, condition, *join.decided)
    if join.count > MAX_PATHS or state.runs > MAX_RUNS:
        raise TooLarge(_TOO_MANY, condition, *join.decided)
    state.forks[condition] = None
    join.decided[condition] = join.forced[depth] if depth < len(join.forced) else True
    return join.decided[condition]


class Join:
    """One stretch of code. `cells` are the variables that it assigns."""

    def __init__(
        self, place: Any, run: Callable[[], Any], merge: Merge, cells: Iterable[CellType] = ()
    ) -> None:
        self.place, self.run, self.merge, self.journal = place, run, merge, Journal()
        self.forced: list[bool] = []
        self.decided: dict[Node, bool] = {}
        self.count, self.failure = 0, None
        self.delays_before = current().varying_delays
        for cell in cells:
            self.journal.note(cell)

    def _attempt(self, forced: list[bool]) -> Outcome | None:
        """None if this path fails, away from the guess. The claim must then keep off it."""
        state = current()
        self.forced, self.decided, self.count = forced, {}, self.count + 1
        state.runs += bool(forced)
        # No branch may call delayed, so each path repeats the same calls under the same numbers.
        state.varying_delays = self.delays_before
        try:
            value = self.run()
        except (Exception, Untraceable) as error:
            if not self.decided or isinstance(error, TooLarge):
                raise
            if state.refusal not in (None, error):
                raise state.refusal from None
            if not any(c.at_guess == (not holds) for c, holds in self.decided.items()):
                state.refusal = error  # a handler further out would not know the path
                raise
            require(truth(False))
            self.journal.undo()
            state.refusal, self.failure = None, error  # type: ignore[assignment]
            return None
        if state.refusal:
            raise state.refusal
        if self.decided and not self.journal.is_whole and self.place is not None:
            raise Unmergeable(self.place)
        return Outcome(value, self.journal.undo() if self.decided else {})

    def _merged(self, condition: Node, first: Outcome, second: Outcome) -> Outcome:
        changes = {}
        for key, (_, old) in self.journal.before.items() if self.place is not None else ():
            sides = first.changes.get(key, old), second.changes.get(key, old)
            changes[key] = self.merge(condition, *sides, self.place)
        value = self.merge(condition, first.value, second.value, self.place)
        if changes.keys() & current().copied.keys():  # it was copied with its changes undone
            raise Unmergeable(self.place)
        return Outcome(value, changes)

    def _below(self, forced: list[bool]) -> Outcome | None:
        outcome, decided = self._attempt(forced), list(self.decided.items())
        for depth in reversed(range(len(forced), len(decided))):
            other = self._below([*(holds for _, holds in decided[:depth]), False])
            both = outcome and other and self._merged(decided[depth][0], outcome, other)
            outcome = both or outcome or other
        return outcome

    def result(self) -> Any:
        state = current()
        if self.place is not None and (state.is_literal or self.place in state.unmerged):
            return self.run()
        state.joins.append(self)
        try:
            outcome = self._below([])
        finally:
            state.joins.pop()
            if self.place is None:  # the whole function, which must leave nothing traced behind
                self.journal.undo()
        if outcome is None:
            state.refusal = self.failure
            raise self.failure  # type: ignore[misc]
        for key, value in outcome.changes.items() if self.place is not None else ():
            refill(self.journal.before[key][0], value)
        return outcome.value
