"""From a model to its two scripts: load, derive, emit."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any

import sympy as sp

from cpagen.codegen.emit import BANNER, emit_solver, emit_verifier
from cpagen.errors import ModelError, suggestion
from cpagen.loading import load_model
from cpagen.model import Model
from cpagen.solver.files import check_writable, write_whole
from cpagen.symbolic.arguments import expression, label
from cpagen.symbolic.mesh_form import MeshForm
from cpagen.symbolic.system import System, derive_system

METHODS = ("cpa", "cpq")
SCRIPT_MARKER = BANNER.partition(".")[0]
ModelSource = Model | str | os.PathLike[str]


def load_system(source: ModelSource, parameters: Mapping[Any, Any] | None = None) -> System:
    if isinstance(source, Model):
        model, name = source, source.name or "model"
    elif isinstance(source, str | os.PathLike):
        model = load_model(Path(source))
        name = model.name or Path(source).stem
    else:
        raise ModelError(
            f"Expected a Model or the path of a model file, not {type(source).__name__}."
        )
    overrides: dict[str, sp.Expr] = {
        key if isinstance(key, str) else label(key): expression(value, "parameters")
        for key, value in (parameters or {}).items()
    }
    try:
        return derive_system(model, name, overrides)
    except RecursionError:
        raise ModelError("The model's expressions are nested too deeply; simplify them.") from None


def choose_method(system: System, asked: str | None) -> tuple[str, str]:
    """The method, and one line that says why."""
    if asked not in (*METHODS, None):
        raise ModelError(f"There is no method {asked}. {suggestion(str(asked), METHODS)}")
    at_rest = MeshForm(system).input_at_rest
    if asked is None and at_rest == "zero":
        return (
            "cpa",
            "Method cpa, as G vanishes at the equilibrium; --method cpq is usually tighter.",
        )
    if asked is None:
        return "cpq", "Method cpq, as G does not vanish at the equilibrium, which cpa requires."
    if asked == "cpa" and at_rest == "other":
        raise ModelError(
            "Method cpa needs G to vanish at the equilibrium, and it does not. Use --method cpq."
        )
    return asked, f"Method {asked}, as asked."


def default_folder(system: System) -> Path:
    return Path("generated", re.sub(r"[^\w.-]+", "_", system.name)[:60].strip("._") or "model")


def run_script(source: str, filename: str) -> Any:
    """A generated script as a module."""
    module = ModuleType(Path(filename).stem)
    module.__file__ = filename
    exec(compile(source, filename, "exec"), vars(module))
    return module


@dataclass
class Scripts:
    system: System
    method: str

    @cached_property
    def form(self) -> MeshForm:
        form = MeshForm(self.system)
        form.check_smooth()
        return form

    @cached_property
    def solver_source(self) -> str:
        return emit_solver(self.system, self.method, self.form)

    @cached_property
    def verifier_source(self) -> str:
        return emit_verifier(self.system, self.method, self.form)

    @cached_property
    def solver(self) -> Any:
        return run_script(self.solver_source, "solve.py")

    @cached_property
    def verifier(self) -> Any:
        return run_script(self.verifier_source, "verify.py")

    def write(self, folder: Path) -> None:
        files = {
            folder / "solve.py": self.solver_source,
            folder / "verify.py": self.verifier_source,
        }
        for path in files:
            check_writable(path, SCRIPT_MARKER)
        for path, source in files.items():
            write_whole(path, source, SCRIPT_MARKER)
