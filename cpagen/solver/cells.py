"""The model on many simplices at once."""

from functools import cached_property

import numpy as np

from cpagen.solver.dynamics import Array, Dynamics
from cpagen.solver.mesh import Mesh, barycentric_slopes
from cpagen.solver.ranges import Range

ROUNDING = 1e-12


def branches_met(dynamics: Dynamics, corners: Array) -> tuple[Array, Array]:
    """Rows and sides. A simplex has two rows for each irrational plane that it straddles."""
    rows, heights = np.arange(len(corners)), dynamics.heights(corners)
    rational = [not any(isinstance(a, float) for a in plane) for plane in dynamics.plant.planes]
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
        if dynamics.plant.piecewise:
            rows, self.sides = branches_met(dynamics, mesh.corners[self.owners])
            self.owners = self.owners[rows]
        else:
            self.sides = np.zeros((len(self.owners), 0), dtype=bool)
        self.vertices, self.corners = mesh.simplices[self.owners], mesh.corners[self.owners]
        self.at_origin = self.vertices[:, 0] == 0

    def __len__(self) -> int:
        return len(self.owners)

    @cached_property
    def slopes(self) -> Array:
        return barycentric_slopes(self.corners)

    @cached_property
    def diameters(self) -> Array:
        return np.linalg.norm(self.corners[:, :, None] - self.corners[:, None], axis=-1).max(
            axis=(1, 2)
        )

    def values(self, name: str) -> Array:
        return self.dynamics.at(name, self.corners, self.sides)

    def per_simplex(self, amounts: Array) -> Array:
        return np.bincount(self.owners, amounts, len(self.mesh))

    def smooth(self) -> Array:
        """Whether intervals can bound the model on each cell's bounding box."""
        total = np.zeros(len(self))
        for branch, rows, box in self.dynamics.boxes(self.corners, self.sides):
            terms = [*branch.f(box), *(g for row in branch.G(box) for g in row), *branch.h(box)]
            if self.dynamics.plant.constrained:
                terms += branch.constraints(box)
            for span in map(Range.of, terms):
                total[rows] += span.hi - span.lo
        return np.isfinite(total)
