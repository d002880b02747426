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
from typing import Any, cast

from cpagen.errors import ModelError
from cpagen.modelling.arguments import expression, key_name
from cpagen.modelling.model import Model
from cpagen.symbolic import assumptions, memory
from cpagen.symbolic.equilibrium import Finder
from cpagen.symbolic.floats import approximately
from cpagen.symbolic.jumps import JumpFinder, first_jump
from cpagen.symbolic.spectators import leave_out, spectators
from cpagen.symbolic.term_names import QuotedNames, TermNames
from cpagen.symbolic.text import Writer, named_briefly
from cpagen.symbolic.written import ModelWriter, Written
from cpagen.verifier.algebra.calculus import substituted
from cpagen.verifier.algebra.expressions import UNDEFINED, ZERO, Expr
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.statement import has_moved
from cpagen.verifier.verdicts import Rejected

# Held during all exact algebra: python-flint has one working precision for the whole process.
EXACT = threading.RLock()


@dataclass(frozen=True, eq=False)
class System:
    written: Written
    plant: Plant
    avoided: list[Expr]  # the switches at which it jumps
    model: Model
    overrides: dict[str, Any]

    @property
    def name(self) -> str:
        return self.written.name

    @property
    def equilibrium(self) -> dict[str, float]:
        return dict(
            zip(map(self.written.label, self.written.rates), map(approximately, self.plant.rest))
        )

    @property
    def is_as_guessed(self) -> bool:
        return self.written.equilibrium == self.written.guess

    @property
    def timing(self) -> str:
        """What sets its time apart from that of a differential equation, as a clause."""
        if self.written.dt is not None:
            return "the model's time is discrete"
        return "the model has delays or holds" if self.plant.written.sources else ""

    @cached_property
    def whole(self) -> Plant:
        """With the jumps that `plant` leaves out."""
        if not self.avoided:
            return self.plant
        return Plant(self.plant.written, self.written.equilibrium, self.written.roots)

    @cached_property
    def removed(self) -> list[str]:
        """The constants that some certificate's claim may have to remove."""
        if not self.is_as_guessed:
            with suppress(Rejected):
                return (
                    self.plant.removed + Plant(self.plant.written, self.written.guess, {}).removed
                )
        return self.plant.removed

    def text(self, expr: Expr) -> str:
        """For messages: an expression of the plant, in the user's coordinates."""
        return Writer(_names(self.plant.written)).text(self._unshifted([expr])[0])

    def term_names(self, terms: list[Expr]) -> list[str]:
        """Of the plant's terms, as they stand in the printed equations."""
        names = TermNames(self.written, cast(QuotedNames, self.plant.written.names))
        return [*map(names.of, self._unshifted(terms))]

    def _unshifted(self, exprs: list[Expr]) -> list[Expr]:
        plant, equations = self.plant, self.plant.written
        pairs = zip(equations.x + equations.u, plant.rest + equations.operating)
        back = dict(zip(plant.x + plant.u, (variable - rest for variable, rest in pairs)))
        return substituted(exprs, back | memory.past_unshifted(plant))

    def first_jump(self) -> str:
        return first_jump(self.plant.written, self.avoided, _names(self.plant.written))

    def brief(self, expr: Expr) -> str:
        return named_briefly(self._unshifted([expr])[0], _names(self.plant.written))


def _names(equations: Equations) -> dict[Expr, str]:
    labels = equations.model.labels
    names = {variable: labels.get(name, name) for variable, name in equations.spelling.items()}
    return names | memory.past_names(equations, names)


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


