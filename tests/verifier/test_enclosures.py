"""The bounds of both methods lie above the true functions, whatever V and W are."""

import copy
import random
from functools import cache
from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from flint import fmpq

from cpagen import Model
from tests.oracle import Oracle
from tests.support import planar, scalar, scripts_for, x, y, z

MODEL = Model(
    [x, y, z],
    f=[
        sp.sin(x * y) - x + z**3 + x * sp.cos(1 + 2 * x - 3 * y + z**2),
        sp.exp(x) - 1 - y / (2 + z) + (6 * y - 4 * x) ** 3,
        sp.atan(x + z) * sp.cosh(y),
    ],
    G=[[sp.sin(y), x * z], [x**2, sp.sin(x + z)], [sp.tanh(z), x + y]],
    h=[x + y**2, sp.log(2 + z) - sp.log(2), sp.sin(x - 2 * y + z)],
    domain={x: (-1, 1), y: (-0.2, 0.3), z: (-0.7, 1.5)},
)


@cache
def terms_in(verifier, with_forms=False):
    plant = verifier.Plant(verifier.Equations(verifier.Model), verifier.Model.guess, {})
    naming = verifier.with_forms_named if with_forms else None
    return verifier.Terms(plant, *verifier.split_rates(plant), naming)


def random_cell(verifier, draw, at_origin, with_forms):
    terms = terms_in(verifier, with_forms)
    size = draw.choice([1, 4, 20])
    centre = [
        0 if at_origin else (lo + hi) / 2 + (hi - lo) * draw.randint(-20, 20) / 100
        for lo, hi in terms.domain
    ]
    corners = [
        [
            c + (hi - lo) * draw.randint(-997, 997) / (4000 * size)
            for c, (lo, hi) in zip(centre, terms.domain)
        ]
        for _ in range(4)
    ]
    if at_origin:
        corners[0] = [fmpq(0)] * 3
    return next(verifier.cells(terms, [verifier.Simplex(0, [0, 1, 2, 3], corners)], ""))


def polynomial(bounds, weights):
    """The polynomial with these control values. Those left out are zero."""
    return sum(
        float(value) * len(set(permutations(point))) * weights[:, point].prod(axis=1)
        for point, value in bounds
    )


@pytest.mark.parametrize(("method", "with_forms"), [("cpa", False), ("cpq", False), ("cpq", True)])
@pytest.mark.parametrize("at_origin", [False, True])
def test_bounds_hold_at_random_points(method, with_forms, at_origin):
    verifier, draw = scripts_for(MODEL, method).verifier, random.Random(3)
    parts = {
        "cpa": "affine_controls vertex_H vertex_DW",
        "cpq": "quadratic_controls cubic_H cubic_DW",
    }
    bounds = verifier.MeshMethod(*(getattr(verifier, name) for name in parts[method].split()))
    for _ in range(25):
        cell, scale = random_cell(verifier, draw, at_origin, with_forms), 10 ** draw.randint(0, 5)
        part = {
            "vertices": [[str(c) for c in corner] for corner in cell.simplex.corners],
            "simplices": [[0, 1, 2, 3]],
            "values": [
                f"{draw.randint(0, 99) * (v > 0 or not at_origin)}/{scale}" for v in range(4)
            ],
            "gamma": 1,
            "b1": f"1/{10**30}",
            "multipliers": [0],
        }
        if method == "cpq":
            part["edges"] = [
                [a, b, f"{draw.randint(0, 99) * (a > 0 or not at_origin)}/{scale}"]
                for b in range(4)
                for a in range(b)
            ]
        mesh = verifier.Mesh(terms_in(verifier), part, "barrier")
        controls = bounds.controls(mesh)[0]
        oracle = Oracle(MODEL, {"storage": part, "barrier": None})
        weights = oracle.weights(500)
        points, _, gradient = oracle.V.at(np.zeros(500, dtype=int), weights)
        drift = (gradient * oracle.f(points)).sum(axis=1)
        push = np.einsum("pi,pij->pj", gradient, oracle.G(points))
        H = drift + (push**2).sum(axis=1) / 2 + (oracle.y(points) ** 2).sum(axis=1) / 2
        above = polynomial(bounds.storage_bounds(cell, controls, mesh, None), weights)
        assert (above + 1e-12 >= H).all()
        if method == "cpq" and not at_origin:
            mesh.part |= {"level": 5, "input_bound": 2}
            region = verifier.Region(mesh, [controls])
            spending = copy.copy(mesh)
            spending.part = mesh.part | {"multipliers": [[3, 7, 0]]}
            above = polynomial(bounds.storage_bounds(cell, controls, spending, region), weights)
            V = oracle.V.at(np.zeros(500, dtype=int), weights)[1]
            # sigma = 3 eases the square to 1/(2 * 4), and costs 3 m u^2 / 2 with two inputs.
            eased = H - (push**2).sum(axis=1) * 3 / 8 + 3 * 2 * 2**2 / 2 + 7 * (5 - V)
            assert (above + 1e-9 >= eased).all()
            # Whatever r is, the bound covers the worst input within +-2. A near guess tests most.
            worst = np.clip(push, -2, 2)
            r = np.linalg.lstsq(weights, worst)[0] * draw.choice([1, 1, 0.9, -1])
            r = [[f"{round(1e6 * entry)}/1000000" for entry in row] for row in r]
            spending.part["multipliers"] = [[0, 0, 0, *r]]
            above = polynomial(bounds.storage_bounds(cell, controls, spending, region), weights)
            assert (above + 1e-9 >= H - ((push - worst) ** 2).sum(axis=1) / 2).all()
        rise = polynomial(bounds.barrier_bounds(cell, controls, mesh, fmpq(2), fmpq(0)), weights)
        assert (drift + 2 * np.abs(push).sum(axis=1) <= rise + 1e-12).all()


