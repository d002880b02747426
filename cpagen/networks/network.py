"""A network as a list of steps, run on floats or on traced values."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from cpagen.errors import ModelError
from cpagen.networks.operators import OPERATORS, TAKE_INTEGERS
from cpagen.tracing.core.state import current
from cpagen.tracing.values.arrays import TracedArray, boxed, is_traced
from cpagen.tracing.values.scalars import traced

NOTE = "a network's weights are read exactly from its file, and its arithmetic is real, not float"


class Step(NamedTuple):
    operator: str
    inputs: list[str]  # an empty name leaves an optional input out
    output: str
    attributes: dict[str, Any]  # the floats among them are arrays


def _exact(value: Any) -> Any:
    """Elsewhere a float means its shortest decimal. A weight means its binary value."""
    if not isinstance(value, np.ndarray) or value.dtype != float:
        return value
    found = [traced(Fraction(w)) if math.isfinite(w) else w for w in value.ravel().tolist()]
    return boxed(np.array(found, dtype=object).reshape(value.shape))


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """A function from a flat array to a flat array."""

    name: str
    input: str
    shape: tuple[int, ...]
    weights: dict[str, np.ndarray]
    steps: list[Step]
    output: str

    def __call__(self, x: Any) -> Any:
        if isinstance(x, TracedArray) or is_traced(x):
            current().notes[NOTE] = None
            return self._run(boxed, x, _exact)
        return self._run(np.asarray, np.asarray(x, dtype=float), lambda value: value)

    def __repr__(self) -> str:
        return f"<the network in {self.name}, of {math.prod(self.shape)} inputs>"

    def _run(self, as_array: Callable[[Any], Any], x: Any, read: Callable[[Any], Any]) -> Any:
        if (x := as_array(x)).size != math.prod(self.shape):
            raise ModelError(f"{self.name} takes {math.prod(self.shape)} inputs, not {x.size}.")
        values = {name: read(weight) for name, weight in self.weights.items()}
        values |= {self.input: x.reshape(self.shape), "": None}
        for step in self.steps:
            inputs = [values[name] for name in step.inputs]
            options = {name: read(value) for name, value in step.attributes.items()}
            try:
                kinds = {item.dtype.kind for item in inputs if item is not None}
                if step.operator not in TAKE_INTEGERS and "i" in kinds:
                    raise ValueError("it computes with integers")
                found = OPERATORS[step.operator](*inputs, **options)
            except (ValueError, TypeError, IndexError, AttributeError, ZeroDivisionError) as error:
                raise ModelError(
                    f"{self.name}: the {step.operator} that gives {step.output!r:.60} cannot be "
                    f"used: {error}. Export a dense network, for a batch of one."
                ) from None
            values[step.output] = found if isinstance(found, np.ndarray) else as_array(found)
        return values[self.output].flatten()
