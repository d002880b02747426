"""The interior-point method against Clarabel, on random programs with each kind of structure."""

import numpy as np
import pytest

from cpagen.solver.common.options import Options
from cpagen.solver.common.progress import Run
from cpagen.solver.sector.programs import semidefinite
from cpagen.solver.sector.programs.norm_cones import Squares


def random_program(seed, n):
    """From nine rows, P is kept as a sandwich, whose normal matrix is a Kronecker product."""
    random, identity = np.random.default_rng(seed), np.eye(n)
    A, count = random.normal(size=(n, n)) * 2 / n**0.5 - 3 * identity, n * (n + 1) // 2
    program = semidefinite.Program(P=count, t=1, limits=3, S=8)
    main = program.semidefinite(-identity)
    main.add_symmetric(identity, -A, program.slots["P"])
    for places in program.places("S").reshape(2, 2, 2):
        main.add_block(*random.normal(size=(2, 2, n)) / 3, places)
        program.semidefinite_block(places)
    program.semidefinite(0 * identity).add_symmetric(identity, identity, program.slots["P"])
    offsets = np.r_[program["P"], program["S"]] - program.affine(random.normal(size=count + 8))
    program.second_order(np.r_[program["t"], offsets])
    program.squares.append(
        Squares(program["limits"], random.normal(size=(3, n)), program.slots["P"], 1)
    )
    program.nonnegative(program.affine([0.1], P=np.eye(1, count, 1)))
    return program, program["t"][0] + program["P"][0] + program["limits"].sum(axis=0) / 9


@pytest.mark.parametrize(("seed", "n"), list(enumerate([4, 4, 6, 9, 11, 14])))
def test_the_interior_point_method_agrees_with_clarabel(seed, n, monkeypatch):
    (program, cost), run = random_program(seed, n), Run(Options())
    expected = program.minimise(cost, run)
    monkeypatch.setattr(semidefinite, "by_clarabel", lambda *_: None)
    found = program.minimise(cost, run)
    assert cost @ found.values == pytest.approx(cost @ expected.values, rel=1e-3)
    assert found.dual == pytest.approx(expected.dual, abs=0.02)
    program.nonnegative(-program["P"][:1] - program.affine(1))
    assert program.minimise(cost, run) is None
