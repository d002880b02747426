"""Lyapunov functions from which a barrier search can start."""

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.obstacles import scattered
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import Mesh


def invariant_ellipsoid(problem: Problem, P: Array) -> Array:
    """P, scaled so that x'Px <= 1 fits the box and x'Px falls at sample points throughout it."""
    dynamics = problem.dynamics
    points = scattered(dynamics, 4000)
    room = (np.minimum(-dynamics.lo, dynamics.hi) ** 2 / np.diag(np.linalg.inv(P))).min()
    rising = points[~((points @ P * dynamics.at("f", points)).sum(axis=1) < 0)]
    return P / max((rising @ P * rising).sum(axis=1).min(initial=room), 1e-3 * room)


def quadratic_shapes(problem: Problem) -> list[Array]:
    """The usual one; one that suits stiff models; and the least that a bounded input stays in."""
    A, B, identity = problem.linear.A, problem.linear.B, np.eye(problem.dynamics.n)
    decay = -np.linalg.eigvals(A).real.max()
    shifted = A + decay / 2 * identity
    driven, round_ = (
        scipy.linalg.solve_continuous_lyapunov(shifted, -Q) for Q in (B @ B.T, identity)
    )
    reachable = np.linalg.inv(driven / (np.trace(driven) or 1) + 0.01 * round_ / np.trace(round_))
    _, speeds, axes = np.linalg.svd(A)
    return [problem.linear.lyapunov(), problem.linear.lyapunov(axes.T * speeds @ axes), reachable]


def simulated_values(problem: Problem, mesh: Mesh) -> Array:
    """The integral of |x|^2 along the unforced motion, as node values.

    It falls throughout the region of attraction, where a quadratic may fall only near the origin.
    """
    dynamics, x = problem.dynamics, mesh.points[mesh.node_ends].mean(axis=1)
    fastest = np.abs(np.linalg.eigvals(np.nan_to_num(dynamics.jacobian("f", x)))).max(axis=1)
    step = min(
        0.5 / np.quantile(fastest, 0.8), 0.3 / np.abs(np.linalg.eigvals(problem.linear.A)).max()
    )
    horizon = -5 / np.linalg.eigvals(problem.linear.A).real.max()

    def rate(points: Array) -> Array:
        return dynamics.at("f", dynamics.clipped(points))

    total = np.zeros(len(x))
    for _ in range(min(int(horizon / step), 300)):
        first = rate(x)
        middle = x + step / 2 * first
        total += step * (middle**2).sum(axis=1)
        second = rate(middle)
        x = x + step / 6 * (first + 4 * second + rate(x + step * (2 * second - first)))
    total += (x @ problem.linear.lyapunov() * x).sum(axis=1)
    at_vertices = total[mesh.node_ends[:, 0] == mesh.node_ends[:, 1]]
    return 2 * total - at_vertices[mesh.node_ends].mean(axis=1)
