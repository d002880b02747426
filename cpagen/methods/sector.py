"""Method sector."""

from typing import Any

from cpagen.analysis.sector_claim import SectorClaim
from cpagen.codegen.bodies import Function, identifiers
from cpagen.codegen.emit import SolverPlant
from cpagen.errors import ModelError
from cpagen.method import Gallery, Method
from cpagen.solver.sector.dynamics import Dynamics
from cpagen.symbolic.floats import as_float
from cpagen.symbolic.system import System
from cpagen.symbolic.text import Sketcher
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Expr, whole_range
from cpagen.verifier.common.reading import FORMATS
from cpagen.verifier.sector.signals import Chord, Form, Signals, Spread, T
from cpagen.verifier.verdicts import Rejected

MAX_SIZE = 150  # states, inputs and signals together


def _floats(form: Form) -> dict[int, float]:
    return {k: as_float(form[k].middle()) for k in sorted(form)}


def _signals(system: System) -> Signals:
    try:
        signals = Signals(system.plant)
    except Rejected as error:
        raise ModelError(
            f"The model is not smooth enough at its equilibrium: {error}. Look for a root, a "
            "logarithm or a quotient whose argument vanishes there."
        ) from None
    if signals.moving > MAX_SIZE:
        entries = signals.moving * (signals.moving + 1) // 2
        raise ModelError(
            f"The model has {signals.moving} states, inputs and nonlinear terms together; the "
            f"limit is {MAX_SIZE}. Its programs would need roughly {entries**2 / 2.5e7:.0f} GB. "
            "Simplify it."
        )
    return signals


def _plant(system: System) -> SolverPlant:
    written, plant, signals = system.written, system.plant, _signals(system)
    names = dict(zip(plant.x + plant.u + plant.p, identifiers(system)))
    functions = {"rates": Function(plant.rates, names), "outputs": Function(plant.outputs, names)}
    if plant.constraints:
        functions["constraints"] = Function(
            plant.constraints, names, "Each is <= 0 where it holds."
        )
    known: dict[tuple[Expr, Expr], str] = {}

    def method(value: Expr, slope: Expr, variables: dict[Expr, str]) -> str:
        name = known.setdefault((value, slope), f"term_{len(known)}")
        functions[name] = Function([value, slope], variables)
        return name

    def described(delta: Chord | Spread | Form) -> dict[str, Any]:
        if isinstance(delta, Chord):
            rest = whole_range(delta.rest)
            ends = (rest.lo, rest.hi) if delta.rest.free else (rest.middle(),) * 2
            name = method(delta.shape, derivative(delta.shape, T), {T: "t"})
            return {
                "function": name,
                "rest": tuple(map(as_float, ends)),
                "middle": as_float(delta.slope),
            }
        if isinstance(delta, Spread):
            used = [x for x in signals.variables if x in delta.whole.free]
            name = method(delta.whole, delta.expr, {x: names[x] for x in used + plant.p})
            indexes = list(map(signals.variables.index, used))
            return {"function": name, "variables": indexes, "middle": as_float(delta.middle)}
        return {"form": _floats(delta)}

    factors = list(signals.factors.values())
    at_rest = (whole_range(plant.at_rest(g)) for g in plant.constraints)
    data = {
        "format": FORMATS[1],
        "inputs": [written.label(u) for u in written.inputs],
        "uncertain": [(as_float(p.range.lo), as_float(p.range.hi)) for p in plant.p],
        "signals": [_shortened(system.text(source, Sketcher)) for source in signals.sources],
        "moving": signals.moving,
        "F": [_floats(form) for form in signals.F],
        "H": [_floats(form) for form in signals.H],
        "limits": [(as_float(g.hi), _floats(form)) for g, form in zip(at_rest, signals.limits)],
        "factors": [
            described(factor.delta) | {"pairs": [(w, _floats(z)) for w, z in factor.pairs]}
            for factor in factors
        ],
        "integrals": [
            (w, next(k for k, other in enumerate(factors) if other is factor))
            for w, factor, _ in signals.integrals
        ],
    }
    return SolverPlant(data, functions)


def _shortened(text: str) -> str:
    return text if len(text) <= 60 else text[:57] + "..."


def _gallery() -> Gallery:
    from cpagen.report import sector_gallery

    return sector_gallery


SECTOR = Method(
    name="sector",
    solver="cpagen.solver.sector.method",
    verifier="cpagen.verifier.sector.proof",
    plant=_plant,
    dynamics=Dynamics,
    claim=SectorClaim,
    gallery=_gallery,
    search_share=0.8,  # its proof is quick
)
