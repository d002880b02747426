"""What a method contributes to the proof."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from flint import fmpq

from cpagen.verifier.mesh.simplex_model import Cell
from cpagen.verifier.mesh.triangulation import Mesh

# A function on one simplex is sum_ab lambda_a lambda_b controls[a][b], so it lies between
# the least and the greatest of these control values.
Controls = list[list[fmpq]]
Bounds = Iterator[tuple[tuple[int, ...], fmpq]]  # upper bounds, each with its point's vertices


class MeshMethod(NamedTuple):
    controls: Callable[[Mesh], list[Controls]]
    storage_bounds: Callable[[Cell, Controls, Mesh, Any], Bounds]  # the last is a Region, or None
    barrier_bounds: Callable[[Cell, Controls, Mesh, fmpq, fmpq], Bounds]
