"""Joining ordinary modules into one script, without the code that a model does not need."""

import ast
import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files
from typing import NamedTuple

from cpagen.codegen.formatting import formatted

_PACKAGES = {"flint": "python-flint"}


class Definition(NamedTuple):
    module: str
    names: set[str]
    uses: set[str]
    code: str


class Inlined(NamedTuple):
    imports: str
    code: str


Parts = tuple[str, list[ast.stmt], list[Definition]]


@cache
def _is_module(module: str) -> bool:
    package, _, name = module.rpartition(".")
    return files(package).joinpath(f"{name}.py").is_file()


def _names_in(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _fold(source: str, features: Mapping[str, bool]) -> str:
    """Replaces each `if <anything>.has_<feature>:` by the branch that this model takes."""
    lines, dropped, outdent = source.splitlines(), set[int](), Counter[int]()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.If) and getattr(node.test, "attr", "").startswith("has_"):
            middle, end = node.body[-1].end_lineno or 0, node.end_lineno or 0
            if features[node.test.attr]:  # type: ignore[attr-defined]
                kept = range(node.lineno, middle)
            else:
                kept = range(node.orelse[0].lineno - 1 if node.orelse else end, end)
            dropped |= set(range(node.lineno - 1, end)) - set(kept)
            outdent.update(kept)
    return "\n".join(line[4 * outdent[k] :] for k, line in enumerate(lines) if k not in dropped)


def _without_idle_methods(source: str, original: str) -> str:
    """Drops each private method that only a dropped branch called."""
    lines = source.splitlines()
    for owner in (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef)):
        for before, method in reversed([*zip(owner.body, owner.body[1:])]):
            use = re.compile(rf"self\.{getattr(method, 'name', '')}\b")
            is_private = isinstance(method, ast.FunctionDef) and method.name.startswith("_")
            if is_private and use.search(original) and not use.search(source):
                del lines[before.end_lineno : method.end_lineno]
    return "\n".join(lines)


def _may_fit_on_fewer_lines(code: str, original: str) -> bool:
    """Whether folding has moved a statement of several lines to the left, or left a blank line."""
    openings = (line for line in code.splitlines() if line.endswith(("(", "[", "{")))
    has_gap = bool(re.search(r"\n\n\n|:\n\n", code)) and code not in original
    return has_gap or any(f"\n{line}\n" not in original for line in openings)


@cache
def _source(module: str) -> str:
    package, _, name = module.rpartition(".")
    return files(package).joinpath(f"{name}.py").read_text("utf-8")


def _read(module: str, features: Mapping[str, bool]) -> Parts:
    """Scripts that agree on the features which this module asks about share the work."""
    return _parts(
        module, tuple(pair for pair in sorted(features.items()) if pair[0] in _source(module))
    )


@cache
def _parts(module: str, features: tuple[tuple[str, bool], ...]) -> Parts:
    """A module's docstring, imports and definitions, each with the comments above it."""
    original = _source(module)
    source = original
    if features:
        source = _without_idle_methods(_fold(original, dict(features)), original)
    tree, lines = ast.parse(source), source.splitlines()
    imports: list[ast.stmt] = []
    definitions = []
    for previous, node in zip(tree.body, tree.body[1:]):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imports.append(node)
            continue
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names = {node.name}
        else:
            names = set().union(*map(_names_in, getattr(node, "targets", None) or [node.target]))  # type: ignore[attr-defined]
        code = "\n".join(lines[previous.end_lineno : node.end_lineno]).strip()
        if _may_fit_on_fewer_lines(code, original):  # it is formatted already, and black is slow
            code = formatted(code).strip()
        definitions.append(Definition(module, names, _names_in(node) - names, code))
    return ast.get_docstring(tree) or "", imports, definitions


def _import_block(imports: Iterable[ast.stmt], used: set[str]) -> str:
    plain, members = set(), dict[str, set[str]]()
    for node in imports:
        for alias in getattr(node, "names", []):
            if (alias.asname or alias.name.split(".")[0]) not in used:
                continue
            if isinstance(node, ast.Import):
                plain.add((alias.name, ast.unparse(alias)))
            elif isinstance(node, ast.ImportFrom) and not str(node.module).startswith("cpagen"):
                members.setdefault(str(node.module), set()).add(alias.name)
    lines = [(module, f"import {text}") for module, text in sorted(plain)]
    for module, names in sorted(members.items()):
        ordered = sorted(
            names, key=lambda name: (not name.isupper(), name[0].islower(), name.lower())
        )
        lines.append((module, f"from {module} import {', '.join(ordered)}"))
    standard = [line for module, line in lines if module.split(".")[0] in sys.stdlib_module_names]
    others = [(module.split(".")[0], line) for module, line in lines if line not in standard]
    packages = " ".join(dict.fromkeys(_PACKAGES.get(module, module) for module, _ in others))
    advice = f"This script needs its packages ({{error}}). Run: pip install {packages}"
    guarded = ["try:", *(f"    {line}" for _, line in others), "except ImportError as error:"]
    guarded += [f"    print(f{advice!r}, file=sys.stderr)", "    sys.exit(2)"]
    return "\n".join([*standard, "", *guarded])


def _joined(definitions: list[str]) -> str:
    """Constants stay together; functions and classes stand apart."""
    text, apart = "", True
    for code in definitions:
        is_block = bool(re.search(r"^(def|class) ", code, re.M))
        text += ("\n\n\n" if is_block or (apart and text) else "\n") + code
        apart = is_block
    return text


def inline(entries: list[str], user: str, features: Mapping[str, bool]) -> Inlined:
    """Whatever the code `user` needs from the entry modules and those they import, in order."""
    order: list[str] = []

    def visit(module: str) -> None:
        if module not in order and _is_module(module):
            for node in _read(module, features)[1]:
                if isinstance(node, ast.ImportFrom) and str(node.module).startswith("cpagen."):
                    visit(str(node.module))
            order.append(module)

    for entry in entries:
        visit(entry)
    # The script's own class for its model takes the place of the protocol that describes it.
    own = {node.name for node in ast.parse(user).body if isinstance(node, ast.ClassDef)}
    definitions = [d for module in order for d in _read(module, features)[2] if not d.names & own]
    defined = [name for definition in definitions for name in definition.names]
    imports = [node for module in order for node in _read(module, features)[1]]
    outside = (node for node in imports if not getattr(node, "module", "").startswith("cpagen"))
    defined += {alias.asname or alias.name for node in outside for alias in node.names}  # type: ignore[attr-defined]
    if clashes := {name for name in defined if defined.count(name) > 1}:
        raise NameError(f"two inlined modules define {sorted(clashes)}")
    used = _names_in(ast.parse(user))
    while more := set().union(*(d.uses for d in definitions if d.names & used)) - used:
        used |= more
    sections = []
    for module in order:
        if kept := [d.code for d in definitions if d.module == module and d.names & used]:
            title, *details = _read(module, features)[0].splitlines()
            heading = [f"# ---- {title}", *(f"# {line}" for line in details if line)]
            sections.append("\n".join(heading) + _joined(kept))
    return Inlined(_import_block(imports, used), "\n\n\n".join(sections))
