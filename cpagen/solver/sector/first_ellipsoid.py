"""An invariant ellipsoid to start from: the linearisation's, shrunk until it works."""

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import BarrierInequality, settle
from cpagen.solver.sector.search_state import Ellipsoid, Problem, round_lyapunov


def natural_sizes(problem: Problem) -> Array:
    """How far the inputs drive each state, so that neither the units nor the box matter."""
    A, B = problem.parts[0], problem.parts[1]
    room = problem.room
    units = room * scipy.linalg.matrix_balance(A * room / room[:, None], False, separate=True)[1][0]
    pushes = B / units[:, None]
    spread = np.diag(round_lyapunov(A * units / units[:, None], pushes @ pushes.T))
    driven, shares = spread > 1e-12 * spread.max(), np.sqrt(spread) * units / room
    return room * np.where(driven, shares, np.median(shares[driven])) if driven.any() else room


def linear_ellipsoid(problem: Problem, sizes: Array, wanted: float) -> Ellipsoid:
    """Of the least ones that bounded inputs stay in, the one with the largest û in the domain."""
    found = []
    A, B = problem.parts[0] * sizes / sizes[:, None], problem.parts[1] / sizes[:, None]
    axes, speeds, _ = np.linalg.svd(A)
    for alpha in problem.decay * np.array([1.0, 1.4, 0.6, 0.3, 0.1]):
        shifted = A + alpha / 2 * np.eye(len(A))
        driven = round_lyapunov(shifted, B @ B.T * B.shape[1] / alpha)
        # Every direction gets some width, in proportion to its speed in case the model is stiff.
        plump = round_lyapunov(shifted, axes * speeds @ axes.T)
        X = driven + 0.03 * plump * (np.trace(driven) or 1) / np.trace(plump)
        u_hat = (problem.room / sizes / np.sqrt(np.diag(X))).min()
        region = Ellipsoid(np.linalg.inv(X) / np.outer(sizes, sizes), alpha, 1.0).scaled(u_hat)
        found.append(region if B.any() else region._replace(u_hat=problem.dynamics.input / 10))
    best = max(found, key=lambda region: region.u_hat)
    best = best._replace(Q=(best.Q + best.Q.T) / 2)
    return best.scaled(min(wanted / best.u_hat, 1)) if B.any() else best


def coupling(problem: Problem, region: Ellipsoid) -> float:
    """The signals' pull on W beside its own fall. Well below 1, they cannot outweigh it."""
    frame = BarrierInequality(problem, region, problem.bounds(region)).frame
    return float(np.linalg.norm((frame.x.T @ frame.F)[:, problem.signals.n + problem.signals.m :]))


def shrunk(problem: Problem, start: Ellipsoid) -> Ellipsoid | None:
    if not (region := problem.fitted(start)):
        return None
    # A kink or an uncertain parameter pulls just as hard on the smallest region.
    least = np.nan_to_num(coupling(problem, region.scaled(1e-15)))
    for _ in range(150):
        if (pull := coupling(problem, region)) < 0.5 + 1.2 * least:
            break
        region = region.scaled(0.8 if pull < 3 + 2 * least else 0.5)
    return region


def first_ellipsoid(problem: Problem, wanted: float) -> Ellipsoid | None:
    """Shaped like the box if that costs little, since a thin one is slow to widen."""
    natural = natural_sizes(problem)
    plump = np.maximum(natural, problem.room * 0.3 * (natural / problem.room).max())
    starts = (
        shrunk(problem, linear_ellipsoid(problem, sizes, wanted)) for sizes in (plump, natural)
    )
    if not (found := list(filter(None, starts))):
        return None
    region = found[0] if found[0].u_hat > 0.7 * found[-1].u_hat else found[-1]
    for attempt in range(9):
        if (
            settled := settle(problem, region._replace(u_hat=min(region.u_hat, wanted)))
        ) or problem.run.expired():
            return settled
        region = region.scaled(0.6 ** (1 + attempt))._replace(alpha=region.alpha / 2)
    return None
