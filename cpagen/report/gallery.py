"""The report's figures, in order, each with its caption."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpagen.analysis.claim import Claim
from cpagen.analysis.simulation import Trajectories, worst_trajectories
from cpagen.report import state_figures as draw
from cpagen.report.folder import Search
from cpagen.report.views import Views
from cpagen.solver.dynamics import Array

_TITLES = {"b1": "b₁", "gain": "gain √γ", "b2": "b₂", "input_bound": "input bound û"}


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def _history(views: Views, history: dict[str, list[float]]) -> Iterator[Picture]:
    series = {name: values for name, values in history.items() if values}
    if not series:
        return
    figure = views.figure(10.4 if len(series) > 2 else 5.2, 2.8)
    for axes, (name, values) in zip(
        figure.subplots(1, len(series), squeeze=False)[0], series.items()
    ):
        values = [float(f"{value:.4g}") for value in values]  # hides rounding noise
        axes.ticklabel_format(useOffset=False)
        axes.plot(range(1, len(values) + 1), values, ".-", color=draw.BLUE)
        axes.set(title=_TITLES[name], xlabel="iteration")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        if min(values) > 0 and max(values) > 10 * min(values):
            axes.set_yscale("log")
    caption = "The search, by iteration. The margins b₁ and b₂ need only be positive."
    yield Picture("iterations", caption, figure)


def _norms(views: Views, paths: Trajectories) -> Figure:
    figure = views.figure(5.2, 4.6)
    axes = figure.subplots()
    axes.plot(paths.times, paths.output_norms, linewidth=1.1)
    axes.set_prop_cycle(None)
    axes.plot(paths.times, paths.bounds, "--", linewidth=0.9)
    axes.set(xlabel="time T", ylabel="‖y‖₂ on [0, T]")
    return figure


def failure_pictures(views: Views, search: Search) -> Iterator[Picture]:
    if len(search.points):
        caption = "Where the search failed. The ring marks the worst place."
        yield Picture("failure", caption, draw.failure_figure(views, search.points))
    yield from _history(views, search.history)


def claim_pictures(views: Views, claim: Claim, search: Search) -> Iterator[Picture]:
    V, W = claim.V, claim.W
    caption = "The invariant region in the domain." if W else "The set on which the claim holds."
    yield Picture("region", caption, draw.region_figure(views, claim, search.core))

    paths = worst_trajectories(claim)
    worst = "the one that raises W fastest" if W else "Gᵀ∇V/γ, for as long as the claim applies"
    caption = f"Trajectories under the worst input, {worst}."
    yield Picture("trajectories", caption, draw.paths_figure(views, claim, paths))

    figure = draw.mesh_figure(views, claim, V, V.active, draw.PALE, "H ≤ 0 is proved")
    yield Picture("storage-mesh", f"The triangulation for V: {len(V.simplices)} simplices.", figure)
    if W:
        failing = draw.failing_simplices(claim)
        figure = draw.mesh_figure(views, claim, W, failing, "#f6c9c4", "W may not decrease")
        caption = f"The triangulation for W: {len(W.simplices)} simplices. "
        caption += "W must decrease only on the edge of A."
        yield Picture("barrier-mesh", caption, figure)

    def where_proved(values: Array, points: Array) -> Array:
        return np.where(V.active[V.locate(points)[0]], values, np.nan)

    figure = draw.field_figure(views, claim, lambda x: where_proved(V(x), x), "V")
    yield Picture("storage", "The storage function V.", figure)
    if W:
        yield Picture(
            "barrier",
            f"The barrier W. The level is {claim.level:g}.",
            draw.field_figure(views, claim, W, "W"),
        )

    def margin(points: Array) -> Array:
        return where_proved(np.maximum(claim.storage_margin(points), 1e-4), points)

    figure = draw.field_figure(
        views, claim, margin, "−H / size of its terms", norm=LogNorm(1e-3, 1), cmap="magma"
    )
    yield Picture(
        "storage-margin", "Where H ≤ 0 is tight: the smallest values limit the gain.", figure
    )
    if W:
        label = "−(dW/dt) / size of its terms"
        figure = draw.field_figure(
            views, claim, claim.barrier_margin, label, vmin=-1, vmax=1, cmap="RdBu"
        )
        caption = "Where the decrease of W is tight: values near 0 on the edge of A limit û."
        yield Picture("barrier-margin", caption, figure)

    caption = "The output's norm along those trajectories (solid) and the proved bound (dashed)."
    yield Picture("norms", caption, _norms(views, paths))
    if not search.failure:
        yield from _history(views, search.history)
