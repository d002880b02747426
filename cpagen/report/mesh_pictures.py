"""A mesh certificate's figures, in order, each with its caption."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from cpagen.analysis.claim import Claim
from cpagen.report import state_figures as draw
from cpagen.report.common_pictures import (
    Picture,
    history_pictures,
    region_pictures,
    trajectory_pictures,
)
from cpagen.report.search_log import Search
from cpagen.report.views import Views
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.mesh.dynamics import Dynamics


def introduction(claim: Claim) -> str:
    slices = "Each panel is a slice through the equilibrium; trajectories are projected onto it."
    return slices * (claim.dynamics.n > 2)


def _views(claim: Claim, new_figure: Callable[..., Figure] = Figure) -> Views:
    """A mesh that is fitted to the region reaches far beyond it, so the panels close in."""
    if not (isinstance(claim.dynamics, Dynamics) and claim.dynamics.cover):
        return Views(claim.dynamics, new_figure)
    V = claim.V
    inside = claim.W(V.points) <= claim.level
    reach = np.abs(V.corners[inside[V.simplices].any(axis=1)]).max()
    return Views(claim.dynamics, new_figure, zoom=1.1 * reach)


def region(claim: Claim, new_figure: Callable[..., Figure]) -> Figure:
    return draw.region_figure(_views(claim, new_figure), claim, [])


def _counts_only_admitted(claim: Claim) -> bool:
    """Whether the storage inequality is proved only in the region, and for inputs up to û."""
    return bool(claim.W) and claim.V.has_multipliers


def _where_proved(claim: Claim, values: Array, points: Array) -> Array:
    if _counts_only_admitted(claim):
        return np.where(claim.holds_at(points), values, np.nan)
    return np.where(claim.V.active[claim.V.locate(points)[0]], values, np.nan)


def pictures(claim: Claim, search: Search) -> Iterator[Picture]:
    views = _views(claim)
    V, W = claim.V, claim.W
    yield from region_pictures(views, claim, draw.region_figure(views, claim, search.core), search)

    paths, *norms = trajectory_pictures(views, claim)
    yield paths

    figure = draw.mesh_figure(views, claim, V, V.active, draw.PALE, "H ≤ 0 is proved")
    yield Picture("storage-mesh", f"The triangulation for V: {len(V.simplices)} simplices.", figure)
    if W:
        failing = draw.failing_simplices(claim)
        figure = draw.mesh_figure(views, claim, W, failing, "#f6c9c4", "W may not decrease")
        caption = f"The triangulation for W: {len(W.simplices)} simplices. "
        caption += "W must decrease only on the edge of A."
        yield Picture("barrier-mesh", caption, figure)

    figure = draw.field_figure(views, claim, lambda x: _where_proved(claim, V(x), x), "V")
    yield Picture("storage", "The storage function V.", figure)
    if W:
        yield Picture(
            "barrier",
            f"The barrier W. The level is {claim.level:g}.",
            draw.field_figure(views, claim, W, "W"),
        )

    if not claim.dynamics.plant.has_no_input:
        yield from _margin_pictures(views, claim)
    yield from norms
    if not search.failure:
        yield from history_pictures(views, search.history)


def _margin_pictures(views: Views, claim: Claim) -> Iterator[Picture]:
    def margin(points: Array) -> Array:
        values = claim.storage_margin(points, _counts_only_admitted(claim))
        return _where_proved(claim, np.maximum(values, 1e-4), points)

    figure = draw.field_figure(
        views, claim, margin, "−H / size of its terms", norm=LogNorm(1e-3, 1), cmap="magma"
    )
    caption = "Where the storage inequality is tight: the smallest values limit the gain."
    yield Picture("storage-margin", caption, figure)
    if claim.W:
        label = "−(dW/dt) / size of its terms"
        figure = draw.field_figure(
            views, claim, claim.barrier_margin, label, vmin=-1, vmax=1, cmap="RdBu"
        )
        caption = "Where the decrease of W is tight: values near 0 on the edge of A limit û."
        yield Picture("barrier-margin", caption, figure)
