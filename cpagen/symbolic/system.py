"""The checked system, from which both scripts are generated.

The verifier's own code does the deriving, so the generator meets each refusal first and can
explain it.
"""

import hashlib
import threading
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from cpagen.errors import ModelError
from cpagen.modelling.arguments import expression, key_name
from cpagen.modelling.model import Model
from cpagen.symbolic import assumptions
from cpagen.symbolic.equilibrium import Finder
from cpagen.symbolic.text import Writer
from cpagen.symbolic.written import Scribe, Written
from cpagen.verifier.algebra.calculus import substituted
from cpagen.verifier.algebra.continuity import check_has_value, find_jump
from cpagen.verifier.algebra.expressions import UNDEFINED, ZERO, Expr
from cpagen.verifier.common.plant import Equations, Plant
from cpagen.verifier.common.statement import has_moved
from cpagen.verifier.verdicts import Rejected

# Held during all exact algebra: python-flint has one working precision for the whole process.
EXACT = threading.RLock()


@dataclass(frozen=True)
class System:
    written: Written
    plant: Plant

    @property
    def name(self) -> str:
        return self.written.name

    @property
    def is_as_guessed(self) -> bool:
        return self.written.equilibrium == self.written.guess

    @cached_property
    def removed(self) -> list[str]:
        """The constants that some certificate's claim may have to remove."""
        if not self.is_as_guessed:
            with suppress(Rejected):
                return (
                    self.plant.removed + Plant(self.plant.written, self.written.guess, {}).removed
                )
        return self.plant.removed

    def text(self, expr: Expr, kind: type[Writer] = Writer) -> str:
        """For messages: an expression of the plant, in the user's coordinates."""
        plant, equations = self.plant, self.plant.written
        pairs = zip(equations.x + equations.u, plant.rest + equations.operating)
        back = dict(zip(plant.x + plant.u, (variable - rest for variable, rest in pairs)))
        return _writer(equations, kind).text(substituted([expr], back)[0])


def _writer(equations: Equations, kind: type[Writer] = Writer) -> Writer:
    model = equations.model
    labels = (
        model.labels.get(name, name) for name in [*model.rates, *model.inputs, *model.uncertain]
    )
    return kind(dict(zip(equations.x + equations.u + equations.p, labels)))


def _check_boxes(written: Written, equations: Equations) -> None:
    for name, ends in written.uncertain.items():
        low, high = map(equations.names.constant, ends)
        if (high - low).sign() < 0:
            raise ModelError(f"The range of {written.label(name)} is empty; write (low, high).")
    for name, (low, high) in zip(written.rates, equations.ends):
        if (high - low).sign() <= 0:
            raise ModelError(
                f"The domain of {written.label(name)} is empty; write it as (low, high)."
            )
        if written.inner:
            near, far = map(equations.names.constant, written.inner[name])
            if min((near - low).sign(), (far - near).sign(), (high - far).sign()) <= 0:
                raise ModelError(
                    "inner must be (low, high), strictly inside the domain, for "
                    f"{written.label(name)}."
                )


def _check_continuous(expr: Expr, what: str, writer: Writer) -> None:
    if expr is UNDEFINED:
        raise ModelError(f"{what} is not finite and real with these numbers. Check them.")
    if not (jump := find_jump(expr)):
        return
    for g in jump.seam:
        if not g.free:
            raise ModelError(
                f"{what} depends on the sign of {writer.text(g)}, which is too near zero to be "
                "decided. Write that condition's value in its place."
            )
    seam = " and ".join(f"{writer.text(g)} = 0" for g in jump.seam)
    size = f"jumps by {writer.text(jump.gap)}"
    if jump.gap.range and jump.gap.range.magnitude() * 10**60 < 1:
        size = "has pieces that algebra cannot prove equal"
    raise ModelError(
        f"{what} {size} where {seam}, and the proof does not cover sliding motion. Shrink the "
        "domain to leave that out, or make it continuous: use exact constants (sp.Rational), or "
        "Min, Max, Abs and tanh."
    )


def _check_equations(written: Written, equations: Equations) -> None:
    try:
        check_has_value(equations.names.holes)
    except Rejected:
        raise ModelError(
            "The model has a Piecewise with no value in part of the domain. End it with "
            "(expression, True)."
        ) from None
    groups = {"f": equations.rates, "h": equations.outputs, "A constraint": equations.constraints}
    for what, exprs in groups.items():
        for expr in exprs:
            _check_continuous(expr, what, _writer(equations))
    if all(expr.free.isdisjoint(equations.u) for expr in equations.rates + equations.outputs):
        raise ModelError("G is zero, so no input enters and there is no gain to bound.")
    if not any(output.free for output in equations.outputs):
        raise ModelError("h does not depend on the states, so there is no gain to bound.")
    if any(not g.free.isdisjoint(equations.u) for g in equations.constraints):
        raise ModelError("A constraint holds an input. Bound the inputs with --input-bound.")


def _check_assumptions(scribe: Scribe, equations: Equations) -> None:
    written = scribe.written
    for symbol, name in scribe.symbols.items():
        value = equations.names[name]
        if name in written.rates:
            written.notes += assumptions.state_note(symbol, name, value)
        elif name in written.inputs:
            operating = equations.operating[equations.u.index(value)]
            written.input_limits += assumptions.input_limit(symbol, operating, written.inputs[name])
        else:
            assumptions.check_parameter(symbol, value)


def _check_rest(written: Written, plant: Plant) -> None:
    for (left, right), g in zip(written.constraints, plant.constraints):
        if plant.at_rest(g).sign() >= 0:
            raise ModelError(
                f"The equilibrium does not strictly satisfy the constraint {left} <= {right}. "
                "Loosen it, or set equilibrium."
            )
    if UNDEFINED in plant.outputs:
        raise ModelError("h has no value at the equilibrium. Check it, or set equilibrium.")
    if all(output is ZERO for output in plant.outputs):
        raise ModelError("h does not depend on the states, so there is no gain to bound.")
    if has_moved(plant):
        pairs = zip(written.rates, plant.rest)
        place = ", ".join(f"{written.label(x)} = {float(at.range.middle()):.6g}" for x, at in pairs)
        warnings.warn(
            f"The model's `equilibrium` is not one. The claim is about the true one, {place}.",
            stacklevel=2,
        )


def _fingerprint(plant: Plant) -> str:
    exprs = plant.rates + plant.outputs + plant.constraints + plant.x + plant.p
    inner = [(end.lo, end.hi) for ends in plant.inner for end in ends]
    return hashlib.sha256(repr([[expr.order for expr in exprs], inner]).encode()).hexdigest()


def derive_system(model: Model, name: str, parameters: Mapping[Any, Any]) -> System:
    with EXACT:
        return _derived(model, name, parameters)


def _derived(model: Model, name: str, parameters: Mapping[Any, Any]) -> System:
    overrides = {
        key_name(key): expression(value, "parameters") for key, value in parameters.items()
    }
    try:
        scribe = Scribe(model, name, overrides)
        written = scribe.write()
        equations = Equations(written)
        _check_boxes(written, equations)
        _check_assumptions(scribe, equations)
        _check_equations(written, equations)
        (written.equilibrium, written.roots), plant = Finder(equations).find()
        _check_rest(written, plant)
    except Rejected as error:
        raise ModelError(
            f"The model is unusable: {error}. Check its numbers, or simplify it."
        ) from None
    except RecursionError:
        raise ModelError("The model's expressions are nested too deeply; simplify them.") from None
    written.sha256 = _fingerprint(plant)
    return System(written, plant)
