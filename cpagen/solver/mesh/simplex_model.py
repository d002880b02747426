"""The model on many simplices at once."""

from functools import cached_property
from typing import Any

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.dynamics import Dynamics
from cpagen.solver.mesh.triangulation import Mesh, barycentric_slopes

ROUNDING = 1e-12


def branches_met(dynamics: Dynamics, corners: Array, rational: list[bool]) -> tuple[Array, Array]:
    """Rows and sides. A simplex has two rows for each plane, not rational, that it touches."""
    rows, heights = np.arange(len(corners)), dynamics.heights(corners)
    reach = np.where(rational, ROUNDING, -ROUNDING * corners.any(axis=2, keepdims=True))
    sides, below = (heights > reach).max(axis=1), (heights < -reach).max(axis=1)
    for k in range(len(rational)):
        both = sides[:, k] & below[rows, k]
        rows = np.append(rows, rows[both])
        sides = np.concatenate([sides, sides[both] & (np.arange(len(rational)) != k)])
    return rows, sides


class Cells:
    """Some simplices of a mesh, each with the branch of the model that holds on it."""

    def __init__(self, dynamics: Dynamics, mesh: Mesh, chosen: Array | None = None) -> None:
        self.dynamics, self.mesh = dynamics, mesh
        self.chosen = np.ones(len(mesh), dtype=bool) if chosen is None else chosen
        self.owners = np.flatnonzero(self.chosen)
        if dynamics.plant.has_switches:
            followed = [not isinstance(plane[-1], float) for plane in dynamics.plant.planes]
            rows, self.sides = branches_met(dynamics, mesh.corners[self.owners], followed)
            self.owners = self.owners[rows]
        else:
            self.sides = np.zeros((len(self.owners), 0), dtype=bool)
        self.vertices, self.corners = mesh.simplices[self.owners], mesh.corners[self.owners]
        self.at_origin = self.vertices[:, 0] == 0

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def coordinates(self) -> Array:
        """Of the corners, in the user's units: the states, then any linear forms of them."""
        x = self.corners * self.dynamics.widths
        forms = np.reshape(self.dynamics.plant.forms or [], (-1, self.dynamics.n))
        return np.concatenate([x, x @ forms.T], axis=-1)

    @cached_property
    def hessians(self) -> dict[tuple[Any, ...], Array]:
        """The ends of each range on each cell, keyed by (name, index..., q, r)."""
        ends: dict[tuple[Any, ...], Array] = {}
        for branch, rows, box in self.dynamics.boxes(self.coordinates, self.sides):
            for name, entries in branch.hessians(box).items():
                for key, entry in entries.items():
                    both = ends.setdefault((name, *key), np.zeros((2, len(self))))
                    both[0, rows], both[1, rows] = Range.of(entry).lo, Range.of(entry).hi
        return ends

    @cached_property
    def slopes(self) -> Array:
        return barycentric_slopes(self.corners)

    @cached_property
    def diameters(self) -> Array:
        edges = self.corners[:, :, None] - self.corners[:, None]
        return np.linalg.norm(edges, axis=-1).max(axis=(1, 2))

    def values(self, name: str) -> Array:
        return self.dynamics.at(name, self.corners, self.sides)

    def per_simplex(self, amounts: Array) -> Array:
        return np.bincount(self.owners, amounts, len(self.mesh))

    def smooth(self) -> Array:
        """Whether intervals can bound the model on each cell's bounding box."""
        dynamics, owners, sides = self.dynamics, np.arange(len(self)), self.sides
        if dynamics.plant.has_switches:
            # The verifier bounds a sliver's error by the branches on both sides of it.
            owners, sides = branches_met(dynamics, self.corners, dynamics.plant.exact_planes)
        total = np.zeros(len(owners))
        for branch, rows, box in dynamics.boxes(self.corners[owners] * dynamics.widths, sides):
            terms = [*branch.f(box), *(g for row in branch.G(box) for g in row), *branch.h(box)]
            if dynamics.plant.has_constraints:
                terms += branch.constraints(box)
            for span in map(Range.of, terms):
                total[rows] += span.hi - span.lo
        return np.isfinite(np.bincount(owners, total, len(self)))
