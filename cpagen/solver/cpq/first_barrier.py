"""The first candidate for a piecewise quadratic barrier, and a mesh fine enough for it."""

import numpy as np

from cpagen.solver.common.ellipsoids import root_of_inverse
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.common.solving import Failure
from cpagen.solver.cpq.barrier_candidate import Candidate, evaluated
from cpagen.solver.cpq.best_ellipsoid import EllipsoidSearch
from cpagen.solver.cpq.decrease_condition import Decrease
from cpagen.solver.cpq.edge_refinement import of_largest, split_worthiest
from cpagen.solver.mesh.lyapunov import invariant_ellipsoid, quadratic_shapes, simulated_values
from cpagen.solver.mesh.obstacles import Obstacles, region_mesh
from cpagen.solver.mesh.refinement import refine
from cpagen.solver.mesh.search_state import Problem, worst_places
from cpagen.solver.mesh.triangulation import Mesh, edge_lengths, quadratic_controls, refined_to
from cpagen.solver.mesh.volume import on_rim

SHARP_LEVEL = 0.99


def levels_of(
    problem: Problem, mesh: Mesh, obstacles: Obstacles, heights: Array, top: float, count: int = 8
) -> list[Candidate]:
    top = min(heights[obstacles.outside].min(), top)
    levels = top * 0.97 * 0.7 ** (np.arange(count) ** 1.3) if top > 1e-9 else []
    return [evaluated(problem, mesh, obstacles, heights / level - 1) for level in levels]


def lost_to_curvature(problem: Problem, candidates: list[Candidate], bound: float) -> Array | None:
    """Per simplex, the error that keeps a candidate from beating the bound several times over."""
    for candidate in candidates:
        controls = candidate.controls
        decrease = Decrease(problem, candidate.mesh, on_rim(controls))
        ideal = decrease.without_curvature()
        rates = ideal.rates(controls)
        if ideal.largest_input(rates) > 4 * max(bound, 0):
            errors = np.abs(decrease.rates(controls).drift - rates.drift) / rates.steepness
            return decrease.cells.per_simplex(errors.max(axis=1))
    return None


