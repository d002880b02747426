"""Tracing a python-control system. Its parts are traced one by one, and then joined."""

import sys
from collections.abc import Mapping
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from cpagen.errors import ModelError
from cpagen.tracing.core.graph import Node, as_number, in_order, number, replaced, symbol
from cpagen.tracing.core.operations import add, times
from cpagen.tracing.core.state import current
from cpagen.tracing.from_function import traced_constraints
from cpagen.tracing.parameters import Parameters, ParameterView
from cpagen.tracing.recording import Code, Equations
from cpagen.tracing.tracer import as_array, trace
from cpagen.tracing.values.scalars import Time

Block = tuple[list[Node], list[Node]]  # its rates and its outputs


def _times(matrix: Any, vector: list[Node]) -> list[Node]:
    return [
        reduce(add, (times(number(float(a)), v) for a, v in zip(row, vector) if a), number(0))
        for row in np.asarray(matrix)
    ]


def _realised(control: Any, system: Any) -> Any:
    """Entry by entry, since python-control needs slycot to realise a matrix of them."""
    if system.issiso():
        return control.ss(system)
    rows, columns = system.noutputs, system.ninputs
    entries = control.append(*(control.ss(system[i, j]) for i, j in np.ndindex(rows, columns)))
    spread, summed = np.tile(np.eye(columns), (rows, 1)), np.eye(rows).repeat(columns, axis=1)
    matrices = entries.A, entries.B @ spread, summed @ entries.C, summed @ entries.D @ spread
    return control.ss(*matrices, system.dt, inputs=system.input_labels, name=system.name)


class _Reader:
    def __init__(self, parameters: Parameters) -> None:
        self.control, self.parameters, self.wires = sys.modules["control"], parameters, 0

    def block(self, system: Any, x: list[Node], u: list[Node], outer: Mapping) -> Block:
        values = {**system.params, **outer}
        if isinstance(system, self.control.StateSpace):
            rows = np.c_[system.A, system.B], np.c_[system.C, system.D]
            return _times(rows[0], x + u), _times(rows[1], x + u)
        if isinstance(system, self.control.InterconnectedSystem):
            return self.joined(system, x, u, values)

        def traced(function: Any, count: int | None, what: str) -> list[Node]:
            def given() -> list[Any]:
                view = ParameterView(self.parameters, values, system.name)
                return [Time(), as_array(x), as_array(u), view]

            found = trace(function, given, f"the {what} of {system.name}")
            if count not in (None, len(found)):
                raise ModelError(f"{system.name} has {count} {what}, but returns {len(found)}.")
            return [*map(as_number, found)]

        rates = traced(system.updfcn, len(x), "rates") if x else []
        if system.outfcn is None:
            return rates, x[: system.noutputs]
        return rates, traced(system.outfcn, system.noutputs, "outputs")

    def wire(self, name: str) -> Node:
        self.wires += 1
        return symbol(f"{name}\0{self.wires}")

    def joined(self, system: Any, x: list[Node], u: list[Node], values: Mapping) -> Block:
        rates, outputs, inputs = list[Node](), list[Node](), list[Node]()
        for part in system.syslist:
            own = [self.wire(f"{part.name}.{name}") for name in part.input_labels]
            found = self.block(part, x[len(rates) : len(rates) + part.nstates], own, values)
            rates, outputs, inputs = rates + found[0], outputs + found[1], inputs + own
        wires = dict(zip(inputs, _times(np.c_[system.connect_map, system.input_map], outputs + u)))
        needs = {name: [n for n in in_order([wire]) if n in wires] for name, wire in wires.items()}
        try:
            for name in TopologicalSorter(needs).static_order():
                [wires[name]] = replaced([wires[name]], {n: wires[n] for n in needs[name]})
        except CycleError as error:
            loop = " -> ".join(name.value.partition("\0")[0] for name in error.args[1])
            raise ModelError(
                f"The system has an algebraic loop: {loop}. Put a fast lag in it."
            ) from None
        state = current()
        state.requirements = dict.fromkeys(replaced([*state.requirements], wires))
        return replaced(rates, wires), replaced(_times(system.output_map, outputs + inputs), wires)


def in_state_space(system: Any) -> Any:
    control = sys.modules.get("control")  # whoever has a system has imported it
    if not control or not isinstance(system, control.NonlinearIOSystem | control.TransferFunction):
        raise ModelError(
            "Model.from_control needs a python-control system from nlsys, ss, tf, interconnect "
            f"or feedback, not {type(system).__name__}."
        )
    if isinstance(system, control.TransferFunction):
        try:
            system = _realised(control, system)
        except ValueError as error:
            raise ModelError(f"The transfer function has no state-space form: {error}.") from None
    if not system.nstates:
        raise ModelError(f"{system.name} needs states; declare them in nlsys.")
    return system


def code_of_system(system: Any, constraints: Any) -> Code:
    is_linear = isinstance(system, sys.modules["control"].StateSpace)

    def equations(x: list[Node], u: list[Node], parameters: Parameters) -> Equations:
        return *_Reader(parameters).block(system, x, u, {}), traced_constraints(constraints, x)

    def run(x: Any, u: Any, values: dict[str, Any]) -> list[Any]:
        given = None if is_linear else values or None
        rates = system.dynamics(0.0, x.copy(), u.copy(), given)
        outputs = system.output(0.0, x.copy(), u.copy(), given)
        return [rates, outputs, constraints(x.copy()) if constraints else []]

    return Code(equations, run)
