"""Models, scripts and certificates that several tests share."""

import copy
import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import sympy as sp

from cpagen import Model
from cpagen.codegen.scripts import NewScripts
from cpagen.driver import derive
from cpagen.methods.choice import METHODS
from cpagen.modelling.loading import load_model
from cpagen.solver.common.options import Options
from cpagen.solver.common.progress import Run
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.search_state import Problem
from cpagen.verdict import Verdict

ROOT = Path(__file__).parents[1]
EXAMPLES, FIXTURES = ROOT / "examples", ROOT / "tests" / "fixtures" / "format-1"
FOLDERS = [EXAMPLES, *sorted(FIXTURES.parent.glob("format-*"))]
x, y, z, u = sp.symbols("x y z u")


def scalar(f=-x, G=1, h=x, domain=(-1, 1), **options):
    return Model([x], [f], [[G]], [h], {x: domain}, **options)


def planar(f, G=(0, 1), h=x, size=1, **options):
    return Model([x, y], f, G, h, dict.fromkeys([x, y], (-size, size)), **options)


def found(file):
    return next(folder / file for folder in FOLDERS if (folder / file).exists())


@cache
def named(name):
    return load_model(found(f"{name}.py"))


@cache
def scripts_for(model, method="cpq"):
    return NewScripts(derive(model), METHODS[method])


def problem_for(model, method="cpq", **options):
    """The package's own solver, on the generated model."""
    plant = scripts_for(model, method).solver.Plant()
    run = Run(Options(quiet=True, **options))
    return Problem(Dynamics(plant), run, 5000)


def verdict(scripts, certificate):
    data = certificate if isinstance(certificate, bytes) else json.dumps(certificate).encode()
    return Verdict.on(data, scripts, scripts.method).figures


@cache
def _proved(model, method, **options):
    scripts = scripts_for(model, method)
    certificate = scripts.solver.solve(quiet=True, **options)
    result = verdict(scripts, certificate)
    assert result["verified"], result
    return certificate, result


def proved(model, method="cpq", **options):
    """A certificate from the generated solver, and the generated verifier's verdict on it."""
    return copy.deepcopy(_proved(model, method, **options))


def fixture(name):
    return json.loads(found(f"{name}.json").read_text())


def python(*arguments, cwd=None, env=None):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=300)
