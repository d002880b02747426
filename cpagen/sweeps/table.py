"""The rows of a sweep, and sweep.csv."""

import csv
import io
import textwrap
from pathlib import Path
from typing import Any

from cpagen.solver.common.files import write_whole
from cpagen.sweeps.grid import Point

TABLE, FOLDER = "sweep.csv", "cpagen_folder"  # that heading marks the file as cpagen's own
FIGURES = ["verified", "gain", "input_bound", "reason", "lower_bound", "method", "cut_short"]
VOLUME = "region_volume"  # a further column, where the region is what is sought
NOT_RUN = "Not run yet."
MOST_SHOWN = 30
Row = dict[str, Any]


def column(name: str, point: Point) -> str:
    """A swept name's heading, which must not be one of the results'."""
    heading = name
    while heading in (*FIGURES, VOLUME, FOLDER) or (heading != name and heading in point):
        heading = f"asked_{heading}"
    return heading


def row(point: Point, figures: dict[str, Any], folder: str | None, has_volume: bool) -> Row:
    swept = {column(name, point): value for name, value in point.items()}
    return (
        swept
        | {name: figures.get(name) for name in FIGURES + [VOLUME] * has_volume}
        | {FOLDER: folder}
    )


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def _text(rows: list[Row]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, cells) for cells in [rows[0], *map(dict.values, rows)])
    return text.getvalue()


def write_table(root: Path, rows: list[Row]) -> None:
    write_whole(root / TABLE, _text(rows), FOLDER)


def holds_more_than(file: Path, rows: list[Row]) -> bool:
    """Whether the file has anything that these rows lack, other than points left unfinished."""
    if not file.exists():
        return False
    try:
        old = [*csv.reader(io.StringIO(file.read_bytes().decode("utf-8-sig"), newline=""))]
    except (UnicodeDecodeError, csv.Error):
        return True
    new = {*map(tuple, csv.reader(io.StringIO(_text(rows), newline="")))}
    is_unfinished = (len(cells) == len(rows[0]) and not cells[-1] for cells in old)
    return any(
        cells and not skip and tuple(cells) not in new for cells, skip in zip(old, is_unfinished)
    )


def swept_names(rows: list[Row]) -> dict[str, str]:
    """By their headings, for a reader."""
    headings = (heading for heading in rows[0] if heading not in (*FIGURES, VOLUME, FOLDER))
    return {
        heading: (
            f"{name} (asked)" if (name := heading.removeprefix("asked_")) in FIGURES else heading
        )
        for heading in headings
    }


def summary(rows: list[Row]) -> str:
    """For a terminal: the first few points, each with its figures or its reason."""
    lines = []
    for entry in rows[:MOST_SHOWN]:
        place = ", ".join(f"{name} = {entry[key]:g}" for key, name in swept_names(rows).items())
        if entry["verified"]:
            phrases = {"gain": "gain", "input_bound": "for inputs up to", VOLUME: "region's volume"}
            found = [f"{phrase} {entry[key]}" for key, phrase in phrases.items() if entry.get(key)]
            lines.append(f"{place}: {', '.join(found) or 'verified'}")
        else:
            lines.append(f"{place}: {textwrap.shorten(entry['reason'], 160, placeholder=' ...')}")
    rest = len(rows) - MOST_SHOWN
    return "\n".join(lines + [f"... and {rest} more."] * (rest > 0))
