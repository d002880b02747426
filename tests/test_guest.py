"""cpagen in someone else's process."""

import json
import os
import pickle
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import joblib
import pytest
import sympy as sp
from sympy.physics.mechanics import dynamicsymbols

import cpagen
from cpagen import Model, driver
from cpagen.solver.common.options import Options
from cpagen.solver.common.progress import Run
from tests.support import FIXTURES, fixture, named, python, scalar, x

LAG = FIXTURES / "lag.py"


def test_models_and_results_survive_pickle_and_joblib():
    q = dynamicsymbols("q")
    box = {q: (-1, 1), q.diff(): (-1, 1)}
    model = Model([q, q.diff()], [q.diff(), -sp.sin(q) - q.diff()], [0, 1], q, box)
    jobs = [joblib.delayed(cpagen.certify)(model, method="sector") for _ in range(2)]
    result = joblib.Parallel(2)(jobs)[0]
    copy = pickle.loads(pickle.dumps(result))
    assert copy and (copy.claim, copy.storage([0.1, 0])) == (result.claim, result.storage([0.1, 0]))


def test_threads_leave_the_process_as_it_was(capfd):
    before = sys.stdout, os.fstat(1), [*warnings.filters], flint.ctx.prec, [*sys.path]
    with ThreadPoolExecutor(4) as threads:
        assert all(threads.map(lambda _: cpagen.verify(LAG, fixture("lag")), range(8)))
    assert os.path.samestat(os.fstat(1), before[1])
    assert (sys.stdout, flint.ctx.prec, sys.path) == (before[0], *before[3:])
    assert ("ignore", None, Warning, None, 0) not in {*warnings.filters} - {*before[2]}
    assert capfd.readouterr() == ("", "")


def test_it_needs_no_standard_streams(monkeypatch):
    monkeypatch.setattr("sys.stdout", None)
    monkeypatch.setattr("sys.stderr", None)
    assert cpagen.certify(LAG, method="sector", quiet=False)


def test_a_hosts_matplotlib_settings_do_no_harm(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\n")
    env = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    options = ["--json", "--method", "sector", "-o", "out"]
    done = python("-m", "cpagen", "certify", LAG, *options, cwd=tmp_path, env=env)
    assert json.loads(done.stdout)["verified"]
    assert "data:image/png" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_hosts_interrupt_handler_is_left_alone():
    def handler(*_):
        pass

    before = signal.signal(signal.SIGINT, handler)
    try:
        with Run(Options(quiet=True)).interruptible():
            assert signal.getsignal(signal.SIGINT) is handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_a_second_ctrl_c_stops_the_callers_loop(monkeypatch):
    def interrupt_twice(*_, **__):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("clarabel.DefaultSolver", interrupt_twice)
    with pytest.raises(KeyboardInterrupt):
        cpagen.certify(scalar(-x - x**3))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
@pytest.mark.parametrize("stage", ["lower_bound", "draw"])
def test_what_follows_the_proof_cannot_lose_it(cli, monkeypatch, stage, fault):
    def broken(*_):
        raise fault

    monkeypatch.setattr(driver, stage, broken)
    options = ["--no-report"] * (stage != "draw")
    with pytest.warns(UserWarning, match="The verdict stands"):
        done = cli("certify", LAG, "--method", "sector", "--json", *options)
    assert done.status == 0 and json.loads(done.out)["verified"]


def test_a_limit_is_reported_and_the_lower_bound_can_be_skipped(cli):
    options = ["--json", "--no-report", "--no-lower-bound", "-o", "out"]
    figures = json.loads(cli("certify", LAG, "--method", "sector", *options).out)
    assert figures["cut_short"] is False and figures.get("lower_bound") is None
    assert Path("out/certificate.json").exists()
    endless = {"storage_only": True, "tolerance": 1e-12, "max_simplices": 100_000}
    assert cpagen.certify(named("van_der_pol"), time_limit=6, **endless).cut_short
