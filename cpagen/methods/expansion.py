"""What the sector solver needs in order to expand a model about rest, and to see saturations."""

from contextlib import suppress
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.symbolic.floats import as_float
from cpagen.symbolic.jumps import JumpFinder
from cpagen.symbolic.system import System
from cpagen.verifier.algebra.avoidance import conditions_in
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.continuity import check_continuous, check_has_value
from cpagen.verifier.algebra.expressions import Expr, Values
from cpagen.verifier.algebra.intervals import Interval, Undefined
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.sector.signals import T, as_function, is_continuous
from cpagen.verifier.sector.steps import Steps
from cpagen.verifier.verdicts import Rejected

MOST_STEPS = 3000


class Expandable(NamedTuple):
    plant: Plant
    steps: Steps
    avoided: list[Expr]


def _awkward_switches(exprs: list[Expr]) -> set[Expr]:
    """The conditions of each Piecewise that is not a continuous function of one argument."""
    pending, seen, found = list(exprs), set(exprs), set[Expr]()
    for expr in pending:
        args = expr.args
        if expr.op == "case":
            argument, shape = as_function(expr)
            if argument is not expr and is_continuous(shape, False):
                args = (argument,)
            else:
                found.add(expr.args[0])
        pending += [arg for arg in args if arg not in seen]
        seen.update(args)
    return found


def expandable(system: System) -> Expandable | None:
    """None if the model is linear but for kinks, or has what an expansion cannot take."""
    plant, avoided, equations = system.plant, system.avoided, system.plant.written
    with suppress(Rejected):
        if system.written.can_jump:
            awkward = _awkward_switches(equations.rates + equations.outputs + equations.constraints)
            avoidable = JumpFinder(equations, plant.rest, {}).avoidable
            avoided = avoided + [g for g in avoidable if g in awkward and g not in avoided]
            plant = Plant(equations, system.written.equilibrium, system.written.roots, avoided)
            check_has_value(plant.holes)
            check_continuous(plant.unshifted)
        steps = Steps(plant)
        is_curved = any(steps.steps[k].is_curved for k in steps.rates + steps.outputs)
        if is_curved and len(steps.steps) <= MOST_STEPS:
            return Expandable(plant, steps, avoided)
    return None


def places_of(avoided: list[Expr], system: System) -> list[int]:
    return [k for k, g in enumerate(system.plant.written.switches()) if g in avoided]


def dead_zone(shape: Expr, rest: Interval, middle: fmpq) -> dict[str, Any]:
    """Its limit and its greatest slope, if the chord's signal is one."""
    if not conditions_in([shape]):
        return {}

    def slopes(reach: fmpq) -> Interval:
        return Values({T: rest + Interval(-reach, reach)})[derivative(shape, T)] - middle

    with suppress(Undefined):
        whole, limit = slopes(fmpq(2) ** 60), fmpq(2) ** -60
        if whole.lo * whole.hi == 0 and whole.magnitude() > 0 == slopes(limit).magnitude():
            while slopes(2 * limit).magnitude() == 0:
                limit *= 2
            for step in [limit / 2**k for k in range(1, 24)]:
                limit += step * int(slopes(limit + step).magnitude() == 0)
            slope = as_float(whole.lo + whole.hi) * (1 + 1e-12)
            return {"dead_zone": (as_float(limit) * (1 - 1e-9), slope)} if abs(slope) < 1e9 else {}
    return {}
