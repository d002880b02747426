"""The only way to a verdict of verified."""

from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR
from typing import Any, NamedTuple

from flint import __version__, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.continuity import check_continuous, check_has_value
from cpagen.verifier.algebra.expressions import Expr
from cpagen.verifier.algebra.intervals import Interval, upper_root
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import indexes, parse, version_of
from cpagen.verifier.common.statement import Extent, Proved, theorem
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import Rejected, Unusable, rounded


class Method(NamedTuple):
    name: str
    prove: Callable[[Plant, dict[str, Any]], Proved]


def as_float(value: fmpq, direction: str) -> float:
    """A float whose shortest decimal is the value, rounded in that direction."""
    if not fmpq(1, 10**300) < value < 10**300:
        raise Unusable("the gain or the input bound is beyond the range of floating point")
    return float(rounded(value, direction))


def outwards(span: Interval) -> list[float]:
    """To about five digits of its width."""
    width = (span.hi - span.lo) or fmpq(1)
    digits = min(4 + len(str(int((span.magnitude() / width).floor()))), 15)
    ends = (span.lo, ROUND_FLOOR), (span.hi, ROUND_CEILING)
    return [float(rounded(end, direction, digits)) for end, direction in ends]


def extent_figures(plant: Plant, extent: Extent) -> dict[str, Any]:
    """The states in the user's coordinates, and the outputs as the claim has them."""
    names = (plant.model.labels.get(x, x) for x in plant.model.rates)
    states = (outwards(span + rest.range) for span, rest in zip(extent.states, plant.rest))
    outputs = [span and outwards(span) for span in extent.outputs[: len(plant.model.outputs)]]
    return {"states": dict(zip(names, states)), "outputs": outputs}


def plant_for(model: Model, certificate: dict[str, Any]) -> Plant:
    """The model about its equilibrium, proved to have a value and to be continuous."""
    written, point, roots = Equations(model), model.guess, dict[str, str]()
    if features.has_guess:
        if version_of(certificate) > 1:  # version 1 measures from the point as written
            point, roots = model.equilibrium, model.roots
    avoided: list[Expr] = []
    if features.has_guards:
        if version_of(certificate) >= 4:
            switches = written.switches()
            chosen = indexes(certificate.get("avoided", []), "avoided", len(switches))
            avoided = [switches[k] for k in chosen]
    plant = Plant(written, point, roots, avoided)
    if any(value.range is None for value in plant.outputs_at_rest):
        raise Rejected("an output may have no value at the equilibrium")
    if features.has_jumps:
        check_has_value(plant.holes)
        check_continuous(plant.unshifted)
    return plant


def check_inputs_keep_their_signs(plant: Plant, proved: Proved) -> None:
    """sympy may have simplified the model on the assumption that an input has one sign."""
    for limit in map(plant.written.names.constant, plant.model.input_limits):
        if proved.input_bound is None or not proved.input_bound < limit.range.lo:
            raise Rejected("an input may break what its symbol assumes; lower the input bound")


def prove(model: Model, method: Method, data: bytes) -> dict[str, Any]:
    """Returns the proved figures and the claim, or raises Rejected."""
    if tuple(map(int, __version__.split(".")[:2])) < (0, 9):  # Arb's wrapper had bugs before
        raise Unusable('python-flint is too old; run: pip install "python-flint>=0.9"')
    certificate = parse(data)
    if certificate.get("method") != method.name:
        raise Rejected(f"the certificate's method is not {method.name}, which this script checks")
    try:
        plant = plant_for(model, certificate)
        proved = method.prove(plant, certificate)
    except Rejected as error:
        made_for = certificate.get("model")
        if isinstance(made_for, dict) and made_for.get("sha256") != model.sha256:
            hint = "its hash says that it was made for another model, or by another release"
            error.args = (f"{error}; {hint}",)
        raise
    if features.has_input_limits:
        check_inputs_keep_their_signs(plant, proved)
    figures = {
        "verified": True,
        "gain": as_float(upper_root(proved.gamma), ROUND_CEILING),
        "input_bound": proved.input_bound and as_float(proved.input_bound, ROUND_FLOOR),
        "region_volume": proved.volume,
        "simplices": proved.simplices,
        "method": method.name,
    }
    if features.has_no_input:
        figures |= {} if model.inputs else {"gain": None, "input_bound": None}
    rest = (float(rounded(x.range.middle(), digits=20)) for x in plant.rest)
    equilibrium = {model.labels.get(x, x): value for x, value in zip(model.rates, rest)}
    extent = {"extent": proved.extent and extent_figures(plant, proved.extent)}
    return figures | {
        "claim": theorem(plant, proved, figures | extent),
        "equilibrium": equilibrium,
        "bias": proved.bias,
        **extent,
    }
