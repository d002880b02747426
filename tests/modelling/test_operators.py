"""delayed, sampled, stepped and dt, in sympy and in traced code."""

import control as ct
import numpy as np
import pytest
import sympy as sp

import cpagen
from cpagen import Model, ModelError, delayed, sampled, stepped
from cpagen.driver import derive
from cpagen.tracing.values.memory import traced_operator
from tests.support import fixture, u, x, y

BOX = {x: (-1, 1), y: (-1, 1)}


def loop(first, second=-y, **options):
    return Model.from_dynamics([x, y], u, [first, second + x], x, BOX, **options)


def traced(rates, **options):
    return Model.from_function(
        rates, lambda z, _: z[0], ["x", "y"], ["u"], [(-1, 1)] * 2, **options
    )


def test_plain_numbers_pass_through_so_that_the_code_still_runs():
    assert delayed(2, 0.1) == 2 and sampled([1, 2], (0.1, 0.2)).tolist() == [1, 2]


def test_traced_code_proves_the_same_certificate_as_sympy():
    def rates(z, v):
        return [v[0] - np.tanh(z[0]) - z[1], stepped(z[1] + z[0] / 8, 0.5)]

    assert cpagen.verify(traced(rates), fixture("digital.sector"), lower_bound=False)


def test_an_array_shares_one_varying_delay_and_two_calls_do_not():
    def count(model):
        return len(derive(model).plant.channels)

    assert count(loop(u - sum(delayed([x, y], (0, 0.1))))) == 1
    assert count(loop(u - delayed(x, (0, 0.1)) - delayed(y, (0, 0.1)))) == 2
    assert count(traced(lambda z, v: v - delayed(z, (0, 0.1)))) == 1
    assert count(loop(u - sampled(x, (0.1, 0.2)) - sampled(y, (0.1, 0.2)))) == 1


@pytest.mark.parametrize("weight", [2, 3])
def test_an_array_shares_no_delay_with_a_sum_of_its_entries(weight):
    def law(a, b):
        return delayed([a, b], (0, 0.1))[0] + delayed(a + weight * b, (0, 0.1))

    for model in (loop(u - law(x, y)), traced(lambda z, v: [v[0] - law(*z), z[0] - z[1]])):
        assert len(derive(model).plant.channels) == 2


def link(value):
    return delayed(value, (0, 0.1))


def two_links(a):
    return link(a) + link(a)


def one_link_used_twice(a):
    late = link(a)
    return late + late


def one_link_before_a_branch(a):
    late = link(a)
    if a > 0:
        return 2 * late + a / 2
    return 2 * late


def a_link_after_a_branch(a):
    return one_link_before_a_branch(a) + link(a)


def links_in_a_loop(a):
    total = 0
    for _ in range(3):
        total += link(a)
    return total


@pytest.mark.parametrize(
    "law, count",
    [
        (two_links, 2),
        (one_link_used_twice, 1),
        (links_in_a_loop, 3),
        (one_link_before_a_branch, 1),
        (a_link_after_a_branch, 2),
    ],
)
def test_each_call_has_a_varying_delay_of_its_own(law, count):
    models = [traced(lambda z, v: [v[0] - law(z[0]), z[0] - z[1]])]
    if "branch" not in law.__name__:
        models.append(loop(u - law(x)))
    for model in models:
        assert len(derive(model).plant.channels) == count


def test_a_substituted_copy_is_another_link():
    late = link(x)
    assert len(derive(loop(u - late - late.subs(x, y))).plant.channels) == 2


def test_equal_calls_do_not_cancel():
    """With delays of 1 and 0 this is x' = -x + 5 (x - x(t - 1)), which has a pole near 3.9."""

    def rate(a, push):
        return push - a + 5 * (delayed(a, (0, 1)) - delayed(a, (0, 1)))

    for model in (loop(rate(x, u)), traced(lambda z, v: [rate(z[0], v[0]), z[0] - z[1]])):
        assert not cpagen.certify(model, storage_only=True).verified


def test_loading_a_model_again_gives_the_same_text():
    first, second = (derive(loop(u - link(x) - 2 * link(x))).written for _ in range(2))
    assert first == second


@pytest.mark.parametrize(
    "fault",
    [
        lambda name, value, ends: value,
        lambda name, value, ends: traced_operator("sampled", value, ends),
        lambda name, value, ends: traced_operator(name, value, ends[:1]),
        lambda name, value, ends: traced_operator(name, value, [ends[0], 0.99 * ends[1]]),
    ],
)
def test_the_comparison_notices_an_operator_that_was_traced_wrongly(fault, monkeypatch):
    monkeypatch.setattr("cpagen.tracing.values.memory.traced_operator", fault)
    with pytest.raises(ModelError, match="differ from the code"):
        traced(lambda z, v: v - delayed(z, (0.1, 0.2)))


def test_a_complex_signal_has_one_delay():
    def rates(z, v):
        late = link(z[0] + 1j * z[1])
        return [v[0] - late.real, -late.imag]

    assert len(derive(traced(rates)).plant.channels) == 1


def test_a_delay_of_zero_is_no_delay():
    h = sp.Symbol("h")
    assert not derive(loop(u - delayed(x, h)), {h: 0}).timing


def test_a_discrete_system_from_python_control():
    result = cpagen.certify(
        Model.from_control(ct.tf(1, [1, -0.5], 0.1), [(-1, 1)]), storage_only=True
    )
    assert 2 <= result.gain < 2.01 and "steps of 0.1" in result.claim


def on_a_branch(z, v):
    return v - (delayed(z, 0.1) if z[0] < 0.5 else z)


REFUSED = {
    "Pass it through a filter": lambda: loop(sampled(u, 0.1) - x),
    "delayed by a time that varies": lambda: loop(delayed(u, (0, 0.1)) - x),
    "Give its range instead": lambda: loop(u - delayed(x, 1 + y**2)),
    "may be negative": lambda: loop(u - delayed(x, -1)),
    "not positive": lambda: loop(u - sampled(x, 0)),
    "stepped needs one period": lambda: stepped(x, (0.1, 0.2)),
    "one time, or a pair": lambda: delayed(x, (1, 2, 3)),
    "must be the whole rate": lambda: loop(u - x + stepped(y, 1)),
    "with dt cannot use": lambda: loop(u + delayed(x, 1) / 2, dt=1),
    "on one branch of a condition": lambda: traced(on_a_branch),
    "the limit is 16": lambda: loop(u - sum(delayed(x, k) for k in range(1, 18))),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_proved_is_refused_with_a_remedy(message):
    with pytest.raises(ModelError, match=f"(?i){message}"):
        derive(REFUSED[message]())


@pytest.mark.parametrize("method", ["cpa", "cpq"])
@pytest.mark.parametrize("model", [loop(u - delayed(x, 0.1)), loop(u + x / 2, -y / 2, dt=1)])
def test_the_mesh_methods_name_sector(model, method):
    with pytest.raises(ModelError, match="sector"):
        cpagen.certify(model, method=method)
