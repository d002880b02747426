"""Models for which trusting sympy's numbers, or its assumptions, would give a false claim."""

import ast

import pytest
import sympy as sp

import cpagen
from tests.support import FIXTURES, fixture, scalar, x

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
    assert "y_ = (y1, y2)" in claim and "||y_||_2" in claim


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
