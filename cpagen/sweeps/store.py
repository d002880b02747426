"""A sweep's folder: one folder for each point, written as it arrives and read to resume."""

import hashlib
import json
import re
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import sympy as sp

from cpagen import __version__
from cpagen.codegen.scripts import SCRIPT_MARKER
from cpagen.errors import ModelError
from cpagen.modelling.operators import CALL, Delayed
from cpagen.solver.common.files import write_whole
from cpagen.sweeps.grid import Point
from cpagen.sweeps.worker import Outcome, Task

RECORD, RECORD_FORMAT = "point.json", "cpagen-sweep-point/1"


def _hash(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def task_key(task: Task) -> str:
    """Of all that decides a point's result, and not of how the model file is laid out."""
    calls: dict[sp.Basic, sp.Integer] = {}  # of delayed, whose own numbers differ in each run

    @cache
    def digest(node: sp.Basic) -> str:
        args = list(node.args)
        if isinstance(node, Delayed) and len(args) > CALL:
            args[CALL] = calls.setdefault(args[CALL], sp.Integer(len(calls)))
        parts = [type(node).__name__, *map(digest, args)] if args else sp.srepr(node)
        return _hash(repr(parts))

    def spelt(value: Any) -> Any:
        if isinstance(value, dict):
            return sorted([repr(spelt(key)), repr(spelt(item))] for key, item in value.items())
        if isinstance(value, list | tuple):
            return [*map(spelt, value)]
        return digest(value) if isinstance(value, sp.Basic) else value

    # Where the model has dynamics, f and G are only a cache.
    skipped = ("f", "G", "_code") if task.model._dynamics else ()
    model = {name: value for name, value in vars(task.model).items() if name not in skipped}
    choices = [task.name, task.method, replace(task.options, quiet=True), task.lower_bound]
    choices += ["region"] * (task.options.goal == "region")  # which the options' repr leaves out
    return _hash(repr([__version__, spelt(model), spelt(task.parameters), choices]))


class Store:
    """Another model, or other options, get other folders, so no earlier result is lost."""

    def __init__(self, root: Path, task: Task) -> None:
        self.root, self.key = root, task_key(task)[:8]

    def folder(self, point: Point) -> str:
        values = re.sub(r"[^\w.=,+-]", "_", ",".join(f"{k}={v:g}" for k, v in point.items()))
        return f"points/{values[:60]}.{self.key}.{_hash(repr(sorted(point.items())))[:8]}"

    def has_only_other_results(self) -> bool:
        folders = [path.parent.name for path in self.root.glob(f"points/*/{RECORD}")]
        return bool(folders) and not any(f".{self.key}." in name for name in folders)

    def read(self, point: Point) -> dict[str, Any] | None:
        """The point's figures, if its files are still the ones that gave them."""
        folder = self.root / self.folder(point)
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
            record = json.loads((folder / RECORD).read_bytes())
            hashes = {name: _hash((folder / name).read_bytes()) for name in record["files"]}
            if record["seal"] == self._seal(record["figures"], hashes):
                return record["figures"]
        return None

    def _seal(self, figures: dict[str, Any], hashes: dict[str, str]) -> str:
        """Shows an edit or a damaged file. A reviewer relies on verify.py, and not on this."""
        return _hash(json.dumps([self.key, figures, hashes], sort_keys=True))

    def write(self, point: Point, outcome: Outcome) -> None:
        folder = self.root / self.folder(point)
        for name, content in outcome.files.items():
            if Path(name).name != name:
                raise ModelError(f"A worker sent a file named {name!r}. Check its cpagen.")
            write_whole(
                folder / name, content, SCRIPT_MARKER if name.endswith(".py") else "cpagen-"
            )
        if outcome.is_final:  # the record comes last, so a crash leaves the point to be redone
            self._record(point, outcome.figures, outcome.files)

    def amend(self, point: Point, figures: dict[str, Any]) -> None:
        """Of a point that `read` has just accepted."""
        folder = self.root / self.folder(point)
        names = json.loads((folder / RECORD).read_bytes())["files"]
        self._record(point, figures, {name: (folder / name).read_bytes() for name in names})

    def _record(self, point: Point, figures: dict[str, Any], files: dict[str, bytes]) -> None:
        hashes = {name: _hash(content) for name, content in files.items()}
        record = {
            "format": RECORD_FORMAT,
            "point": point,
            "version": __version__,
            "figures": figures,
        }
        record |= {"files": [*hashes], "seal": self._seal(figures, hashes)}
        text = json.dumps(record, indent=1) + "\n"
        write_whole(self.root / self.folder(point) / RECORD, text, RECORD_FORMAT)
