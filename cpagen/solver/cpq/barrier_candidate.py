"""A piecewise quadratic function, and what it is worth as a barrier."""

from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.decrease_condition import Decrease
from cpagen.solver.mesh.obstacles import Obstacles
from cpagen.solver.mesh.search_state import Problem
from cpagen.solver.mesh.triangulation import Mesh
from cpagen.solver.mesh.volume import box_share, on_rim

GAP = 1e-4  # between the level and the nodes that must stay on one side of it


class Candidate(NamedTuple):
    mesh: Mesh
    obstacles: Obstacles
    values: Array  # at the nodes; -1 at the origin and 0 on the level set
    input_bound: float  # the largest that it supports
    share: float  # of the box

    @property
    def controls(self) -> Array:
        return self.values[self.mesh.nodes]

    def uncovered(self) -> Array:
        """How far each node that the region must hold is from being held."""
        return np.maximum(self.values + GAP / 2, 0) * self.obstacles.inside


def evaluated(problem: Problem, mesh: Mesh, obstacles: Obstacles, values: Array) -> Candidate:
    controls, bound = values[mesh.nodes], -np.inf
    if values[obstacles.outside].min() > 1e-9:
        decrease = Decrease(problem, mesh, on_rim(controls))
        bound = decrease.largest_input(decrease.rates(controls))
    return Candidate(mesh, obstacles, values, bound, box_share(mesh, controls))
