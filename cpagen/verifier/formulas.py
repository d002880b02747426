"""Exact algebra, for the identities that no interval can prove."""

from collections.abc import Iterable
from typing import Any

from flint import fmpq

from cpagen.verifier.intervals import Number

Monomial = tuple[tuple[str, int], ...]
KNOWN_VALUES = {("log", 1): 0, ("cos", 0): 1, ("cosh", 0): 1, ("exp", 0): 1} | {
    (odd, 0): 0 for odd in ("sin", "tan", "atan", "sinh", "tanh")
}


class Formula(Number):
    """A rational combination of products of opaque symbols, such as "sin(...)".

    One with no terms is zero wherever it is defined, whatever the symbols stand for.
    """

    def __init__(self, terms: Iterable[tuple[Iterable[tuple[str, int]], fmpq]]) -> None:
        sums: dict[Monomial, fmpq] = {}
        for factors, coefficient in terms:
            powers: dict[str, int] = {}
            for symbol, power in factors:
                powers[symbol] = powers.get(symbol, 0) + power
            monomial = tuple(sorted(item for item in powers.items() if item[1]))
            sums[monomial] = sums.get(monomial, fmpq(0)) + coefficient
        self.terms = sorted(term for term in sums.items() if term[1] != 0)

    @staticmethod
    def of(value: Any) -> "Formula":
        return value if isinstance(value, Formula) else Formula([((), fmpq(value))])

    @staticmethod
    def symbol(name: str) -> "Formula":
        return Formula([([(name, 1)], fmpq(1))])

    def __add__(self, other: Any) -> "Formula":
        return Formula(self.terms + Formula.of(other).terms)

    def __mul__(self, other: Any) -> "Formula":
        return Formula((m + n, a * b) for m, a in self.terms for n, b in Formula.of(other).terms)

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, power: int) -> "Formula":
        if len(self.terms) == 1:
            return Formula(([(s, k * power) for s, k in m], a**power) for m, a in self.terms)
        if power < 0:
            return Formula.symbol(str(self.terms)) ** power
        return self if power == 1 else self ** (power // 2) * self ** (power - power // 2)

    def apply(self, name: str) -> "Formula":
        if not any(monomial for monomial, _ in self.terms):
            value = sum((a for _, a in self.terms), fmpq(0))
            if value.q == 1 and (name, int(value.p)) in KNOWN_VALUES:
                return Formula.of(KNOWN_VALUES[name, int(value.p)])
            if name == "sqrt" and (value.p * value.q).is_square():
                return Formula.of(fmpq(value.p.isqrt(), value.q.isqrt()))
        return Formula.symbol(f"{name}({self.terms})")
