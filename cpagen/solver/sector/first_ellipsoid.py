"""An invariant ellipsoid to start from: the linearisation's, shrunk until it works."""

import numpy as np

from cpagen.solver.common.ellipsoids import driven_ellipsoids, natural_sizes
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.barrier_program import barrier_coordinates, settle
from cpagen.solver.sector.search_state import Ellipsoid, Problem


def linear_ellipsoid(problem: Problem, sizes: Array, wanted: float) -> Ellipsoid:
    """Of the least ones that bounded inputs stay in, the one with the largest û in the domain."""
    (A, B, *_), n = problem.parts, problem.signals.n
    found = [Ellipsoid(Q, alpha, 1.0) for Q, alpha in driven_ellipsoids(A, B, sizes)]
    if problem.signals.plant.has_memory:  # their shadows on the model's own states
        found = [
            region._replace(Q=np.linalg.inv(np.linalg.inv(region.Q)[:n, :n])) for region in found
        ]
    found = [region._replace(alpha=min(region.alpha, 1.4 * problem.decay)) for region in found]
    found = [region.scaled((problem.room / problem.reach(region.Q)[:n]).min()) for region in found]
    if not B.any():
        return found[0]._replace(u_hat=problem.dynamics.input / 10)
    best = max(found, key=lambda region: region.u_hat)
    return best.scaled(min(wanted / best.u_hat, 1))


def coupling(problem: Problem, region: Ellipsoid) -> float:
    """The signals' pull on W beside its own fall. Well below 1, they cannot outweigh it."""
    coordinates = barrier_coordinates(problem, region, problem.bounds(region))
    return float(
        np.linalg.norm(
            (coordinates.x.T @ coordinates.F)[:, problem.signals.first : problem.signals.size]
        )
    )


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


def first_shapes(problem: Problem, wanted: float) -> list[Ellipsoid]:
    """One that is more like the box, and one that follows the inputs."""
    natural = natural_sizes(problem.parts[0], problem.parts[1], problem.rooms)
    plump = np.maximum(natural, problem.rooms * 0.3 * (natural / problem.rooms).max())
    return [linear_ellipsoid(problem, sizes, wanted) for sizes in (plump, natural)]


def first_guess(problem: Problem, wanted: float) -> Ellipsoid | None:
    """Shaped like the box if that costs little, since a thin one is slow to widen."""
    starts = (shrunk(problem, shape) for shape in first_shapes(problem, wanted))
    if not (found := list(filter(None, starts))):
        return None
    return found[0] if found[0].u_hat > 0.7 * found[-1].u_hat else found[-1]


def zoomed(problem: Problem, region: Ellipsoid, wanted: float) -> Ellipsoid:
    """Doubled for as long as û nearly doubles too. That takes far fewer programs than steps do."""
    while region.u_hat < wanted / 2 and not problem.run.must_finish(
        4 * problem.run.slowest_program
    ):
        larger = problem.fitted(region.scaled(2))
        if not larger or larger.u_hat < 1.5 * region.u_hat:
            break
        if not (found := settle(problem, larger)) or found.u_hat < 0.75 * larger.u_hat:
            break
        region = found
    return region


def first_ellipsoid(problem: Problem, region: Ellipsoid, wanted: float) -> Ellipsoid | None:
    for attempt in range(9):
        settled = settle(problem, region._replace(u_hat=min(region.u_hat, wanted)))
        if settled or problem.run.expired():
            return settled
        region = region.scaled(0.6 ** (1 + attempt))._replace(alpha=region.alpha / 2)
    return None
