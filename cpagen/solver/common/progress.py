"""One run's budget, progress and history."""

import math
import shutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cpagen.solver.common.options import Options

GRACE_SECONDS = 10  # after Ctrl-C, for completing a first certificate


class Run:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.started = time.monotonic()
        self.deadline = self.started + (options.time_limit or math.inf)
        self.interrupted = False
        self.cone_seconds = 0.0
        self.history: list[dict[str, Any]] = []
        self._line: str | None = None  # the stage whose line a terminal is showing

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def expired(self) -> bool:
        return time.monotonic() > self.deadline

    def should_settle(self, share: float = 1.0) -> bool:
        """Whether a stage that has a result should keep it, having used its share of the time."""
        return self.interrupted or self.elapsed() > share * (self.options.time_limit or math.inf)

    def solver_settings(self, careful: bool) -> dict[str, Any]:
        """The quick settings halve the time, and candidates are evaluated afresh in any case."""
        if self.options.solver != "CLARABEL":
            return {}
        quick = {"iterative_refinement_enable": False, "tol_gap_abs": 1e-5, "tol_gap_rel": 1e-5}
        return ({} if careful else quick) | {
            "direct_solve_method": "qdldl",
            "max_threads": 1,
            "accept_unknown": True,
            "time_limit": max(self.deadline - time.monotonic(), 0.01),
        }

    def record(self, stage: str, simplices: int, **values: float | None) -> None:
        """Keeps one step's values, in the user's units, and shows them."""
        known = {name: float(v) for name, v in values.items() if v is not None and math.isfinite(v)}
        self.history.append(
            {"stage": stage, "seconds": self.elapsed(), "simplices": simplices} | known
        )
        shown = ", ".join(
            f"{name.replace('_', ' ')} {value:.{2 if name in ('b1', 'b2') else 5}g}"
            for name, value in known.items()
        )
        start = f"{self.elapsed():6.1f} s  {stage}: {simplices} simplices"
        self._show(f"{start}, {shown or 'nothing found'}", stage)

    def say(self, message: str) -> None:
        self._show(message, None)

    def _show(self, text: str, stage: str | None) -> None:
        """A terminal gets one line per stage, redrawn; a log gets every step."""
        if self.options.quiet:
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
        is_main = threading.current_thread() is threading.main_thread()
        previous = signal.signal(signal.SIGINT, self._interrupt) if is_main else None
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            self.end_line()
            if is_main:
                signal.signal(signal.SIGINT, previous)
