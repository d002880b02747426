import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from pathlib import Path

import pytest
import sympy as sp
from distributed import Client, LocalCluster

import cpagen
from cpagen.sweeps.executors import local_processes
from cpagen.sweeps.grid import grid
from cpagen.sweeps.worker import Outcome
from tests.support import FIXTURES, python, scalar, x

k = sp.Symbol("k")
LAG = scalar(-k * x, parameters={k: 1})
SOURCE = """import sympy as sp
from cpagen import Model
x, k = sp.symbols("x k")
model = Model(x, -k * x, 1, x, {x: (-1, 1)}, parameters={k: 1})
"""
QUICK = {"method": "sector", "lower_bound": False}


class Inline(Executor):
    """Runs each point at once, and counts them."""

    def __init__(self, lost=()):
        self.points, self.lost = [], lost

    def submit(self, function, task, point):
        self.points.append(point)
        future = Future()
        if point in self.lost:
            future.set_exception(OSError("gone"))
        else:
            future.set_result(function(task, point))
        return future


def table(folder):
    with (Path(folder) / "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_ranges_give_the_decimals_that_were_meant():
    assert [point["k"] for point in grid({"k": "0.1:0.4:4"})] == [0.1, 0.2, 0.3, 0.4]
    assert grid({k: [1, 2], "c": "1/2"}) == [{"k": 1, "c": 0.5}, {"k": 2, "c": 0.5}]


def test_a_grid_on_local_processes_can_be_rechecked(cli):
    Path("model.py").write_text(SOURCE)
    over = ["--over", "k=-1:2:3", "--over", "input_bound=0.1,1"]
    done = cli("sweep", "model.py", *over, "-o", "out", "--jobs", 2, "--method", "sector")
    assert done.status == 0 and "3 of 6 points" in done.out and "6/6" in done.err
    rows = table("out")
    assert [(row["k"], row["asked_input_bound"], row["verified"]) for row in rows[1:4]] == [
        ("-1.0", "1.0", "False"),
        ("0.5", "0.1", "True"),
        ("0.5", "1.0", "False"),
    ]
    assert "unstable" in rows[0]["reason"] and 2 <= float(rows[2]["gain"]) < 2.05
    again = python("verify.py", "--json", cwd=Path("out", rows[2]["cpagen_folder"]))
    assert json.loads(again.stdout)["gain"] == float(rows[2]["gain"])
    assert "k = 0.5, input_bound (asked) = 0.1: gain 2.0" in done.out and "unstable" in done.out
    page = Path("out/sweep.html").read_text("utf-8")
    assert "k is swept" in page and "method = sector" in page and 'href="points/k%3D0.5' in page
    assert "asked_" not in page
    assert "Nothing is proved between the points" in page and "data:image/png" in page


def test_only_what_is_missing_damaged_or_changed_is_solved_again(tmp_path):
    def solved(model=LAG, lost=(), **options):
        executor = Inline(lost)
        rows = cpagen.sweep(model, {"k": [1, 2]}, tmp_path, executor, **QUICK, **options)
        return {point["k"] for point in executor.points}, rows

    _, rows = solved(lost=[{"k": 2}])
    assert rows[0]["verified"] and "gone" in rows[1]["reason"]
    assert solved()[0] == {2}
    assert solved()[0] == set()
    first, second = (tmp_path / row["cpagen_folder"] for row in solved()[1])
    for file, old, new in [
        (first / "certificate.json", "gamma", "gamm"),
        (second / "point.json", '"gain": 0.5', '"gain": 0.4'),
    ]:
        file.write_text(file.read_text().replace(old, new))
    assert solved()[0] == {1, 2}
    assert solved(input_bound=0.1)[0] == {1, 2}
    assert solved(scalar(-2 * k * x, parameters={k: 1}))[0] == {1, 2}
    assert solved(scalar(-k * x, parameters={k: 1}))[0] == set()


def test_a_model_with_varying_delays_resumes_when_it_is_loaded_again(tmp_path):
    def solved(is_shared):
        first, second = (cpagen.delayed(x, (0, 0.1)) for _ in range(2))
        model = scalar(-k * first - sp.sin(first if is_shared else second))
        cpagen.sweep(model, {"k": [1]}, tmp_path, executor := Inline(), **QUICK)
        return len(executor.points)

    assert [solved(is_shared) for is_shared in (True, True, False, False)] == [1, 0, 1, 0]


def test_a_users_text_stays_text(tmp_path):
    name, gain = "=cmd|<b>$x^$", sp.Symbol("gain")
    model = scalar(-sp.Symbol(name) * gain * x, name="<script>")
    with ThreadPoolExecutor(2) as threads:
        cpagen.sweep(model, {name: [1, 2], gain: [1]}, tmp_path, threads, **QUICK)
    assert list(table(tmp_path)[0])[:4] == [f"'{name}", "asked_gain", "verified", "gain"]
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "<script>" not in page and "<b>" not in page and "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--over", "kk=1,2"], "--over names kk, which is not a parameter. Did you mean k"),
        (["--over", "k=1:2"], "low:high:count"),
        (["--over", "k=1:2:0"], "no values"),
        (["--over", "k=1:2:999999999"], "the limit is 10000"),
        (["--over", "k=1", "--set", "k=2"], "both swept and fixed"),
        (["--over", "input_bound=0,1"], "must be positive"),
        (["--over", "k=1", "--solver", "nope"], "must be an installed cone solver"),
        (["--over", "k=1", "-o", "."], "cpagen did not write it"),
    ],
)
def test_unusable_sweeps_are_refused_at_once(cli, arguments, message):
    Path("model.py").write_text(SOURCE)
    Path("sweep.csv").write_text("mine")
    done = cli("sweep", "model.py", *arguments)
    assert done.status == 2 and message in done.err
    assert Path("sweep.csv").read_text() == "mine"


