"""Panels over the state space: a curve for one state, a plane for two, slices for more."""

import copy
from collections.abc import Callable
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpagen.analysis.mesh_function import MeshFunction
from cpagen.analysis.stepping import domain_ends
from cpagen.solver.common.scaled_model import Array, ScaledModel


class Panel(NamedTuple):
    axes: Axes
    shown: list[int]  # the states on its axes; the others are at the equilibrium
    dynamics: ScaledModel
    zoom: float

    def user(self, points: Array) -> Array:
        return self.dynamics.user_points(points)[..., self.shown]

    def sample(self, function: Callable[[Array], Array]) -> tuple[Array, ...]:
        """The grid's coordinates, then the function on it."""
        dynamics = self.dynamics
        count = 600 if len(self.shown) == 1 else 150 if self.dynamics.n == 2 else 80
        grids = np.meshgrid(
            *(
                np.linspace(max(dynamics.lo[k], -self.zoom), min(dynamics.hi[k], self.zoom), count)
                for k in self.shown
            )
        )
        points = np.zeros((*grids[0].shape, dynamics.n))
        points[..., self.shown] = np.stack(grids, axis=-1)
        values = function(points.reshape(-1, dynamics.n)).reshape(grids[0].shape)
        return *np.moveaxis(self.user(points), -1, 0), values

    def faces(self, function: MeshFunction, chosen: Any = slice(None)) -> Array:
        """The simplices' sections by the panel: (face, corner, axis)."""
        if self.dynamics.n <= 2:
            return self.user(function.corners[chosen])
        return self.user(function.sections(self.shown, chosen))

    def paint(self, function: MeshFunction, chosen: Any = slice(None), **style: Any) -> None:
        """Draws those faces; for one state, as upright bands."""
        faces = self.faces(function, chosen)
        if len(self.shown) == 1:
            faces = np.stack(np.broadcast_arrays(faces[:, [0, 1, 1, 0], 0], [0, 0, 1, 1]), axis=-1)
            style["transform"] = self.axes.get_xaxis_transform()
        self.axes.add_collection(PolyCollection(list(faces), **style), autolim=False)


class Views:
    """`order` lists the states to show; `zoom` is how far a panel reaches, in scaled units."""

    def __init__(
        self,
        dynamics: ScaledModel,
        new_figure: Callable[..., Figure] = Figure,
        order: list[int] | None = None,
        zoom: float = np.inf,
    ) -> None:
        self.dynamics, self.new_figure, self.zoom = dynamics, new_figure, zoom
        order = order or list(range(min(dynamics.n, 6)))
        n = len(order)
        pairs = [[k, k + 1] for k in range(0, n - 1, 2)]
        pairs += [[*pair] for pair in combinations(range(n), 2) if [*pair] not in pairs]
        pairs = sorted(pairs, key=lambda p: n - 1 not in p or n % 2 == 0)[:3] or [[0]]
        self.slices = [sorted(order[k] for k in pair) for pair in sorted(pairs)]

    def zoomed(self, zoom: float) -> "Views":
        other = copy.copy(self)
        other.zoom = zoom
        return other

    def figure(self, width: float, height: float) -> Figure:
        return self.new_figure(figsize=(width, height))

    @staticmethod
    def place(
        figure: Figure,
        left: float = 0.85,
        bottom: float = 0.55,
        right: float = 0.15,
        top: float = 0.25,
    ) -> None:
        """Margins in inches. Fixed ones draw in half the time that a layout engine takes."""
        (width, height), count = figure.get_size_inches(), len(figure.axes)
        each = (width - right) / count - left
        figure.subplots_adjust(
            left / width, bottom / height, 1 - right / width, 1 - top / height, left / each
        )

    def panels(self, **margins: float) -> tuple[Figure, list[Panel]]:
        dynamics = self.dynamics
        figure = self.figure(*((5.2, 4.6) if len(self.slices) == 1 else (10.4, 3.7)))
        ends = np.clip(domain_ends(dynamics), -self.zoom, self.zoom)
        ends = dynamics.user_points(ends + np.outer([-0.02, 0.02], ends[1] - ends[0]))
        panels = []
        for axes, shown in zip(figure.subplots(1, len(self.slices), squeeze=False)[0], self.slices):
            for k, axis, set_limits in zip(
                shown, (axes.xaxis, axes.yaxis), (axes.set_xlim, axes.set_ylim)
            ):
                axis.set_label_text(dynamics.plant.states[k][:40], parse_math=False)
                axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
                set_limits(*ends[:, k])
            axes.ticklabel_format(scilimits=(-3, 4))
            panels.append(Panel(axes, shown, dynamics, self.zoom))
        self.place(figure, **margins)
        return figure, panels
