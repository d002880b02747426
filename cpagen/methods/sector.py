"""Method sector."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

from cpagen.analysis.sector_claim import SectorClaim
from cpagen.codegen.bodies import Function, identifiers
from cpagen.codegen.emit import SolverPlant
from cpagen.errors import ModelError
from cpagen.method_record import Illustrator, Method
from cpagen.methods.expansion import Expandable, dead_zone, expandable, places_of
from cpagen.methods.timing import timing_data
from cpagen.solver.sector.model.dynamics import Dynamics
from cpagen.symbolic.floats import as_float
from cpagen.symbolic.system import System
from cpagen.symbolic.text import briefly
from cpagen.verifier.algebra.calculus import derivative, substituted
from cpagen.verifier.algebra.expressions import SWITCHES, Expr, Values, leaf, whole_range
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import FORMATS
from cpagen.verifier.sector.expansion import MAX_DEGREE
from cpagen.verifier.sector.polynomials import derivatives
from cpagen.verifier.sector.signals import Chord, Form, MeanValue, Signals, T
from cpagen.verifier.sector.steps import Step, Steps, slope_at_rest
from cpagen.verifier.verdicts import Rejected

MAX_SIZE = 450  # states, inputs and signals together


def _floats(form: Form) -> dict[int, float]:
    return {k: as_float(form[k].middle()) for k in sorted(form)}


def _unscaled(shape: Expr) -> tuple[Expr, Expr]:
    """f and a T + b, for the shape f(a T + b). The neurons of a network then share one f."""
    pending, parents = [shape], set[Expr]()
    for expr in pending:
        parents |= {expr} if T in expr.args else set()
        pending += [arg for arg in expr.args if arg.free and arg not in pending]
    [inner, *others] = parents or [T]
    if others or inner.op != "+" or any(arg.free for arg in inner.args if arg is not T):
        return shape, T
    return substituted([shape], {inner: T})[0], inner


def _signals(system: System, is_older: bool) -> Signals:
    try:
        signals = Signals(system.plant, is_older)
    except Rejected as error:
        raise ModelError(
            f"The model is not smooth enough at its equilibrium: {error}. Look for a root, a "
            "logarithm or a quotient whose argument vanishes there."
        ) from None
    if signals.moving > MAX_SIZE:
        minutes = 10 * (signals.moving / MAX_SIZE) ** 3
        raise ModelError(
            f"The model has {signals.moving} states, inputs and nonlinear terms together; the "
            f"limit is {MAX_SIZE}. The search could take {minutes:.0f} minutes and "
            f"{2 * (signals.moving / MAX_SIZE) ** 2:.1f} GB, or more. Simplify it."
        )
    return signals


@lru_cache(4)
def _expandable(system: System) -> Expandable | None:
    return expandable(system)


def _largest_at_rest(plant: Plant) -> list[float]:
    return [as_float(whole_range(plant.at_rest(g)).hi) for g in plant.constraints + plant.guards]


def _limit_names(system: System, plant: Plant) -> list[str]:
    constraints = (briefly(f"the constraint {a} <= {b}") for a, b in system.written.constraints)
    return [*constraints, *(f"the switch at {system.brief(g)} = 0" for g in plant.guards)]


def _step_names(system: System, steps: Steps) -> dict[int, str]:
    """Of the kinks. The step of Max(a, b) is a sum, which follows its kink."""
    kinds = [step.kind for step in steps.steps]
    found = {
        k - (kinds[k] == "sum"): expr for expr, k in steps.known.items() if expr.op in SWITCHES
    }
    kinks = [k for k in sorted(found) if kinds[k] == "kink"]
    return dict(zip(kinks, system.term_names([found[k] for k in kinks])))


def _plant(system: System, is_older: bool = False) -> SolverPlant:
    written, plant, signals = system.written, system.plant, _signals(system, is_older)
    whole = system.whole  # a simulation may pass a jump, which the proof must avoid
    names, own_names = identifiers(whole), identifiers(plant)
    functions = {
        "rates": Function(whole.rates, names, is_numeric=True),
        "outputs": Function(whole.outputs, names, is_numeric=True),
    }
    if plant.constraints:
        functions["constraints"] = Function(
            whole.constraints, names, "Each is <= 0 where it holds."
        )
    known: dict[tuple[Expr, ...], str] = {}

    def method(value: Expr, slope: Expr, variables: dict[Expr, str]) -> str:
        name = known.setdefault((value, slope), f"term_{len(known)}")
        functions[name] = Function([value, slope], variables)
        return name

    def described(delta: Chord | MeanValue | Form) -> dict[str, Any]:
        if isinstance(delta, Chord):
            (shape, inner), rest = _unscaled(delta.shape), whole_range(delta.rest)
            start, scale = Values({T: rest})[inner], derivative(inner, T).rational
            ends = (start.lo, start.hi) if delta.rest.free else (start.middle(),) * 2
            return {
                "function": method(shape, derivative(shape, T), {T: "t"}),
                **({} if scale is None or scale == 1 else {"scale": as_float(scale)}),
                "rest": tuple(map(as_float, ends)),
                "middle": as_float(delta.slope),
                **dead_zone(delta.shape, rest, delta.slope),
            }
        if isinstance(delta, MeanValue):
            used = [x for x in signals.variables if x in delta.whole.free]
            name = method(delta.whole, delta.expr, {x: own_names[x] for x in used + plant.p})
            indexes = list(map(signals.variables.index, used))
            return {"function": name, "variables": indexes, "middle": as_float(delta.middle)}
        return {"form": _floats(delta)}

    def step_of(step: Step, steps: list[Step]) -> tuple[Any, ...]:
        start = step.kind, as_float(step.rest.middle()), list(step.args)
        if step.kind == "function":
            name = known.setdefault((step.shape,), f"term_{len(known)}")
            functions[name] = Function(derivatives(step.shape, MAX_DEGREE), {T: "t"})
            return *start, name
        if step.kind == "kink":
            rest = steps[step.args[0]].rest
            chord = Chord(
                step.shape, leaf("constant", "rest", rest), slope_at_rest(step.shape, rest), {}
            )
            return *start, described(chord) | {"is_integrable": step.is_integrable}
        return *start, [as_float(weight.middle()) for weight in step.weights]

    def expansion_of(found: Expandable) -> dict[str, Any]:
        steps = found.steps
        return {
            "steps": [step_of(step, steps.steps) for step in steps.steps],
            "rates": steps.rates,
            "outputs": steps.outputs,
            "limits": list(zip(_largest_at_rest(found.plant), steps.limits)),
            "limit_names": _limit_names(system, found.plant),
            "names": _step_names(system, steps),
            "avoided": places_of(found.avoided, system),
        }

    factors = list(signals.factors.values())
    data = {
        "format": FORMATS[4 if system.timing else 3],
        "inputs": [written.label(plant.written.spelling[u]) for u in plant.written.u],
        **timing_data(system),
        "uncertain": [(as_float(p.range.lo), as_float(p.range.hi)) for p in plant.p],
        "signals": system.term_names(signals.sources),
        "moving": signals.moving,
        "F": [_floats(form) for form in signals.F],
        "H": [_floats(form) for form in signals.H],
        "limits": list(zip(_largest_at_rest(plant), map(_floats, signals.limits))),
        "limit_names": _limit_names(system, plant),
        "constraint_count": len(plant.constraints),
        "avoided": places_of(system.avoided, system),
        "factors": [
            described(factor.delta) | {"pairs": [(w, _floats(z)) for w, z in factor.pairs]}
            for factor in factors
        ],
        "integrals": [
            (w, next(k for k, other in enumerate(factors) if other is factor))
            for w, factor, _ in signals.integrals
        ],
    }
    found = _expandable(system)
    data |= {"has_expansion": bool(found)} | ({"expansion": expansion_of(found)} if found else {})
    return SolverPlant(data, functions)


def _features(system: System) -> Mapping[str, bool]:
    found = _expandable(system)
    has_guards = bool(system.avoided or found and found.avoided)
    has_limits = has_guards or bool(system.written.constraints)
    return {"has_expansion": bool(found), "has_guards": has_guards, "has_limits": has_limits}


def _illustrator() -> Illustrator:
    from cpagen.report import sector_pictures

    return sector_pictures


_SECTOR = Method(
    name="sector",
    solver="cpagen.solver.sector.search",
    verifier="cpagen.verifier.sector.proof",
    plant=_plant,
    features=_features,
    dynamics=Dynamics,
    claim=SectorClaim,
    illustrator=_illustrator,
    is_proof_quick=True,
)
SECTOR = replace(_SECTOR, older=replace(_SECTOR, plant=partial(_plant, is_older=True)))
