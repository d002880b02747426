"""Method cpq: V and W are quadratic on each simplex, so H and D+W are at most cubics."""

from typing import Any

from flint import fmpq

from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.proof import Method
from cpagen.verifier.common.reading import number, version_of
from cpagen.verifier.common.statement import Proved
from cpagen.verifier.cpq.controls import (
    control_means,
    gradients,
    input_count,
    input_effect,
    quadratic_controls,
    slope_along,
)
from cpagen.verifier.cpq.dissipation import cubic_H
from cpagen.verifier.mesh.forms import with_forms_named
from cpagen.verifier.mesh.hypotheses import prove_on_meshes
from cpagen.verifier.mesh.inequalities import Bounds, Controls, MeshMethod
from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.terms import Terms, split_rates
from cpagen.verifier.mesh.triangulation import Mesh


def cubic_DW(cell: Cell, controls: Controls, mesh: Mesh, u_hat: fmpq, level: fmpq) -> Bounds:
    """The control values of a bound on W's rate under any admitted input, plus alpha (W - level).

    That term is 0 where W equals the level, so any alpha serves. See "Barrier" in mesh-proofs.md.
    """
    count, p = len(controls), gradients(cell, controls)
    drift, drift_error = slope_along(cell, p, "f")
    along_f = drift + drift_error
    effect = input_effect(cell, p, r=[[fmpq(0)] * input_count(cell)] * count)
    alpha = number(mesh.part["multipliers"][cell.simplex.number], "a multiplier")

    def term(a: int, b: int, k: int) -> fmpq:
        return along_f[a, b * count + k] + alpha * (controls[a][b] - level)

    return ((point, mean + u_hat * effect[point]) for point, mean in control_means(cell, term))


def prove_cpq(plant: Plant, certificate: dict[str, Any]) -> Proved:
    method = MeshMethod(quadratic_controls, cubic_H, cubic_DW)
    # Older versions keep the bounds on curvature for which they were made.
    naming = None if version_of(certificate) < 3 else with_forms_named
    return prove_on_meshes(Terms(plant, *split_rates(plant), naming), method, certificate)


METHOD = Method("cpq", prove_cpq)
