import ast
import traceback
from functools import cache

import pytest

from cpagen.pipeline import run_script
from tests.verifier.damage import CASES


def judge(source, data, method, removed=None):
    """The verifier's error, or None. `removed` is the line of a statement to leave out."""
    lines = source.split("\n")
    if removed:
        node = next(n for n in checks_in(source) if n.lineno == removed)
        lines[removed - 1 : node.end_lineno] = [" " * node.col_offset + "pass"]
    verifier = run_script("\n".join(lines), "verify.py")
    try:
        verifier.prove(verifier.Plant(), getattr(verifier, method.upper()), data)
    except verifier.Rejected as error:
        return error
    return None


@cache
def checks_in(source):
    """Every statement that raises, and every call of a check."""
    nodes = list(ast.walk(ast.parse(source)))
    calls = [n for n in nodes if isinstance(n, ast.Expr) and ast.unparse(n).startswith("check_")]
    return calls + [n for n in nodes if isinstance(n, ast.Raise) and n.exc]


@cache
def rejection(index):
    return judge(*CASES[index].inputs(), CASES[index].method)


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
        error = error.__context__


@pytest.mark.parametrize("method", ["cpa", "cpq"])
def test_removing_any_one_check_turns_a_case_red(method):
    def identity(source, node):
        function = max(
            (n for n in functions(source) if n.lineno <= node.lineno), key=lambda n: n.lineno
        )
        twins = [n.lineno for n in checks_in(source) if ast.dump(n) == ast.dump(node)]
        return function.name, ast.unparse(node), sorted(twins).index(node.lineno)

    @cache
    def functions(source):
        return [n for n in ast.walk(ast.parse(source)) if isinstance(n, ast.FunctionDef)]

    @cache
    def identities(source):
        return {node.lineno: identity(source, node) for node in checks_in(source)}

    wanted, killed = set(), set()
    for index, case in enumerate(CASES):
        if case.method != method:
            continue
        source, data = case.inputs()
        wanted |= set(identities(source).values())
        for line in set(lines_passed(rejection(index))) & set(identities(source)):
            if identities(source)[line] not in killed:
                try:
                    outcome = str(judge(source, data, method, removed=line))
                except Exception as error:  # without its check, the script may crash instead
                    outcome = type(error).__name__
                if case.cause not in outcome:
                    killed.add(identities(source)[line])
    # A missing file never reaches `prove`; test_scripts.py covers it.
    assert {check for check in wanted - killed if check[0] != "read_bytes"} == set()
    assert len(killed) > 40
