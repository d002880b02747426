"""Where cpq starts, and where it spends its simplices."""

import numpy as np
import sympy as sp

from cpagen import Model
from cpagen.solver.cpq.first_barrier import ellipsoid_candidate, sharp_candidate
from cpagen.solver.cpq.fitted_mesh import refitted
from cpagen.solver.cpq.gain_refinement import refine_for_gain
from cpagen.solver.mesh.obstacles import other_equilibria
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import edge_lengths, quadratic_controls, refined_to
from tests.support import planar, problem_for, proved, x, y, z


@np.errstate(all="ignore")
def test_a_fault_that_no_bulge_explains_breeds_no_slivers():
    f = [0.24 * x - 1.11 * x**2 - 1.2 * y, 1.8 * x - 1.16 * y - 0.65 * y**3]
    problem = refitted(problem_for(planar(f, [0.75, 1.55], 0.15 * x + 0.35 * y, size=2)))
    mesh = ellipsoid_candidate(problem, other_equilibria(problem.dynamics), np.inf, 1500).mesh
    assert (edge_lengths(mesh.corners).max(axis=(1, 2)) / mesh.volumes).max() < 1e4


def test_simplices_go_to_the_bottleneck_and_to_the_one_before_it():
    problem = problem_for(planar([y - x, -x - y]))
    mesh = refined_to(problem.mesh, 512)
    cells, V = Cells(problem.dynamics, mesh), quadratic_controls(mesh, np.eye(2))
    across = mesh.corners.mean(axis=1)[:, 0]
    left, right = across < -0.8, across > 0.8

    def added(expected):
        losses = np.array([1.0 * left, 0.0 * left])
        parents = refine_for_gain(problem, cells, V, losses, expected, 0.0, 5000).mesh.parents
        return left[parents].sum() - left.sum(), right[parents].sum() - right.sum()

    alone, shared = added(None), added(np.array([1.0 * right, 0.0 * right]))
    assert alone[0] > 100 and alone[1] == 0
    assert shared[0] > shared[1] > 20


@np.errstate(all="ignore")
def test_the_ellipsoid_search_leaves_a_thin_local_optimum():
    f = [-2.3 * x - 1.4 * y - 1.4 * z, -0.5 * x + 0.4 * y * z - 2.9 * y]
    f += [-1.7 * x + 0.9 * y - 1.7 * z - 0.35 * sp.tanh(2 * z)]
    model = Model([x, y, z], f, [-0.45, 0.85, 1.25], x, dict.fromkeys([x, y, z], (-2, 2)))
    assert refitted(problem_for(model)).ellipsoid_input >= proved(model, "sector")[1]["input_bound"]


@np.errstate(all="ignore")
def test_a_sharp_ellipsoid_comes_near_the_best_one():
    """x' = -x + u in each state: a ball of radius 1 withstands inputs up to 1 / sqrt(3)."""
    model = Model([x, y, z], [-x, -y, -z], sp.eye(3), x, dict.fromkeys([x, y, z], (-1, 1)))
    problem = refitted(problem_for(model))
    sharp = sharp_candidate(problem, other_equilibria(problem.dynamics), np.inf)
    assert 0.95 <= sharp.input_bound * problem.dynamics.input * 3**0.5 <= 1
