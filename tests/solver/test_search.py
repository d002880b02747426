"""Budgets, failures and recovery."""

import itertools
import signal
import sys
from types import SimpleNamespace

import clarabel
import numpy as np
import pytest
import sympy as sp

import cpagen
from cpagen.codegen.scripts import run_script
from cpagen.solver.common.options import Options, UnusableOption
from cpagen.solver.common.progress import Run
from cpagen.solver.mesh.programs.cone_program import Program
from tests.support import named, planar, scalar, scripts_for, verdict, x, y


def own_solver(model, method):
    """A copy that a test may patch."""
    return run_script(scripts_for(model, method).solver_source, "solve.py")


@pytest.mark.parametrize("method", ["cpa", "cpq"])
@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (scalar(x, x), {}, "unstable"),
        (planar([y, x / 1000 - y], [0, y]), {"storage_only": True}, "unstable"),
        (planar([y, -x], [0, y]), {"storage_only": True}, "marginally stable"),
        (scalar(x**3, x), {}, "marginally stable"),
        (scalar(sp.Max(x, 0) * 3 - 2 * x, x), {}, "fails most near x = "),
        (
            scalar(x**3 - x, x, domain=(-2, 0.5)),
            {"storage_only": True},
            "another equilibrium, at x = -1",
        ),
        (scalar(-x, x), {"input_bound": 2}, "The largest input bound found is"),
    ],
)
def test_hopeless_searches_say_why(model, options, cause, method):
    result = cpagen.certify(model, method=method, max_simplices=150, **options)
    assert not result.verified
    assert cause in result.reason


@pytest.mark.parametrize(("name", "method"), [("forced_pendulum", "cpq"), ("pendulum", "cpa")])
@pytest.mark.parametrize("stop", ["Ctrl-C", "time limit"])
def test_a_stopped_search_keeps_its_best_certificate(name, method, stop, monkeypatch):
    solver, steps = own_solver(named(name), method), []
    record = solver.Run.record

    def stopping(run, stage, simplices, **values):
        record(run, stage, simplices, **values)
        steps.append(values)
        if sum(bool(step.get("gain")) for step in steps) == 2 and values.get("gain"):
            if stop == "Ctrl-C":
                signal.raise_signal(signal.SIGINT)
            else:
                run.started -= 1000
                run.deadline -= 1000

    monkeypatch.setattr(solver.Run, "record", stopping)
    certificate = solver.solve(quiet=True, time_limit=1000, tolerance=1e-9)
    gains = [step["gain"] for step in steps if step.get("gain")]
    assert len(gains) == 2
    assert verdict(scripts_for(named(name), method), certificate)["gain"] == pytest.approx(
        min(gains), rel=1e-4
    )


@pytest.mark.parametrize(("name", "method"), [("cubic", "cpq"), ("bilinear", "cpa")])
@pytest.mark.parametrize("fault", ["fails", "is inaccurate"])
def test_the_search_recovers_when_the_cone_solver(name, method, fault, monkeypatch):
    solver = own_solver(named(name), method)
    random = np.random.default_rng(0)
    calls = itertools.count()
    minimise = solver.Program.minimise

    def faulty(*arguments):
        solution = minimise(*arguments)
        if fault == "fails" or solution is None:
            return solution if next(calls) % 3 else None
        return solution._replace(
            values=solution.values * random.normal(1, 1e-4, len(solution.values))
        )

    monkeypatch.setattr(solver.Program, "minimise", faulty)
    assert verdict(scripts_for(named(name), method), solver.solve(quiet=True, max_simplices=100))[
        "verified"
    ]


def test_another_cone_solver():
    assert (
        4 / 3
        <= cpagen.certify(named("cubic"), storage_only=True, solver="scs", max_simplices=4).gain
        < 1.6
    )


def test_the_budget_is_kept_and_runs_repeat():
    solve = scripts_for(named("forced_pendulum")).solver.solve
    certificate = solve(max_simplices=150, quiet=True)
    assert max(len(certificate[part]["simplices"]) for part in ("storage", "barrier")) <= 150
    assert certificate == solve(max_simplices=150, quiet=True)


def test_too_many_states_are_refused_with_an_estimate():
    states = sp.symbols("s:8")
    model = cpagen.Model(
        states, [-s for s in states], [1] * 8, states[0], dict.fromkeys(states, (-1, 1))
    )
    with pytest.raises(
        cpagen.ModelError, match=r"8 states has 10321920 simplices and needs roughly"
    ):
        cpagen.certify(model, method="cpq")


def test_a_sector_search_that_runs_late_still_finds_its_storage_function(monkeypatch):
    solver, stages = own_solver(named("forced_pendulum"), "sector"), []
    record = solver.Run.record

    def slow(run, stage, simplices, **values):
        record(run, stage, simplices, **values)
        stages.append(stage)
        run.started -= 200  # each step takes a fifth of the limit
        run.deadline -= 200
        run.slowest_program = 200

    monkeypatch.setattr(solver.Run, "record", slow)
    certificate = solver.solve(quiet=True, time_limit=1000)
    assert "storage" in stages[:4]
    assert verdict(scripts_for(named("forced_pendulum"), "sector"), certificate)["verified"]


@pytest.mark.parametrize(
    ("status", "dual", "is_kept"),
    [
        ("NumericalError", -1.0001, True),
        ("NumericalError", -5, False),
        ("DualInfeasible", -1, False),
    ],
)
def test_a_breakdown_near_the_optimum_keeps_its_point(monkeypatch, status, dual, is_kept):
    solver = clarabel.DefaultSolver

    def broken(*arguments):
        raw = solver(*arguments).solve()
        fields = {"x": raw.x, "z": raw.z, "obj_val": raw.obj_val, "obj_val_dual": dual}
        return SimpleNamespace(solve=lambda: SimpleNamespace(**fields, status=status))

    monkeypatch.setattr(clarabel, "DefaultSolver", broken)
    program = Program(careful=True)
    v = program.unknowns(1)
    program.nonpositive(v - 1)
    found = program.minimise(-v[0], Run(Options()))
    assert (found is not None) == is_kept
    assert (found and found.values[0]) == (pytest.approx(1) if is_kept else None)


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_cone_program_with_a_known_answer(solver):
    """With x^2 <= y <= 4, the cost (x - 5)^2 is least at x = 2, and falls by 3/2 for each unit
    that y may rise."""
    program = Program(careful=True)
    point, height = program.unknowns(1), program.unknowns(1)
    program.squares_at_most(point[:, None], height, 1.0)
    ceiling = program.nonpositive(height - 4)
    found = program.minimise(height[0] * 0, Run(Options(solver=solver)), squares=point - 5)
    assert found.values == pytest.approx([2, 4], abs=1e-3)
    assert found.duals[ceiling] == pytest.approx([1.5], abs=1e-2)


def test_another_solver_without_cvxpy_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(UnusableOption, match="pip install cvxpy"):
        Run(Options(solver="SCS")).check_solver("second order")
