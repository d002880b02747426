"""The theorem in words. The model's text is printed as it was read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import rounded

LONGER_NAMES = {
    "x": "state",
    "u": "input",
    "y": "output",
    "t": "time",
    "T": "end",
    "A": "Region",
    "V": "Storage",
    "W": "Barrier",
    "level": "Level",
}


class Extent(NamedTuple):
    """Ranges on the region, for admitted inputs, as deviations from rest."""

    states: list[Interval]
    outputs: Sequence[Interval | None]


class Proved(NamedTuple):
    gamma: fmpq
    bias: float  # this and the volume are estimates
    input_bound: fmpq | None = None
    volume: float | None = None  # None if there is no region
    extent: Extent | None = None
    simplices: int = 0
    is_rounded: bool = False  # whether it covers the domain only up to rounding


def own_names(model: Model) -> dict[str, str]:
    """The theorem's letters. Where the model has such a name, a longer one stands in."""
    taken = {*model.rates, *model.inputs, *model.outputs, *model.definitions, *model.uncertain}
    wholes = {"x": model.rates, "u": model.inputs, "y": model.outputs}
    if any(value != "0" for value in model.inputs.values()):
        del wholes["u"]  # which is then a deviation, and needs a name of its own
    names = {}
    for letter, longer in LONGER_NAMES.items():
        choices = [letter, longer, *(f"{longer}{k}" for k in range(1, len(taken) + 1))]
        only_part = [*wholes[letter]] if len(wholes.get(letter, ())) == 1 else []
        names[letter] = next(name for name in choices if name not in taken or name in only_part)
    return names


def rate_line(model: Model, state: str) -> str:
    if features.has_steps:
        if model.dt is not None:
            return f"next {state} = {model.rates[state]}"
    if features.has_memory:
        if state in model.stepped:
            return (
                f"next {state} = {model.rates[state]}, one period of {model.stepped[state]} later"
            )
    return f"{state}' = {model.rates[state]}"


def model_lines(model: Model) -> Iterator[str]:
    x, u, y = (own_names(model)[letter] for letter in "xuy")
    yield from (rate_line(model, state) for state in model.rates)
    for name, text in model.outputs.items():
        yield "output: " * (name != "output") + f"{name} = {text}"
    yield from (f"where {name} = {text}" for name, text in model.definitions.items())
    if features.has_uncertain:
        for name, (lo, hi) in model.uncertain.items():
            yield f"where {lo} <= {name} <= {hi}, and {name} may vary in time"
    yield from (f"{name} is the model's {label!a}" for name, label in model.labels.items())
    inputs = [name if at == "0" else f"{name} - ({at})" for name, at in model.inputs.items()]
    for title, name, parts in [
        ("state", x, model.rates),
        ("input", u, inputs),
        ("output", y, model.outputs),
    ]:
        if list(parts) not in ([name], []):
            yield f"{title}: " * (name != title) + f"{name} = ({', '.join(parts)})"
    yield "domain: " + ", ".join(f"{lo} <= {x} <= {hi}" for x, (lo, hi) in model.domain.items())
    if features.has_requirements:
        yield from (f"the code was followed only where {text}" for text in model.requirements)
    if features.has_left_out:
        yield f"left out of the claim, as nothing else depends on them: {', '.join(model.left_out)}"
    yield from model.notes


def has_moved(plant: Plant) -> bool:
    """By more than a float's rounding, or a root finder's."""
    steps = zip(map(plant.written.names.constant, plant.model.guess.values()), plant.rest, plant.x)
    return any((a - b).range.magnitude() * 10**8 > x.range.magnitude() for a, b, x in steps)


def rest_lines(plant: Plant, y: str) -> Iterator[str]:
    model, written = plant.model, plant.written
    values = [f"{float(rounded(rest.range.middle(), digits=12)):.12g}" for rest in plant.rest]
    if any(rest.range.magnitude() != 0 for rest in plant.rest):
        pairs = ", ".join(f"{x} = {value}" for x, value in zip(model.rates, values))
        yield f"equilibrium, to 12 digits: {pairs}"
    if features.has_guess:
        if has_moved(plant):
            pairs = ", ".join(f"{x} = {value}" for x, value in model.guess.items())
            yield f"the equilibrium has moved from the model's guess of {pairs}"
    if model.outputs and any(
        value.rational != 0 for value in written.at(written.outputs, plant.rest)
    ):
        yield f"in the claim, {y} is the output's deviation from its value at the equilibrium"
    yield from plant.removed


def wrap_items(start: str, items: list[str]) -> list[str]:
    """A sentence that lists them, three to a line."""
    rows = (", ".join(items[k : k + 3]) for k in range(0, len(items), 3))
    return (start + ",\n    ".join(rows) + ".").split("\n")


