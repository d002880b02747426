from fractions import Fraction

import numpy as np
import pytest

from cpagen.analysis.mesh_function import MeshFunction
from cpagen.solver.mesh.triangulation import kuhn_mesh


@pytest.mark.parametrize("n", [3, 4])
def test_the_sections_of_a_tilted_mesh_tile_its_slice(n):
    """A shear keeps a cube's slice through the first two axes a square, but tilts its inside."""
    mesh, random = kuhn_mesh([(Fraction(-1), Fraction(1))] * n), np.random.default_rng(n)
    shear = np.eye(n)
    shear[2:, :2] = random.uniform(-0.4, 0.4, (n - 2, 2))
    part = {"vertices": mesh.points @ shear.T, "simplices": mesh.simplices}
    function = MeshFunction(part | {"values": [0] * len(mesh.points)}, False, np.ones(n))
    x, y, *others = np.moveaxis(function.sections([0, 1], slice(None)), -1, 0)
    areas = (x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) / 2
    assert areas.min() > -1e-12 and areas.sum() == pytest.approx(4)
    assert not np.any(others)
