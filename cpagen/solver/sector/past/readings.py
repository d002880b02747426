"""What a model reads of its past, as forms in its states and inputs."""

from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array

Reading = dict[str, Any]


def rows_read(readings: list[Reading], size: int) -> Array:
    """Every reading's forms, as rows."""
    forms = [form for reading in readings for form in reading["forms"]]
    return np.array([[form.get(k, 0.0) for k in range(size)] for form in forms]).reshape(-1, size)


def channels_of(plant: Any) -> list[tuple[list[int], Reading]]:
    """The readings of states, each with its places in xi."""
    found, start = [], len(plant.states) + len(plant.inputs)
    for reading in plant.readings:
        found.append(([*range(start, start := start + len(reading["forms"]))], reading))
    return [pair for pair in found if "kind" in pair[1]]


def delayed_inputs(plant: Any) -> list[int]:
    """The input that each one reads."""
    own = (reading for reading in plant.readings if "kind" not in reading)
    return [min(reading["forms"][0]) - len(plant.states) for reading in own]
