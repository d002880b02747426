"""numpy's elementwise functions, by name, on the graph's nodes."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import partial, reduce

from cpagen.tracing.core.graph import Node, apply, choice, connected, negated, number, truth
from cpagen.tracing.core.paths import Join, decide
from cpagen.tracing.core.state import Untraceable, current

Pair = tuple[Node, Node]  # a complex number
_DEGREE, _HALF = Fraction(repr(math.pi / 180)), Fraction(1, 2)
# How many steps floor is followed from its value at the guess, and how many turns a wrap is.
MOST_STEPS, MOST_TURNS = 40, 2

add, times = partial(apply, "add"), partial(apply, "mul")
exp, log, sin, cos = (partial(apply, name) for name in ("exp", "log", "sin", "cos"))


def scaled(x: Node, factor: Fraction | int) -> Node:
    return times(x, number(factor))


def power(x: Node, exponent: Fraction | int) -> Node:
    return apply("pow", x, number(exponent))


def minus(a: Node, b: Node) -> Node:
    return add(a, scaled(b, -1))


def over(a: Node, b: Node) -> Node:
    return times(a, power(b, -1))


def hypot(*sides: Node) -> Node:
    return power(reduce(add, (power(side, 2) for side in sides)), _HALF)


def _whole(x: Node, is_below: Callable[[int], Node], most: int) -> Node:
    """A choice among the whole numbers that x can be rounded to."""
    start = x.at_guess if math.isfinite(x.at_guess) else 0
    first = math.floor(min(max(start, x.span[0]), x.span[1]))
    most = MOST_STEPS if math.isfinite(x.span[1] - x.span[0]) else most

    def step() -> Node:
        k = first
        while abs(k - first) <= most:
            if decide(is_below(k)):
                k -= 1
            elif decide(is_below(k + 1)):
                return number(k)
            else:
                k += 1
        raise Untraceable(f"This rounds a value to more than {most} different steps.", x)

    return Join("floor", step, lambda condition, a, b, _: choice(condition, a, b)).result()


def floor(x: Node, most: int = MOST_STEPS) -> Node:
    if x.op == "number":
        return number(math.floor(x.value))
    if x.is_steps:
        return choice(x.args[0], floor(x.args[1]), floor(x.args[2]))
    current().indexed.add(x)
    return _whole(x, lambda k: apply("lt", x, number(k)), most)


def rint(x: Node, most: int = MOST_STEPS) -> Node:
    """A tie goes to the even number."""
    return _whole(x, lambda k: apply("le" if k % 2 else "lt", x, number(k - _HALF)), most)


def ceil(x: Node, most: int = MOST_STEPS) -> Node:
    return scaled(floor(scaled(x, -1), most), -1)


def trunc(x: Node, most: int = MOST_STEPS) -> Node:
    if x.is_steps and x.args:
        return choice(x.args[0], trunc(x.args[1]), trunc(x.args[2]))
    if x.span[0] > 0:
        return floor(x, most)
    return choice(apply("lt", x, number(0)), ceil(x, most), floor(x, most))


REAL: dict[str, Callable[..., Node]] = {
    **{name: partial(apply, name) for name in "sin cos tan sinh cosh tanh exp log".split()},
    **{name: partial(apply, name) for name in ("erf", "erfc", "sign")},
    **{f"arc{f}": partial(apply, f"a{f}") for f in "sin cos tan sinh cosh tanh tan2".split()},
    **{"add": add, "subtract": minus, "multiply": times, "divide": over, "hypot": hypot},
    **{"floor": floor, "ceil": ceil, "trunc": trunc, "rint": rint},
    **dict.fromkeys(["positive", "conjugate"], lambda x: x),
    **dict.fromkeys(["power", "float_power"], partial(apply, "pow")),
    **dict.fromkeys(["absolute", "fabs"], partial(apply, "Abs")),
    **dict.fromkeys(["maximum", "fmax"], partial(apply, "Max")),
    **dict.fromkeys(["minimum", "fmin"], partial(apply, "Min")),
    **dict.fromkeys(["deg2rad", "radians"], lambda x: scaled(x, _DEGREE)),
    **dict.fromkeys(["rad2deg", "degrees"], lambda x: scaled(x, 1 / _DEGREE)),
    "negative": lambda x: scaled(x, -1),
    "sqrt": lambda x: power(x, _HALF),
    "square": lambda x: power(x, 2),
    "reciprocal": lambda x: power(x, -1),
    "exp2": lambda x: apply("pow", number(2), x),
    "expm1": lambda x: add(exp(x), number(-1)),
    "expit": lambda x: power(add(number(1), exp(scaled(x, -1))), -1),
    "log1p": lambda x: log(add(number(1), x)),
    "log2": lambda x: over(log(x), log(number(2))),
    "log10": lambda x: over(log(x), log(number(10))),
    "logaddexp": lambda x, y: log(add(exp(x), exp(y))),
    "heaviside": partial(apply, "Heaviside"),
    "copysign": lambda x, y: times(
        apply("Abs", x), choice(apply("le", number(0), y), number(1), number(-1))
    ),
    "floor_divide": lambda x, y: floor(over(x, y)),
    "remainder": lambda x, y: minus(x, times(y, floor(over(x, y), MOST_TURNS))),
    "fmod": lambda x, y: minus(x, times(y, trunc(over(x, y), MOST_TURNS))),
    "less": partial(apply, "lt"),
    "less_equal": partial(apply, "le"),
    "greater": lambda x, y: apply("lt", y, x),
    "greater_equal": lambda x, y: apply("le", y, x),
    "equal": partial(apply, "eq"),
    "not_equal": lambda x, y: negated(apply("eq", x, y)),
    # The equations are about real numbers, and have no value where the code has none.
    **dict.fromkeys(["isnan", "isinf"], lambda x: truth(False)),
    "isfinite": lambda x: truth(True),
}
# Where the result is a boolean. numpy adds two booleans as Or, and multiplies them as And.
LOGIC: dict[str, Callable[..., Node]] = {
    **dict.fromkeys("logical_and bitwise_and multiply minimum".split(), partial(connected, "and")),
    **dict.fromkeys("logical_or bitwise_or add maximum".split(), partial(connected, "or")),
    "logical_xor": lambda a, b: choice(a, negated(b), b),
    "bitwise_xor": lambda a, b: choice(a, negated(b), b),
    "logical_not": negated,
    "invert": negated,
    "absolute": lambda a: a,
}


def _product(a: Pair, b: Pair) -> Pair:
    return minus(times(a[0], b[0]), times(a[1], b[1])), add(times(a[0], b[1]), times(a[1], b[0]))


def _quotient(a: Pair, b: Pair) -> Pair:
    if b[1] is number(0):
        return over(a[0], b[0]), over(a[1], b[0])
    real, imaginary = _product(a, (b[0], scaled(b[1], -1)))
    size = add(power(b[0], 2), power(b[1], 2))
    return over(real, size), over(imaginary, size)


def _whole_power(z: Pair, exponent: Pair) -> Pair:
    count, one = exponent[0].value, (number(1), number(0))
    if exponent[1] is not number(0) or exponent[0].op != "number" or count % 1 or abs(count) > 16:
        if z[1] is number(0) and z[0].op == "number" and z[0].value > 0:  # such as e**(1j * x)
            return COMPLEX["exp"](_product(exponent, (log(z[0]), z[1])))
        raise Untraceable("Only whole powers of a complex number can be traced.", *exponent)
    whole = reduce(_product, [z] * abs(int(count)), one)
    return whole if count >= 0 else _quotient(one, whole)


COMPLEX: dict[str, Callable[..., Pair]] = {
    "add": lambda a, b: (add(a[0], b[0]), add(a[1], b[1])),
    "subtract": lambda a, b: (minus(a[0], b[0]), minus(a[1], b[1])),
    "multiply": _product,
    "divide": _quotient,
    "power": _whole_power,
    "square": lambda z: _product(z, z),
    "reciprocal": lambda z: _quotient((number(1), number(0)), z),
    "positive": lambda z: z,
    "negative": lambda z: (scaled(z[0], -1), scaled(z[1], -1)),
    "conjugate": lambda z: (z[0], scaled(z[1], -1)),
    "absolute": lambda z: (hypot(*z), number(0)),
    "exp": lambda z: (times(exp(z[0]), cos(z[1])), times(exp(z[0]), sin(z[1]))),
    "log": lambda z: (log(hypot(*z)), apply("atan2", z[1], z[0])),
}
