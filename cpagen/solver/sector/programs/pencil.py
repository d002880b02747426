"""A symmetric matrix that is affine in the unknowns, kept as the thin products that make it up."""

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.packing import (
    packed,
    packed_products,
    symmetrised,
    triangle,
    unpacked,
    unpacking,
)

CHUNK = 24_000  # entries at a time, which stay in the cache
MOST_IN_TERMS = 8  # rows; a symmetric unknown this small is quicker as a term for each entry


def half_of_products(gram: Array, first: Array, second: Array, out: Array) -> None:
    """<sym(a b'), sym(c d')> for each two terms is `out` plus its transpose. `gram` holds the
    inner products of the rows that the terms take."""
    count, by_first, by_second = len(first), gram.take(first, axis=1) / 2, gram.take(second, axis=1)
    start = 0
    while start < count:
        end = min(start + 1 + CHUNK // (count - start), count)
        a, b = first[start:end], second[start:end]
        part = by_first[a, start:] * by_second[b, start:]
        part += by_first[b, start:] * by_second[a, start:]
        part[:, : end - start] /= 2
        out[start:end, start:], start = part, end


class Sandwich(NamedTuple):
    """sym(left' X right), where X is the packed symmetric matrix in that slot."""

    left: Array
    right: Array
    slot: slice


class Pencil:
    """A constant, sandwiches, and terms (an affine weight) sym(a b') for two rows a and b."""

    def __init__(self, constant: Array, unknowns: int) -> None:
        self.constant, self.size, self.unknowns = symmetrised(constant), len(constant), unknowns
        self.sandwiches: list[Sandwich] = []
        self._rows = [np.zeros((0, self.size))]
        self._pairs = [np.zeros((2, 0), dtype=int)]
        self._weights = [np.zeros((3, 0))]  # each column is a term, an unknown and its weight
        self._counts = 0, 0  # of the rows and the terms

    def _add(self, left: Array, right: Array, pairs: Any, weights: Any) -> None:
        start, terms = self._counts
        self._rows += [left, right]
        self._pairs.append(np.reshape(pairs, (2, -1)) + [[start], [start + len(left)]])
        self._weights.append(np.add(weights, [[terms], [0], [0]]))
        self._counts = start + len(left) + len(right), terms + self._pairs[-1].shape[1]

    def copied(self) -> "Pencil":
        other = copy.copy(self)
        vars(other).update((k, list(v)) for k, v in vars(self).items() if isinstance(v, list))
        return other

    def add_each(self, left: Array, right: Array, weights: Array) -> None:
        """Row k of the one with row k of the other, times affine expression k."""
        self.constant = self.constant + symmetrised(left.T * weights[:, -1] @ right)
        used = np.flatnonzero(weights[:, :-1].any(axis=1))
        pairs = np.tile(np.arange(len(used)), (2, 1))
        terms, unknowns = np.nonzero(weights[used, :-1])
        self._add(left[used], right[used], pairs, (terms, unknowns, weights[used[terms], unknowns]))

    def add_block(self, left: Array, right: Array, places: Array) -> None:
        """left' X right, where X holds the unknowns at those places."""
        entries = np.arange(places.size), places.ravel(), np.ones(places.size)
        self._add(left, right, np.indices(places.shape), entries)

    def add_symmetric(self, left: Array, right: Array, slot: slice) -> None:
        """The same for a packed symmetric X."""
        if len(left) > MOST_IN_TERMS:
            self.sandwiches.append(Sandwich(left, right, slot))
        else:
            pairs, places, scales = unpacking(len(left))
            self._add(left, right, pairs, (np.arange(len(places)), slot.start + places, scales))

    @cached_property
    def terms(self) -> tuple[Array, Array, Array, Any]:
        """The rows, the two that each term takes, and its weights. Nothing may be added now."""
        first, second = np.concatenate(self._pairs, axis=1)
        *places, values = np.concatenate(self._weights, axis=1)
        entries = values, np.array(places, dtype=int)
        weights = scipy.sparse.csr_array(entries, (len(first), self.unknowns))
        return np.concatenate(self._rows), first, second, weights

    @cached_property
    def _middle(self) -> tuple[Array, Any]:
        """A sparse matrix with an entry for each term, and the terms in its order."""
        rows, first, second, _ = self.terms
        order = np.argsort(first, kind="stable")
        starts = np.searchsorted(first[order], np.arange(len(rows) + 1))
        entries = np.ones(len(order)), second[order], starts
        return order, scipy.sparse.csr_array(entries, (len(rows), len(rows)))

    def change(self, x: Array) -> Array:
        (rows, first, _, weights), found = self.terms, np.zeros((self.size, self.size))
        if len(first):
            order, middle = self._middle
            middle.data[:] = (weights @ x)[order]
            found += rows.T @ (middle @ rows)
        for left, right, slot in self.sandwiches:
            found += left.T @ unpacked(x[slot], len(left)) @ right
        return symmetrised(found)

    def at(self, values: Array) -> Array:
        return self.constant + self.change(values[: self.unknowns])

    def column_sizes(self) -> Array:
        rows, first, second, weights = self.terms
        sizes = np.abs(rows).max(axis=1, initial=0)
        found = abs(weights).T @ (sizes[first] * sizes[second])
        for left, right, slot in self.sandwiches:
            found[slot] += packed(np.outer(np.abs(left).max(axis=1), np.abs(right).max(axis=1)))
        return found

    def packed_rows(self) -> Array:
        """Dense, with the constant last."""
        rows, first, second, weights = self.terms
        columns = weights.T @ packed_products(rows[first], rows[second])
        for left, right, slot in self.sandwiches:
            p, q, scales = triangle(len(left))
            both = packed_products(left[p], right[q]) + packed_products(left[q], right[p])
            columns[slot] += both * scales[:, None] / 2
        return np.c_[columns.T, packed(self.constant)]
