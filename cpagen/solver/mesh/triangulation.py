"""Triangulations of the domain, in any dimension."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, permutations, product
from math import factorial

import numpy as np

from cpagen.solver.common.options import UnusableOption
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.dynamics import Dynamics


@dataclass(frozen=True)
class Mesh:
    """Vertex 0 is the origin. A function on a mesh is a matrix of control values per simplex."""

    exact: Array  # Fractions, in the user's units
    widths: Array
    points: Array  # floats, in scaled units
    simplices: Array
    parents: Array  # for each simplex, the one that it was split from
    parent_corners: Array

    def __len__(self) -> int:
        return len(self.simplices)

    @cached_property
    def corners(self) -> Array:
        return self.points[self.simplices]

    @cached_property
    def volumes(self) -> Array:
        sides = self.corners[:, 1:] - self.corners[:, :1]
        return np.abs(np.linalg.det(sides)) / factorial(len(self.widths))

    @cached_property
    def _numbering(self) -> tuple[Array, Array]:
        keys = pair_keys(self.simplices[:, :, None], self.simplices[:, None, :])
        unique, nodes = np.unique(keys, return_inverse=True)
        return np.stack(np.divmod(unique, KEY_BASE), axis=1), nodes.reshape(keys.shape)

    @property
    def node_ends(self) -> Array:
        """A node holds one control value: an edge (a, b), or a vertex (a, a)."""
        return self._numbering[0]

    @property
    def nodes(self) -> Array:
        """The node of each control value of each simplex."""
        return self._numbering[1]

    def node_values(self, controls: Array) -> Array:
        values = np.zeros(len(self.node_ends))
        values[self.nodes] = controls
        return values

    def inherit(self, controls: Array) -> Array:
        """The same function on this mesh, from its control values on the parent mesh."""
        weights = corner_matrices(self.corners) @ np.linalg.inv(
            corner_matrices(self.parent_corners)
        )
        return weights @ controls[self.parents] @ weights.mT


KEY_BASE = 1 << 31
LARGEST_DENOMINATOR = 10**600  # of a vertex; a larger one would not fit a certificate


def pair_keys(a: Array, b: Array) -> Array:
    return np.minimum(a, b) * KEY_BASE + np.maximum(a, b)


def corner_matrices(corners: Array) -> Array:
    return np.concatenate([corners, np.ones_like(corners[..., :1])], axis=-1)


def barycentric_slopes(corners: Array) -> Array:
    """The gradient of each barycentric coordinate: (simplex, vertex, state)."""
    return np.linalg.inv(corner_matrices(corners))[:, :-1].mT


def anchored(points: Array, simplices: Array) -> Array:
    """Puts first the origin, or else the vertex nearest to the others: the best x_i0."""
    corners = points[simplices]
    spread = ((corners - corners.mean(axis=1, keepdims=True)) ** 2).sum(axis=2)
    order = np.argsort(np.where(simplices == 0, -1, spread), axis=1, kind="stable")
    return np.take_along_axis(simplices, order, axis=1)


def kuhn_count(n: int) -> int:
    return 2**n * factorial(n)


def kuhn_grid(ticks: list[list[Fraction]]) -> Mesh:
    """Each axis has its ticks, in order and with 0 among them. Each box is split into the n! paths
    from its corner nearest the origin to the opposite one."""
    n, widths = len(ticks), np.array([float(axis[-1] - axis[0]) / 2 for axis in ticks])
    axes = [sorted(axis, key=lambda tick: (tick != 0, tick)) for axis in ticks]
    spans = [
        [[order.index(end) for end in sorted(pair, key=abs)] for pair in pairwise(axis)]
        for axis, order in zip(ticks, axes)
    ]
    strides = np.cumprod([1, *map(len, axes[:0:-1])])[::-1]
    near, far = np.moveaxis(np.array(list(product(*spans))), -1, 0) * strides
    paths = (far - near)[:, list(permutations(range(n)))].cumsum(axis=2)
    simplices = near.sum(axis=1)[:, None, None] + np.pad(paths, [(0, 0), (0, 0), (1, 0)])
    exact, simplices = np.array(list(product(*axes)), dtype=object), simplices.reshape(-1, n + 1)
    points = exact.astype(float) / widths
    return Mesh(exact, widths, points, simplices, np.arange(len(simplices)), points[simplices])


def kuhn_mesh(domain: list[tuple[Fraction, Fraction]]) -> Mesh:
    return kuhn_grid([[lo, Fraction(0), hi] for lo, hi in domain])


def split_edges(mesh: Mesh, edges: Array, shares: Array | Fraction = Fraction(1, 2)) -> Mesh:
    """Splits the edges, in order, in every simplex that holds them: the mesh stays conforming."""
    start, end = mesh.exact[edges[:, 0]], mesh.exact[edges[:, 1]]
    added = start + (end - start) * np.reshape(np.array(shares), (-1, 1))
    points = np.concatenate([mesh.points, added.astype(float) / mesh.widths])
    keys = np.append(pair_keys(edges[:, 0], edges[:, 1]), np.iinfo(np.int64).max)
    ranks = np.argsort(keys)
    first, second = np.triu_indices(mesh.simplices.shape[1], 1)
    pending, parents, finished = mesh.simplices, np.arange(len(mesh)), []
    while len(pending):
        own = pair_keys(pending[:, first], pending[:, second])
        found = ranks[np.searchsorted(keys[ranks], own)]
        found[keys[found] != own] = len(edges)
        which, rank = found.argmin(axis=1), found.min(axis=1)
        whole = rank == len(edges)
        finished.append((pending[whole], parents[whole]))
        halves = np.tile(pending[~whole], (2, 1))
        replaced = np.concatenate([first[which[~whole]], second[which[~whole]]])
        halves[np.arange(len(halves)), replaced] = np.tile(len(mesh.points) + rank[~whole], 2)
        pending, parents = halves, np.tile(parents[~whole], 2)
    simplices, parents = (np.concatenate(part) for part in zip(*finished))
    order = np.argsort(parents, kind="stable")
    simplices, parents = anchored(points, simplices[order]), parents[order]
    exact = np.concatenate([mesh.exact, added])
    return Mesh(exact, mesh.widths, points, simplices, parents, mesh.corners[parents])


def cut(mesh: Mesh, plane: list[Fraction]) -> Mesh:
    """No simplex of the result crosses the plane a . x + b = 0."""
    heights = mesh.exact @ np.array(plane[:-1], dtype=object) + plane[-1]
    ends = heights[mesh.node_ends]
    crossing = (ends[:, 0] * ends[:, 1] < 0).astype(bool)
    edges, ends = mesh.node_ends[crossing], ends[crossing]
    lengths = np.linalg.norm(np.diff(mesh.points[edges], axis=1)[:, 0], axis=1)
    order = np.argsort(-lengths, kind="stable")
    return split_edges(mesh, edges[order], (ends[:, 0] / (ends[:, 0] - ends[:, 1]))[order])


def kept(mesh: Mesh, chosen: Array) -> Mesh:
    """Only those simplices, measured in half-widths of the box that holds them."""
    used, simplices = np.unique(mesh.simplices[chosen], return_inverse=True)
    exact, simplices = mesh.exact[used], simplices.reshape(-1, mesh.simplices.shape[1])
    widths = (exact.max(axis=0) - exact.min(axis=0)).astype(float) / 2
    points = exact.astype(float) / widths
    return Mesh(exact, widths, points, simplices, np.arange(len(simplices)), points[simplices])


def cut_to_box(mesh: Mesh, box: list[tuple[Fraction, Fraction]]) -> Mesh:
    for axis, ends in enumerate(box):
        for end in ends:
            mesh = cut(mesh, [Fraction(k == axis) for k in range(len(box))] + [-end])
    return mesh


def edge_lengths(corners: Array, metric: Array | None = None) -> Array:
    """d' metric d for each edge d: (simplex, vertex, vertex)."""
    steps = corners[:, :, None] - corners[:, None]
    return ((steps if metric is None else steps @ metric) * steps).sum(axis=-1)


