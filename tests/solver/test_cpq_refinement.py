"""Where cpq spends its simplices."""

import numpy as np

from cpagen.solver.cpq.first_barrier import ellipsoid_candidate
from cpagen.solver.cpq.fitted_mesh import refitted
from cpagen.solver.cpq.gain_refinement import refine_for_gain
from cpagen.solver.mesh.obstacles import other_equilibria
from cpagen.solver.mesh.simplex_model import Cells
from cpagen.solver.mesh.triangulation import edge_lengths, quadratic_controls, refined_to
from tests.support import planar, problem_for, x, y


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