def test_another_sweep_or_a_users_column_is_kept(tmp_path):
    def tables(values):
        cpagen.sweep(LAG, {"k": values}, tmp_path, Inline(), **QUICK)
        return sorted(path.name for path in tmp_path.glob("*.*"))

    assert tables([1]) == tables([1, 2]) == ["sweep.csv", "sweep.html"]
    edited = (tmp_path / "sweep.csv").read_text().replace("\n", ",mine\n")
    (tmp_path / "sweep.csv").write_text(edited)
    assert tables([1, 2])[:2] == ["sweep-1.csv", "sweep-1.html"]
    assert (tmp_path / "sweep-1.csv").read_text() == edited
    assert "sweep-2.csv" in tables([2]) and "k=1" in (tmp_path / "sweep-2.csv").read_text()


def test_a_worker_of_another_version_is_not_believed(tmp_path, monkeypatch):
    monkeypatch.setattr("cpagen.sweeps.worker.Outcome", lambda *parts: Outcome(*parts[:3]))
    [row] = cpagen.sweep(LAG, {"k": [1]}, tmp_path, Inline(), **QUICK)
    assert not row["verified"] and "another version" in row["reason"]
    assert "The sweep is unfinished" in (tmp_path / "sweep.html").read_text("utf-8")


def test_a_point_that_kills_its_worker_takes_no_other_with_it():
    with local_processes(1, 3) as executor:
        fatal, later = executor.submit(os._exit, 1), executor.submit(abs, -2)
        assert isinstance(fatal.exception(), BrokenExecutor) and later.result() == 2


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C is not a signal there")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_stopped_sweep_keeps_what_has_arrived_and_leaves_nothing_behind(name, tmp_path):
    (tmp_path / "model.py").write_text(SOURCE)
    (scratch := tmp_path / "scratch").mkdir()
    command = "-m cpagen sweep model.py --over k=1:2:400 -o out --jobs 1 --method sector -q"
    pipes = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
    pipes["env"] = os.environ | {"TMPDIR": str(scratch)}
    process = subprocess.Popen([sys.executable, *command.split()], cwd=tmp_path, **pipes)
    while process.poll() is None and not (tmp_path / "out/sweep.csv").exists():
        time.sleep(0.05)
    (os.killpg if name == "SIGINT" else os.kill)(process.pid, getattr(signal, name))
    errors = process.communicate(timeout=25)[1]  # the workers hold the pipe until they end
    assert "Traceback" not in errors and not [*scratch.iterdir()]
    assert name == "SIGKILL" or process.returncode == 1 and "Interrupted" in errors
    rows = table(tmp_path / "out")
    assert (rows[0]["verified"], rows[-1]["reason"]) == ("True", "Not run yet.")


