"""Models for which trusting sympy's numbers, or its assumptions, would give a false claim."""

import ast

import pytest
import sympy as sp

import cpagen
from tests.support import FIXTURES, fixture, scalar, u, x

FALSE = FIXTURES.with_name("false")
QUICK = {"max_simplices": 100}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("assumption", "k was declared positive"),
        ("constant_dropped", "No equilibrium was found in the domain. x = 5"),
        ("inner_outside", "inner set is not proved strictly inside"),
        ("thin_jump", "h jumps by 1"),
    ],
)
def test_the_model_is_refused(name, cause, tmp_path):
    with pytest.raises(cpagen.ModelError, match=cause):
        cpagen.build(FALSE / f"{name}.py", tmp_path, method="cpq")


def test_a_condition_that_floats_get_wrong_takes_its_true_branch():
    assert "eigenvalue 2" in cpagen.certify(FALSE / "branch_flipped.py").reason
    assert not cpagen.verify(FALSE / "branch_flipped.py", fixture("lag"))


def test_a_kink_that_floats_would_drop_is_kept():
    result = cpagen.certify(FALSE / "kink_dropped.py", **QUICK)
    assert result.contains(0) and not result.contains(0.5)
    assert result.input_bound < 0.1
    assert not cpagen.verify(FALSE / "kink_dropped.py", fixture("lag"))


def test_a_large_term_elsewhere_does_not_make_a_residual_small():
    assert "does not vanish" in cpagen.verify(FALSE / "diode.py", FALSE / "diode.json").reason


def test_a_wide_domain_does_not_make_a_residual_small():
    certificate = fixture("lag") | {"barrier": None}
    certificate["storage"] |= {"vertices": [[0], [1e15], [-1e15]], "values": [0, 5e29, 5e29]}
    assert cpagen.verify(scalar(domain=(-1e15, 1e15)), certificate)
    assert (
        "does not vanish" in cpagen.verify(scalar(5 - x, domain=(-1e15, 1e15)), certificate).reason
    )


def test_the_header_and_the_claim_state_the_constraint(tmp_path):
    result = cpagen.certify(FALSE / "constrained.py", tmp_path, storage_only=True, **QUICK)
    header = ast.get_docstring(ast.parse((tmp_path / "verify.py").read_text()))
    assert "constraints x <= 1/2 strictly" in " ".join(header.split())
    assert "strict inequality in x <= 1/2" in result.claim


def test_names_cannot_be_mistaken():
    claim = cpagen.certify(FALSE / "names.py", storage_only=True, **QUICK).claim
    assert "E' = -exp(1)*E + u" in claim
    assert "output = (y1, y2)" in claim and "||output||_2" in claim


def test_a_name_that_looks_like_a_constant_or_a_formula_is_replaced():
    a, b, c = map(sp.Symbol, ["pi", "1 - x", "\N{CYRILLIC SMALL LETTER A}"])
    model = cpagen.Model([a], -sp.pi * a * b * c, 1, a, {a: (-1, 1)}, parameters={b: 1, c: 2})
    claim = cpagen.certify(model, storage_only=True, **QUICK).claim
    assert "pi_ is the model's 'pi'" in claim
    assert "p is the model's '1 - x'" in claim and "p_ is the model's '\\u0430'" in claim


def test_a_shifted_tan_is_certified():
    assert cpagen.certify(FALSE / "shifted_tan.py", **QUICK).gain >= 0.2745  # 1 / (3 + cot 1)


def test_a_signed_input_is_kept_within_its_sign():
    p = sp.Symbol("p", positive=True)
    model = cpagen.Model.from_dynamics(x, p, abs(p) - x, x, {x: (-9, 9)}, equilibrium={x: 1, p: 1})
    assert 0.5 < cpagen.certify(model, **QUICK).input_bound < 1
    with pytest.raises(cpagen.ModelError, match="declared with a sign"):
        cpagen.certify(model, storage_only=True)


def test_a_wrapped_input_is_not_taken_as_affine():
    result = cpagen.certify(FALSE / "wrapped_input.py")
    reach = result.extent["states"]["x"][1]
    assert result.method == "sector" and reach + result.input_bound < sp.pi
    with pytest.raises(cpagen.ModelError, match="not affine in the input u"):
        cpagen.certify(FALSE / "wrapped_input.py", method="cpq")


def test_a_wrapped_input_verifies_on_a_mesh_for_just_as_long_as_it_does_not_wrap():
    def heading(scale):
        rate = scale * sp.atan(sp.tan((u - x) / scale))
        return cpagen.Model.from_dynamics(x, u, rate, x, {x: (-1, 1)})

    # |u - x| reaches 5/4, and the error wraps at scale pi / 2.
    certificate = fixture("lag")
    certificate["storage"]["b1"] = certificate["barrier"]["b2"] = "1/13"
    assert cpagen.verify(heading(1), certificate, lower_bound=False)
    assert "pole" in cpagen.verify(heading(sp.Rational(3, 4)), certificate).reason


@pytest.mark.parametrize("name", ["hidden_jump", "orifice"])
def test_a_certificate_by_hand_gets_no_further_than_the_generator(name):
    assert "not proved smooth" in cpagen.verify(FALSE / f"{name}.py", FALSE / f"{name}.json").reason


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("assumed_by_name", "k was declared positive"),
        ("counted", "jumps by"),
        ("default_parameters", "k would reach only part of the code"),
    ],
)
def test_a_parameter_that_cannot_be_followed_is_refused(name, cause):
    with pytest.raises(cpagen.ModelError, match=cause):
        cpagen.certify(FALSE / f"{name}.py")


def test_an_assumption_is_found_after_the_function_that_made_it_has_returned():
    def rate():
        return -sp.sign(sp.Symbol("stiffness", positive=True)) * x

    with pytest.raises(cpagen.ModelError, match="stiffness was declared positive"):
        cpagen.certify(scalar(rate(), parameters={"stiffness": 1}), parameters={"stiffness": -1})


@pytest.mark.parametrize(("name", "gain"), [("merged_parameters", 10.1), ("shared_name", 100)])
def test_a_set_value_reaches_all_of_the_code(name, gain):
    options = {"method": "sector", "parameters": {"k": 0.1}, "lower_bound": False}
    assert gain <= cpagen.certify(FALSE / f"{name}.py", **options).gain <= 1.02 * gain


def test_a_name_that_nothing_reads_is_named_with_the_nearest_real_one(tmp_path):
    with pytest.warns(UserWarning, match="does not read the parameter fricton.*mean friction"):
        cpagen.build(FALSE / "misspelt.py", tmp_path)
    friction = sp.Symbol("friction")
    with pytest.warns(UserWarning, match="does not use the parameter fricton.*mean friction"):
        cpagen.build(scalar(-friction * x, parameters={friction: 1, "fricton": 2}), tmp_path)
