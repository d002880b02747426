"""The rules of docs/architecture.md."""

import ast
import sys

import pytest

from cpagen.methods.choice import METHODS
from tests.support import ROOT

PACKAGE = ROOT / "cpagen"
SOURCES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(PACKAGE.rglob("*.py"))
}
STAGES = (
    """errors schedule terminal verifier solver tracing networks modelling symbolic method_record
    codegen analysis verdict report methods driver sweeps result api cli
    __main__ __init__""".split()
)
FOLDERS = ["features", "verdicts", "algebra", "common", "mesh"]  # a method's own come after these


def imports(tree):
    """What it imports when it runs, which leaves out the names that only annotations need."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            yield from imports(node)


def own_imports(module):
    names = (name.split(".") for name in imports(SOURCES[module]))
    return [name[1:] for name in names if name[0] == "cpagen" and name[1] != "__version__"]


def test_stages_import_only_downwards():
    for module in SOURCES:
        stage = module.split(".")[0]
        for name in own_imports(module):
            assert STAGES.index(name[0]) <= STAGES.index(stage), (module, name)
            assert not (stage in ("symbolic", "modelling") and name[0] == "solver"), module


@pytest.mark.parametrize(
    ("side", "allowed"),
    [("verifier", {"flint"}), ("solver", {"numpy", "scipy", "cvxpy", "clarabel"})],
)
def test_the_two_sides_share_no_code_and_no_method_uses_another(side, allowed):
    for module in (module for module in SOURCES if module.startswith(f"{side}.")):
        packages = {name.split(".")[0] for name in imports(SOURCES[module])}
        assert packages <= {"cpagen", *allowed, *sys.stdlib_module_names}, module
        own = module.split(".")[1]
        below = FOLDERS[: FOLDERS.index(own)] if own in FOLDERS else FOLDERS
        for name in own_imports(module):
            assert name[0] == side and name[1] in (own, *below), (module, name)


def test_only_its_own_files_name_a_method():
    for module, tree in SOURCES.items():
        strings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        for name in strings & METHODS.keys():
            assert module.startswith(("methods.", f"solver.{name}.", f"verifier.{name}.")), module


def test_no_folder_is_crowded():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert len([path for path in folder.glob("*.py") if path.stem != "__init__"]) <= 16, folder