def narrowed(mesh: Mesh, within: float) -> Array:
    """Halving an edge at the origin never narrows the cone there, so such an edge counts for less
    the further its simplex shrinks below `within`."""
    size = np.sqrt(edge_lengths(mesh.corners).max(axis=(1, 2), keepdims=True))
    at_origin = np.minimum(mesh.simplices[:, :, None], mesh.simplices[:, None]) == 0
    return np.where(at_origin, size / np.maximum(size, within), 1)


def bisect(
    mesh: Mesh, chosen: Array, metric: Array | None = None, narrow_within: float = 0.0
) -> Mesh:
    """Splits the longest edge of each chosen simplex."""
    first, second = np.triu_indices(mesh.simplices.shape[1], 1)
    edges = np.stack([mesh.simplices[chosen][:, first], mesh.simplices[chosen][:, second]], axis=-1)
    lengths = edge_lengths(mesh.corners[chosen], metric) * narrowed(mesh, narrow_within)[chosen]
    lengths = lengths[:, first, second].astype(np.float32)
    keys = pair_keys(edges[..., 0], edges[..., 1])
    # Neighbours break ties alike, and so choose the same edge.
    is_longest = lengths == lengths.max(axis=1, keepdims=True)
    best = np.where(is_longest, keys, keys.max() + 1).argmin(axis=1)
    keys, where = np.unique(keys[np.arange(len(best)), best], return_index=True)
    keys = keys[np.argsort(-lengths.max(axis=1)[where], kind="stable")]
    return split_edges(mesh, np.stack(np.divmod(keys, KEY_BASE), axis=1))


def refined_to(mesh: Mesh, count: int, metric: Array | None = None) -> Mesh:
    """Uniform refinement, largest simplices first, until there are at least this many."""
    while len(mesh) < count:
        mesh = bisect(mesh, mesh.volumes >= 0.6 * mesh.volumes.max(), metric)
    return mesh


def first_mesh(dynamics: Dynamics, storage_only: bool = False, start: Mesh | None = None) -> Mesh:
    mesh, planes = start or kuhn_mesh(dynamics.box), dynamics.plant.cuts
    if dynamics.plant.has_constraints:
        planes = dynamics.plant.storage_cuts if storage_only else planes
    for plane in planes:
        mesh = cut(mesh, plane)
        if max(x.denominator for x in mesh.exact.flat) > LARGEST_DENOMINATOR:
            raise UnusableOption(
                "The switching planes and constraints meet in points with too many digits. Round "
                "their coefficients, or use fewer."
            )
    return mesh


def quadratic_controls(mesh: Mesh, P: Array) -> Array:
    """The control values of x'Px."""
    return mesh.corners @ P @ mesh.corners.mT
