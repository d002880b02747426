"""How fast each input can raise a piecewise quadratic function."""

from typing import Any

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.cpq.control_points import control_means
from cpagen.solver.mesh.enclosures import enclosure
from cpagen.solver.mesh.simplex_model import Cells

NEGLIGIBLE = 0.003  # of G; a smaller change within a simplex is treated as an error


class InputEffect:
    """|G'p - r|, summed over the inputs, is at most total(|parts|) + |p| . spread."""

    def __init__(self, cells: Cells, metric: Array) -> None:
        G, spread = enclosure(cells, "G")
        # For a constant G the vertices suffice, which makes a smaller program.
        mean = (G.min(axis=(1, 2), keepdims=True) + G.max(axis=(1, 2), keepdims=True)) / 2
        root = np.linalg.cholesky(metric)
        variation = (np.linalg.norm(root, axis=1) @ np.abs(G - mean)).max(axis=(1, 2))
        self.is_constant = bool(
            (variation <= NEGLIGIBLE * np.linalg.norm(root.T @ mean[:, 0, 0], axis=1)).all()
        )
        if self.is_constant:
            G, spread = mean, spread + np.abs(G - mean)
        self.n, self.spread = cells.dynamics.n, spread.sum(axis=-1)
        self.rates = 2 * cells.slopes[:, None, None] @ G

    def parts(self, controls: Any, r: Any = None) -> Any:
        """(cell, vertex or control point, input). r is affine, and 0 if it is not given."""
        r = np.zeros((1, self.n + 1, 1)) if r is None else r
        if self.is_constant:
            return (controls[:, :, :, None] * self.rates[:, 0]).sum(2) - r

        def term(a: Array, b: Array, k: Array) -> Any:
            return (controls[:, a, :, None] * self.rates[:, b, k]).sum(2) - r[:, a]

        return control_means(self.n, term)

    def total(self, sizes: Any) -> Any:
        """The control values, from bounds on the sizes of the parts."""
        sums = sizes.sum(-1)
        return control_means(self.n, lambda a, b, k: sums[:, a]) if self.is_constant else sums