def memory_lines(plant: Plant, x: str, t: str) -> Iterator[str]:
    """What the operators mean."""
    chains = [chain for _, chain in plant.written.names.past.origins.values()]
    operators = [operator for chain in chains for operator in chain]
    if any(operator.name == "delayed" for operator in operators):
        yield "delayed(e, h) is the value that e had a time h earlier"
    if clocks := [operator for operator in operators if operator.name == "sampled"]:
        yield f"sampled(e, h) is e as read at {t} = 0, h, 2h, ... and held; each h is one clock"
    if any(clock.time.free for clock in clocks):
        yield "where h varies, each interval is anywhere in its range, but samples never pile up"
    if plant.model.stepped:
        yield f"a digital state is constant on each of its periods, which start at {t} = 0"
    if operators:
        yield f"before {t} = 0, the state is {x}(0) and any input is at its operating value"


def region_lines(plant: Plant, proved: Proved, extent: dict[str, Any], A: str) -> Iterator[str]:
    model = plant.model
    volume = f"its volume is about {proved.volume:.3g}"
    yield f"{A} holds the equilibrium and lies in the domain; {volume}."
    spans = zip([*model.rates, *model.outputs], [*extent["states"].values(), *extent["outputs"]])
    kept = [f"{ends[0]} <= {name} <= {ends[1]}" for name, ends in spans if ends]
    yield from wrap_items("Every such motion keeps ", kept)
    if features.has_inner:
        if plant.inner:
            sides = (f"{lo} <= {name} <= {hi}" for name, (lo, hi) in model.inner.items())
            yield f"{A} holds the inner set {', '.join(sides)}."
    if features.has_constraints:
        if model.constraints:
            subject = "Every such motion" if plant.written.sources else A
            yield f"{subject} satisfies {limits_of(model)}."


def limits_of(model: Model) -> str:
    return " and ".join(f"{left} <= {right}" for left, right in model.constraints)


def domain_lines(model: Model, proved: Proved) -> Iterator[str]:
    """What "in the domain" means, for a claim with no region."""
    if proved.is_rounded:
        yield "with each end's distance from the equilibrium rounded down to 15 digits,"
    if features.has_constraints:
        if model.constraints:
            yield f"with strict inequality in {limits_of(model)},"


def gain_lines(plant: Plant, proved: Proved, figures: dict[str, Any], stays: str) -> Iterator[str]:
    x, u, y, t, T, A, V, W, level = own_names(plant.model).values()
    inputs = "any input"
    if figures["input_bound"] is not None:
        inputs += f" with\n|{u}({t})| <= {figures['input_bound']} in each component"
    if proved.volume is None:
        yield f"for {inputs}, and for as long as the state stays in the domain,"
        yield from domain_lines(plant.model, proved)
    else:
        region = f"the region {A} = {{{W} <= {level}}}"
        yield f"from any {x}(0) in {region}, and for {inputs}, the state {stays} and"
    yield f"    ||{y}||_2 <= {figures['gain']} ||{u}||_2 + sqrt(2 {V}({x}(0)))"
    yield f"on every time interval [0, {T}]. {V} is 0 at the equilibrium."
    condition = " that stays there for ever" * (proved.volume is None)
    yield f"With no input, every such motion{condition} converges to the equilibrium."


def attraction_lines(plant: Plant, proved: Proved, stays: str) -> Iterator[str]:
    """The claim for a model with no input."""
    names = own_names(plant.model)
    if proved.volume is None:
        yield "every motion that stays in the domain for ever,"
        yield from domain_lines(plant.model, proved)
        yield "converges to the equilibrium."
    else:
        yield "from any {x}(0) in the region {A} = {{{W} <= {level}}},".format(**names)
        yield f"the state {stays} and converges to the equilibrium."


def theorem(plant: Plant, proved: Proved, figures: dict[str, Any]) -> str:
    model, names = plant.model, own_names(plant.model)
    premises = [
        *model_lines(model),
        *rest_lines(plant, names["y"]),
    ]
    stays = f"stays in {names['A']}"
    if features.has_memory:
        premises += memory_lines(plant, names["x"], names["t"])
        stays = "keeps within the limits below" if plant.written.sources else stays
    if features.has_steps:
        if model.dt is not None:
            premises.append(
                f"time moves in steps of {model.dt}, and a norm is a sum over the steps"
            )
    claim = gain_lines(plant, proved, figures, stays)
    if features.has_no_input:
        claim = claim if model.inputs else attraction_lines(plant, proved, stays)
    lines = [f"For {model.name!r}, with", *(f"    {line}" for line in premises), *claim]
    if proved.volume is not None:
        lines += region_lines(plant, proved, figures["extent"], names["A"])
    return "\n".join(lines)
