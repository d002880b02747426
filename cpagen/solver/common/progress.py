"""One run's budget, progress and history."""

import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from cpagen.solver.common.options import Options, UnusableOption

GRACE_SECONDS = 10  # after Ctrl-C, for completing a first certificate
QUIET_SECONDS = 5  # at most, between two lines of progress
TIME_LIMITS = {"SCS": "time_limit_secs", "GUROBI": "TimeLimit", "COPT": "TimeLimit"}


class Run:
    def __init__(self, options: Options, hidden: tuple[str, ...] = ()) -> None:
        """`hidden` names the values that mean nothing for this model."""
        self.options, self.hidden = options, hidden
        self.input_bound = options.input_bound  # the one to reach, if it is fixed
        self.started = time.monotonic()
        self.deadline = self.started + (options.time_limit or math.inf)
        self.interrupted = self.aborted = self.cut_short = False
        self.cone_seconds = self.slowest_program = 0.0
        self.history: list[dict[str, Any]] = []
        self._shown = self.started
        self._line: str | None = None  # the stage whose line a terminal is showing

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def expired(self) -> bool:
        return self._ends_if(time.monotonic() > self.deadline)

    def is_over(self) -> bool:
        """For a long program, which should also show that it is still at work."""
        if time.monotonic() > self._shown + QUIET_SECONDS:
            self._show(f"{self.elapsed():6.1f} s  solving", self._line)
        return self.expired()

    def should_settle(self, share: float = 1.0) -> bool:
        """Whether a stage that has a result should keep it, having used its share of the time."""
        allowed = share * (self.options.time_limit or math.inf)
        return self._ends_if(self.interrupted or self.elapsed() > allowed)

    def must_finish(self, reserve: float) -> bool:
        """Whether only that many seconds are left, or Ctrl-C has asked for an end."""
        return self._ends_if(self.interrupted or time.monotonic() + reserve > self.deadline)

    def _ends_if(self, condition: bool) -> bool:
        self.cut_short |= condition
        return condition

    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.01)

    def check_solver(self, cone: str) -> None:
        """By asking cvxpy to prepare the smallest program with that cone."""
        if self.options.solver == "CLARABEL":
            return
        try:
            import cvxpy as cp
        except ImportError:
            raise UnusableOption("--solver needs cvxpy. Run: pip install cvxpy") from None

        x = cp.Variable((3, 3))
        problem = cp.Problem(
            cp.Minimize(0), [x >> 0 if cone == "semidefinite" else cp.SOC(x[0, 0], x[1])]
        )
        able = []
        for name in cp.installed_solvers():
            with suppress(cp.SolverError):
                able += [name] * bool(problem.get_problem_data(name))
        if self.options.solver not in able:
            raise UnusableOption(
                f"--solver must be an installed cone solver: {', '.join(sorted(able))}."
            )

    def solve_with_cvxpy(self, problem: Any) -> bool:
        """Whether it gave values, however inaccurate."""
        import cvxpy as cp

        key = TIME_LIMITS.get(self.options.solver)
        settings = {key: self.seconds_left()} if key and self.deadline < math.inf else {}
        try:
            data, chain, inverse = problem.get_problem_data(
                self.options.solver, solver_opts=settings
            )
            started = time.perf_counter()
            raw = chain.solve_via_data(problem, data, solver_opts=settings)
            self.cone_seconds += time.perf_counter() - started
            # Unpacking it by hand spares a warning, and silencing one is not safe in threads.
            problem.unpack(chain.invert(raw, inverse))
        except (cp.SolverError, ValueError):  # ValueError: the data overflowed, or it failed
            return False
        return all(variable.value is not None for variable in problem.variables())

    def record(self, stage: str, simplices: int | None, **values: float | None) -> None:
        """Keeps one step's values, in the user's units, and shows them."""
        known = {name: float(v) for name, v in values.items() if v is not None and math.isfinite(v)}
        if stage.replace(" ", "_") in self.hidden:  # there is then only a region to find
            stage = "first region"
        outcome = "found" if known else "nothing found"
        known = {name: value for name, value in known.items() if name not in self.hidden}
        self.history.append(
            {"stage": stage, "seconds": self.elapsed(), "simplices": simplices} | known
        )
        shown = ", ".join(
            f"{name.replace('_', ' ')} {value:.{2 if name in ('b1', 'b2') else 5}g}"
            for name, value in known.items()
        )
        start = f"{self.elapsed():6.1f} s  {stage}: " + f"{simplices} simplices, " * bool(simplices)
        self._show(start + (shown or outcome), stage)

    def say(self, message: str) -> None:
        self._show(message, None)

    def _show(self, text: str, stage: str | None) -> None:
        """A terminal gets one line per stage, redrawn; a log gets every step."""
        self._shown = time.monotonic()
        if self.options.quiet or not sys.stderr:
            return
        if stage is None or stage != self._line:
            self.end_line()
        if stage and sys.stderr.isatty():
            width = shutil.get_terminal_size().columns - 1
            print(f"\r{text[:width]:<{min(width, 100)}}", end="", file=sys.stderr, flush=True)
            self._line = stage
        else:
            print(text, file=sys.stderr, flush=True)

    def end_line(self) -> None:
        if self._line:
            print(file=sys.stderr)
        self._line = None

    def _interrupt(self, *_: Any) -> None:
        if self.interrupted:
            raise KeyboardInterrupt
        self.interrupted = True
        self.deadline = min(self.deadline, time.monotonic() + GRACE_SECONDS)
        self.say("Stopping with the best certificate so far. Press Ctrl-C again to stop at once.")

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """The first Ctrl-C asks the search to finish. A host's own handler is left alone."""
        is_main = threading.current_thread() is threading.main_thread()
        is_ours = is_main and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if is_ours:
            signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = self.aborted = self.cut_short = True
        finally:
            self.end_line()
            if is_ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
