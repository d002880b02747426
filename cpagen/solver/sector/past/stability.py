"""Whether a loop is stable with its delays and holds, and the order that its proof needs."""

import numpy as np

from cpagen.solver.common.solving import Failure
from cpagen.solver.sector.first_ellipsoid import first_guess
from cpagen.solver.sector.past.approximation import LinearLoop
from cpagen.solver.sector.past.history import History
from cpagen.solver.sector.search_state import Problem
from cpagen.solver.sector.storage_program import Cover, find_storage

HIGHEST_LEVEL, CHEAP_HISTORY = 8, 24  # the second counts entries of xi
WORTH_A_LEVEL = 1.002**2  # in gamma


def nearest_stable_scale(loop: LinearLoop) -> float | None:
    """By which all the delays and periods would have to be multiplied."""

    def is_stable(scale: float) -> bool:
        return loop.growth(loop.worst_setting(scale)) < 0

    shorter = np.r_[np.linspace(1, 0.1, 19), 0.1 ** np.linspace(1, 4, 13)]
    longer = 1.2 ** np.arange(22)
    for scales in (shorter, longer):
        if k := next((k for k, scale in enumerate(scales) if k and is_stable(scale)), None):
            unstable, stable = scales[k - 1 : k + 1]
            for _ in range(14):
                middle = (unstable + stable) / 2
                unstable, stable = (unstable, middle) if is_stable(middle) else (middle, stable)
            return float(stable)
    return None


def check_stable_in_time(problem: Problem) -> None:
    """It passes a loop that no length of delay would help, for the usual check to explain."""
    if problem.decay > 1e-9 * problem.loop.speed or not problem.dynamics.is_smooth:
        return
    if scale := nearest_stable_scale(problem.loop):
        operators = {
            (name, most) for own in problem.loop.readings for name, _, most in own["operators"]
        }
        (name, time), *others = sorted(operators)
        word, side = "delay" if name == "delayed" else "period", "below" if scale < 1 else "above"
        if others:
            word = "delays and periods"
            margin = f"with them all {side} about {scale:.3g} times their length"
        else:
            margin = f"for a {word} just {side} about {scale * time:.4g}, in place of {time:g}"
        raise Failure(
            f"The loop is unstable with its {word}. Its linearisation is stable {margin}."
        )


def choose_level(problem: Problem) -> None:
    """It rises for as long as that lowers the gain of a small region, or that has none."""
    region = first_guess(problem, np.inf)
    if not region:
        return
    region, tried = region.scaled(1e-2), list[list[dict[str, int]]]()
    best, least = 1, np.inf
    for level in range(1, HIGHEST_LEVEL + 1):
        history = History(problem.signals, level, problem.loop.speed)
        if history.choices() in tried or problem.run.expired():
            break
        problem.level, tried = level, [*tried, history.choices()]
        storage = find_storage(problem, problem.bounds(region), Cover(region.Q, region.u_hat))
        gamma = storage.gamma if storage else np.inf
        problem.run.record(f"order {level}", None, gain=gamma**0.5)
        is_cheap = level <= 2 and history.size - problem.signals.size <= CHEAP_HISTORY
        if least < np.inf and not gamma * WORTH_A_LEVEL < least and not (storage and is_cheap):
            break
        best, least = level, gamma
    problem.level = best
