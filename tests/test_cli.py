import json
from pathlib import Path

import pytest

from tests.support import EXAMPLES, FIXTURES

MODEL = """# Vérin: θ in degrees
import sympy as sp
from cpagen import Model
x, k = sp.symbols("é k")
model = Model(x, -k * x, 1, x, {x: (-1, 1)}, parameters={k: 1})
"""


def test_certify_then_verify_with_a_parameter(cli):
    Path("my plant.py").write_text(MODEL, "utf-8")
    done = cli("certify", "my plant.py", "--set", "k=1/2", "--json", "--no-report", "--quiet")
    assert (done.status, done.err) == (0, "")
    assert 2 <= json.loads(done.out)["gain"] <= 2.01
    certificate = "generated/my_plant/certificate.json"
    claim = cli("verify", "my plant.py", certificate, "--set", "k=0.5").out
    assert "é' = -k*é + u" in claim and "where k = 1/2" in claim
    other = cli("verify", "my plant.py", certificate, "--set", "k=0.4", "--json")
    assert other.status == 1
    assert "made for another model" in json.loads(other.out)["reason"]


def test_the_method_is_chosen_and_explained(cli):
    assert "--method cpq is usually tighter" in cli("build", EXAMPLES / "pendulum.py").err
    assert "Method cpq, as G does not vanish" in cli("build", EXAMPLES / "cubic.py").err
    refused = cli("build", EXAMPLES / "cubic.py", "--method", "cpa")
    assert refused.status == 2 and "Use --method cpq" in refused.err
    assert cli("verify", FIXTURES / "lag.py", FIXTURES / "bilinear.json").status == 1


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_model_file_however_saved_gives_the_same_scripts(cli, encoding, newline):
    Path("m.py").write_text(MODEL, "utf-8")
    cli("build", "m.py", "-o", "clean")
    Path("m.py").write_bytes(MODEL.replace("\n", newline).encode(encoding, "replace"))
    assert cli("build", "m.py", "-o", "saved").status == 0
    assert Path("saved/verify.py").read_bytes() == Path("clean/verify.py").read_bytes()


def test_a_model_may_print_and_import_its_neighbour(cli):
    for folder, rate, status in [("a b", 1, 0), ("c d", 0.5, 1)]:
        Path(folder).mkdir()
        Path(folder, "constants.py").write_text(f"RATE = {rate}\nprint('loading')")
        start = "import os, constants\nos.write(1, b'noise')\n"
        Path(folder, "m.py").write_text(
            start + MODEL.replace("{k: 1}", "{k: constants.RATE}"), "utf-8"
        )
        done = cli("verify", Path(folder, "m.py"), FIXTURES / "lag.json", "--json")
        assert done.status == status
        assert json.loads(done.out)["verified"] == (status == 0)
        assert "loading" in done.err


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (None, [], "Cannot read the model file m.py"),
        ("x = (1,\ny = 2", [], "m.py, line 1: x = (1,"),
        ("a = 0\nb = 1 / a\n", [], "m.py, line 2: b = 1 / a\nZeroDivisionError"),
        ("raise SystemExit(0)", [], "SystemExit"),
        ("\0\1\2", [], "m.py"),
        ("a = 1", [], "must define `model = Model(...)`"),
        ("#" * 2_000_001, [], "over the limit"),
        (MODEL.replace("-k * x", "__import__('math').sin(x)"), [], "Use sympy's functions"),
        (MODEL.replace("parameters", "paramters"), [], "Did you mean parameters?"),
        (MODEL, ["--set", "kk=1"], "Did you mean k?"),
        (MODEL, ["--set", "k=open('f')"], "must be name=number"),
        (MODEL, ["--set", "k=1/0"], "not finite"),
        (MODEL, ["--method", "cqp"], "There is no method cqp"),
        (MODEL, ["--input-bund", "1"], "--input-bound"),
        (MODEL, ["--input-bound", "-1"], "must be a positive number"),
        (MODEL, ["--input-bound", "1e301"], "beyond the limit"),
        (MODEL, ["--tolerance", "nan"], "must be a positive number"),
        (MODEL, ["--input-bound", "1", "--storage-only"], "drop it"),
        (MODEL, ["--max-simplices", "1"], "the budget is 1 simplices"),
        (MODEL, ["--max-simplices", "1000000"], "over the limit"),
        (MODEL, ["--solver", "osqp"], "installed cone solver"),
        (MODEL, ["-o", "m.py/out"], "not a folder"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_unusable_input_is_explained(cli, source, options, message):
    if source is not None:
        Path("m.py").write_text(source, "utf-8")
    done = cli("certify", "m.py", "--json", *options)
    assert done.status == 2
    assert message in done.err
    assert json.loads(done.out)["verified"] is False


@pytest.mark.parametrize(
    "name", ["solve.py", "verify.py", "certificate.json", "certificate.search.json", "report.html"]
)
def test_a_file_that_cpagen_did_not_write_is_never_replaced(cli, name):
    Path(name).write_text("mine")
    done = cli("certify", FIXTURES / "lag.py", "-o", ".")
    assert done.status == 2 and "cpagen did not write it" in done.err
    assert Path(name).read_text() == "mine"


def test_a_failed_write_leaves_the_old_file_whole(cli, monkeypatch):
    cli("build", FIXTURES / "lag.py", "-o", "out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    assert cli("build", FIXTURES / "bilinear.py", "-o", "out").status == 2
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_init_writes_a_working_model_and_spares_an_edited_one(cli):
    assert cli("init").status == 0
    assert cli("build", "model.py").status == 0
    Path("model.py").write_text(Path("model.py").read_text() + "# edited")
    assert cli("init").status == 2
    assert Path("model.py").read_text().endswith("# edited")


def test_help_and_version(cli):
    assert cli("--version").out.startswith("cpagen 0.")
    for command in ([], ["init"], ["build"], ["certify"], ["verify"], ["report"]):
        assert "Example: cpagen" in cli(*command, "--help").out


def test_progress_in_a_log_is_plain(cli):
    done = cli("certify", EXAMPLES / "cubic.py", "--no-report")
    assert "storage: " in done.err
    assert "\r" not in done.err and "\x1b" not in done.err
    assert done.out.startswith("VERIFIED")
