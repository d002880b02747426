"""The proved region beside simulated starts, so that a reader sees how much is left."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cpagen.analysis.claim import Claim
from cpagen.analysis.simulation import FATES, fates
from cpagen.analysis.stepping import domain_ends
from cpagen.report import state_figures as draw
from cpagen.report.views import Panel, Views
from cpagen.solver.common.scaled_model import Array

STYLES = (".", "#2e8b57"), ("x", draw.RED), ("+", draw.AMBER)  # for each of FATES
ROOM = 2.5  # times the region's reach, which the panels show


def _starts(panel: Panel, count: int) -> Array:
    """A grid on the panel, with the other states at the equilibrium."""
    ends = np.clip(domain_ends(panel.dynamics), -panel.zoom, panel.zoom)
    axes = (np.linspace(ends[0, k], ends[1, k], 2 * count + 1)[1::2] for k in panel.shown)
    starts = np.zeros((count ** len(panel.shown), panel.dynamics.n))
    starts[:, panel.shown] = np.stack([grid.ravel() for grid in np.meshgrid(*axes)], axis=1)
    return starts


def attraction_figure(views: Views, claim: Claim) -> Figure:
    shown = np.eye(claim.dynamics.n)[sorted({k for pair in views.slices for k in pair})]
    rays = np.r_[
        shown, (shown[:, None] + shown[None] * [[[[1]]], [[[-0.99]]]]).reshape(-1, shown.shape[1])
    ]
    rays = np.r_[rays, -rays]
    reach = np.abs(rays * claim.reach(rays)[:, None]).max()
    figure, panels = views.zoomed(ROOM * reach).panels(bottom=1.0)
    grids = [_starts(panel, 25 if len(panels) == 1 else 15) for panel in panels]
    outcomes = np.split(fates(claim, np.concatenate(grids)), len(panels))
    for panel, starts, own in zip(panels, grids, outcomes):
        draw.outline(panel, claim, fill=True)
        places = np.c_[panel.user(starts), np.zeros(len(starts))]
        for k, (marker, colour) in enumerate(STYLES):
            panel.axes.plot(*places[own == k, :2].T, marker, color=colour, markersize=4)
        if claim.dynamics.n == 1:
            panel.axes.set_yticks([])
    handles: list[Patch | Line2D] = [
        Patch(facecolor=draw.PALE, edgecolor=draw.BLUE, label="proved")
    ]
    for k in np.unique(outcomes):
        marker, colour = STYLES[k]
        handles.append(Line2D([], [], marker=marker, color=colour, linestyle="", label=FATES[k]))
    return draw.with_legend(figure, handles)
