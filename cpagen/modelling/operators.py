"""delayed, sampled and stepped: on sympy's expressions, on traced values and on plain numbers."""

from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling import arguments
from cpagen.tracing.core.marks import is_marking, marked
from cpagen.tracing.core.state import is_tracing

CALL = 3  # the place of a call's number among an operator's arguments


class Operator(sp.Function):
    """Its arguments are an expression, and a time or the two ends of its range.

    A delay that varies belongs to one call, so there a number for the call follows. So do its
    entries, since a copy made with `subs` is another call.
    """

    def _eval_is_extended_real(self) -> bool:
        return True

    def _sympystr(self, printer: Any) -> str:
        value, *ends = map(printer._print, self.args[:CALL])
        time = ends[0] if len(ends) == 1 else f"({', '.join(ends)})"
        return f"{type(self).__name__.lower()}({value}, {time})"


class Delayed(Operator):
    pass


class Sampled(Operator):
    pass


class Stepped(Operator):
    pass


def _ends(name: str, time: Any) -> list[Any]:
    is_pair = isinstance(time, list | tuple) or getattr(time, "ndim", 0) > 0
    ends = list(time) if is_pair else [time]
    if name == "stepped" and len(ends) != 1:
        raise ModelError("stepped needs one period. For a clock with jitter, use sampled.")
    if len(ends) not in (1, 2):
        raise ModelError(f"{name} needs one time, or a pair (shortest, longest).")
    return ends


def _symbolic(kind: type[Operator], value: Any, ends: list[Any]) -> Any:
    name = kind.__name__.lower()
    table = np.array(value, dtype=object)
    items = [arguments.expression(item, f"The argument of {name}") for item in table.flat]
    times = [arguments.expression(end, f"The time of {name}") for end in ends]
    if kind is Delayed and len(ends) == 2:
        times += [sp.Integer(sp.Dummy().dummy_index), *items]
    table.flat[:] = [kind(item, *times) for item in items]
    if isinstance(value, sp.MatrixBase):
        return type(value)(table)
    return table if table.ndim else table.item()


def _operator(kind: type[Operator], value: Any, time: Any) -> Any:
    name = kind.__name__.lower()
    ends = _ends(name, time)
    if is_tracing() and not is_marking():
        from cpagen.tracing.values.memory import traced_operator  # scipy is slow to load

        return traced_operator(name, value, ends)
    items = [*np.array(value, dtype=object).flat, *ends]
    if any(isinstance(item, sp.Basic) for item in items):
        return _symbolic(kind, value, ends)
    try:  # plain numbers have no past, so they stand for a signal that is constant
        numbers = np.array(value, dtype=complex if np.iscomplexobj(value) else float)
        return marked(name, numbers[()], [*map(float, ends)])
    except (TypeError, ValueError):
        raise ModelError(f"{name} needs numbers or sympy expressions, not {value!r:.60}.") from None


def delayed(value: Any, delay: Any) -> Any:
    """The value as it was `delay` earlier. With a pair, the delay may vary in that range."""
    return _operator(Delayed, value, delay)


def sampled(value: Any, period: Any) -> Any:
    """The value as read at t = 0, period, ... and held. With a pair, each interval may vary."""
    return _operator(Sampled, value, period)


def stepped(following: Any, period: Any) -> Any:
    """In place of a state's rate: the state is digital, and takes that value one period later."""
    return _operator(Stepped, following, period)