def test_multiples_of_a_form_share_one_coordinate():
    forms = terms_in(scripts_for(MODEL).verifier, True).forms
    assert len(forms) == 4  # 2x - 3y, x + z, x - 2y + z, and x + y, which GG' squares


def test_curvature_along_a_form_is_nil_on_a_simplex_across_it():
    verifier = scripts_for(planar([y, -x - y + sp.sin(9 * (x + y))])).verifier
    half, thin = fmpq(1, 2), fmpq(1, 10**6)
    simplex = verifier.Simplex(0, [0, 1, 2], [[half, -half], [-half, half], [thin, thin]])

    def error(with_forms):
        [cell] = verifier.cells(terms_in(verifier, with_forms), [simplex], "")
        return max(span.hi - span.lo for span in verifier.enclosure(cell, ("f", 1)).values())

    assert error(True) < thin**2 and error(False) > 1


@pytest.mark.parametrize("with_forms", [False, True])
def test_enclosures_contain_f_and_a_non_affine_G(with_forms):
    verifier, draw = scripts_for(MODEL).verifier, random.Random(4)
    weights = np.random.default_rng(4).dirichlet(np.ones(4), 300)
    terms = {("f", p): entry for p, entry in enumerate(MODEL.f)}
    terms |= {("G", p, i): entry for p, row in enumerate(MODEL.G) for i, entry in enumerate(row)}
    functions = {key: sp.lambdify([x, y, z], entry) for key, entry in terms.items()}
    for _ in range(20):
        cell = random_cell(verifier, draw, False, with_forms)
        points = weights @ np.array(cell.simplex.corners, dtype=float)
        for key, function in functions.items():
            controls = verifier.enclosure(cell, key).items()
            lo = sum(float(c.lo) * weights[:, a] * weights[:, b] for (a, b), c in controls)
            hi = sum(float(c.hi) * weights[:, a] * weights[:, b] for (a, b), c in controls)
            assert (lo - 1e-13 <= function(*points.T)).all()
            assert (function(*points.T) <= hi + 1e-13).all()


def test_a_sliver_past_a_plane_is_an_error_term_and_not_a_second_branch():
    kink, sliver = fmpq(1, 2), fmpq(1, 10**20)
    verifier = scripts_for(scalar(-x + 7 * sp.Max(x - 0.5, 0))).verifier
    terms = terms_in(verifier)

    def met(end):
        simplex = verifier.Simplex(0, [0, 1], [[fmpq(1, 4)], [end]])
        return [cell.values[1]["f", 0] for cell in verifier.cells(terms, [simplex], "")]

    [value] = met(kink + sliver)
    assert value.lo <= -kink - sliver + 7 * sliver <= value.hi
    assert value.hi - value.lo < 100 * sliver
    assert len(met(kink + fmpq(1, 100))) == 2
