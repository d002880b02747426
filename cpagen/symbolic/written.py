"""The model as the verifier will hold it: text, in the user's own coordinates."""

import itertools
import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from cpagen.errors import ModelError, printable, suggestion
from cpagen.modelling.arguments import is_variable, key_name, label
from cpagen.modelling.model import Model
from cpagen.modelling.operators import CALL, Delayed, Operator, Stepped
from cpagen.symbolic.assumptions import assumed
from cpagen.symbolic.names import Namer
from cpagen.symbolic.text import ATOM, POWER, PRODUCT, SUM, Text, bound, signed
from cpagen.symbolic.transcription import Transcriber, count_uses


@dataclass
class Written:
    """The fields are those of the class Model in verify.py; verifier/written.py describes them."""

    name: str
    rates: dict[str, str] = field(default_factory=dict)
    dt: str | None = None
    stepped: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    outputs: dict[str, str] = field(default_factory=dict)
    definitions: dict[str, str] = field(default_factory=dict)
    uncertain: dict[str, tuple[str, str]] = field(default_factory=dict)
    domain: dict[str, tuple[str, str]] = field(default_factory=dict)
    inner: dict[str, tuple[str, str]] = field(default_factory=dict)
    constraints: list[tuple[str, str]] = field(default_factory=list)
    requirements: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    input_limits: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    guess: dict[str, str] = field(default_factory=dict)
    equilibrium: dict[str, str] = field(default_factory=dict)
    roots: dict[str, str] = field(default_factory=dict)
    sha256: str = ""

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @property
    def can_jump(self) -> bool:
        return bool(self.requirements) or self.uses("Piecewise", "sign", "Heaviside")

    @property
    def has_memory(self) -> bool:
        return bool(self.stepped) or self.uses(r"(delayed|sampled)(?=\()")

    def uses(self, *words: str) -> bool:
        """Whether any of these functions or constants occurs."""
        texts: list[dict[str, Any]] = [self.rates, self.inputs, self.outputs, self.definitions]
        texts += [self.domain, self.inner, self.uncertain, self.guess, self.equilibrium]
        texts += [self.stepped, {"dt": self.dt}]
        whole = repr(
            [self.constraints, self.requirements, *(list(part.values()) for part in texts)]
        )
        return bool(re.search(rf"\b({'|'.join(words)})\b", whole))


def _parameter_values(
    model: Model, overrides: Mapping[str, sp.Expr], used: set[str]
) -> dict[str, Any]:
    values = {key_name(key): v for key, v in [*model.parameters.items(), *model.uncertain.items()]}
    names = used | {*values, *model._keys.values()}
    known = sorted(names - set(map(label, model.states + model._inputs)))
    for name in overrides:
        if name not in known:
            raise ModelError(
                f"--set names {name}, which is not a parameter. {suggestion(name, known)}"
            )
    # Code that reads one key with two defaults has a symbol for each, and the key sets both.
    shared = {name: overrides[key] for name, key in model._keys.items() if key in overrides}
    return values | dict(overrides) | {k: v for k, v in shared.items() if k not in overrides}


