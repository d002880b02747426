"""Writing formulas with no more brackets than they need."""

from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from flint import fmpq

from cpagen.verifier.algebra.expressions import ONE, Expr

SUM, PRODUCT, POWER, ATOM = range(4)
CHUNK = 60  # terms between brackets, since Python's parser cannot take a very long sum
MOST_LEVELS = 5  # in a label
Text = tuple[str, int]  # with how tightly it binds


def as_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def briefly(text: str, most: int = 80) -> str:
    """For a message or a label."""
    return text if len(text) <= most else text[: most - 3] + "..."


@lru_cache(100_000)
def tree_size(expr: Expr) -> int:
    """Of its text, in which a shared part stands once for each use."""
    return 1 + sum(map(tree_size, set(expr.args)))


def bound(text: Text, binding: int) -> str:
    return text[0] if text[1] >= binding else f"({text[0]})"


def decimal(value: Fraction) -> str | None:
    """A short decimal that is exactly the value, if there is one."""
    short = repr(float(value)).removesuffix(".0") if 1e-305 < abs(value) < 1e305 else "0"
    return short if Fraction(short) == value else None


def number(value: Fraction) -> Text:
    text = str(value) if value.denominator in (2, 4) and abs(value) < 3 else decimal(value)
    text = text or str(value)
    return text, PRODUCT if value < 0 or "/" in text else ATOM


def signed(terms: list[Text]) -> Text:
    while len(terms) > CHUNK:
        terms = [
            (f"({signed(terms[k : k + CHUNK])[0]})", ATOM) for k in range(0, len(terms), CHUNK)
        ]
    first, *others = [bound(term, PRODUCT) for term in terms]
    tail = "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in others)
    return (first + tail, SUM) if others else terms[0]


def quotient(coefficient: Fraction, above: list[Text], below: list[Text]) -> Text:
    if coefficient == 1 and len(above) == 1 and not below:
        return above[0]
    top, _, bottom = number(abs(coefficient))[0].partition("/")
    factors = [top] * (top != "1" or not above) + [bound(factor, POWER) for factor in above]
    divisors = [bound(factor, POWER) for factor in below] + [bottom] * bool(bottom)
    text = "-" * (coefficient < 0) + "/".join(["*".join(factors), *divisors])
    return text, ATOM if text == top else PRODUCT


class Writer:
    """The verifier's expressions in the syntax of a model's text."""

    def __init__(self, names: Mapping[Expr, str]) -> None:
        self.names = dict(names)

    def text(self, expr: Expr, binding: int = SUM) -> str:
        return bound(self.part(expr), binding)

    def part(self, expr: Expr) -> Text:
        if expr in self.names:
            return self.names[expr], ATOM
        if expr.op in ("+", "*"):
            return signed([self.term(term, k) for term, k in expr.terms()] or [("0", ATOM)])
        return self.call(expr), ATOM

    def term(self, term: Expr, coefficient: fmpq) -> Text:
        factors = term.pairs if term.op == "*" or term is ONE else [(term, fmpq(1))]
        return self.product(as_fraction(coefficient), factors)

    def product(self, coefficient: Fraction, factors: list[tuple[Expr, fmpq]]) -> Text:
        above = [self.power(base, k) for base, k in factors if k > 0]
        return quotient(coefficient, above, [self.power(base, -k) for base, k in factors if k < 0])

    def power(self, base: Expr, power: fmpq) -> Text:
        if power == 1:
            return self.part(base)
        if 2 * power == 1:
            return f"sqrt({self.text(base)})", ATOM
        return f"{self.text(base, ATOM)}**{bound(number(as_fraction(power)), ATOM)}", POWER

    def call(self, expr: Expr) -> str:
        args = [self.text(arg) for arg in expr.args]
        if expr.op == "max":
            return f"Max({args[1]}, {args[3]})"
        if expr.op == "case":
            g, above, on, below = args
            return f"Piecewise(({above}, {g} > 0), ({below}, {g} < 0), ({on}, True))"
        return f"{expr.op}({', '.join(args)})" if args else self.leaf(expr)

    def leaf(self, expr: Expr) -> str:
        is_root = expr.range and expr.weights[0] != "pi"
        return f"{float(expr.range.middle()):.12g}" if is_root else expr.weights[0]


def named_briefly(expr: Expr, names: Mapping[Expr, str]) -> str:
    """Whole if it is short, and otherwise as a sketch."""
    return briefly((Writer if tree_size(expr) < 60 else Sketcher)(names).text(expr))


class Sketcher(Writer):
    """For labels: three digits, a sum's largest terms, and a factor only up to its scale."""

    depth = 0

    def part(self, expr: Expr) -> Text:
        if self.depth >= MOST_LEVELS and expr.args:
            return "…", ATOM
        self.depth += 1
        text = self.level(expr)
        self.depth -= 1
        return text

    def level(self, expr: Expr) -> Text:
        if expr in self.names or expr.op != "+":
            return super().part(expr)
        ranked = sorted(expr.pairs, key=_size, reverse=True)
        terms = [self.term(term, k) for term, k in expr.pairs if (term, k) in ranked[:2]]
        return signed(terms + [("…", ATOM)] * (len(ranked) > 2) or [("0", ATOM)])

    def product(self, coefficient: Fraction, factors: list[tuple[Expr, fmpq]]) -> Text:
        return super().product(Fraction(f"{float(coefficient):.3g}"), factors)

    def power(self, base: Expr, power: fmpq) -> Text:
        if base.op == "+" and base.free:
            base = base * (
                1 / abs(max((pair for pair in base.pairs if pair[0].free), key=_size)[1])
            )
        return super().power(base, power)


def _size(pair: tuple[Expr, fmpq]) -> fmpq:
    term, coefficient = pair
    return abs(coefficient) * (term.range.magnitude() if term.range else 1)
