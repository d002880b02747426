"""What the sector search expects of the class Plant in solve.py."""

from collections.abc import Sequence
from typing import Any, Protocol

from cpagen.solver.common import plant

Form = dict[int, float]  # the coefficients of xi = (x, u, w)


class Plant(plant.Plant, Protocol):
    """A point lists the states and inputs, relative to the equilibrium, then the parameters."""

    inputs: list[str]
    uncertain: list[tuple[float, float]]
    signals: list[str]  # what each w is the nonlinear part of
    moving: int  # the entries of xi that F and H use; the others serve only the limits
    F: list[Form]
    H: list[Form]
    # The constraints, then the guards that keep jumps away. Each must stay below 0, and is its
    # largest value at rest plus a form.
    limits: list[tuple[float, Form]]
    limit_names: list[str]
    constraint_count: int
    avoided: list[int]  # the switches that those guards stand for
    # Each factor has `pairs`, a list of (w, z) with w = delta * z, and delta is one of:
    #   the `form`;
    #   the slope of a chord of `function` from `rest` over the pair's z, less `middle`, where
    #     the function's argument moves by any `scale` times z;
    #   `function` of the `variables`, less `middle`.
    # Each function is a method. It gives a value that must exist, and the slope or delta.
    # If a chord's signal is a `dead_zone`, that gives its limit and its slope beyond.
    factors: list[dict[str, Any]]
    integrals: list[tuple[int, int]]  # the w and the factor of each term that may be integrated
    # What the model reads of its past: `forms` in (x, u), and the `operators` that act on them in
    # turn, each with its least and greatest time. Their values follow the inputs in xi. Those of
    # the states have the `kind`, `delay` and `lengths` of the verifier's channels.
    readings: list[dict[str, Any]]
    simulated_readings: list[dict[str, Any]]  # those that follow the inputs in a point
    digital: dict[int, float]  # the period of each digital state
    ties: list[int]  # for each uncertain parameter, the first that reads the same one
    has_expansion: bool
    # The same model as `steps`, each (kind, value at rest, arguments, detail). The detail is a
    # sum's weights, a kink's factor, or the method that gives a function's derivatives.
    expansion: dict[str, Any]

    def rates(self, point: Sequence[Any]) -> list[Any]: ...
    def outputs(self, point: Sequence[Any]) -> list[Any]: ...
    def constraints(self, point: Sequence[Any]) -> list[Any]: ...
