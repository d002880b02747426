"""A model from a python-control system. Its parts are traced one by one, and then joined."""

import sys
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling.tracing.assembly import Assembly
from cpagen.modelling.tracing.operations import as_number
from cpagen.modelling.tracing.tracer import Parameters, ParameterView, trace
from cpagen.modelling.tracing.values import Time, exact, symbols_array

Equations = tuple[list[Any], list[Any]]  # the rates and the outputs


def _times(matrix: Any, vector: list[Any]) -> list[Any]:
    return [sp.Add(*(exact(a) * v for a, v in zip(row, vector) if a)) for row in np.asarray(matrix)]


def _realised(control: Any, system: Any) -> Any:
    """Entry by entry, since python-control needs slycot to realise a matrix of them."""
    if system.issiso():
        return control.ss(system)
    rows, columns = system.noutputs, system.ninputs
    entries = control.append(*(control.ss(system[i, j]) for i, j in np.ndindex(rows, columns)))
    spread, summed = np.tile(np.eye(columns), (rows, 1)), np.eye(rows).repeat(columns, axis=1)
    matrices = entries.A, entries.B @ spread, summed @ entries.C, summed @ entries.D @ spread
    return control.ss(*matrices, inputs=system.input_labels, name=system.name)


class _Reader:
    def __init__(self, control: Any, parameters: Parameters) -> None:
        self.control, self.parameters = control, parameters

    def equations(self, system: Any, x: list[Any], u: list[Any], outer: Mapping) -> Equations:
        values = {**system.params, **outer}
        if isinstance(system, self.control.StateSpace):
            rows = np.c_[system.A, system.B], np.c_[system.C, system.D]
            return _times(rows[0], x + u), _times(rows[1], x + u)
        if isinstance(system, self.control.InterconnectedSystem):
            return self.joined(system, x, u, values)

        def traced(function: Any, count: int | None, what: str) -> list[Any]:
            def given() -> list[Any]:
                view = ParameterView(self.parameters, values, system.name)
                return [Time(), symbols_array(x), symbols_array(u), view]

            found = trace(function, given, self.parameters, f"the {what} of {system.name}")
            if count not in (None, len(found)):
                raise ModelError(f"{system.name} has {count} {what}, but returns {len(found)}.")
            return [*map(as_number, found)]

        rates = traced(system.updfcn, len(x), "rates") if x else []
        if system.outfcn is None:
            return rates, x[: system.noutputs]
        return rates, traced(system.outfcn, system.noutputs, "outputs")

    def joined(self, system: Any, x: list[Any], u: list[Any], values: Mapping) -> Equations:
        rates, outputs, inputs = list[Any](), list[Any](), list[Any]()
        for part in system.syslist:
            own = [sp.Dummy(f"{part.name}.{name}", real=True) for name in part.input_labels]
            states = x[len(rates) : len(rates) + part.nstates]
            found = self.equations(part, states, own, values)
            rates, outputs, inputs = rates + found[0], outputs + found[1], inputs + own
        wires = dict(zip(inputs, _times(np.c_[system.connect_map, system.input_map], outputs + u)))
        needs = {name: wire.free_symbols & wires.keys() for name, wire in wires.items()}
        try:
            for name in TopologicalSorter(needs).static_order():
                wires[name] = wires[name].xreplace({other: wires[other] for other in needs[name]})
        except CycleError as error:
            loop = " -> ".join(name.name for name in error.args[1])
            raise ModelError(
                f"The system has an algebraic loop: {loop}. Put a fast lag in it."
            ) from None
        outputs = _times(system.output_map, outputs + inputs)
        return [e.xreplace(wires) for e in rates], [e.xreplace(wires) for e in outputs]


def model_from_system(kind: Any, system: Any, domain: Any, options: dict[str, Any]) -> Any:
    control = sys.modules.get("control")  # whoever has a system has imported it
    if not control or not isinstance(system, control.NonlinearIOSystem | control.TransferFunction):
        raise ModelError(
            "Model.from_control needs a python-control system from nlsys, ss, tf, interconnect "
            f"or feedback, not {type(system).__name__}."
        )
    if not system.isctime():
        raise ModelError(
            f"{system.name} is a discrete-time system, and the proof is for continuous time. Give "
            "the continuous model, with dt=0."
        )
    name = system.name if "sys[" not in system.name else None  # python-control numbers the rest
    if isinstance(system, control.TransferFunction):
        try:
            system = _realised(control, system)
        except ValueError as error:
            raise ModelError(f"The transfer function has no state-space form: {error}.") from None
    if not system.nstates or not system.ninputs:
        raise ModelError(f"{system.name} needs states and inputs; declare both in nlsys.")
    assembly = Assembly(system.state_labels, system.input_labels, domain, {"name": name} | options)
    given = None if isinstance(system, control.StateSpace) else assembly.given or None

    def original(x: Any, u: Any) -> list[Any]:
        return [system.dynamics(0.0, x.copy(), u.copy(), given), system.output(0.0, x, u, given)]

    equations = _Reader(control, assembly.parameters).equations(system, assembly.x, assembly.u, {})
    return assembly.model(kind, *equations, original)
