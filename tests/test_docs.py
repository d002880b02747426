"""The code in the README and the docs runs as written."""

import json
import re
import shlex

import pytest

from tests.support import EXAMPLES, ROOT, fixture, python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/models.md",
        "docs/tracing.md",
        "docs/networks.md",
        "docs/delays.md",
        "docs/attraction.md",
    ],
)
def test_the_code_runs(page, cli, tmp_path):
    scope = {}
    for language, code in blocks(page, "python", "sh"):
        if language == "python":
            exec(code, scope)
            if code.startswith("# "):
                (tmp_path / code.split()[1]).write_text(code, "utf-8")
            continue
        for program, *arguments in map(shlex.split, code.splitlines()):
            status = (
                cli(*arguments).status if program == "cpagen" else python(*arguments).returncode
            )
            assert status == 0, arguments
    assert "model" in scope


def test_the_readmes_session_is_real(cli):
    [(_, session)] = blocks("README.md", "console")
    command, *shown = session.splitlines()
    done = cli(*shlex.split(command.replace("examples/", f"{EXAMPLES.as_posix()}/"))[2:])
    number = r"\d+\.\d+"
    assert re.sub(number, "", done.out).splitlines() == [re.sub(number, "", line) for line in shown]
    assert [*map(float, re.findall(number, done.out))] == pytest.approx(
        [*map(float, re.findall(number, session))], rel=0.1
    )


def test_ci_runs_the_readmes_test_command():
    [command] = [
        line
        for _, code in blocks("README.md", "")
        for line in code.splitlines()
        if "bin/pytest" in line
    ]
    assert command in (ROOT / ".ci" / "run").read_text()


def test_the_certificate_by_hand_is_the_tested_one():
    shown = [json.loads(text) for _, text in blocks("docs/reviewing.md", "json")]
    assert shown == [fixture("lag"), fixture("soft_spring.sector")]


def test_the_reviewers_page_names_every_check():
    source = "".join(path.read_text() for path in (ROOT / "cpagen" / "verifier").rglob("*.py"))
    page = (ROOT / "docs" / "reviewing.md").read_text("utf-8")
    assert set(re.findall(r"`(check_\w+)`", page)) == set(re.findall(r"def (check_\w+)", source))


def test_the_verifier_cites_sections_that_exist():
    source = "".join(path.read_text() for path in (ROOT / "cpagen" / "verifier").rglob("*.py"))
    cited = set(re.findall(r'"([A-Z][\w ]+)" in ([\w-]+\.md)', " ".join(source.split())))
    assert len(cited) > 20
    for heading, page in cited:
        assert f"# {heading}\n" in (ROOT / "docs" / page).read_text("utf-8"), (heading, page)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text(
                "utf-8"
            ).lower().replace("?", "")
