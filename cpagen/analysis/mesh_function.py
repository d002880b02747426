"""A certificate's V or W as a function."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from cpagen.analysis.claim import as_floats
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.triangulation import corner_matrices, pair_keys


class MeshFunction:
    """Points are relative to the equilibrium, in units of `widths`."""

    def __init__(self, part: dict[str, Any], quadratic: bool, widths: Array) -> None:
        self.points = as_floats(part["vertices"]) / widths
        self.simplices = np.array(part["simplices"])
        self.active = np.isin(
            np.arange(len(self.simplices)), part.get("active", range(len(self.simplices)))
        )
        self.has_multipliers = quadratic and bool(part.get("multipliers"))
        own = as_floats(part["values"])[self.simplices]
        self.controls = (own[:, :, None] + own[:, None, :]) / 2
        if quadratic:
            edges = as_floats(part["edges"])
            keys = pair_keys(edges[:, 0].astype(int), edges[:, 1].astype(int))
            order, (a, b) = np.argsort(keys), np.triu_indices(own.shape[1], 1)
            found = np.searchsorted(
                keys[order], pair_keys(self.simplices[:, a], self.simplices[:, b])
            )
            self.controls[:, a, b] = self.controls[:, b, a] = edges[order[found], 2]
        self.corners = self.points[self.simplices]
        self._inverses = np.linalg.inv(corner_matrices(self.corners))
        self._centres = KDTree(self.corners.mean(axis=1))
        self._located = lru_cache(maxsize=8)(self._locate)  # figures share their grids

    def locate(self, points: Array) -> tuple[Array, Array]:
        """A simplex that holds each point of the domain, and the barycentric coordinates there."""
        return self._located(points.astype(float).tobytes())

    def _locate(self, key: bytes) -> tuple[Array, Array]:
        points = np.frombuffer(key).reshape(-1, self.points.shape[1])
        owners, pending, tried = np.zeros(len(points), dtype=int), np.arange(len(points)), 1
        while len(pending) and tried < len(self.simplices):
            tried, missed = min(4 * tried, len(self.simplices)), []
            for rows in np.array_split(pending, 1 + len(pending) * tried // 200_000):
                near = self._centres.query(points[rows], tried)[1]
                depths = np.einsum(
                    "pi,pkij->pkj", corner_matrices(points[rows]), self._inverses[near]
                ).min(axis=2)
                owners[rows] = near[np.arange(len(rows)), depths.argmax(axis=1)]
                missed.append(rows[depths.max(axis=1) < -1e-10])
            pending = np.concatenate(missed)
        return owners, np.einsum("pi,pij->pj", corner_matrices(points), self._inverses[owners])

    def sections(self, axes: list[int], chosen: Any) -> Array:
        """The polygons in which the plane of two axes cuts simplices. Corners may repeat."""
        lines = self._inverses[chosen][:, [*axes, -1]].swapaxes(1, 2)
        lines[np.abs(lines).max(axis=2) < 1e-10] = 0  # a face in the plane gives no line
        first, second = np.triu_indices(lines.shape[1], 1)
        crossings = np.cross(lines[:, first], lines[:, second])
        with np.errstate(all="ignore"):
            crossings /= crossings[..., -1:]
            inside = (crossings @ lines.swapaxes(1, 2)).min(axis=2) > -1e-9
        is_cut = inside.sum(axis=1) > 2
        points, inside = crossings[is_cut, :, :2], inside[is_cut]
        filler = points[np.arange(len(points)), inside.argmax(axis=1), None]
        points = np.where(inside[..., None], points, filler)
        x, y = np.moveaxis(points - points.mean(axis=1, keepdims=True), -1, 0)
        corners = np.zeros((*x.shape, self.points.shape[1]))
        corners[..., axes] = np.take_along_axis(points, np.arctan2(y, x).argsort()[..., None], 1)
        return corners

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        owners, weights = self.locate(points)
        rows = np.einsum("pab,pb->pa", self.controls[owners], weights)
        return (rows * weights).sum(axis=1), 2 * np.einsum(
            "pia,pa->pi", self._inverses[owners, :-1], rows
        )

    def __call__(self, points: Array) -> Array:
        return self.with_gradient(points)[0]
