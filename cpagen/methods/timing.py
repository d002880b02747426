"""What the sector solver is told of a model's delays, holds and steps."""

from typing import Any

from cpagen.symbolic.floats import approximately, as_float
from cpagen.symbolic.system import System
from cpagen.verifier.algebra.past import Chain, Operator
from cpagen.verifier.common.plant import Plant


def _operators(chain: Chain) -> list[tuple[str, float, float]]:
    return [(name, as_float(time.range.lo), as_float(time.range.hi)) for name, time in chain]


def _readings(plant: Plant) -> list[dict[str, Any]]:
    """The delayed inputs, and then the channels."""
    n = len(plant.x)
    found: list[dict[str, Any]] = [
        {"forms": [{n + source: 1.0}], "operators": _operators((Operator("delayed", delay),))}
        for source, delay in plant.delayed_inputs
    ]
    for channel in plant.channels:
        found.append(
            {
                "forms": [{k: as_float(c.lo) for k, c in form.items()} for form in channel.C],
                "operators": _operators(channel.chain),
                "kind": channel.kind,
                "delay": approximately(channel.delay),
                "lengths": (as_float(channel.lengths.lo), as_float(channel.lengths.hi)),
            }
        )
    return found


def timing_data(system: System) -> dict[str, Any]:
    written, equations = system.written, system.plant.written
    if written.dt is not None:
        step = approximately(equations.names.constant(written.dt))
        return {"has_steps": True, "dt": step}
    if not equations.sources:
        return {}
    periods = {[*written.rates].index(x): clock.time for x, clock in equations.clocks.items()}
    sources = [equations.names.past.origins.get(p, [p])[0] for p in equations.p]
    return {
        "has_memory": True,
        "readings": _readings(system.plant),
        "simulated_readings": _readings(system.whole),
        "digital": {k: approximately(period) for k, period in periods.items()},
        "ties": [*map(sources.index, sources)],
    }
