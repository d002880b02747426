"""Physiology: Bergman's minimal model under an insulin pump, with its states in a named tuple."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np

from cpagen import Model

State = namedtuple("State", "glucose action insulin")
DEFAULTS = {"uptake": 0.028, "decay": 0.025, "sensitivity": 1.3e-5, "clearance": 0.093}


def rates(t, y, meal, params):
    p, s = SimpleNamespace(**{**DEFAULTS, **params}), State(*y)
    pump = np.maximum(0.0, 1.4 + 0.04 * (s.glucose - 90))
    kidneys = 0.003 * (s.glucose - 180) if s.glucose > 180 else 0
    dydt = np.empty_like(y)
    dydt[0] = -p.uptake * (s.glucose - 90) - s.action * s.glucose - kidneys + meal[0]
    dydt[1] = -p.decay * s.action + p.sensitivity * (s.insulin - 1.4 / 0.093)
    dydt[2] = pump - p.clearance * s.insulin
    assert np.all(np.isfinite(dydt))
    return dydt


model = Model.from_function(
    rates,
    lambda x, u: x[0],
    states=State._fields,
    inputs=["meal"],
    domain=[(60, 200), (-0.01, 0.02), (1, 60)],
    equilibrium=[90, 0, 15],
    parameters={"uptake": 0.02},
)
