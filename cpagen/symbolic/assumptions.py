"""What a symbol was declared to be. sympy has simplified the model with it before cpagen looks."""

import warnings
from collections.abc import Mapping
from typing import Any

import sympy as sp

from cpagen.errors import ModelError
from cpagen.modelling.arguments import label
from cpagen.verifier.algebra.expressions import Expr

_SIGNS = ("positive", "negative", "nonnegative", "nonpositive", "zero", "nonzero")
_KINDS = ("integer", "noninteger", "even", "odd", "prime", "composite", "rational", "irrational")
_REAL = {"real": True, "extended_real": True, "finite": True, "imaginary": False}
_FACTS = (*_SIGNS, *_KINDS, "algebraic", "transcendental", *_REAL)
_ADVICE = "sympy has simplified the model on that assumption"


def assumed(symbol: sp.Expr) -> dict[str, bool]:
    """All that goes beyond being a real number."""
    facts = {fact: getattr(symbol, f"is_{fact}") for fact in _FACTS}
    for fact in _SIGNS[:4] + ("nonzero",):  # these hold for an infinity too, and simplify as much
        if facts[fact] is None:
            facts[fact] = getattr(symbol, f"is_extended_{fact}")
    return {fact: holds for fact, holds in facts.items() if holds not in (None, _REAL.get(fact))}


def _described(facts: Mapping[str, bool]) -> str:
    fact = max(facts, key=lambda fact: facts[fact])
    return fact if facts[fact] else f"not {fact}"


def _broken(symbol: sp.Expr, examples: list[sp.Expr]) -> dict[str, bool]:
    facts = assumed(symbol).items()
    return {f: holds for f, holds in facts if any(getattr(x, f"is_{f}") != holds for x in examples)}


def _examples(value: Expr) -> list[sp.Expr]:
    """Stand-ins that have, between them, every property that the value might have."""
    if value.rational is not None:
        return [sp.Rational(int(value.rational.p), int(value.rational.q))]
    return _varying(value.range.lo, value.range.hi) if value.range else _varying(-1, 1)


def _varying(lo: Any, hi: Any, closed: bool = True) -> list[sp.Expr]:
    signs = {"positive": hi > 0, "negative": lo < 0}
    found = [sp.Dummy(**{sign: True}) for sign, occurs in signs.items() if occurs]
    return found + [sp.S.Zero] * (lo <= 0 <= hi if closed else lo < 0 < hi)


def check_parameter(symbol: sp.Expr, value: Expr) -> None:
    if broken := _broken(symbol, _examples(value)):
        raise ModelError(
            f"The parameter {label(symbol)} was declared {_described(broken)}, and its value is "
            f"not proved to be so. {_ADVICE}: change the value, or declare it with real=True."
        )


def input_limit(symbol: sp.Expr, operating: Expr, text: str) -> list[str]:
    """How far the input may move from its operating value, if its symbol has a sign."""
    side = operating.sign()
    if broken := _broken(symbol, _varying(side or -1, side or 1)):
        raise ModelError(
            f"The input {label(symbol)} was declared {_described(broken)}, but it varies on both "
            f"sides of {text}. {_ADVICE}: declare it with real=True."
        )
    return [text if side > 0 else f"-({text})"] * bool(assumed(symbol))


def state_note(symbol: sp.Expr, name: str, state: Expr) -> list[str]:
    """What the claim must say of a state whose domain does not keep its sign."""
    broken = _broken(symbol, _varying(state.range.lo, state.range.hi, closed=False))
    if broken.keys() - {*_SIGNS} or broken.get("zero"):
        raise ModelError(
            f"The state {label(symbol)} was declared {_described(broken)}, but it varies over "
            f"its domain. {_ADVICE}: declare it with real=True."
        )
    if broken:
        warnings.warn(
            f"{label(symbol)} was declared with a sign that its domain does not keep, so sympy "
            "may have dropped an Abs, Min or Max. Check the equations, or use real=True.",
            stacklevel=2,
        )
    note = f"{name} was declared with a sign that its domain does not keep; the claim is about"
    return [f"{note} these equations, from which sympy may have dropped an Abs"] * bool(broken)
