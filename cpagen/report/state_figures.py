"""Figures over the state space."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from cpagen.analysis.claim import Claim
from cpagen.analysis.mesh_function import MeshFunction
from cpagen.analysis.simulation import Trajectories
from cpagen.analysis.stepping import domain_ends
from cpagen.report.views import Panel, Views
from cpagen.solver.common.scaled_model import Array

BLUE, PALE, AMBER, RED, GREY = "#1f5fa8", "#d3e3f5", "#e8a33d", "#c0392b", "#555555"
Outline = Callable[..., None]  # draws the claimed set in a panel


def box(panel: Panel, lo: Array, hi: Array, **style: Any) -> None:
    start, end = panel.user(lo), panel.user(hi)
    if len(panel.shown) == 1:
        panel.axes.axvspan(start[0], end[0], fill=False, **style)
    else:
        panel.axes.add_patch(Rectangle(tuple(start), *(end - start), fill=False, **style))


def domain(panel: Panel) -> None:
    lo, hi = domain_ends(panel.dynamics)
    box(panel, lo, hi, edgecolor=GREY)


def shows_domain(panel: Panel) -> bool:
    dynamics = panel.dynamics
    ends = domain_ends(dynamics)
    in_view = np.clip([dynamics.lo, dynamics.hi], -panel.zoom, panel.zoom)
    return bool((np.abs(ends) <= 1.02 * np.abs(in_view))[:, panel.shown].any())


def outline(panel: Panel, claim: Claim, fill: bool = False) -> None:
    """The domain, and the set on which the claim holds."""
    *grid, room = panel.sample(lambda x: claim.room(x).min(axis=1))
    if len(grid) == 1:
        edges = grid[0][np.flatnonzero(np.diff(np.r_[0, room >= 0, 0])).clip(max=len(room) - 1)]
        for start, end in edges.reshape(-1, 2):
            panel.axes.axvspan(
                start, end, edgecolor=BLUE, facecolor=PALE if fill else "none", zorder=0
            )
    else:
        if fill:
            panel.axes.contourf(*grid, room, [0, np.inf], colors=[PALE], zorder=0)
        if room.min() < 0:
            panel.axes.contour(*grid, room, [0], colors=[BLUE], linewidths=1.6)
    domain(panel)


def with_legend(figure: Figure, handles: list[Any]) -> Figure:
    figure.legend(
        handles=handles,
        loc="lower center",
        ncols=4,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handletextpad=0.4,
    )
    return figure


def region_figure(
    views: Views, claim: Claim, core: list[int], outline: Outline = outline
) -> Figure:
    (figure, panels), dynamics = views.panels(bottom=0.9), claim.dynamics
    label = "claimed set" if not claim.W else "region A"
    handles = [Patch(facecolor=PALE, edgecolor=BLUE, label=label)]
    handles += [Patch(fill=False, edgecolor=GREY, label="domain")] * any(map(shows_domain, panels))
    for panel in panels:
        outline(panel, claim, fill=True)
        if claim.W and core:
            chosen = np.isin(np.arange(len(claim.W.simplices)), core)
            panel.paint(
                claim.W, chosen, facecolor=AMBER, linewidth=0, antialiased=False, zorder=0.5
            )
        if dynamics.plant.has_inner:
            lo, hi = np.array(dynamics.plant.inner, dtype=float).T / dynamics.widths
            box(panel, lo, hi, edgecolor="black", linestyle="--")
        if dynamics.n > 1:
            panel.axes.plot(*panel.user(np.zeros(dynamics.n)), "k+")
            for k in range(dynamics.constraint_count):
                *grid, g = panel.sample(lambda x, k=k: dynamics.at("constraints", x)[:, k])  # type: ignore[misc]
                if g.max() > 0:
                    panel.axes.contour(*grid, g, [0], colors=[RED], linewidths=1)
        elif claim.W:
            panel.axes.plot(*panel.sample(lambda x: claim.W(claim.clipped(x))), color=BLUE)
            panel.axes.axhline(claim.level, color=GREY, linestyle=":")
            panel.axes.set_ylabel("W, and its level")
        else:
            panel.axes.plot(*panel.sample(claim.V), color=BLUE)
            panel.axes.set_ylabel("V")
    handles += [Patch(facecolor=AMBER, label="A₁")] * bool(core)
    handles += [Patch(fill=False, linestyle="--", label="inner set")] * bool(dynamics.plant.inner)
    drawn = bool(dynamics.plant.has_constraints) and dynamics.n > 1
    return with_legend(figure, handles + [Line2D([], [], color=RED, label="constraint")] * drawn)


def mesh_figure(
    views: Views, claim: Claim, function: MeshFunction, marked: Array, colour: str, label: str
) -> Figure:
    figure, panels = views.panels(bottom=0.9)
    for panel in panels:
        panel.paint(function, marked, facecolor=colour, linewidth=0, antialiased=False)
        panel.paint(function, facecolor="none", edgecolor=GREY, linewidth=0.25)
        outline(panel, claim)
        if claim.dynamics.n == 1:
            panel.axes.set_yticks([])
    return with_legend(figure, [Patch(facecolor=colour, label=label)])


def failing_simplices(claim: Claim) -> Array:
    """Where the certificate does not claim that W falls, or it is seen to rise."""
    assert claim.W
    corners = claim.W.corners
    probes = 0.9 * corners + 0.1 * corners.mean(axis=1, keepdims=True)
    margins = claim.barrier_margin(probes.reshape(-1, claim.dynamics.n)).reshape(corners.shape[:2])
    return ~claim.W.active | (margins.min(axis=1) <= 0)


def field_figure(
    views: Views, claim: Claim, function: Callable[[Array], Array], label: str, **style: Any
) -> Figure:
    figure, panels = views.panels(right=1.1 if claim.dynamics.n > 1 else 0.15)

    def on_mesh(points: Array) -> Array:
        return np.where(claim.in_domain(points), function(claim.clipped(points)), np.nan)

    samples = [panel.sample(on_mesh) for panel in panels]
    known = np.concatenate([sample[-1][np.isfinite(sample[-1])] for sample in samples])
    if "norm" not in style:
        style = {"vmin": known.min(), "vmax": np.quantile(known, 0.98)} | style
    for panel, sample in zip(panels, samples):
        if claim.dynamics.n == 1:
            panel.axes.plot(*sample, color="black")
            panel.axes.set_ylabel(label)
        else:
            across, up, values = sample
            extent = across[0, 0], across[0, -1], up[0, 0], up[-1, 0]
            image = panel.axes.imshow(values, origin="lower", extent=extent, aspect="auto", **style)
        outline(panel, claim)
    if claim.dynamics.n > 1:
        place, width = panels[0].axes.get_position(), figure.get_figwidth()
        bar = figure.add_axes((1 - 0.95 / width, place.y0, 0.15 / width, place.height))
        figure.colorbar(image, cax=bar, label=label, format="%g").minorticks_off()
    return figure


def paths_figure(views: Views, claim: Claim, paths: Trajectories, outline: Outline) -> Figure:
    figure, panels = views.panels()
    for panel in panels:
        outline(panel, claim, fill=True)
        shown = paths.states[..., panel.shown]
        heights = (
            shown[..., 1] if claim.dynamics.n > 1 else paths.times[:, None] + 0 * shown[..., 0]
        )
        panel.axes.plot(shown[..., 0], heights, linewidth=0.9)
        panel.axes.plot(shown[0, :, 0], heights[0], "k.")
        if claim.dynamics.n == 1:
            panel.axes.set_ylabel("time")
    return figure


def failure_figure(views: Views, points: Array) -> Figure:
    figure, panels = views.panels()
    for panel in panels:
        domain(panel)
        shown = np.c_[points[:, panel.shown], np.zeros(len(points))]
        panel.axes.plot(shown[:, 0], shown[:, 1], "x", color=RED, markersize=5)
        panel.axes.plot(shown[0, 0], shown[0, 1], "o", color=RED, fillstyle="none", markersize=14)
        if views.dynamics.n == 1:
            panel.axes.set_yticks([])
    return figure
