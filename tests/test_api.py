import json

import numpy as np
import pytest
from matplotlib import pyplot

import cpagen
from tests.oracle import Oracle
from tests.support import FIXTURES, fixture, named, python, scalar, x


def test_the_public_names():
    assert (
        " ".join(cpagen.__all__)
        == "Model ModelError Result build certify delayed load_network sampled stepped sweep verify"
    )
    assert all(callable(getattr(cpagen, name)) for name in cpagen.__all__)


def test_a_certificate_that_is_known_in_closed_form():
    result = cpagen.verify(named("lag"), fixture("lag"))
    assert (result.gain, result.input_bound, result.level) == (1.41422, 0.25, 0.25)
    assert result.storage(0.4) == pytest.approx(0.08)
    assert result.barrier([0.1, -0.7]) == pytest.approx([0.01, 0.49])
    assert result.contains([[0.49], [-0.51], [7], [np.nan]]).tolist() == [True, False, False, False]
    assert np.isnan(result.storage(2))


@pytest.mark.parametrize("method", ["cpa", "cpq"])
def test_functions_take_the_users_coordinates(method):
    model, certificate = named("every_option"), fixture(f"every_option.{method}")
    result, oracle = cpagen.verify(model, certificate), Oracle(model, certificate)
    points = np.random.default_rng(0).uniform([-0.5, -1], [1.5, 1], (500, 2))
    assert result.storage(points) == pytest.approx(oracle.V(points - oracle.rest))
    assert (result.contains(points) == (oracle.W(points - oracle.rest) <= oracle.level)).all()
    assert result.barrier(points.reshape(5, 100, 2)).shape == (5, 100)
    assert result.contains([np.pi / 6, 0]) is True
    with pytest.raises(ValueError, match="2 coordinates: angle, rate"):
        result.storage([1, 2, 3])


def test_certify_keeps_files_only_when_asked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = cpagen.certify(FIXTURES / "lag.py", storage_only=True)
    assert result and result.input_bound is None and not list(tmp_path.iterdir())
    cpagen.certify(named("lag"), "out", storage_only=True)
    assert json.loads(python("out/verify.py", "--json").stdout)["gain"] == result.gain
    assert cpagen.verify(named("lag"), result.certificate).gain == result.gain


def test_long_decimals_survive_the_round_trip(tmp_path):
    text = json.dumps(fixture("lag")).replace('"gamma": 2', '"gamma": 2.00000000000000000000000001')
    (tmp_path / "c.json").write_text(text)
    gamma = cpagen.verify(named("lag"), tmp_path / "c.json").certificate["storage"]["gamma"]
    assert gamma == f"{2 * 10**26 + 1}/{10**26}"


def test_an_unverified_result_offers_no_figures():
    result = cpagen.verify(scalar(-x / 2), fixture("lag"))
    assert not result
    assert (result.gain, result.input_bound, result.certificate) == (None, None, None)
    assert "REJECTED" in result._repr_html_()
    with pytest.raises(ValueError, match="Nothing was verified"):
        result.contains(0)


def test_plot_and_notebook_display():
    result = cpagen.verify(scalar(name="<b>"), fixture("lag"))
    assert result.plot().axes[0].get_xlabel() == "x"
    pyplot.close("all")
    assert "&lt;b&gt;" in result._repr_html_() and "data:image/png" in result._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"storage_onyl": True}, "Did you mean storage_only"),
        ({"input_bound": "1"}, "positive number"),
    ],
)
def test_bad_options_raise_model_error(options, message):
    with pytest.raises(cpagen.ModelError, match=message):
        cpagen.certify(named("lag"), **options)