def coarse_mesh(problem: Problem, limit: int) -> Mesh:
    count = min({1: 16, 2: 128}.get(problem.dynamics.n, 192), limit // 2)
    return refined_to(
        region_mesh(problem), count, problem.metric if problem.dynamics.cover else None
    )


def fitted_limit(problem: Problem) -> int:
    """Beyond three states the first barrier is about the last, so it gets most of the budget."""
    return problem.allowance(0.5 if problem.dynamics.n <= 3 else 0.9)


def refined_for(
    problem: Problem,
    mesh: Mesh,
    obstacles: Obstacles,
    Q: Array,
    level: float,
    aim: float,
    limit: int,
) -> Mesh | None:
    """Splits the edges that keep x'Qx <= level from being proved for inputs up to the aim."""
    controls = quadratic_controls(mesh, Q)
    decrease = Decrease(problem, mesh, on_rim(controls - level))
    faults = decrease.edge_faults(controls - level, aim)
    # An edge whose control value puts an obstacle inside the ellipsoid is too long.
    depths = max(0.98, level + 0.002) - mesh.node_values(controls)
    pinches = (obstacles.outside * np.maximum(depths, 0))[mesh.nodes]
    lengths = of_largest(edge_lengths(mesh.corners, Q))
    faults += 3 * np.where(
        obstacles.blocked[:, None, None],
        lengths * pinches.max(axis=(1, 2), keepdims=True),
        pinches,
    )
    return split_worthiest(mesh, faults, 0.2 * len(decrease.cells) + 20, limit)


def ellipsoid_candidate(
    problem: Problem, equilibria: Array, wanted: float, limit: int
) -> Candidate | None:
    """The best ellipsoid, on a mesh refined until that withstands most of what it truly does."""
    if problem.ellipsoid is None:
        return None
    (Q, bound), mesh, best = problem.ellipsoid, coarse_mesh(problem, limit), None
    share = 0.85 if problem.dynamics.n <= 3 else 0.97
    while True:
        obstacles = Obstacles(problem.dynamics, mesh, equilibria)
        heights = mesh.node_values(quadratic_controls(mesh, Q))
        found = levels_of(problem, mesh, obstacles, heights, 0.98, 3)
        level = 0.97 * np.clip(heights[obstacles.outside].min(), 0.3, 0.98)
        best = max([*found, *filter(None, [best])], key=lambda c: c.input_bound, default=None)
        aim = min(share * bound * (level**0.5 if problem.dynamics.n <= 3 else 0.97), wanted)
        if (best and best.input_bound >= aim) or problem.run.expired():
            return best
        if not (finer := refined_for(problem, mesh, obstacles, Q, max(level, 0.85), aim, limit)):
            return best
        mesh = finer


def sharp_candidate(problem: Problem, equilibria: Array, wanted: float) -> Candidate | None:
    """An ellipsoid that leaves the mesh's errors little room, which takes more simplices."""
    if problem.ellipsoid is None:
        return None
    search, start = EllipsoidSearch(problem, caution=0.1), root_of_inverse(problem.ellipsoid[0])
    T, bound = search.improved(start, problem.run.expired)
    Q, aim, limit = np.linalg.inv(T @ T.T), min(wanted, 0.985 * bound), problem.allowance(0.7)
    mesh, best = coarse_mesh(problem, limit), None
    while aim > 0 and not problem.run.should_settle(0.5):
        obstacles = Obstacles(problem.dynamics, mesh, equilibria)
        heights = mesh.node_values(quadratic_controls(mesh, Q))
        if heights[obstacles.outside].min() > SHARP_LEVEL:
            best = evaluated(problem, mesh, obstacles, heights / SHARP_LEVEL - 1)
            if best.input_bound >= aim:
                break
        if not (finer := refined_for(problem, mesh, obstacles, Q, SHARP_LEVEL, aim, limit)):
            break
        mesh = finer
    return best


def first_candidate(problem: Problem, equilibria: Array, wanted: float, limit: int) -> Candidate:
    """The best of several levels of several Lyapunov functions."""
    n = problem.dynamics.n
    shapes = [invariant_ellipsoid(problem, P) for P in quadratic_shapes(problem)]
    mesh = coarse_mesh(problem, limit)
    while True:
        obstacles = Obstacles(problem.dynamics, mesh, equilibria)
        quadratics = [quadratic_controls(mesh, P) for P in shapes]
        found = levels_of(problem, mesh, obstacles, simulated_values(problem, mesh), np.inf)
        for controls in quadratics:
            found += levels_of(problem, mesh, obstacles, mesh.node_values(controls), 1)
        best = max(found, key=lambda c: (min(c.input_bound, wanted), c.share), default=None)
        bound = best.input_bound if best else -np.inf
        if best and bound > 0:
            guide = best.controls + 1
        else:
            guide = quadratics[0] if problem.linear.exists or not found else found[0].controls + 1
        near = guide.min(axis=(1, 2)) < 1
        coarse = obstacles.clashes | (near & (np.ptp(guide, axis=(1, 2)) > n * n))
        is_affordable = not coarse.any() and len(mesh) < limit // 2
        errors = lost_to_curvature(problem, found[::2], bound) if is_affordable else None
        if errors is not None:
            scores, among = errors, errors > 0.05 * errors.max()
        elif best and bound > 0 and not coarse.any():
            return best
        else:
            scores, among = mesh.volumes, coarse if coarse.any() else near
        finer = refine(problem, mesh, scores, among, 0.5, limit * 2 // 3)
        if finer is None or problem.run.expired():
            break
        mesh = finer
    if best is None or obstacles.clashes.any():
        places = worst_places(mesh, 1.0 * (obstacles.clashes if obstacles.clashes.any() else near))
        if obstacles.clashes.any():
            raise Failure(
                "The mesh is too coarse to part the region from what it must avoid", places
            )
        raise Failure("No invariant region was found", places)
    return best
