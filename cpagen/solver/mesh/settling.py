"""When to stop refining the mesh of a storage function.

`excess` estimates the share of the gain that refining can remove, where the method can tell.
"""

import numpy as np

from cpagen.solver.mesh.search_state import Problem

FAR_OFF = 0.25  # of the gain, which a finer mesh is expected to remove
Rounds = list[tuple[int, float]]  # the active simplices of each, and the best gain so far


def is_far_off(problem: Problem, excess: float | None) -> bool:
    """Whether refining promises much. From four states, even that does not repay its time."""
    return problem.dynamics.n <= 3 and excess is not None and excess > FAR_OFF


def is_near_floor(problem: Problem, rounds: Rounds, on_region: bool) -> bool:
    """Whether the gain has all but reached the linearisation's, below which it cannot go."""
    (count, gain), linear = rounds[-1], problem.linear
    # On a region, the last percent above the floor would take most of the time.
    is_costly = on_region and count > problem.budget / 5
    near = 1 + problem.run.options.tolerance * (3 * problem.dynamics.n - 2 if is_costly else 1)
    if linear.is_floor and gain <= linear.gain * near:
        return True
    # Where no admitted input can sustain a motion, the bound would fall for ever.
    return on_region and linear.gain < 1e-12 and gain < 0.1 * rounds[0][1]


def promises_little(problem: Problem, rounds: Rounds, excess: float | None) -> bool:
    """On a region, whether another round is not worth its time."""
    (count, gain), options = rounds[-1], problem.run.options
    before = rounds[-2][1] if len(rounds) > 1 else np.inf
    if excess is not None and excess < 2.5 * options.tolerance:
        if before < gain * (1 + options.tolerance) ** 12:
            return True
    if problem.dynamics.n <= 2 or options.max_simplices:
        return False
    # Beyond two states a program soon takes most of the time, so it must promise a large step.
    # One slow round may be luck, so the dual values must agree that little is left.
    is_slow = before < 1.5 * gain and not is_far_off(problem, excess)
    is_close = gain < 1.25 * problem.linear.gain
    return (is_slow and count > problem.budget / 3) or (is_close and count > problem.budget / 2)


def has_converged(problem: Problem, rounds: Rounds) -> bool:
    """The error falls about as 1 / simplices, so it is what the mesh's last doubling gained."""
    (count, gain), allowed = rounds[-1], 1 + problem.run.options.tolerance
    coarse = 40 * problem.dynamics.n  # a pause on so few simplices must not pass for convergence
    if len(rounds) > 2 and count > 8 * coarse and rounds[-3][1] <= gain * allowed**0.2:
        return True
    earlier = [g for size, g in rounds[:-2] if 1.8 * size + coarse <= count]
    return bool(earlier) and earlier[-1] <= gain * allowed


def is_settled(problem: Problem, rounds: Rounds, on_region: bool, excess: float | None) -> bool:
    return (
        is_near_floor(problem, rounds, on_region)
        or (on_region and promises_little(problem, rounds, excess))
        or has_converged(problem, rounds)
    )


def simplices_allowed(problem: Problem, excess: float | None) -> int:
    """Up to two states, programs are cheap enough to overdraw a default budget for a loose gain."""
    options = problem.run.options
    is_loose = excess is not None and excess > 6 * options.tolerance
    may_overdraw = problem.dynamics.n <= 2 and not options.max_simplices
    if problem.dynamics.n == 3 and not options.max_simplices and is_far_off(problem, excess):
        return problem.max_simplices * 3 // 2
    return problem.max_simplices * (3 if is_loose and may_overdraw else 1)
