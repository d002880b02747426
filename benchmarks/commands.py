"""Whole commands, timed from outside."""

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.cases import verdict, with_known_miss
from benchmarks.measure import HERE, model_file

SECTOR, MESH = "--method sector", "--storage-only"


def _seconds(*arguments: Any, runs: int = 1) -> float:
    """The least of some runs, each in an empty folder."""
    times = []
    for _ in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            times.append(time.perf_counter() - started)
    return min(times)


def _cpagen(command: str, model: str, options: str = "") -> float:
    return _seconds("-m", "cpagen", command, model_file(model), *options.split())


def _least_in_turn(timers: Mapping[str, Callable[[], float]], turns: int = 5) -> dict[str, float]:
    """A machine's speed drifts, so commands that are compared take turns."""
    rounds = [{name: timer() for name, timer in timers.items()} for _ in range(turns)]
    return {name: min(times[name] for times in rounds) for name in timers}


def _certify_policy(*widths: int) -> float:
    lines = [f"import sys; sys.path.append({str(HERE.parent)!r})"]
    lines += ["from benchmarks.families import policy", f"model = policy{widths}"]
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "policy.py")).write_text("\n".join(lines), "utf-8")
        return _seconds("-m", "cpagen", "certify", file, runs=2)


def commands() -> Iterator[dict[str, Any]]:
    def row(
        command: str, seconds: float, most: float = math.inf, known: float = 0
    ) -> dict[str, Any]:
        targets = with_known_miss(verdict(time=seconds <= most), {"time": known}, time=seconds)
        return {"command": command, "s": f"{seconds:.2f}", "targets": targets}

    timers = {"imports": partial(_seconds, "-c", "import sympy, cvxpy")}
    for options in (SECTOR, f"{SECTOR} --no-report", MESH, f"{MESH} --no-report"):
        timers[options] = partial(_cpagen, "certify", "resonator", options)
    least = _least_in_turn(timers)
    yield row("import sympy, cvxpy", least["imports"])
    for options, most in [(SECTOR, 2 * least["imports"]), (MESH, math.inf)]:
        bare = least[f"{options} --no-report"]
        yield row(f"certify resonator {options} --no-report", bare, most, known=most)
        yield row("what its report adds", least[options] - bare)
    for options in ("--time-limit 10", "--time-limit 10 --solver SCS"):
        yield row(f"certify swing {options}", _cpagen("certify", "swing", options), 12.5)
    yield row("certify policy(32 32)", _certify_policy(32, 32), 15, known=16)
    yield row("build policy64", _cpagen("build", "policy64"))
    yield row("certify policy64", _cpagen("certify", "policy64"), 45)
    over = "--over input_bound=0.1:0.4:16"
    alone = _cpagen("sweep", "forced_pendulum", f"{over} --jobs 1")
    yield row(f"sweep forced_pendulum {over} --jobs 1", alone)
    paired = _cpagen("sweep", "forced_pendulum", f"{over} --jobs 2")
    yield row("the same with --jobs 2", paired, alone / 1.7)
