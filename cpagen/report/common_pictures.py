"""The figures that every method's report has."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cpagen.analysis.claim import Claim
from cpagen.analysis.escape import Escape
from cpagen.analysis.simulation import Trajectories, worst_trajectories
from cpagen.report import state_figures as draw
from cpagen.report.attraction import attraction_figure
from cpagen.report.search_log import Search
from cpagen.report.views import Views

_TITLES = {"b1": "b₁", "gain": "gain √γ", "b2": "b₂", "input_bound": "input bound û"}


class Picture(NamedTuple):
    name: str
    caption: str
    figure: Figure


def history_pictures(views: Views, history: dict[str, list[float]]) -> Iterator[Picture]:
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
        if min(values) > 0 and max(values) > 100 * min(values):
            axes.set_yscale("log")
            axes.yaxis.set_major_formatter("{x:g}")  # the usual one typesets formulas, slowly
            axes.minorticks_off()
    views.place(figure, left=0.75, top=0.35)
    caption = "The search, by iteration."
    caption += " The margins b₁ and b₂ need only be positive." * ("b1" in series)
    yield Picture("iterations", caption, figure)


def _norms(views: Views, paths: Trajectories) -> Figure:
    figure = views.figure(5.2, 4.6)
    axes = figure.subplots()
    axes.plot(paths.times, paths.output_norms, linewidth=1.1)
    axes.set_prop_cycle(None)
    axes.plot(paths.times, paths.bounds, "--", linewidth=0.9)
    axes.set(xlabel="time T", ylabel="‖y‖₂ on [0, T]")
    views.place(figure)
    return figure


def escape_picture(claim: Claim, escape: Escape) -> Picture:
    dynamics, views = claim.dynamics, Views(claim.dynamics)
    figure = views.figure(10.4, 3.0)
    left, right = figure.subplots(1, 2)
    left.axhspan(*np.array([-1, 1]) * claim.input_bound * dynamics.input, color=draw.PALE)
    left.step(*escape.input, where="post", linewidth=1.2)
    left.set(xlabel="time", title="input")
    ends = np.array(dynamics.plant.domain, dtype=float).T
    moves = escape.states - dynamics.plant.equilibrium
    shares = 100 * moves / np.abs(np.where(moves < 0, *ends))
    for k in np.argsort(-np.abs(shares).max(axis=0))[:4]:
        right.plot(
            escape.times, shares[:, k], linewidth=1.2, label=f" {dynamics.plant.states[k][:24]}"
        )
    for end in (-100, 100):
        right.axhline(end, color=draw.RED, linewidth=0.8)
    right.set(xlabel="time", title="% of the way to the domain's edge", xlim=left.get_xlim())
    for text in right.legend(fontsize=8).get_texts():
        text.set_parse_math(False)
    views.place(figure, left=0.75, top=0.35)
    is_constraint = escape.face >= 2 * dynamics.n
    way = "breaks a constraint" if is_constraint else "leaves the domain"
    caption = (
        f"An input of {escape.amplitude:g} that was seen to escape: from rest, the state {way}. "
        "Any input within the shaded band is proved safe."
    )
    return Picture("escape", caption, figure)


def failure_pictures(views: Views, search: Search) -> Iterator[Picture]:
    if len(search.points):
        caption = "Where the search failed. The ring marks the worst place."
        yield Picture(
            "failure",
            caption,
            draw.failure_figure(views, views.dynamics.user_points(search.points)),
        )
    yield from history_pictures(views, search.history)


def region_pictures(
    views: Views, claim: Claim, region: Figure, search: Search
) -> Iterator[Picture]:
    caption = "The invariant region." if claim.W else "The set on which the claim holds."
    if claim.W and claim.dynamics.plant.has_memory:
        caption = "The region of starts. Its motions keep within the dashed line, which may hug it."
    yield Picture("region", caption, region)
    if claim.W and (search.is_for_region or claim.dynamics.plant.has_no_input):
        caption = "The proved region, and what becomes of simulated starts with no input."
        caption += " The other states start at the equilibrium." * (claim.dynamics.n > 2)
        yield Picture("attraction", caption, attraction_figure(views, claim))


def trajectory_pictures(
    views: Views, claim: Claim, outline: draw.Outline = draw.outline
) -> list[Picture]:
    """The paths; and if the model has an input, their norms."""
    paths = worst_trajectories(claim)
    figure = draw.paths_figure(views, claim, paths, outline)
    if claim.dynamics.plant.has_no_input:
        return [Picture("trajectories", "Some trajectories.", figure)]
    worst = (
        "the one that raises W fastest" if claim.W else "Gᵀ∇V/γ, for as long as the claim applies"
    )
    caption = f"Trajectories under the worst input, {worst}."
    norms = "The output's norm along those trajectories (solid) and the proved bound (dashed)."
    return [Picture("trajectories", caption, figure), Picture("norms", norms, _norms(views, paths))]