class ModelWriter:
    """Writes one model down. `symbols` pairs each sympy symbol with the name that it got."""

    def __init__(self, model: Model, name: str, overrides: Mapping[str, sp.Expr]) -> None:
        self.model, self.written = model, Written(printable(name))
        ends = [end for box in (model.domain, model.inner or {}) for e in box.values() for end in e]
        given = [*(model._dynamics or [*model.f, *sum(model.G, [])]), *model.h, *model.constraints]
        given += [*ends, *model.equilibrium.values(), *model._operating, *model.parameters.values()]
        given += [end for ends in model.uncertain.values() for end in ends]
        given += [] if model._dt is None else [model._dt]
        uses = count_uses([*given, *model._requirements, *overrides.values()])
        used = {label(node) for node in uses if is_variable(node)}
        self.used = used
        self.values = _parameter_values(model, overrides, used)
        variables = model.states + model._inputs
        self.namer = Namer([*map(label, variables), *self.values])
        self.symbols = {
            variable: self.namer.name(label(variable), f"{letter}{k}")
            for letter, group in [("x", model.states), ("u", model._inputs)]
            for k, variable in enumerate(group, start=1)
        }
        self.parameters: dict[str, str | None] = {}  # None while its value is being written
        self.counter = itertools.count(1)
        self.transcriber = Transcriber(variables, uses, self.name_of, self.define, self.time_of)
        self.varying_times: dict[Any, str] = {}
        self.text = self.transcriber.text

    def name_of(self, variable: sp.Expr, what: str) -> str:
        if variable in self.symbols:
            return self.symbols[variable]
        name, variables = label(variable), self.model.states + self.model._inputs
        if isinstance(variable, AppliedUndef) and any(
            arg in variables or not arg.is_Symbol for arg in variable.args
        ):
            raise ModelError(f"{what} uses {name}, which is an undefined function. Write it out.")
        if name in map(label, variables):
            raise ModelError(
                f"{what} uses a symbol {name} that is not the state or input {name}: they were "
                "created separately, with different assumptions. Create it once."
            )
        if name not in self.values:
            raise ModelError(
                f"{what} uses {name}, which has no value. Add it to states or parameters, or "
                f"pass --set {name}=VALUE."
            )
        if name not in self.parameters:
            self.parameters[name] = None
            value, own = self.values[name], f"The parameter {name}"
            if isinstance(value, tuple):
                ends = self.constant(value[0], own), self.constant(value[1], own)
                self.written.uncertain[identifier := self.namer.name(name, "p")] = ends
            else:
                text = self.text(value, own)
                self.written.definitions[identifier := self.namer.name(name, "p")] = text
            self.parameters[name] = identifier
        if self.parameters[name] is None:
            raise ModelError(f"The parameter {name} is defined in terms of itself.")
        return self.symbols.setdefault(variable, str(self.parameters[name]))

    def define(self, text: str) -> str:
        name = self.namer.fresh(f"t{next(self.counter)}")
        self.written.definitions[name] = text
        return name

    def constant(self, value: sp.Expr, what: str) -> str:
        if value.has(*self.model.states, *self.model._inputs):
            raise ModelError(f"{what} must hold real numbers, not {value}.")
        return self.text(value, what)

    def time_of(self, operator: Operator) -> str:
        """One that varies becomes an uncertain parameter. Equal ranges of periods share a clock,
        while each call of delayed has a delay of its own."""
        word = "delay" if isinstance(operator, Delayed) else "period"
        if any(end.has(*self.model.states, *self.model._inputs) for end in operator.args[1:CALL]):
            raise ModelError(
                f"A {word} depends on a state or an input, which the proof cannot follow. Give its "
                "range instead, as in delayed(x, (0.1, 0.3)); that covers every such dependence."
            )
        low, *others = (self.text(end, f"A {word}") for end in operator.args[1:CALL])
        if others in ([], [low]):
            return low
        key = word, low, *others, operator.args[CALL:]
        if key not in self.varying_times:
            count = 1 + sum(other[0] == word for other in self.varying_times)
            self.varying_times[key] = self.namer.fresh(f"{word}{count}")
            self.written.uncertain[self.varying_times[key]] = low, others[0]
        return self.varying_times[key]

    def rate_of(self, state: str, rate: sp.Expr) -> str:
        """Or for a digital state, its next value."""
        if isinstance(rate, Stepped):
            self.written.stepped[state] = self.time_of(rate)
        return self.text(rate.args[0] if isinstance(rate, Stepped) else rate, "f")

    def box(self, given: Mapping[Any, Any], what: str) -> dict[str, tuple[str, str]]:
        pairs = ((self.symbols[state], given[state]) for state in self.model.states if given)
        return {x: (self.constant(lo, what), self.constant(hi, what)) for x, (lo, hi) in pairs}

    def numbered(self, letter: str, word: str, count: int) -> list[str]:
        """The word stands in where the model already has the letter."""
        numbers = [str(k + 1) for k in range(count)] if count != 1 else [""]
        stem = word if any(letter + k in self.namer.wanted for k in numbers) else letter
        return [self.namer.fresh(stem + k) for k in numbers]

    def affine_rate(self, state: str, drift: sp.Expr, row: list[sp.Expr], inputs: list[str]) -> str:
        if all(entry == 0 for entry in row):
            return self.rate_of(state, drift)
        first = self.text(drift, "f")
        terms: list[Text] = [(first, PRODUCT)] * (first != "0")  # a first term needs no brackets
        for entry, u in zip(row, inputs):
            factor = self.transcriber.part(entry, "G")
            binding = PRODUCT if "/" not in factor[0] else POWER
            text = {"1": u, "-1": f"-{u}"}.get(factor[0], f"{bound(factor, binding)}*{u}")
            terms += [(text, ATOM)] * (factor[0] != "0")
        return bound(signed(terms), SUM) if terms else "0"

    def warn_of_unread(self) -> None:
        read = self.used | {*self.model._keys.values()}
        known = sorted(read - {*map(label, self.model.states + self.model._inputs)})
        for name in (name for name in self.values if name not in read):
            warnings.warn(
                f"The model does not use the parameter {name}, so its value has no effect. "
                f"{suggestion(name, known)}",
                stacklevel=2,
            )

    def write(self) -> Written:
        model, written = self.model, self.written
        states = [self.symbols[state] for state in model.states]
        if model._dynamics:
            inputs = [self.symbols[u] for u in model._inputs]
            rates = [*map(self.rate_of, states, model._dynamics)]
        else:
            inputs = self.numbered("u", "input", len(model.G[0]))
            rates = [self.affine_rate(*each, inputs) for each in zip(states, model.f, model.G)]
        outputs = [self.text(output, "h") for output in model.h]
        written.rates = dict(zip(states, rates))
        written.dt = None if model._dt is None else self.constant(model._dt, "dt")
        written.outputs = dict(zip(self.numbered("y", "output", len(outputs)), outputs))
        written.inputs = {
            u: self.constant(v, "equilibrium") for u, v in zip(inputs, model._operating)
        }
        written.domain = self.box(model.domain, "domain")
        written.inner = self.box(model.inner or {}, "inner")
        written.guess = {
            x: self.constant(model.equilibrium[state], "equilibrium")
            for x, state in zip(states, model.states)
        }
        written.constraints = [
            (self.text(limit.lts, "constraints"), self.text(limit.gts, "constraints"))
            for limit in model.constraints
        ]
        written.requirements = [self.text(condition, "f") for condition in model._requirements]
        # An assumption may have made a parameter vanish from the equations.
        for key in [*model.parameters, *model.uncertain, *model._declared]:
            if is_variable(key) and assumed(key):
                self.name_of(key, "parameters")
        written.labels = self.namer.labels
        return written
