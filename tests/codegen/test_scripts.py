"""The generated files, as their readers meet them."""

import json
import os
import re
import tomllib

import numpy as np
import pytest

import cpagen
from cpagen.codegen.formatting import formatted
from tests.support import EXAMPLES, FIXTURES, ROOT, named, python, scalar, scripts_for

VARIETY = [
    ("pendulum", "cpa"),
    ("bead_on_wire", "cpq"),
    ("every_option", "cpa"),
    ("every_option", "cpq"),
    ("operating_point", "cpq"),
    ("every_signal", "sector"),
    ("duffing", "sector"),
    ("expanded", "sector"),
    ("late", "sector"),
    ("in_steps", "sector"),
    ("reversed_van_der_pol", "cpq"),
]
WITHOUT = """
import runpy, sys
sys.modules.update(dict.fromkeys(sys.argv[1].split()))
sys.argv = sys.argv[2:]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


@pytest.mark.parametrize(
    ("name", "seed"), [("pendulum", "1"), ("forced_pendulum", "2"), ("uncertain_arm", "3")]
)
def test_generated_is_current_whatever_the_hash_seed(name, seed, tmp_path):
    """To update it: cpagen build examples/<name>.py"""
    done = python(
        "-m",
        "cpagen",
        "build",
        EXAMPLES / f"{name}.py",
        "-o",
        tmp_path,
        env=os.environ | {"PYTHONHASHSEED": seed},
    )
    assert done.returncode == 0, done.stderr
    for script in ("solve.py", "verify.py"):
        assert (tmp_path / script).read_bytes() == (ROOT / "generated" / name / script).read_bytes()


@pytest.mark.parametrize(("name", "method"), VARIETY)
def test_scripts_are_formatted_lint_clean_and_hold_only_their_method(name, method, tmp_path):
    scripts = scripts_for(named(name), method)
    scripts.write(tmp_path)
    linted = python("-m", "ruff", "check", "--isolated", "--select", "F", tmp_path)
    assert linted.returncode == 0, linted.stdout
    marks = {"cpa": "def error_factors", "cpq": "def control_means", "sector": "class Signals"}
    for source in (scripts.solver_source, scripts.verifier_source):
        assert source == formatted(source)
        assert [other for other, mark in marks.items() if mark in source] == [method]
        header = re.search(r"# /// script\n(.*?)# ///", source, re.S)[1]
        assert tomllib.loads(header.replace("# ", ""))["dependencies"]


@pytest.mark.parametrize(
    ("name", "method"), [("lag", "cpq"), ("bilinear", "cpa"), ("lag", "sector")]
)
def test_the_scripts_stand_alone(name, method, tmp_path):
    folder = cpagen.build(FIXTURES / f"{name}.py", tmp_path / "a folder", method=method)
    solved = python("-c", WITHOUT, "cpagen sympy flint black", folder / "solve.py", cwd=tmp_path)
    assert solved.returncode == 0, solved.stderr
    assert "verified" not in (solved.stdout + solved.stderr).lower()
    checked = python(
        "-c",
        WITHOUT,
        "cpagen sympy numpy scipy mpmath",
        folder / "verify.py",
        "--json",
        cwd=tmp_path,
    )
    assert checked.returncode == 0, checked.stderr
    assert list(json.loads(checked.stdout)) == [
        "verified",
        "gain",
        "input_bound",
        "region_volume",
        "simplices",
        "method",
        "claim",
        "equilibrium",
        "bias",
        "extent",
    ]


def test_the_scripts_exit_statuses(tmp_path):
    cpagen.build(named("lag"), tmp_path)
    verify, solve = tmp_path / "verify.py", tmp_path / "solve.py"
    for arguments, status, message in [
        ((verify, FIXTURES / "lag.json"), 0, "||y||_2 <= 1.41422 ||u||_2"),
        ((verify, FIXTURES / "bilinear.json"), 1, "REJECTED"),
        ((verify,), 2, "cannot read"),
        (("-c", WITHOUT, "flint", verify), 2, "pip install python-flint"),
        (("-c", WITHOUT, "numpy", solve), 2, "pip install clarabel numpy scipy"),
        ((solve, "--input-bound", 5), 1, "a smaller --input-bound"),
        ((solve, "--tolerence", 1), 2, "Did you mean --tolerance?"),
        ((solve, "-o", verify), 2, "cpagen did not write it"),
    ]:
        done = python(*arguments)
        assert done.returncode == status
        assert message in done.stdout + done.stderr
        assert "Traceback" not in done.stderr


@pytest.mark.parametrize("shape", [(), (5,), (3, 2)])
def test_layers_as_matrices_compute_the_network(shape):
    draw = np.random.default_rng(0)
    first, second, last = (draw.normal(size=size) for size in [(12, 3), (8, 12), 8])

    def rates(z, v):
        torque = last @ np.tanh(second @ np.tanh(first @ np.array([z[0], z[1], v[0]])))
        return np.array([z[1] - z[0], v[0] + np.tanh(torque) - z[1]])

    model = cpagen.Model.from_function(rates, lambda z, _: z[0], "a b", "u", [(-1, 1)] * 2)
    scripts = scripts_for(model, "sector")
    assert scripts.solver_source.count("weighted_sums(self.weights_") == 3
    points = draw.normal(size=(3, *shape))
    expected = np.apply_along_axis(lambda point: rates(point[:2], point[2:]), 0, points)
    assert np.allclose(scripts.solver.Plant().rates([*points]), expected, 1e-12, 1e-12)


def test_a_hostile_name_stays_text(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = '../../"""\nRUNTIME\nraise SystemExit {{ 1 }} \\'
    assert cpagen.build(scalar(name=name)).resolve().parent == tmp_path / "generated"
    assert scripts_for(scalar(name=name)).verifier.Model.name == name.replace("\n", "\\n")
