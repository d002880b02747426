"""The theorem in words. The model's text is printed as it was read."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import rounded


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
    """The theorem's letters, each with underscores added until the model has no such name."""
    taken = {*model.rates, *model.inputs, *model.outputs, *model.definitions, *model.uncertain}
    wholes = {"x": model.rates, "u": model.inputs, "y": model.outputs}
    for letter, parts in wholes.items():  # the only part may share the name of the whole
        taken -= {name for name in parts if len(parts) == 1 and name.rstrip("_") == letter}
    if any(value != "0" for value in model.inputs.values()):
        taken |= {*model.inputs}
    names = {}
    for letter in ("x", "u", "y", "t", "T", "A", "V", "W", "level"):
        names[letter] = letter
        while names[letter] in taken:
            names[letter] += "_"
    return names


def model_lines(model: Model) -> Iterator[str]:
    x, u, y = (own_names(model)[letter] for letter in "xuy")
    yield from (f"{state}' = {rate}" for state, rate in model.rates.items())
    yield from (f"output: {name} = {text}" for name, text in model.outputs.items())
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
        if list(parts) != [name]:
            yield f"{title}: {name} = ({', '.join(parts)})"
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
    if any(value.rational != 0 for value in written.at(written.outputs, plant.rest)):
        yield f"in the claim, {y} is the output's deviation from its value at the equilibrium"
    yield from plant.removed


def wrap_items(start: str, items: list[str]) -> list[str]:
    """A sentence that lists them, three to a line."""
    rows = (", ".join(items[k : k + 3]) for k in range(0, len(items), 3))
    return (start + ",\n    ".join(rows) + ".").split("\n")


def theorem(plant: Plant, proved: Proved, figures: dict[str, Any]) -> str:
    model, names = plant.model, own_names(plant.model)
    x, u, y, t, T, A, V, W, level = names.values()
    lines = [f"For {model.name!r}, with"]
    lines += [f"    {line}" for line in (*model_lines(model), *rest_lines(plant, y))]
    limits = ""
    if features.has_constraints:
        limits = " and ".join(f"{left} <= {right}" for left, right in model.constraints)
    u_hat, volume = figures["input_bound"], proved.volume
    inputs = (
        "any input" if u_hat is None else f"any input with\n|{u}({t})| <= {u_hat} in each component"
    )
    if volume is None:
        lines.append(f"for {inputs}, and for as long as the state stays in the domain,")
        if proved.is_rounded:
            lines.append("with each end's distance from the equilibrium rounded down to 15 digits,")
        lines += [f"with strict inequality in {limits},"] * bool(limits)
    else:
        region = f"the region {A} = {{{W} <= {level}}}"
        lines.append(f"from any {x}(0) in {region}, and for {inputs}, the state stays in {A} and")
    lines.append(f"    ||{y}||_2 <= {figures['gain']} ||{u}||_2 + sqrt(2 {V}({x}(0)))")
    lines.append(f"on every time interval [0, {T}]. {V} is 0 at the equilibrium.")
    if volume is not None:
        lines.append(
            f"{A} holds the equilibrium and lies in the domain; its volume is about {volume:.3g}."
        )
        extent = figures["extent"]
        spans = zip(
            [*model.rates, *model.outputs], [*extent["states"].values(), *extent["outputs"]]
        )
        kept = [f"{ends[0]} <= {name} <= {ends[1]}" for name, ends in spans if ends]
        lines += wrap_items("Every such motion keeps ", kept)
        if features.has_inner:
            sides = (f"{lo} <= {name} <= {hi}" for name, (lo, hi) in model.inner.items())
            lines += [f"{A} holds the inner set {', '.join(sides)}."] * bool(plant.inner)
        lines += [f"{A} satisfies {limits}."] * bool(limits)
    return "\n".join(lines)
