"""The benchmark rows and their targets."""

import math
from typing import Any, NamedTuple


class Case(NamedTuple):
    model: str
    method: str
    options: dict[str, Any]
    floor: float = 0.0  # the true gain on the whole box is at least this
    gain: float = math.inf
    input_bound: float = 0.0
    share: float = 0.0  # of the box
    seconds: float = 35.0
    megabytes: float = 1000.0


WHOLE = {"storage_only": True}
THREE, FOUR = {"seconds": 70.0, "megabytes": 4000.0}, {"seconds": 330.0, "megabytes": 4000.0}

GAINS = [
    Case("pendulum", "cpa", WHOLE, 0.678, 1.2),
    Case("pendulum", "cpq", WHOLE, 0.678, 0.685),
    Case("forced_pendulum", "cpq", WHOLE, 1, 1.01),
    Case("cubic", "cpq", WHOLE, 4 / 3, 1.34),
    Case("resonator", "cpq", WHOLE, 50.0025, 50.25),
    Case("duffing", "cpq", WHOLE, 2, 2.03),
    Case("van_der_pol", "cpq", WHOLE, 1.268, 1.277),
    Case("servo", "cpq", WHOLE, 0.5576, 0.563, **THREE),
    Case("coupled_pendulums", "cpq", WHOLE, 0.369, 0.385, **FOUR),
]
REGIONS = [
    Case("pendulum", "cpa", {}, gain=1.2, input_bound=0.45, share=0.4),
    Case("pendulum", "cpq", {}, gain=0.685, input_bound=0.9, share=0.6),
    Case("forced_pendulum", "cpq", {}, gain=1.01, input_bound=0.48, share=0.6),
    Case("cubic", "cpq", {}, input_bound=0.34),
    Case("van_der_pol_wide", "cpq", {"input_bound": 0.01}, share=12.5 / 35),
    Case("servo", "cpq", {"input_bound": 0.3}, gain=0.57, share=0.75, **THREE),
    Case("coupled_pendulums", "cpq", {}, gain=0.39, input_bound=0.25, share=0.15, **FOUR),
]
EXAMPLES = [
    Case(name, "cpq", {}) for name in ("inverted_pendulum", "swing", "drag_mass", "bead_on_wire")
]
FIVE_STATES = [Case("driven_pendulums", "cpq", WHOLE, seconds=math.inf, megabytes=math.inf)]
