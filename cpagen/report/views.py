"""Panels over the state space: a curve for one state, a plane for two, slices for more."""

from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from cpagen.analysis.mesh_function import MeshFunction
from cpagen.solver.common.scaled_model import Array, ScaledModel


class Panel(NamedTuple):
    axes: Axes
    shown: list[int]  # the states on its axes; the others are at the equilibrium
    dynamics: ScaledModel

    def user(self, points: Array) -> Array:
        return self.dynamics.user_points(points)[..., self.shown]

    def sample(self, function: Callable[[Array], Array]) -> tuple[Array, ...]:
        """The grid's coordinates, then the function on it."""
        dynamics, count = (
            self.dynamics,
            600 if len(self.shown) == 1 else 200 // min(self.dynamics.n - 1, 2),
        )
        grids = np.meshgrid(
            *(np.linspace(dynamics.lo[k], dynamics.hi[k], count) for k in self.shown)
        )
        points = np.zeros((*grids[0].shape, dynamics.n))
        points[..., self.shown] = np.stack(grids, axis=-1)
        values = function(points.reshape(-1, dynamics.n)).reshape(grids[0].shape)
        return *np.moveaxis(self.user(points), -1, 0), values

    def faces(self, function: MeshFunction, chosen: Any = slice(None)) -> Array:
        """The simplices' faces that lie in the panel: (face, corner, axis)."""
        simplices = function.simplices[chosen]
        flat = ~np.delete(function.points, self.shown, axis=1).any(axis=1)[simplices]
        whole = flat.sum(axis=1) == len(self.shown) + 1
        faces = simplices[whole][flat[whole]].reshape(-1, len(self.shown) + 1)
        return self.user(function.points[np.unique(np.sort(faces), axis=0)])

    def paint(self, function: MeshFunction, chosen: Any = slice(None), **style: Any) -> None:
        """Draws those faces; for one state, as upright bands."""
        faces = self.faces(function, chosen)
        if len(self.shown) == 1:
            faces = np.stack(np.broadcast_arrays(faces[:, [0, 1, 1, 0], 0], [0, 0, 1, 1]), axis=-1)
            style["transform"] = self.axes.get_xaxis_transform()
        self.axes.add_collection(PolyCollection(list(faces), **style), autolim=False)


class Views:
    def __init__(self, dynamics: ScaledModel, new_figure: Callable[..., Figure] = Figure) -> None:
        self.dynamics, self.new_figure, n = dynamics, new_figure, dynamics.n
        pairs = [[k, k + 1] for k in range(0, n - 1, 2)]
        pairs += [[*pair] for pair in combinations(range(n), 2) if [*pair] not in pairs]
        self.slices = (
            [[0]] if n == 1 else sorted(pairs, key=lambda p: n - 1 not in p or n % 2 == 0)[:3]
        )

    def figure(self, width: float, height: float) -> Figure:
        return self.new_figure(figsize=(width, height), layout="constrained")

    def panels(self) -> tuple[Figure, list[Panel]]:
        dynamics = self.dynamics
        figure = self.figure(*((5.2, 4.6) if len(self.slices) == 1 else (10.4, 3.7)))
        ends = dynamics.user_points(np.array([dynamics.lo, dynamics.hi]) + [[-0.04], [0.04]])
        panels = []
        for axes, shown in zip(
            figure.subplots(1, len(self.slices), squeeze=False)[0], sorted(self.slices)
        ):
            for k, set_label, set_limits in zip(
                shown, (axes.set_xlabel, axes.set_ylabel), (axes.set_xlim, axes.set_ylim)
            ):
                set_label(dynamics.plant.states[k][:40], parse_math=False)
                set_limits(*ends[:, k])
            panels.append(Panel(axes, shown, dynamics))
        return figure, panels
