"""What keeps a terminal readable while a command works on a large model."""

import _thread
import re
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

MOST_COLUMNS, MOST_LINES = 400, 40  # of the equations
SILENCE, LEAST_SECONDS = 4.0, 8.0  # even a short time limit lets an ordinary model be read


class TooLate(Exception):
    """The time limit ended a stage that has nothing to show until it is done."""


def shortened(statement: str, advice: str) -> str:
    """A claim without the equations that would flood the screen."""
    head, *lines = statement.split("\n")
    count = next((k for k, line in enumerate(lines) if not line.startswith(" ")), len(lines))
    kept, equations = [], 0
    for line in lines[:count]:
        is_equation = bool(
            re.match(r" +(\S+' =|next \S+ =|output: \S+ = [^(]|where \S+ =|the code was)", line)
        )
        equations += is_equation
        if not is_equation:
            kept.append(line)
        elif equations <= MOST_LINES:
            kept.append(line if len(line) <= MOST_COLUMNS else line[: MOST_COLUMNS // 4] + " ...")
        elif equations == MOST_LINES + 1:
            kept.append("    ...")
    if kept == lines[:count]:
        return statement
    return "\n".join([head, *kept, *lines[count:], f"The equations are shortened here. {advice}"])


@contextmanager
def kill_as_ctrl_c() -> Iterator[None]:
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def long_stage(doing: str, say: Callable[[str], None], deadline: float) -> Iterator[None]:
    """Shows that a stage with no steps of its own is at work, and ends it at the deadline."""
    started, is_done, is_late = time.monotonic(), threading.Event(), threading.Event()
    deadline = max(deadline, started + LEAST_SECONDS)

    def watch() -> None:
        while not is_done.wait(min(SILENCE, max(deadline - time.monotonic(), 0))):
            if time.monotonic() >= deadline:
                is_late.set()
                _thread.interrupt_main()
                return
            say(f"{time.monotonic() - started:6.1f} s  {doing}")

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        if is_late.is_set():
            raise TooLate(f"The time limit ran out while {doing}. Try a longer one.") from None
        raise
    finally:
        is_done.set()
