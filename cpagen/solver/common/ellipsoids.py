"""Ellipsoids from the linearisation, from which the searches for a region start."""

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array


def root_of_inverse(Q: Array) -> Array:
    """T with T'QT = I."""
    sizes = np.sqrt(np.diag(Q))
    factor = np.linalg.cholesky(Q / np.outer(sizes, sizes))
    return scipy.linalg.solve_triangular(factor, np.eye(len(Q)), lower=True).T / sizes[:, None]


def round_lyapunov(A: Array, weight: Array) -> Array:
    """X with AX + XA' = -weight, kept positive definite against rounding."""
    values, vectors = np.linalg.eigh(scipy.linalg.solve_continuous_lyapunov(A, -weight))
    return vectors * np.maximum(values, 1e-14 * np.abs(values).max()) @ vectors.T


def natural_sizes(A: Array, B: Array, room: Array) -> Array:
    """How far the inputs drive each state, so that neither the units nor the box matter."""
    units = room * scipy.linalg.matrix_balance(A * room / room[:, None], False, separate=True)[1][0]
    pushes = B / units[:, None]
    spread = np.diag(round_lyapunov(A * units / units[:, None], pushes @ pushes.T))
    driven, shares = spread > 1e-12 * spread.max(), np.sqrt(spread) * units / room
    return room * np.where(driven, shares, np.median(shares[driven])) if driven.any() else room


def driven_ellipsoids(A: Array, B: Array, sizes: Array) -> list[tuple[Array, float]]:
    """Q and alpha, for which x'Qx falls at the rate alpha towards 1 under inputs up to 1."""
    A, B, found = A * sizes / sizes[:, None], B / sizes[:, None], []
    axes, speeds, _ = np.linalg.svd(A)
    for alpha in -np.linalg.eigvals(A).real.max() * np.array([1.0, 1.4, 0.6, 0.3, 0.1]):
        shifted = A + alpha / 2 * np.eye(len(A))
        driven = round_lyapunov(shifted, B @ B.T * B.shape[1] / alpha)
        # Every direction gets some width, in proportion to its speed in case the model is stiff.
        plump = round_lyapunov(shifted, axes * speeds @ axes.T)
        Q = np.linalg.inv(driven + 0.03 * plump * (np.trace(driven) or 1) / np.trace(plump))
        found.append(((Q + Q.T) / 2 / np.outer(sizes, sizes), alpha))
    return found
