"""How a command's time is shared among its stages."""

import math
import time

LOWER_BOUND = 0.25  # of the time before it, which makes it a fifth of the whole
LEAST_FOR_LOWER_BOUND, MOST_FOR_LOWER_BOUND = 4.0, 30.0  # seconds
ESCAPE = 0.65  # the most of that time that goes to the search for an escape
AFTER_QUICK_SEARCH = 3.0  # seconds, for a proof that is quick


class Schedule:
    def __init__(self, limit: float | None = None, started: float | None = None) -> None:
        self.limit = limit
        self.started = time.monotonic() if started is None else started
        self.end = self.started + (limit or math.inf)

    def search_seconds(self, is_proof_quick: bool) -> float | None:
        """Even a command that was slow to start gives its search a little."""
        if self.limit is None:
            return None
        left = self.end - time.monotonic()
        # A proof on a mesh takes a quarter to a half as long as its search.
        reserve = min(0.2 * left, AFTER_QUICK_SEARCH) if is_proof_quick else 0.3 * left
        return max(left - reserve, 0.15 * self.limit)

    def lower_bound_deadline(self) -> float:
        now = time.monotonic()
        allowed = max(LOWER_BOUND * (now - self.started), LEAST_FOR_LOWER_BOUND)
        return now + min(allowed, MOST_FOR_LOWER_BOUND, (self.end - now) / 2)

    def report_deadline(self) -> float:
        return self.end + 0.1 * (self.limit or 0)
