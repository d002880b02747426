"""The published method, against the paper's own formulas written out one simplex at a time."""

import json

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp

from cpagen import Model
from cpagen.solver.cpa.barrier_program import GAP, MARGIN
from cpagen.solver.cpa.barrier_search import SubTriangulation
from cpagen.solver.cpa.error_bounds import affine_controls
from cpagen.solver.cpa.storage_program import VertexInequality
from cpagen.solver.mesh.certificate import function_entries
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.storage_search import Guess
from cpagen.solver.mesh.triangulation import refined_to
from tests.oracle import assert_true
from tests.support import named, planar, problem_for, proved, scalar, scripts_for, verdict, x, y, z

GENTLE = planar([y / 2 - x, -sp.sin(x) / 2 - y], [0, y], y)


def paper_terms(corners):
    """For GENTLE: X_i^-1, beta_i and, for each vertex, f, h'h = |GG'| and c_ij."""
    lengths = np.linalg.norm(corners - corners[0], axis=1)
    f = np.c_[corners[:, 1] / 2 - corners[:, 0], -np.sin(corners[:, 0]) / 2 - corners[:, 1]]
    beta = np.sin(np.abs(corners[:, 0]).max()) / 2
    return (
        np.linalg.inv(corners[1:] - corners[0]),
        beta,
        f,
        corners[:, 1] ** 2,
        lengths * (lengths.max() + lengths),
    )


def theorem_4(mesh, as_printed):
    V, gamma, constraints = cp.Variable(len(mesh.points), nonneg=True), cp.Variable(), []
    for vertices, corners in zip(mesh.simplices, mesh.corners):
        inverse, beta, f, square, c = paper_terms(corners)
        gradient, bound = inverse @ (V[vertices[1:]] - V[vertices[0]]), cp.Variable(2)
        constraints.append(cp.abs(gradient) <= bound)
        for j in np.flatnonzero(vertices):
            phi = f[j] @ gradient + cp.sum(bound) * beta * c[j] + (square[j] + 2 * c[j]) / 2
            side = np.sqrt((square[j] + (0 if as_printed else 2 * c[j])) / 2) * cp.sum(bound)
            constraints.append(cp.bmat([[phi + 1e-6, side], [side, -gamma]]) << 0)
    cp.Problem(cp.Minimize(gamma), [V[0] == 0, *constraints]).solve(solver="CLARABEL")
    return float(gamma.value), np.where(np.arange(len(mesh.points)), np.maximum(V.value, 0), 0)


def test_the_storage_cones_agree_with_theorem_4():
    problem = problem_for(GENTLE, "cpa")
    mesh = refined_to(problem.mesh, 32)
    guess = Guess(affine_controls(mesh, (mesh.points**2).sum(axis=1)), 10.0)
    step, _ = VertexInequality(Cells(problem.dynamics, mesh)).improve(problem, guess, 1e-7)
    gain = problem.dynamics.user_gain(step.storage.gamma)
    assert gain**2 == pytest.approx(theorem_4(mesh, as_printed=False)[0], rel=1e-3)


@pytest.mark.parametrize("as_printed", [True, False])
def test_a_solution_of_theorem_4_is_rejected_only_as_printed(as_printed):
    mesh = refined_to(problem_for(GENTLE, "cpa").mesh, 32)
    gamma, V = theorem_4(mesh, as_printed)
    storage = function_entries(mesh, affine_controls(mesh, V), np.ones(len(mesh)), False)
    certificate = {"format": "cpagen-certificate/1", "method": "cpa"}
    result = verdict(
        scripts_for(GENTLE, "cpa"),
        certificate | {"storage": storage | {"gamma": gamma, "b1": 1e-9}},
    )
    assert result["verified"] != as_printed
    assert not as_printed or "storage inequality fails" in result["reason"]


