"""What a mesh needs of the model: x' = f(x) + G(x) u on a rational box, with Hessians.

See "Smoothness" in foundations.md.
"""

from collections.abc import Callable, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR
from itertools import combinations_with_replacement
from typing import Any

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import derivative, substituted
from cpagen.verifier.algebra.expressions import SWITCHES, ZERO, Expr, total
from cpagen.verifier.algebra.identities import expanded
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.algebra.smoothness import doubtful_parts
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.verdicts import Rejected, rounded

QUICK_BITS = 72  # long numbers are rounded outwards to this, which is far within any margin

Key = tuple[Any, ...]  # a term's name, then the index of one entry: ("f", 0) or ("G", 1, 0)
Naming = Callable[[list[Expr]], tuple[list[Expr], dict[Expr, Expr]]]


def is_written_affine(expr: Expr, inputs: list[Expr]) -> bool:
    """Whether it is f + G u by its form alone, which then holds for inputs of any size."""
    driven = [arg for arg in expr.args if not arg.free.isdisjoint(inputs)]
    if expr.op == "*":
        is_linear = [k for base, k in expr.pairs if base in driven] == [1]
    else:
        is_linear = expr.op == "+" or expr.op in SWITCHES and expr.args[0] not in driven
    return not driven or is_linear and all(is_written_affine(arg, inputs) for arg in driven)


def is_affine_everywhere(rate: Expr, inputs: list[Expr]) -> bool:
    """Multiplying out may cancel u**2, but also a pole in u, so that must be absent."""
    return is_written_affine(rate, inputs) or (
        is_polynomial(rate, inputs) and is_written_affine(expanded(rate), inputs)
    )


def is_polynomial(expr: Expr, inputs: list[Expr]) -> bool:
    driven = [(arg, k) for arg, k in expr.pairs if not arg.free.isdisjoint(inputs)]
    is_whole = expr.op == "+" or expr.op == "*" and all(k > 0 and k.q == 1 for _, k in driven)
    if is_whole:
        return all(is_polynomial(arg, inputs) for arg, _ in driven)
    return is_written_affine(expr, inputs)


def has_constant_slope(expr: Expr, inputs: list[Expr]) -> bool:
    """Then it is f + G u on any box of inputs where it is smooth, and perhaps nowhere else."""
    return all(derivative(expr, u).free.isdisjoint(inputs) for u in inputs)


def split_rates(plant: Plant) -> tuple[list[Expr], list[list[Expr]]]:
    """f and G. They are the model only where `check_smooth` passes; see `Terms.admit`."""
    if features.has_memory:
        if plant.written.sources:
            raise Rejected("a mesh cannot take delayed, sampled or stepped")
    if features.has_steps:
        if plant.model.dt is not None:
            raise Rejected("a mesh cannot take discrete time")
    rates = [rate if has_constant_slope(rate, plant.u) else expanded(rate) for rate in plant.rates]
    has_feedthrough = any(expr.free & {*plant.u} for expr in plant.outputs + plant.constraints)
    is_affine_in_u = all(has_constant_slope(rate, plant.u) for rate in rates)
    if has_feedthrough or plant.p or plant.guards or not is_affine_in_u:
        raise Rejected("a mesh needs rates that are affine in u, no feedthrough and no uncertainty")
    f = substituted(rates, dict.fromkeys(plant.u, ZERO))
    return f, [[derivative(rate, u) for u in plant.u] for rate in rates]


def short(span: Interval, up: bool) -> fmpq:
    """A rational number itself; any other is rounded to 15 digits."""
    end = rounded(span.hi, ROUND_CEILING, 15) if up else rounded(span.lo, ROUND_FLOOR, 15)
    return span.lo if span.lo == span.hi else fmpq(*end.as_integer_ratio())


def named_terms(plant: Plant, f: list[Expr], G: list[list[Expr]]) -> dict[Key, Expr]:
    """Each entry of f, G, |h|^2, GG' and the constraints."""
    axes = range(len(f))
    terms: dict[Key, Expr] = {("f", p): f[p] for p in axes}
    terms |= {("G", p, i): entry for p in axes for i, entry in enumerate(G[p])}
    terms["hth",] = total((y**2, 1) for y in plant.outputs)
    for p, q in ((p, q) for p in axes for q in axes):
        terms["GGt", p, q] = total((a * b, 1) for a, b in zip(G[p], G[q]))
    return terms | {("constraints", k): g for k, g in enumerate(plant.constraints)}


class Terms:
    """`exprs` are the terms, named by `keys`, and then their second derivatives, by `entries`."""

    def __init__(
        self, plant: Plant, f: list[Expr], G: list[list[Expr]], naming: Naming | None = None
    ) -> None:
        self.plant, self.x = plant, plant.x
        self.domain = [(short(lo, up=True), short(hi, up=False)) for lo, hi in plant.ends]
        self.faces: list[list[fmpq]] = []  # the meshes cover only where each a . x + b <= 0
        self.widths = [hi - lo for lo, hi in self.domain]  # as weights, they make units irrelevant
        if features.has_inner:
            self.inner = [
                Interval(short(near, up=False), short(far, up=True)) for near, far in plant.inner
            ]
            if not all(lo < x.lo and x.hi < hi for x, (lo, hi) in zip(self.inner, self.domain)):
                raise Rejected("the inner set is not proved strictly inside the rounded domain")
        terms = named_terms(plant, f, G)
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
        self.doubtful = doubtful_parts(plant.rates + plant.outputs + plant.constraints)
        self.inputs = dict.fromkeys(plant.u, Interval.of(0))

    def admit(self, input_bound: fmpq | None) -> None:
        """Sets the inputs for which each simplex must show the model to be smooth.

        With no bound, the rates must be affine as written. Then one input stands for all.
        """
        u = self.plant.u
        if input_bound is not None:
            self.inputs = dict.fromkeys(u, Interval(-input_bound, input_bound))
        elif not all(is_affine_everywhere(rate, u) for rate in self.plant.rates):
            raise Rejected("with no input bound, the rates must be written as f + G u")

    def place(self, point: Sequence[fmpq]) -> str:
        pairs = zip(self.plant.model.rates, self.plant.rest, point)
        return ", ".join(f"{x} = {float(rounded(rest.range.lo + d)):g}" for x, rest, d in pairs)
