"""The volume of a region, estimated from the same sample points in every simplex."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.triangulation import Mesh


def sample_weights(mesh: Mesh) -> Array:
    """lambda_a lambda_b at each sample point: (point, a * b)."""
    corners = mesh.simplices.shape[1]
    points = np.random.default_rng(0).dirichlet(np.ones(corners), 60)
    points = np.concatenate([np.roll(points, shift, axis=1) for shift in range(corners)])
    return (points[:, :, None] * points[:, None, :]).reshape(len(points), -1)


def sampled(mesh: Mesh, controls: Array) -> tuple[Array, Array]:
    """The function at the sample points, and its spread over each simplex."""
    flat = controls.reshape(len(mesh), -1)
    return flat @ sample_weights(mesh).T, np.ptp(flat, axis=1, keepdims=True) + 1e-12


def box_share(mesh: Mesh, controls: Array) -> float:
    """The share of the domain in which the function is <= 0."""
    values, spread = sampled(mesh, controls)
    inside = np.clip(0.5 - values / (0.02 * spread), 0, 1).mean(axis=1)
    return float(inside @ mesh.volumes / mesh.volumes.sum())


def on_rim(controls: Array) -> Array:
    """The simplices that the level set may touch."""
    return (controls.min(axis=(1, 2)) <= 1e-9) & (controls.max(axis=(1, 2)) >= -1e-9)


def volume_gradient(mesh: Mesh, controls: Array) -> Array:
    """How fast the share grows as each node is lowered, with the level slightly blurred."""
    values, spread = sampled(mesh, controls)
    blur = 0.1 * spread
    density = 1 / (2 * blur * np.cosh(np.minimum(np.abs(values) / blur, 30)) ** 2)
    # Weight further out would flatten the function against the level without moving the rim.
    weights = mesh.volumes * on_rim(controls) / values.shape[1]
    rates = density @ sample_weights(mesh) * weights[:, None]
    return np.bincount(mesh.nodes.ravel(), rates.ravel()) / mesh.volumes.sum()
