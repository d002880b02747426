"""Refinement that chooses the edges too, so that simplices grow thin where that pays."""

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.refinement import is_splittable
from cpagen.solver.mesh.triangulation import Mesh, split_edges


def of_largest(tables: Array, least: Array | float = 0.0) -> Array:
    return tables / (np.maximum(tables.max(axis=(1, 2), keepdims=True), least) + 1e-300)


def split_worthiest(
    mesh: Mesh, worths: Array, count: float, limit: int, least_share: float = 0.0
) -> Mesh | None:
    """Adds about `count` simplices. `worths` is what splitting each edge of each one would gain.

    An edge is split in every simplex that holds it, so it is judged by its mean worth there.
    """
    first, second = np.triu_indices(mesh.simplices.shape[1], 1)
    edges = mesh.nodes[:, first, second]
    own = worths[:, first, second] * is_splittable(mesh)[:, None]
    costs = np.bincount(edges.ravel())
    means = np.bincount(edges.ravel(), own.ravel()) / np.maximum(costs, 1)
    best = (means[edges] * (own >= own.max(axis=1, keepdims=True) / 2)).argmax(axis=1)
    wanted = np.unique(edges[np.arange(len(edges)), best][own.max(axis=1) > 0])
    wanted = wanted[means[wanted] >= least_share * means[wanted].max(initial=0)]
    order = wanted[np.argsort(-means[wanted], kind="stable")]
    if not len(order):
        return None
    for share in 0.6 ** np.arange(5):
        room = max(min(count, limit - len(mesh)) * share, costs[order[0]])
        finer = split_edges(mesh, mesh.node_ends[order[np.cumsum(costs[order]) <= room]])
        if len(finer) <= limit:
            return finer
    return None