def _check_equations(equations: Equations) -> None:
    groups = {"f": equations.rates, "h": equations.outputs, "A constraint": equations.constraints}
    for what, exprs in groups.items():
        if UNDEFINED in exprs:
            raise ModelError(f"{what} is not finite and real with these numbers. Check them.")
    earlier = [variable for variable, now in equations.sources.items() if now in equations.u]
    if any(not g.free.isdisjoint(equations.u + earlier) for g in equations.constraints):
        raise ModelError("A constraint holds an input. Bound the inputs with --input-bound.")
    if not equations.model.inputs:
        return
    if all(f.free.isdisjoint(equations.u + earlier) for f in equations.rates + equations.outputs):
        raise ModelError(
            "G is zero, so no input enters and there is no gain to bound. For a region of "
            "attraction alone, use Model.from_dynamics with inputs=[]."
        )
    if not any(output.free for output in equations.outputs):
        raise ModelError("h does not depend on the states, so there is no gain to bound.")


def _check_assumptions(writer: ModelWriter, equations: Equations) -> None:
    written = writer.written
    written.notes, written.input_limits = list(writer.model._notes), []
    for symbol, name in (
        pair for pair in writer.symbols.items() if pair[1] not in written.left_out
    ):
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
    if written.inputs and all(output is ZERO for output in plant.outputs):
        raise ModelError("h does not depend on the states, so there is no gain to bound.")
    if has_moved(plant):
        pairs = zip(written.rates, plant.rest)
        place = ", ".join(f"{written.label(x)} = {float(at.range.middle()):.6g}" for x, at in pairs)
        warnings.warn(
            f"The model's `equilibrium` is not one. The claim is about the true one, {place}.",
            stacklevel=2,
        )


def _plant(written: Written, equations: Equations) -> tuple[Plant, list[Expr]]:
    """About its equilibrium; and the switches that any region must avoid."""
    finder = Finder(equations)

    def to_avoid(rest: list[Expr]) -> list[Expr]:
        if not written.can_jump:
            return []
        return JumpFinder(equations, rest, _names(equations)).to_avoid()

    try:
        (written.equilibrium, written.roots), plant = finder.find()
    except ModelError:
        to_avoid(finder.guess)  # a jump there is the better explanation
        raise
    if avoided := to_avoid(plant.rest):
        plant = Plant(equations, written.equilibrium, written.roots, avoided)
    return plant, avoided


def _fingerprint(plant: Plant) -> str:
    exprs = plant.rates + plant.outputs + plant.constraints + plant.x + plant.p
    inner = [(end.lo, end.hi) for ends in plant.inner for end in ends]
    parts = [[expr.order for expr in exprs], inner]
    for variable, (source, chain) in plant.written.names.past.origins.items():
        parts.append([variable.order, source.order, *((name, time.order) for name, time in chain)])
    parts += [[plant.model.dt]] * (plant.model.dt is not None)
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def derive_system(model: Model, name: str, parameters: Mapping[Any, Any]) -> System:
    overrides = {
        key_name(key): expression(value, "parameters") for key, value in parameters.items()
    }
    try:
        with EXACT:
            system = _derived(model, name, overrides)
    except Rejected as error:
        raise ModelError(
            f"The model is unusable: {error}. Check its numbers, or simplify it."
        ) from None
    except RecursionError:
        raise ModelError("The model's expressions are nested too deeply; simplify them.") from None
    if model._code:
        model._code.compare(overrides, system.equilibrium)
    return system


def _equations(writer: ModelWriter, drifting_only: bool) -> Equations:
    written = writer.written
    memory.check_one_kind_of_time(written)
    leave_out(written, spectators(written, drifting_only))
    equations = Equations(written, QuotedNames)
    _check_boxes(written, equations)
    memory.check_operators(written, equations)
    _check_assumptions(writer, equations)
    _check_equations(equations)
    return equations


def _derived(model: Model, name: str, overrides: dict[str, Any]) -> System:
    writer = ModelWriter(model, name, overrides)
    written = writer.write()
    equations = _equations(writer, drifting_only=True)
    writer.warn_of_unread()
    try:
        plant, avoided = _plant(written, equations)
    except ModelError:
        if not spectators(written, drifting_only=False):
            raise
        plant, avoided = _plant(written, _equations(writer, drifting_only=False))
    _check_rest(written, plant)
    written.sha256 = _fingerprint(plant)
    return System(written, plant, avoided, model, overrides)