def test_the_barrier_cones_agree_with_theorem_5():
    problem = problem_for(GENTLE, "cpa")
    search, dynamics = SubTriangulation(problem, np.eye(2), np.inf, []), problem.dynamics
    layout = search.layout(refined_to(problem.mesh, 32))
    mesh, old, bound = layout.mesh, (layout.mesh.points**2).sum(axis=1) * 1.5 - 1, 0.01
    found, _ = search.decrease(layout).improve(layout, old, bound, "input")

    def largest_rise(W):
        rise = cp.Variable()
        constraints = []
        for vertices, corners in zip(mesh.simplices[~layout.core], mesh.corners[~layout.core]):
            inverse, beta, f, _, c = paper_terms(corners)
            g = np.abs(corners[:, 1]).max() * dynamics.time * dynamics.input
            gradient, new = inverse @ (W[vertices[1:]] - W[vertices[0]]), cp.Variable(2)
            before = np.abs(inverse @ (old[vertices[1:]] - old[vertices[0]])).sum()
            constraints.append(cp.abs(gradient) <= new)
            for j in range(3):
                phi = dynamics.time * (f[j] @ gradient + cp.sum(new) * beta * c[j])
                phi += cp.sum(new) * g * bound + before * g * rise + MARGIN
                change = cp.sum(new) - before
                constraints.append(
                    cp.bmat([[phi, change, g * rise], [change, -2, 0], [g * rise, 0, -2]]) << 0
                )
        if isinstance(W, cp.Variable):
            constraints += [
                W >= -1,
                W <= 10,
                W[layout.outside] >= GAP,
                W[np.unique(mesh.simplices[layout.core])] <= -GAP,
            ]
        return cp.Problem(cp.Maximize(rise), constraints).solve(solver="CLARABEL")

    best = largest_rise(cp.Variable(len(old)))
    assert best > 0.05
    assert largest_rise(found) == pytest.approx(best, rel=1e-3)


def test_the_pendulum():
    certificate, result = proved(named("pendulum"), "cpa")
    assert 0.678 <= result["gain"] <= 2
    assert 0.2 <= result["input_bound"] <= 1
    assert result["region_volume"] >= 0.2 * 1.6**2
    assert_true(named("pendulum"), certificate)


@pytest.mark.parametrize(
    "options", [{"storage_init": 1, "barrier_init": 3}, {}, {"refinement": "uniform"}]
)
def test_one_state_from_each_initialization(options):
    model = scalar(-x + x**3, x, domain=(-0.5, 0.5))
    certificate, result = proved(model, "cpa", **options)
    assert 2 / 3 <= result["gain"] <= 0.8  # the steady state at x = 1/2 needs u = 3/4
    assert 0.4 <= result["input_bound"] <= 0.75
    assert_true(model, certificate)


def test_three_states():
    f = [y / 2 - x, z**2 / 4 - y - x / 2, sp.sin(x) / 2 - 2 * z]
    model = Model([x, y, z], f, [0, y, 0], x, dict.fromkeys([x, y, z], (-0.5, 0.5)))
    assert_true(model, proved(model, "cpa", max_simplices=1500, tolerance=0.1)[0])


def test_a_fixed_input_bound_and_an_inner_set():
    model = planar(GENTLE.f, [0, y], y, inner={x: (-0.6, 0.5), y: (-0.3, 0.7)})
    certificate, result = proved(model, "cpa", input_bound=0.3, max_simplices=800)
    assert result["input_bound"] == 0.3
    assert_true(model, certificate)


def test_the_fall_back_leaves_out_a_limit_cycle():
    model = planar([-y, x + (x**2 - 1) * y], [0, y], size=3)
    certificate, result = proved(model, "cpa", max_simplices=2000, tolerance=0.1)
    assert len(certificate["storage"]["active"]) < result["simplices"]
    assert 0.2 < result["region_volume"] < 13.72
    assert_true(model, certificate)


def test_the_log_keeps_each_step(tmp_path):
    scripts_for(GENTLE, "cpa").solver.solve(tmp_path / "c.json", max_simplices=300, quiet=True)
    history = json.loads((tmp_path / "c.search.json").read_text())["history"]
    first = [
        min(k for k, step in enumerate(history) if key in step)
        for key in ("b1", "gain", "b2", "input_bound")
    ]
    assert first == sorted(set(first))
