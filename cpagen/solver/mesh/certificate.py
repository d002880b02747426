"""A mesh certificate's parts, in the user's units."""

from fractions import Fraction
from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import largest_allowed_input
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import Mesh


def exact_number(value: Fraction) -> int | float | str:
    if value.denominator == 1:
        return value.numerator
    return float(value) if Fraction(repr(float(value))) == value else str(value)


def function_entries(mesh: Mesh, controls: Array, active: Array, quadratic: bool) -> dict[str, Any]:
    values, ends = mesh.node_values(controls), mesh.node_ends
    values[np.abs(values) < 1e-300] = 0
    is_vertex = ends[:, 0] == ends[:, 1]
    entries = {
        "vertices": [[exact_number(x) for x in point] for point in mesh.exact],
        "simplices": mesh.simplices.tolist(),
        "active": np.flatnonzero(active).tolist(),
        "values": values[is_vertex].tolist(),
    }
    if quadratic:
        entries["edges"] = [
            [*e, v] for e, v in zip(ends[~is_vertex].tolist(), values[~is_vertex].tolist())
        ]
    return entries


def given(tables: Array) -> list[list[Any]]:
    return [[] if np.isnan(table).any() else table.tolist() for table in tables]


def certificate_parts(problem: Problem, quadratic: bool) -> dict[str, Any]:
    assert problem.best
    (storage, barrier), dynamics = problem.best, problem.dynamics
    V = storage.controls * dynamics.time * dynamics.output**2
    certificate: dict[str, Any] = {
        "storage": {"gamma": dynamics.user_gain(storage.gamma) ** 2, "b1": float(storage.b1)}
        | function_entries(storage.mesh, V, storage.active, quadratic),
        "barrier": None,
    }
    if barrier:
        input_bound = float(problem.run.input_bound or barrier.input_bound * dynamics.input)
        input_bound = min(input_bound, largest_allowed_input(dynamics.plant))
        claim = {"input_bound": input_bound, "b2": float(barrier.b2 / dynamics.time), "level": 1}
        entries = function_entries(barrier.mesh, barrier.controls + 1, ~barrier.failing, quadratic)
        if barrier.multipliers is not None:
            entries["multipliers"] = (barrier.multipliers / dynamics.time).tolist()
        if dynamics.cover:
            entries["faces"] = [[exact_number(a) for a in face] for face in dynamics.cover.faces]
        certificate["barrier"] = claim | entries
        if storage.multipliers is not None and storage.parents is not None:
            nu, r = storage.multipliers
            nu, r = nu * dynamics.output**2, r * dynamics.output**2 / dynamics.input
            certificate["storage"]["parents"] = parents = storage.parents.tolist()
            certificate["storage"]["multipliers"] = [
                [0, weight, parent, *rows] if weight or rows else None
                for weight, parent, rows in zip(nu.tolist(), parents, given(r))
            ]
    return certificate
