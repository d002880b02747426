"""A sector certificate's figures, in order, each with its caption."""

from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.figure import Figure

from cpagen.analysis.sector_claim import SectorClaim
from cpagen.report import state_figures as draw
from cpagen.report.common_pictures import (
    Picture,
    history_pictures,
    region_pictures,
    trajectory_pictures,
)
from cpagen.report.search_log import Search
from cpagen.report.views import Panel, Views
from cpagen.solver.common.scaled_model import Array

MOST_TERMS = 12


def introduction(claim: SectorClaim) -> str:
    if claim.dynamics.n <= 2:
        return ""
    kind = "the region's shadow on two states" if claim.W else "a slice through the equilibrium"
    return (
        f"Each panel shows {kind}. The states are those that matter most to the output, and "
        "those nearest to the domain's edge."
    )


def _filled_shares(claim: SectorClaim) -> Array:
    """Each state's reach, as a share of the way to the nearer end of its domain."""
    return 1 / np.minimum(-claim.dynamics.lo, claim.dynamics.hi)


def _views(claim: SectorClaim, new_figure: Callable[..., Figure] = Figure) -> Views:
    dynamics, linear = claim.dynamics, claim.linear
    order = list(range(dynamics.n))
    if dynamics.n > 3:
        seen = np.argsort(-np.diag(linear.lyapunov(linear.C.T @ linear.C)), kind="stable")
        tight = np.argsort(-_filled_shares(claim), kind="stable")
        order = list(dict.fromkeys(map(int, [*seen[:4], *tight])))[:6]
    # A small region would be a dot in its box, so the panels close in on it.
    return Views(dynamics, new_figure, order, 2.0 if claim.W else np.inf)


def _rim(panel: Panel, matrix: Array) -> Array:
    """The points of the ellipsoid x' matrix x = 1 that cast its outline on the panel."""
    columns = np.linalg.inv(matrix)[panel.shown]
    values, axes = np.linalg.eigh(columns[:, panel.shown])
    angles = np.linspace(0, 2 * np.pi, 200)
    return np.c_[np.cos(angles), np.sin(angles)] / np.sqrt(np.abs(values)) @ axes.T @ columns


def _shadow(panel: Panel, claim: SectorClaim, fill: bool = False) -> None:
    """The region's edge; and with delays or holds, the limits within which its motions keep."""
    has_memory = claim.dynamics.plant.has_memory
    if claim.dynamics.n == 1:
        draw.outline(panel, claim, fill)
        if has_memory:
            draw.box(panel, -np.ones(1), np.ones(1), edgecolor=draw.BLUE, linestyle="--")
        return
    rays = _rim(panel, claim.W.ellipsoid.matrix)
    points = rays * claim.reach(rays)[:, None]
    panel.axes.fill(*panel.user(points).T, facecolor=draw.PALE, edgecolor=draw.BLUE, zorder=0)
    if has_memory:
        panel.axes.plot(
            *panel.user(_rim(panel, claim.W.outer.matrix)).T, "--", color=draw.BLUE, lw=1
        )
    draw.domain(panel)


def _outline(claim: SectorClaim) -> draw.Outline:
    return _shadow if claim.W else draw.outline


def region(claim: SectorClaim, new_figure: Callable[..., Figure]) -> Figure:
    return draw.region_figure(_views(claim, new_figure), claim, [], _outline(claim))


def _bars(views: Views, labels: list[str], values: Array, notes: list[str], title: str) -> Figure:
    figure = views.figure(10.4, 0.8 + 0.22 * len(labels))
    axes = figure.subplots()
    bars = axes.barh(range(len(labels)), values, color=draw.BLUE)
    axes.bar_label(bars, notes, padding=3, fontsize=8)
    axes.set_yticks(range(len(labels)), labels, parse_math=False, fontsize=9)
    axes.set(xlabel=title, ylim=(len(labels) - 0.4, -0.6), xlim=(0, 1.12 * values.max()))
    views.place(figure, left=0.3 + 0.075 * max(map(len, labels)), bottom=0.55)
    return figure


def pictures(claim: SectorClaim, search: Search) -> Iterator[Picture]:
    views, dynamics = _views(claim), claim.dynamics
    yield from region_pictures(views, claim, region(claim, Figure), search)
    if claim.W:
        labels = [state[:40] for state in dynamics.plant.states]
        shares = 100 * _filled_shares(claim)
        notes = [f"{share:.3g}%" for share in shares]
        title = "% of the way to the nearer end of the domain"
        figure = _bars(views, labels, shares, notes, title)
        yield Picture("reach", "How far the motions may go along each state.", figure)
    least = max(1e-4, 1e-3 * max(search.costs.values(), default=0))
    ranked = sorted(search.costs.items(), key=lambda pair: -pair[1])[:MOST_TERMS]
    costly = {name: cost for name, cost in ranked if cost > least}
    if costly and not dynamics.plant.has_no_input:
        notes = [f"{cost:.2g}" for cost in costly.values()]
        figure = _bars(views, [*costly], np.array([*costly.values()]), notes, "% of the gain")
        caption = "The nonlinear terms that cost most: what 1% less of each one's range would save."
        if any(name.startswith("products with") for name in costly):
            caption += (
                " The proof multiplies the terms out into a polynomial, so it can tell them apart"
                " only by the state or input that each product holds."
            )
        yield Picture("terms", caption, figure)
    yield from trajectory_pictures(views, claim, _outline(claim))
    if not search.failure:
        yield from history_pictures(views, search.history)
