import ast
import traceback
from collections import Counter
from functools import cache

import pytest

from cpagen.codegen.scripts import run_script
from tests.support import ROOT
from tests.verifier.damage import CASES


def judge(source, data):
    """The verifier's error, or None."""
    verifier = run_script(source, "verify.py")
    try:
        verifier.prove(verifier.Model, verifier.METHOD, data)
    except verifier.Rejected as error:
        return error
    return None


@cache
def checks_in(source):
    """Every statement that raises, and every call of a check."""
    nodes = list(ast.walk(ast.parse(source)))
    calls = [n for n in nodes if isinstance(n, ast.Expr) and isinstance(n.value, ast.Call)]
    calls = [n for n in calls if ast.unparse(n.value.func).split(".")[-1].startswith("check_")]
    raises = [n for n in nodes if isinstance(n, ast.Raise) and n.exc]
    return calls + [
        n
        for n in raises
        if ast.unparse(n.exc).startswith(("Rejected", "Unusable", "Undefined", "Jump", "Pole"))
    ]


def without_check(source, line):
    [node] = (node for node in checks_in(source) if node.lineno == line)
    lines = source.split("\n")
    lines[line - 1 : node.end_lineno] = [" " * node.col_offset + "pass"]
    return "\n".join(lines)


@cache
def rejection(index):
    return judge(*CASES[index].inputs())


@pytest.mark.parametrize(
    "index", range(len(CASES)), ids=[f"{c.method} {c.base} {c.name}" for c in CASES]
)
def test_damage_is_rejected_with_its_cause(index):
    assert CASES[index].cause in str(rejection(index))


def lines_passed(error):
    while error:
        yield from (
            frame.lineno
            for frame in traceback.extract_tb(error.__traceback__)
            if frame.filename == "verify.py"
        )
        error = error.__cause__ or error.__context__


@cache
def checks_in_package():
    """As (function, statement), so that a check is the same in every script."""
    paths = (ROOT / "cpagen" / "verifier").rglob("*.py")
    return {name for path in paths for name in named_checks(path.read_text()).values()}


@cache
def named_checks(source):
    functions = [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef)]
    names, seen = {}, Counter()
    for node in sorted(checks_in(source), key=lambda node: node.lineno):
        owners = [f.name for f in functions if f.lineno <= node.lineno <= f.end_lineno]
        name = (*owners[-1:], ast.unparse(node))
        seen[name] += 1
        names[node.lineno] = (*name, seen[name])
    return names


def test_removing_any_one_check_turns_a_case_red():
    killed = set()
    for index, case in enumerate(CASES):
        source, data = case.inputs()
        # A case's edits leave the checks alone, and come before them or after them all.
        shared = source[source.index("# ---- ") : source.rindex("\n\n\n")]
        names = named_checks(shared)
        skipped = source.count("\n", 0, source.index("# ---- "))
        for line in {line - skipped for line in lines_passed(rejection(index))} & set(names):
            if names[line] not in killed:
                try:
                    outcome = str(judge(source.replace(shared, without_check(shared, line)), data))
                except Exception as error:  # without its check, the script may crash instead
                    outcome = type(error).__name__
                if case.cause not in outcome:
                    killed.add(names[line])
    # A missing file never reaches `prove`; test_scripts.py covers it.
    assert {check for check in checks_in_package() - killed if check[0] != "read_bytes"} == set()
    assert len(killed) > 60
