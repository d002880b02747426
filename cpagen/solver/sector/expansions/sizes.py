"""The size of each part of an expansion on a batch of regions, worked out layer by layer."""

import math
from collections import defaultdict
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.ranges import Range, magnitude
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.expansions.polynomials import Polynomials
from cpagen.solver.sector.model.chords import Chords, by_secants

REMAINDER_PIECES = 8


def remainder_size(derivatives: Any, rests: Array, degree: int, reach: Array) -> Array:
    """The verifier's bound on Taylor's remainder. `reach` has a row for each rest."""
    shares = np.linspace(0, 1, REMAINDER_PIECES + 1)
    ends = np.multiply.outer([reach, -reach], shares)
    found = derivatives([Range.spanning(ends[..., :-1], ends[..., 1:]) + rests[:, None, None]])
    value = Range.of(found[0])
    highest = magnitude(found[degree + 1]).hi + 0 * (value.lo + value.hi + ends[..., 1:])
    sides = highest @ -np.diff((1 - shares) ** (degree + 1))
    return sides.max(axis=0) * reach ** (degree + 1) / math.factorial(degree + 1)


def layers_of(polynomials: Polynomials) -> list[list[int]]:
    """Groups of extras of one kind, each of which rests only on the groups before it."""
    depths, groups = np.zeros(len(polynomials.extras), dtype=int), defaultdict(list)
    for k, (kind, args, detail) in enumerate(polynomials.extras):
        depths[k] = 1 + depths[polynomials.weights[list(args)].any(axis=0)].max(initial=0)
        function = Chords.kind_of(detail) if kind == "kink" else detail and detail[0]
        groups[depths[k], kind, function].append(k)
    return [groups[key] for key in sorted(groups, key=lambda key: key[0])]


class Sizes(NamedTuple):
    """The batch is on the last axis of each."""

    monomials: Array
    extras: Array
    kinks: Range  # each extra's factor, if it is a kink
    rows: Array  # of the steps that were asked for


class Sizer:
    """`rows` numbers the rows of the polynomials whose sizes are needed."""

    def __init__(self, polynomials: Polynomials, rows: dict[int, int]) -> None:
        self.polynomials, self.rows, self.layers = polynomials, rows, layers_of(polynomials)
        self.terms = np.abs(polynomials.terms[[*rows]])
        self.weights = np.abs(polynomials.weights[[*rows]])
        self.degrees = np.array([*map(len, polynomials.monomials)])
        self.groups = [
            np.array([monomial for monomial in polynomials.monomials if len(monomial) == degree])
            for degree in range(1, polynomials.degree + 1)
        ]

    def on(self, variables: Array, linear: Array, pieces: int, is_rough: bool) -> Sizes:
        """From the reach of each variable, and of each row's linear part in the states."""
        polynomials = self.polynomials
        degree = self.polynomials.degree
        n = len(self.polynomials.axes)
        monomials = np.concatenate([variables[group].prod(axis=1) for group in self.groups])
        linear = linear + self.terms[:, n : len(variables)] @ variables[n:]
        orders = (self.degrees == k for k in range(2, degree + 1))
        higher = (self.terms[:, is_own] @ monomials[is_own] for is_own in orders)
        by_degree = np.stack([linear, *higher, 0 * linear], axis=1)
        is_cut = np.add.outer(range(degree + 1), range(degree + 1)) + 2 > degree
        extras, lo, hi = np.zeros((3, len(polynomials.extras), variables.shape[1]))

        def parts(rows: Any) -> Array:
            """By degree, and then that of the extras."""
            by_degree[rows, -1] = self.weights[rows] @ extras
            return by_degree[rows]

        for members in self.layers:
            kinds, args, details = zip(*(polynomials.extras[k] for k in members))
            first = parts([self.rows[own[0]] for own in args])
            size = first.sum(axis=1)
            if kinds[0] == "cut":
                second = parts([self.rows[own[1]] for own in args])
                extras[members] = (first * (is_cut @ second)).sum(axis=1)
            elif kinds[0] == "remainder":
                rests = np.array([rest for _, rest in details])
                bound = partial(remainder_size, details[0][0], rests, degree)
                extras[members] = by_secants(bound, size) if is_rough else bound(size)
            else:
                chords = Chords(polynomials.plant, list(details))
                deltas = chords.deltas(Range(-size, size), pieces, is_rough)
                lo[members], hi[members] = deltas.lo, deltas.hi
                extras[members] = size * np.maximum(-deltas.lo, deltas.hi)
        return Sizes(monomials, extras, Range(lo, hi), parts(slice(None)).sum(axis=1))
