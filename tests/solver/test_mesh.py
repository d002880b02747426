from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from flint import fmpq

from cpagen.solver.mesh.certificate import function_entries
from cpagen.solver.mesh.triangulation import (
    bisect,
    cut,
    kuhn_count,
    kuhn_mesh,
    quadratic_controls,
    refined_to,
)
from cpagen.verifier.mesh.triangulation import Mesh, check_triangulates_domain


def assert_triangulates(mesh, domain):
    part = function_entries(mesh, np.zeros(mesh.nodes.shape), np.ones(len(mesh)), False)
    part["vertices"] = [[str(c) for c in point] for point in mesh.exact]
    part["values"] = [0] * len(mesh.points)
    ends = [tuple(fmpq(end.numerator, end.denominator) for end in pair) for pair in domain]
    plant = SimpleNamespace(domain=ends, faces=[])
    check_triangulates_domain(plant, Mesh(plant, part, "storage"))


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_refining_and_cutting_keep_a_triangulation_and_its_functions(n):
    random = np.random.default_rng(n)
    domain = [(Fraction(-1, k + 1), Fraction(k + 2, 3)) for k in range(n)]
    mesh, P = kuhn_mesh(domain), np.cov(random.normal(size=(n, 9))).reshape(n, n)
    assert len(mesh) == kuhn_count(n)
    plane = [Fraction(k + 1, 7) for k in range(n)] + [Fraction(-1, 20)]
    for step in range(4):
        chosen = (random.random(len(mesh)) < 0.3 / n) | (np.arange(len(mesh)) == 0)
        finer = cut(mesh, plane) if step == 1 else bisect(mesh, chosen, narrow_within=2.0)
        assert len(finer) > len(mesh)
        assert np.allclose(finer.inherit(quadratic_controls(mesh, P)), quadratic_controls(finer, P))
        mesh = finer
    assert_triangulates(mesh, domain)
    heights = (mesh.exact @ np.array(plane[:-1]) + plane[-1])[mesh.simplices]
    assert (heights.min(axis=1) * heights.max(axis=1) >= 0).all()
    assert not (mesh.simplices[:, 1:] == 0).any()


def test_uniform_refinement_gives_equal_simplices():
    mesh = refined_to(kuhn_mesh([(Fraction(-1), Fraction(1))] * 2), 500)
    assert len(mesh) == 512
    assert np.allclose(mesh.volumes, 4 / 512)
