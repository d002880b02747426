"""What a mesh needs of the model: x' = f(x) + G(x) u on a rational box, with Hessians."""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from itertools import combinations_with_replacement
from typing import Any

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import derivative, substituted
from cpagen.verifier.algebra.expressions import ZERO, Expr, total
from cpagen.verifier.algebra.identities import expanded
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.verdicts import Rejected, rounded

QUICK_BITS = 72  # long numbers are rounded outwards to this, which is far within any margin

Key = tuple[Any, ...]  # a term's name, then the index of one entry: ("f", 0) or ("G", 1, 0)
Naming = Callable[[list[Expr]], tuple[list[Expr], dict[Expr, Expr]]]


def is_affine_in_u(plant: Plant, expr: Expr) -> bool:
    return all(derivative(expr, u).free.isdisjoint(plant.u) for u in plant.u)


def split_rates(plant: Plant) -> tuple[list[Expr], list[list[Expr]]]:
    rates = [rate if is_affine_in_u(plant, rate) else expanded(rate) for rate in plant.rates]
    direct = any(expr.free & {*plant.u} for expr in plant.outputs + plant.constraints)
    if direct or plant.p or not all(is_affine_in_u(plant, rate) for rate in rates):
        raise Rejected("a mesh needs rates that are affine in u, no feedthrough and no uncertainty")
    f = substituted(rates, dict.fromkeys(plant.u, ZERO))
    return f, [[derivative(rate, u) for u in plant.u] for rate in rates]


def short(span: Interval, up: bool) -> fmpq:
    """A rational number itself; any other is rounded to 15 digits."""
    end = rounded(span.hi, ROUND_CEILING, 15) if up else rounded(span.lo, ROUND_FLOOR, 15)
    return span.lo if span.lo == span.hi else fmpq(*end.as_integer_ratio())


class Terms:
    def __init__(
        self, plant: Plant, f: list[Expr], G: list[list[Expr]], naming: Naming | None = None
    ) -> None:
        self.plant, self.x, axes = plant, plant.x, range(len(f))
        self.domain = [(short(lo, up=True), short(hi, up=False)) for lo, hi in plant.ends]
        self.faces: list[list[fmpq]] = []  # the meshes cover only where each a . x + b <= 0
        self.widths = [hi - lo for lo, hi in self.domain]  # as weights, they make units irrelevant
        if features.has_inner:
            self.inner = [
                Interval(short(near, up=False), short(far, up=True)) for near, far in plant.inner
            ]
            if not all(lo < x.lo and x.hi < hi for x, (lo, hi) in zip(self.inner, self.domain)):
                raise Rejected("the inner set is not proved strictly inside the rounded domain")
        terms: dict[Key, Expr] = {("f", p): f[p] for p in axes}
        terms |= {("G", p, i): entry for p in axes for i, entry in enumerate(G[p])}
        terms["hth",] = total((y**2, 1) for y in plant.outputs)
        for p, q in ((p, q) for p in axes for q in axes):
            terms["GGt", p, q] = total((a * b, 1) for a, b in zip(G[p], G[q]))
        terms |= {("constraints", k): g for k, g in enumerate(plant.constraints)}
        exprs, self.forms = naming([*terms.values()]) if naming else ([*terms.values()], {})
        self.coordinates = z = [*self.x, *self.forms.values()]
        self.has_local_weights, self.bits = bool(naming), QUICK_BITS if naming else PRECISION
        hessians = {
            (key, q, r): entry
            for key, term in zip(terms, exprs)
            for q, r in combinations_with_replacement(range(len(z)), 2)
            if (entry := derivative(derivative(term, z[q]), z[r])) is not ZERO
        }
        self.keys, self.entries = list(terms), list(hessians)
        self.exprs = (*exprs, *hessians.values())

    def place(self, point: Sequence[fmpq]) -> str:
        pairs = zip(self.plant.model.rates, self.plant.rest, point)
        return ", ".join(f"{x} = {float(rounded(rest.range.lo + d)):g}" for x, rest, d in pairs)
