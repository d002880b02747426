import operator
import random

import mpmath
import pytest
from flint import fmpq

from cpagen.verifier.algebra.calculus import SLOPES
from cpagen.verifier.algebra.intervals import Interval, Undefined

NAMES = list(SLOPES)


@pytest.fixture(autouse=True)
def high_precision():
    with mpmath.workdps(150):
        yield


def precise(value):
    return mpmath.mpf(int(value.p)) / int(value.q)


def random_interval(draw):
    scale = fmpq(10) ** draw.randint(-9, 1)
    lo = fmpq(draw.randint(-40, 40), 8) * draw.choice([1, 1, scale])
    return Interval(lo, lo + scale * draw.randint(0, 8) / 8)


def points_in(interval):
    return [interval.lo + (interval.hi - interval.lo) * k / 16 for k in range(17)]


def holds(interval, value):
    slack = abs(value) * mpmath.mpf(10) ** -120  # the oracle's own rounding
    return precise(interval.lo) - slack <= value <= precise(interval.hi) + slack


@pytest.mark.parametrize("name", NAMES)
def test_functions_contain_their_values_and_little_else(name):
    draw, defined = random.Random(name), 0
    for _ in range(300):
        interval = random_interval(draw)
        try:
            result = interval.apply(name)
        except Undefined:
            assert name in ("log", "tan", "asin", "acosh", "atanh")
            continue
        defined += 1
        values = [getattr(mpmath, name)(precise(point)) for point in points_in(interval)]
        assert all(holds(result, value) for value in values)
        assert precise(result.hi - result.lo) <= 1.1 * (max(values) - min(values)) + 1e-25
    assert defined > 40


@pytest.mark.parametrize("scale", [-400, -3, 0, 3, 400])
def test_shortening_rounds_outwards_by_little(scale):
    draw = random.Random(scale)
    for _ in range(100):
        value = fmpq(draw.randint(-(3**99), 3**99), 3**99 + draw.getrandbits(99)) * fmpq(2) ** scale
        short = Interval.of(value).shortened(40)
        assert short.lo <= value <= short.hi and 0 < short.hi - short.lo <= abs(value) / 2**38


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
def test_arithmetic_contains_its_values(operation):
    draw = random.Random(1)
    for _ in range(200):
        a, b = random_interval(draw), random_interval(draw)
        if operation is operator.truediv and b.lo <= 0 <= b.hi:
            with pytest.raises(Undefined):
                a / b
            continue
        for result, firsts, seconds in [
            (operation(a, b), points_in(a)[::4], points_in(b)[::4]),
            (operation(a, b.hi), points_in(a)[::4], [b.hi]),
        ]:
            values = [operation(s, t) for s in firsts for t in seconds]
            assert (result.lo, result.hi) == (min(values), max(values))


@pytest.mark.parametrize(
    ("lo", "hi", "power", "expected"),
    [(1, 3, 2, (1, 9)), (-1, 2, 2, (0, 4)), (-2, 1, 3, (-8, 1)), (-2, -1, -2, (fmpq(1, 4), 1))],
)
def test_powers_are_sharp(lo, hi, power, expected):
    result = Interval(fmpq(lo), fmpq(hi)) ** power
    assert (result.lo, result.hi) == expected


@pytest.mark.parametrize(
    ("name", "lo", "hi"), [("tan", 1, 2), ("log", 0, 1), ("asin", 0, 2), ("exp", 0, 10**9)]
)
def test_undefined_ranges_raise(name, lo, hi):
    with pytest.raises(Undefined):
        Interval(fmpq(lo), fmpq(hi)).apply(name)


@pytest.mark.parametrize("argument", [-(10**12), -(10**100)])
def test_underflow_stays_small_and_sound(argument):
    result = Interval.of(argument).apply("exp")
    assert result.lo <= 0 < result.hi < fmpq(1, 10**100)


@pytest.mark.parametrize("bits", [8, 72])
def test_shortening_only_widens_and_by_little(bits):
    draw = random.Random(bits)
    for _ in range(300):
        scale = fmpq(10) ** draw.randint(-99, 99)
        ends = (fmpq(draw.randint(-(10**60), 10**60), draw.randint(1, 10**60)) for _ in range(2))
        lo, hi = sorted(end * scale for end in ends)
        short = Interval(lo, hi).shortened(bits)
        assert 0 < lo - short.lo <= abs(lo) / 2 ** (bits - 1)
        assert 0 < short.hi - hi <= abs(hi) / 2 ** (bits - 1)
