"""sweep.html: a curve for one swept name, a map for two, and always the table."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cpagen.codegen.templating import render
from cpagen.report.drawing import drawing, embedded
from cpagen.report.search_log import REPORT_MARKER
from cpagen.solver.common.files import write_whole
from cpagen.sweeps.table import FIGURES, FOLDER, Row

PAGE = "sweep.html"
TITLES = {
    "gain": "gain, proved",
    "lower_bound": "lower bound, numerical",
    "input_bound": "input bound û, proved",
}
FAILED: dict[str, Any] = {"marker": "x", "color": "#c0392b", "ls": "", "label": "no certificate"}


def _numbers(rows: list[Row], name: str) -> np.ndarray:
    return np.array([row[name] for row in rows], dtype=float)


def _scale(values: np.ndarray) -> str:
    values = values[np.isfinite(values)]
    return "log" if len(values) and 0 < 30 * values.min() < values.max() else "linear"


def _panels(count: int) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((max(4.4 * count, 7), 3.8), layout="constrained")
    return figure, figure.subplots(1, count, squeeze=False)[0]


def _curves(rows: list[Row], name: str, shown: list[str]) -> Any:
    rows = sorted(rows, key=lambda row: row[name])
    groups = [[key for key in shown if key != "input_bound"]]
    groups += [["input_bound"]] * ("input_bound" in shown)
    (figure, panels), x = _panels(len(groups)), _numbers(rows, name)
    failed = x[_numbers(rows, "verified") == 0]
    for axes, keys in zip(panels, groups):
        for key, style in zip(keys, ("o:", "+:")):
            axes.plot(x, _numbers(rows, key), style, label=TITLES[key])
        if len(failed):
            edge = axes.get_xaxis_transform()
            axes.plot(failed, 0 * failed, transform=edge, clip_on=False, **FAILED)
        axes.set_xlabel(name, parse_math=False)
        axes.set(xscale=_scale(x), yscale=_scale(_numbers(rows, keys[0])))
        axes.legend()
    return figure


def _maps(rows: list[Row], names: list[str], shown: list[str]) -> Any:
    """Dots, since a filled cell would suggest a result between the points."""
    (figure, panels), (x, y) = _panels(len(shown)), (_numbers(rows, name) for name in names)
    failed, side = _numbers(rows, "verified") == 0, max(len(set(x)), len(set(y)))
    for axes, key in zip(panels, shown):
        values = _numbers(rows, key)
        both = [_numbers(rows, k) for k in shown if (k == "input_bound") == (key == "input_bound")]
        spread = np.concatenate(both)  # the two bounds share their colours
        colours = {"norm": _scale(spread), "vmin": np.nanmin(spread), "vmax": np.nanmax(spread)}
        figure.colorbar(axes.scatter(x, y, min(150 / side, 18) ** 2, values, **colours))
        axes.plot(x[failed], y[failed], **FAILED)
        axes.set(title=TITLES[key], xscale=_scale(x), yscale=_scale(y))
        axes.margins(0.1)
        axes.set_xlabel(names[0], parse_math=False)
        axes.set_ylabel(names[1], parse_math=False)
    return figure


def _pictures(rows: list[Row], names: list[str]) -> Iterator[str]:
    varying = [name for name in names if len({row[name] for row in rows}) > 1] or names[:1]
    shown = [key for key in TITLES if any(row[key] is not None for row in rows)]
    if shown and len(varying) <= 2:
        with drawing():
            is_map = len(varying) == 2
            yield embedded(
                _maps(rows, varying, shown) if is_map else _curves(rows, varying[0], shown)
            )


def write_page(root: Path, model: str, rows: list[Row]) -> None:
    names = [name for name in rows[0] if name not in (*FIGURES, FOLDER)]
    context = {"model": model, "names": names, "rows": rows, "pictures": [*_pictures(rows, names)]}
    write_whole(
        root / PAGE, render("sweep.html.jinja", marker=REPORT_MARKER, **context), REPORT_MARKER
    )
