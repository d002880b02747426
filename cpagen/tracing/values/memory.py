"""delayed, sampled and stepped, on traced values."""

from typing import Any

import numpy as np

from cpagen.tracing.core.graph import apply, as_number, number
from cpagen.tracing.core.journal import new
from cpagen.tracing.core.paths import open_branches
from cpagen.tracing.core.state import Untraceable, current
from cpagen.tracing.values.arrays import boxed, each, unboxed
from cpagen.tracing.values.scalars import Traced, traced


def traced_operator(name: str, value: Any, ends: list[Any]) -> Any:
    if branches := open_branches():
        # On a branch, the tracer knows the argument only as it is while the condition holds.
        raise Untraceable(
            f"{name} is called on one branch of a condition, where its argument has no past. Call "
            "it outside the `if`, or choose its argument with np.where or np.clip.",
            *branches,
        )
    array, times = boxed(value), [as_number(traced(end).node) for end in ends]
    if name == "delayed" and len(ends) == 2:  # each call has a delay of its own, as in Operator
        current().varying_delays += 1
        times.append(number(current().varying_delays))

    def earlier(item: Any) -> Traced:
        real, imaginary = (apply(name, part, *times) for part in traced(item).pair)
        if traced(item).imaginary:
            return Traced(real, frozenset([complex]), imaginary)
        return Traced(real, frozenset([np.float64]))

    return unboxed(new(boxed(each(earlier, array))))
