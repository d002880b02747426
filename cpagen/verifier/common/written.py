"""What the checks expect of the class Model, which each verify.py defines."""

from typing import Protocol


class Model(Protocol):
    """Every expression is text in the user's own coordinates, and the claim prints it as it is."""

    name: str
    rates: dict[str, str]  # each state's derivative, or its next value if it moves in steps
    dt: str | None  # in discrete time, the length of a step
    stepped: dict[str, str]  # the period of each digital state
    inputs: dict[str, str]  # each input's operating value
    outputs: dict[str, str]
    definitions: dict[str, str]  # parameters, and subexpressions that recur
    uncertain: dict[str, tuple[str, str]]
    domain: dict[str, tuple[str, str]]
    inner: dict[str, tuple[str, str]]
    constraints: list[tuple[str, str]]  # each says left <= right
    requirements: list[str]  # for traced code: the equations are the code where these hold
    left_out: dict[str, str]  # the rates of states that no other text may name
    input_limits: list[str]  # a larger input would break what its symbol assumes
    labels: dict[str, str]  # the user's own names, where they would be ambiguous here
    notes: list[str]  # on what the symbols assumed, and how a network was read
    guess: dict[str, str]
    # The generator derives the rest. An error in it can only cause a rejection.
    equilibrium: dict[str, str]
    roots: dict[str, str]  # the states that `equilibrium` names, each very near to its value
    sha256: str