def test_a_dask_cluster_that_loses_a_worker(cli):
    Path("model.py").write_text(SOURCE)
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster) as client:
        before = client.run(os.getpid)

        def kill_a_busy_worker():
            while not (busy := [name for name, tasks in client.processing().items() if tasks]):
                time.sleep(0.02)
            os.kill(before[busy[0]], signal.SIGTERM)  # Windows has this signal too

        (killer := threading.Thread(target=kill_a_busy_worker, daemon=True)).start()
        options = ["--scheduler", cluster.scheduler_address, "--method", "sector"]
        done = cli("sweep", "model.py", "--over", "k=1:4:4", "-o", "out", *options)
        killer.join()
        assert set(client.run(os.getpid).values()) != set(before.values())
        result = client.submit(cpagen.certify, LAG, **QUICK).result()
    assert done.status == 0 and result.contains(0.1)
    gains = [float(row["gain"]) for row in table("out")]
    assert gains == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4], rel=0.02)


@pytest.fixture
def empty_cluster():
    Path("model.py").write_text(SOURCE)
    settings = {"n_workers": 0, "processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", threads_per_worker=1, **settings) as cluster:
        yield cluster


def sweep_on(cluster, cli):
    options = ["--scheduler", cluster.scheduler_address, "--method", "sector", "-o", "out"]
    return cli("sweep", "model.py", "--over", "k=1", *options)


def once_it_has_work(cluster, action):
    def wait():
        while not cluster.scheduler.tasks:
            time.sleep(0.02)
        action()

    threading.Thread(target=wait, daemon=True).start()


def test_a_cluster_with_no_workers_says_so_and_waits_for_one(cli, empty_cluster):
    once_it_has_work(empty_cluster, lambda: empty_cluster.scale(1))
    done = sweep_on(empty_cluster, cli)
    assert done.status == 0 and "has no workers yet" in done.err


def test_a_worker_without_cpagen_is_named(cli, empty_cluster, monkeypatch):
    empty_cluster.scale(1)
    empty_cluster.wait_for_workers(1)
    monkeypatch.setattr("cpagen.sweeps.executors.PACKAGE", "not-installed-anywhere")
    done = sweep_on(empty_cluster, cli)
    assert done.status == 2 and "has no cpagen. Install cpagen" in done.err


def test_a_lost_scheduler_ends_the_sweep_with_a_reason(cli, empty_cluster, monkeypatch):
    monkeypatch.setattr("cpagen.sweeps.executors.CONNECT_SECONDS", 1)
    once_it_has_work(empty_cluster, empty_cluster.close)
    done = sweep_on(empty_cluster, cli)
    assert done.status and "Dask scheduler" in done.err and "Traceback" not in done.err
    assert "Run the sweep again" in table("out")[0]["reason"]


def test_a_sweep_for_regions_has_their_volumes(tmp_path):
    model = cpagen.Model.from_dynamics(x, [], x**3 - k * x, domain={x: (-3, 3)})
    rows = cpagen.sweep(model, {k: [1, 4]}, tmp_path, Inline(), **QUICK)
    assert [row["region_volume"] for row in rows] == pytest.approx([2, 4], rel=0.05)
    page = (tmp_path / "sweep.html").read_text("utf-8")
    assert "<th>Volume</th>" in page and "<th>Gain</th>" not in page and "data:image/png" in page


@pytest.fixture
def released(tmp_path):
    """Resumes the folder that the first release with sweeps wrote, and says what it solved."""
    shutil.unpack_archive(FIXTURES.with_name("sweep-1") / "study.zip", tmp_path)

    def resume():
        over, executor = {"input_bound": [0.25]}, Inline()
        [row] = cpagen.sweep(
            FIXTURES / "lag.py", over, tmp_path / "study", executor, method="sector"
        )
        assert row["verified"] and row["lower_bound"] <= 1 <= row["gain"]
        return executor.points

    return resume


def test_a_released_folder_is_proved_again_once_and_not_solved(released, monkeypatch):
    assert released() == []
    monkeypatch.setattr("cpagen.sweeps.running.proved_again", None)
    assert released() == []


def test_a_released_verdict_that_no_longer_holds_is_solved_afresh(released, monkeypatch):
    monkeypatch.setattr("cpagen.sweeps.running.proved_again", lambda *_: None)
    assert released() == [{"input_bound": 0.25}]
