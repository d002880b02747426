import json
import os
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import pytest

from tests.support import EXAMPLES, FIXTURES, named, scripts_for

HOSTILE = "</title><script>document.body.remove()</script><img src=x> $\\oops{$ & {{ 7*7 }}"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def page():
    return Page(Path("out/report.html").read_text("utf-8"))


def write_model(f):
    Path("m.py").write_text(
        f"import sympy as sp\nfrom cpagen import Model\nx = sp.Symbol({HOSTILE!r})\n"
        f"model = Model(x, {f}, x, x, {{x: (-1, 1)}}, name={HOSTILE!r})\n"
    )


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_hostile_text_stays_text_in_a_browser(cli, tmp_path):
    write_model("-x - sp.Max(x - 0.3, 0)")
    assert cli("certify", "m.py", "-o", "out", "--max-simplices", 60).status == 0
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --dump-dom"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [CHROMIUM, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    done = subprocess.run(
        [*command, (tmp_path / "out/report.html").as_uri()],
        capture_output=True,
        text=True,
        timeout=120,
    )
    shown = Page(done.stdout)
    assert shown.text.count(HOSTILE.partition("$")[0]) >= 4
    assert "Verified." in shown.text
    assert "script" not in shown.tags and "math" in shown.tags
    assert len(shown.links) == 10
    assert all(link.startswith("data:image/png") for link in shown.links)


def test_a_rejected_certificate_is_shown_as_rejected(cli):
    assert cli("certify", EXAMPLES / "cubic.py", "-o", "out", "--storage-only").status == 0
    assert "Verified." in page().text
    path = Path("out/certificate.json")
    certificate = json.loads(path.read_text())
    certificate["storage"]["gamma"] = 1
    path.write_text(json.dumps(certificate))
    assert cli("report", "out").status == 1
    assert "Rejected." in page().text and "storage inequality fails" in page().text
    assert "verified" not in page().text.lower()


def test_a_failed_search_shows_where(cli):
    write_model("x**3 * 4 - x")
    assert cli("certify", "m.py", "-o", "out", "--storage-only").status == 1
    Path("out/report.html").unlink()
    assert cli("report", "out").status == 1
    assert "No certificate was found." in page().text and "Where the search failed" in page().text


@pytest.mark.parametrize(("kind", "start"), [("pdf", b"%PDF"), ("png", b"\x89PNG")])
def test_figures_are_saved_and_saved_again_with_a_damaged_log(cli, kind, start):
    assert cli("build", FIXTURES / "lag.py", "-o", "out").status == 0
    assert cli("report", "out").status == 2
    certificate = json.loads((FIXTURES / "lag.json").read_text()) | {"barrier": None}
    Path("out/certificate.json").write_text(json.dumps(certificate))
    for log in ("{}", "[1"):
        Path("out/certificate.search.json").write_text(log)
        assert cli("report", "out", "--figures", kind).status == 0
    assert Path(f"out/figures/region.{kind}").read_bytes().startswith(start)


def test_the_cost_chart_names_terms_that_are_in_the_printed_equations():
    for name in ("every_signal", "pvtol", "late", "digital_servo"):
        scripts = scripts_for(named(name), "sector")
        printed = "\n".join(scripts.verifier.model_lines(scripts.verifier.Model))
        terms = [term.partition("... in ")[0] for term in scripts.solver.Plant.signals]
        assert terms and [term for term in terms if term not in printed] == []


def test_three_states_get_slices(cli):
    assert (
        cli(
            "certify", EXAMPLES / "servo.py", "-o", "out", "--storage-only", "--max-simplices", 60
        ).status
        == 0
    )
    assert "slice through the equilibrium" in page().text
    assert len(page().links) == 7
