"""Methods cpa and cpq."""

from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from cpagen.analysis.claim import Claim, as_floats
from cpagen.analysis.mesh_function import MeshFunction
from cpagen.codegen.bodies import Function, identifiers
from cpagen.codegen.emit import SolverPlant
from cpagen.errors import Unsuitable
from cpagen.method_record import Illustrator, Method
from cpagen.solver.mesh.dynamics import Cover, Dynamics
from cpagen.solver.mesh.search_state import linearised
from cpagen.solver.mesh.triangulation import first_mesh
from cpagen.symbolic.mesh.form import MeshForm, input_at_rest
from cpagen.symbolic.system import System
from cpagen.verifier.common.reading import FORMATS, version_of
from cpagen.verifier.mesh.forms import with_forms_named
from cpagen.verifier.mesh.terms import Naming


def _plant(system: System, naming: Naming | None = None) -> SolverPlant:
    form, plant = MeshForm(system, naming), system.plant
    form.check_smooth()
    states = {x: name for x, name in identifiers(plant).items() if x in plant.x}

    def lowered(value: Any) -> Any:
        return [*map(lowered, value)] if isinstance(value, list) else form.lowered(value, ())

    terms = {"f": form.f, "G": form.G, "h": plant.outputs}
    functions = {name: Function(lowered(value), states) for name, value in terms.items()}
    data: dict[str, Any] = {"has_switches": bool(form.planes)}
    if form.planes:
        data["planes"] = [list(plane) for plane in form.solver_planes()]
        data["exact_planes"] = [plane.is_exact for plane in form.planes]
    if plant.constraints:
        note = "Each is <= 0 where its constraint holds."
        functions["constraints"] = Function(lowered(plant.constraints), states, note)
        planes = map(form.constraint_planes, plant.constraints)
        data["linear_constraints"] = [all(p and p.is_exact for p in group) for group in planes]
        data["storage_cuts"] = [list(cut) for cut in form.cuts(storage_only=True)]
    data["cuts"] = [list(cut) for cut in form.cuts(storage_only=False)]
    note = "Upper triangles, keyed by (the term's index..., q, r). Other entries are zero."
    data |= {"forms": form.form_rows(), "format": FORMATS[2]} if naming else {"forms": None}
    named = {z: f"_form{k}" for k, z in enumerate(form.terms.forms.values())}
    functions["hessians"] = Function(form.hessians(), states | named, note)
    return SolverPlant(data, functions, {side: k for k, side in enumerate(form.planes.values())})


def _plant_with_vanishing_input(system: System) -> SolverPlant:
    plant = _plant(system)
    if not system.written.inputs:
        raise Unsuitable("it has no input", "Use --method cpq or sector.")
    if input_at_rest(system) == "other":
        raise Unsuitable("G does not vanish at the equilibrium", "Use --method cpq.")
    return plant


def _features_with_vanishing_input(system: System) -> Mapping[str, bool]:
    is_exact = system.is_as_guessed and input_at_rest(system) != "rounding"
    return {} if is_exact else {"has_residual": True}


def _claim(plant: Any, certificate: dict[str, Any], quadratic: bool) -> Claim:
    storage, barrier = certificate["storage"], certificate.get("barrier")
    cover = None
    if barrier and version_of(certificate) > 1 and barrier.get("faces"):
        points = as_floats(barrier["vertices"])
        box = [(Fraction(axis.min()), Fraction(axis.max())) for axis in points.T]
        inside = points[as_floats(barrier["values"]) <= as_floats(barrier["level"])]
        cover = Cover(box, as_floats(barrier["faces"]).tolist(), np.r_[inside, points / 100])
    dynamics = Dynamics(plant, cover)
    V = MeshFunction(storage, quadratic, dynamics.widths)
    W = barrier and MeshFunction(barrier, quadratic, dynamics.widths)
    numbers = {"gamma": storage["gamma"]}
    numbers |= {key: barrier[key] for key in ("level", "input_bound") if barrier}
    return Claim(dynamics, linearised(dynamics, first_mesh(dynamics)), V, W, **numbers)


def _illustrator() -> Illustrator:
    from cpagen.report import mesh_pictures

    return mesh_pictures


CPA = Method(
    name="cpa",
    solver="cpagen.solver.cpa.search",
    verifier="cpagen.verifier.cpa.proof",
    plant=_plant_with_vanishing_input,
    features=_features_with_vanishing_input,
    dynamics=Dynamics,
    claim=partial(_claim, quadratic=False),
    illustrator=_illustrator,
)
CPQ = Method(
    name="cpq",
    solver="cpagen.solver.cpq.search",
    verifier="cpagen.verifier.cpq.proof",
    plant=partial(_plant, naming=with_forms_named),
    dynamics=Dynamics,
    claim=partial(_claim, quadratic=True),
    illustrator=_illustrator,
)
