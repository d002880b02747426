"""The rows of a sweep, and sweep.csv."""

import csv
import io
from pathlib import Path
from typing import Any

from cpagen.solver.common.files import write_whole
from cpagen.sweeps.grid import Point

TABLE, FOLDER = "sweep.csv", "cpagen_folder"  # that heading marks the file as cpagen's own
FIGURES = ["verified", "gain", "input_bound", "reason", "lower_bound", "method", "cut_short"]
Row = dict[str, Any]


def column(name: str, point: Point) -> str:
    """A swept name's heading, which must not be one of the results'."""
    heading = name
    while heading in (*FIGURES, FOLDER) or (heading != name and heading in point):
        heading = f"asked_{heading}"
    return heading


def row(point: Point, figures: dict[str, Any], folder: str | None) -> Row:
    swept = {column(name, point): value for name, value in point.items()}
    return swept | {name: figures.get(name) for name in FIGURES} | {FOLDER: folder}


def _cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value


def write_table(root: Path, rows: list[Row]) -> None:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, cells) for cells in [rows[0], *map(dict.values, rows)])
    write_whole(root / TABLE, text.getvalue(), FOLDER)
