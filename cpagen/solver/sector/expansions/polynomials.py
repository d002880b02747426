"""Each step's deviation from rest, as a polynomial in z = Lx and u plus a linear form in extras.

The verifier does the same in balls. An extra is a kink's signal, or something that was cut off.
"""

import math
from functools import cache
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.model.plant import Plant

Monomial = tuple[int, ...]


@cache
def monomials_of(count: int, degree: int) -> list[Monomial]:
    """Lowest degree first, so the first ones are the variables."""
    groups = (combinations_with_replacement(range(count), k) for k in range(1, degree + 1))
    return [monomial for group in groups for monomial in group]


@cache
def product_table(count: int, degree: int) -> Array:
    """Each two monomials whose product is not cut off, and that product."""
    every = monomials_of(count, degree)
    places, ends = {m: k for k, m in enumerate(every)}, np.cumsum(np.bincount([*map(len, every)]))
    rows = [
        (p, q, places[tuple(sorted(first + every[q]))])
        for p, first in enumerate(every)
        for q in range(ends[degree - len(first)])
    ]
    return np.array(rows, dtype=int).reshape(-1, 3).T


class Extra(NamedTuple):
    kind: str  # "cut", "remainder" or "kink"
    args: tuple[int, ...]  # the rows on which its size depends
    detail: Any = None


class Polynomials:
    """`terms` and `weights` have a row for each step, and then one for each power that it took."""

    def __init__(self, plant: Plant, axes: Array, degree: int) -> None:
        self.plant, self.axes, self.degree = plant, axes, degree
        self.steps, n = plant.expansion["steps"], len(axes)
        self.count = count = sum(step[0] == "variable" for step in self.steps)
        self.monomials, self.extras = monomials_of(count, degree), list[Extra]()
        kinds = [step[0] for step in self.steps]
        self.rows = len(kinds)
        powers = kinds.count("function") * (degree - 1)
        self.terms = np.zeros((self.rows + powers, len(self.monomials)))
        extras = powers + len(kinds) - kinds.count("sum") - count
        self.weights = np.zeros((len(self.terms), extras))
        self.terms[:count, :count] = np.eye(count)
        self.terms[:n, :n] = np.linalg.inv(axes)
        self.is_curved = np.zeros(len(kinds), dtype=bool)
        for k, (kind, _, args, detail) in list(enumerate(self.steps))[count:]:
            self.is_curved[k] = kind in ("product", "function") or self.is_curved[args].any()
            self._expand(k, kind, args, detail)

    def _add(self, row: int, args: list[int], weights: Any) -> None:
        self.terms[row] += weights @ self.terms[args]
        self.weights[row] += weights @ self.weights[args]

    def _extra(self, row: int, extra: Extra) -> None:
        self.weights[row, len(self.extras)] = 1
        self.extras.append(extra)

    def _times(self, row: int, a: int, b: int) -> None:
        first, second, product = product_table(self.count, self.degree)
        values = self.terms[a, first] * self.terms[b, second]
        self.terms[row] = np.bincount(product, values, len(self.monomials))
        self._extra(row, Extra("cut", (a, b)))

    def _expand(self, row: int, kind: str, args: list[int], detail: Any) -> None:
        rests = [self.steps[k][1] for k in args]
        if kind == "sum":
            self._add(row, args, np.array(detail))
        elif kind == "product":
            self._times(row, *args)
            self._add(row, args, np.array(rests[::-1]))
        elif kind == "kink":
            self._add(row, args, np.array([detail["middle"]]))
            self._extra(row, Extra("kink", (args[0],), detail | {"step": row}))
        else:
            powers, derivatives = [args[0]], getattr(self.plant, detail)
            while len(powers) < self.degree:
                self._times(self.rows, powers[-1], args[0])
                powers.append(self.rows)
                self.rows += 1
            slopes = derivatives([np.float64(rests[0])])
            orders = range(1, self.degree + 1)
            self._add(row, powers, np.array([slopes[k] / math.factorial(k) for k in orders]))
            self._extra(row, Extra("remainder", (args[0],), (derivatives, rests[0])))
