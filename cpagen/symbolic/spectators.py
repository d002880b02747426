"""States that nothing else depends on, such as a vehicle's position. They need not rest."""

import re
from functools import cache

from cpagen.symbolic.written import Written
from cpagen.verifier.common.equations import Equations


def _without_own_feedback(written: Written) -> set[str]:
    """Of the states that move in steps, those to which a step adds nothing of their own."""
    stepping = written.stepped if written.dt is None else written.rates
    if not stepping:
        return set()
    equations = Equations(written)
    return {
        name
        for name, x, rate in zip(written.rates, equations.x, equations.rates)
        if name in stepping and all(equations.sources.get(v, v) is not x for v in rate.free)
    }


def spectators(written: Written, drifting_only: bool) -> list[str]:
    """With `drifting_only`, just those with no feedback, which cannot settle."""

    @cache
    def states_in(text: str) -> frozenset[str]:
        words = set(re.findall(r"(?<![\w.])[^\W\d]\w*", text))
        inner = (
            states_in(written.definitions[word]) for word in words & written.definitions.keys()
        )
        return frozenset(words & written.rates.keys()).union(*inner)

    drifting = _without_own_feedback(written)
    parents = {x: states_in(rate) - ({x} & drifting) for x, rate in written.rates.items()}

    def ancestors(state: str) -> set[str]:
        found = set(parents[state])
        while more := {x for known in found for x in parents[known]} - found:
            found |= more
        return found

    texts = [*written.outputs.values(), *written.requirements, *sum(written.constraints, ())]
    needed = {x for text in texts for x in states_in(text)}
    if not written.outputs and not drifting_only:  # every state that may settle is then wanted
        return []
    if drifting_only:  # a state that may settle stays in the claim
        needed |= {x for x in written.rates if x in ancestors(x)}
    needed = needed.union(*map(ancestors, needed))
    found = [x for x in written.rates if x not in needed]
    return found if needed else []


def leave_out(written: Written, states: list[str]) -> None:
    """The verifier then knows no such name, so it would refuse any text that still used one."""
    for x in states:
        written.left_out[x] = written.rates.pop(x)
        for table in (written.domain, written.inner, written.guess, written.stepped):
            table.pop(x, None)
