"""sweep.html: a curve for one swept name, a map for two, and always the table."""

from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from cpagen.codegen.templating import render
from cpagen.report.drawing import drawing, embedded
from cpagen.report.search_log import REPORT_MARKER
from cpagen.solver.common.files import write_whole
from cpagen.sweeps.grid import Point
from cpagen.sweeps.table import FOLDER, VOLUME, Row, swept_names
from cpagen.sweeps.worker import Task
from cpagen.symbolic.written import Written
from cpagen.terminal import MOST_COLUMNS
from cpagen.verifier.common.statement import rate_line

PAGE = "sweep.html"
TITLES = {
    "gain": "gain, proved",
    "lower_bound": "lower bound, numerical",
    "input_bound": "input bound û, proved",
    VOLUME: "region's volume, estimated",
}
PANELS = ["gain", "lower_bound"], ["input_bound"], [VOLUME]  # the figures that share a scale
COLUMNS = {
    "gain": "Gain",
    "lower_bound": "Lower bound",
    "input_bound": "û",
    VOLUME: "Volume",
    "method": "Method",
}
FAILED: dict[str, Any] = {"marker": "x", "color": "#c0392b", "ls": "", "label": "no certificate"}
STYLES: list[dict[str, Any]] = [{"marker": "o", "ms": 9, "mfc": "none"}, {"marker": "."}]


def _numbers(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _failed(rows: list[Row]) -> np.ndarray:
    """A point that is unfinished has no folder, and has not failed."""
    return np.array([not row["verified"] and bool(row[FOLDER]) for row in rows])


def _scale(values: np.ndarray) -> str:
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < 30 * values.min() < values.max() else "linear"


def _panels(count: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((max(4.4 * count, 7), 3.8), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _curves(rows: list[Row], name: str, shown: list[str]) -> Any:
    rows = sorted(rows, key=lambda row: row[name])
    groups = [*filter(None, ([key for key in keys if key in shown] for keys in PANELS))]
    (figure, panels), x = _panels(len(groups)), _numbers(rows, name)
    failed = x[_failed(rows)]
    for axes, keys in zip(panels, groups):
        for key, style in zip(keys, STYLES):  # rings, so that neither hides the other
            axes.plot(x, _numbers(rows, key), ls=":", label=TITLES[key], **style)
        if len(failed):
            edge = axes.get_xaxis_transform()
            axes.plot(failed, 0 * failed, transform=edge, clip_on=False, **FAILED)
        axes.set_xlabel(swept_names(rows)[name], parse_math=False)
        axes.set(xscale=_scale(x), yscale=_scale(_numbers(rows, keys[0])))
        if axes.get_yscale() == "linear":  # or a gap of rounding size fills the picture
            axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
        axes.legend()
    return figure


def _maps(rows: list[Row], names: list[str], shown: list[str]) -> Any:
    """Dots, since a filled cell would suggest a result between the points."""
    (figure, panels), (x, y) = _panels(len(shown)), (_numbers(rows, name) for name in names)
    failed, side = _failed(rows), max(len(set(x)), len(set(y)))
    for axes, key in zip(panels, shown):
        values = _numbers(rows, key)
        [shared] = (keys for keys in PANELS if key in keys)
        spread = np.concatenate([_numbers(rows, other) for other in shared])
        colours = {"norm": _scale(spread), "vmin": np.nanmin(spread), "vmax": np.nanmax(spread)}
        figure.colorbar(axes.scatter(x, y, min(150 / side, 18) ** 2, values, **colours))
        axes.plot(x[failed], y[failed], **FAILED)
        axes.set(title=TITLES[key], xscale=_scale(x), yscale=_scale(y))
        axes.margins(0.1)
        axes.set_xlabel(swept_names(rows)[names[0]], parse_math=False)
        axes.set_ylabel(swept_names(rows)[names[1]], parse_math=False)
    return figure


def _pictures(rows: list[Row], names: list[str]) -> Iterator[str]:
    varying = [name for name in names if len({row[name] for row in rows}) > 1] or names[:1]
    shown = [key for key in TITLES if any(row.get(key) is not None for row in rows)]
    if shown and len(varying) <= 2:
        with drawing():
            is_map = len(varying) == 2
            yield embedded(
                _maps(rows, varying, shown) if is_map else _curves(rows, varying[0], shown)
            )


def described(task: Task, model: Written, point: Point) -> list[str]:
    """The equations, and all else that is the same at every point."""
    lines = [rate_line(model, x) for x in model.rates]
    lines += [f"output: {y} = {text}" for y, text in model.outputs.items()]
    lines += [
        f"{name} is swept" if model.label(name) in point else f"where {name} = {text}"
        for name, text in model.definitions.items()
    ]
    lines += [f"{lo} <= {x} <= {hi}" for x, (lo, hi) in (model.domain | model.uncertain).items()]
    lines += [f"constraint: {left} <= {right}" for left, right in model.constraints]
    options = {"method": task.method} if task.method else {}
    for option in (option for option in fields(task.options) if option.name != "quiet"):
        if (value := getattr(task.options, option.name)) != option.default:
            options[option.name] = value
    chosen = ", ".join(f"{name} = {value}" for name, value in options.items())
    lines.append(f"options: {chosen or 'the defaults'}")
    return [line if len(line) <= MOST_COLUMNS else f"{line[:MOST_COLUMNS]} ..." for line in lines]


def write_page(root: Path, model: str, description: list[str], rows: list[Row]) -> None:
    names = swept_names(rows)
    context: dict[str, Any] = {
        "model": model,
        "description": description,
        "names": names,
        "rows": rows,
    }
    context["columns"] = {key: COLUMNS[key] for key in COLUMNS if any(row.get(key) for row in rows)}
    context["pictures"] = [*_pictures(rows, [*names])]
    write_whole(
        root / PAGE, render("sweep.html.jinja", marker=REPORT_MARKER, **context), REPORT_MARKER
    )
