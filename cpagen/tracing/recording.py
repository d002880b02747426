"""What tracing takes, and what it gives: the one record through which it meets the other stages."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from cpagen.tracing.core.graph import Node
from cpagen.tracing.parameters import Parameters


class Setting(NamedTuple):
    """Where the code is to be followed and compared, in the user's own coordinates."""

    states: list[str]
    inputs: list[str]
    low: np.ndarray  # of each state
    high: np.ndarray
    rest: np.ndarray  # of the states and then the inputs; at first a guess
    uncertain: dict[str, tuple[float, float]]


Equations = tuple[list[Node], list[Node], list[Node]]  # rates, outputs and constraints


class Code(NamedTuple):
    """One way in. `run` takes numbers x and u and the parameters, and gives three groups."""

    trace: Callable[[list[Node], list[Node], Parameters], Equations]
    run: Callable[[np.ndarray, np.ndarray, dict[str, Any]], list[Any]]
    # Where the code keeps a default of its own for a key, and that value.
    unreached: Callable[[str], tuple[str, Any] | None] = lambda key: None


@dataclass(frozen=True)
class Recording:
    code: Code
    given: Mapping[str, Any]  # the parameters that the user gave, with the uncertain ones' middles
    rates: list[Node]
    outputs: list[Node]
    constraints: list[Node]  # each a relation
    requirements: list[Node]  # the equations are the code wherever these hold
    values: dict[str, Any]  # of each parameter that is a symbol
    keys: dict[str, str]  # under which the code reads each of those
    forks: list[Node]  # where the code branches, even if its branches agree
    notes: list[str]  # for the claim
    unread: list[str] = field(default_factory=list)
    known: list[str] = field(default_factory=list)  # every key that the code reads
