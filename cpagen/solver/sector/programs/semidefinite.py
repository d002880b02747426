"""Semidefinite programs. An affine expression is an array whose last axis holds the coefficient
of each unknown, and then the constant."""

import time
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.progress import Run
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.programs.cones import Cone, Nonnegative
from cpagen.solver.sector.programs.interior_point import Infeasible, interior_point
from cpagen.solver.sector.programs.matrix_cones import OfBlocks, OfPencil
from cpagen.solver.sector.programs.norm_cones import OfRows, OfSquares, Squares
from cpagen.solver.sector.programs.other_solvers import Blocks, by_clarabel, by_cvxpy
from cpagen.solver.sector.programs.packing import packed, unpacked
from cpagen.solver.sector.programs.pencil import Pencil

SMALL, MOST_FOR_CLARABEL = 16, 50  # rows in the largest matrix; past the first, Clarabel is slower


class Solution(NamedTuple):
    values: Array  # with 1 appended, so that expression @ values is its value
    dual: Array  # of the first matrix inequality, summed over its cases


class Program:
    def __init__(self, **counts: int) -> None:
        ends = np.cumsum([0, *counts.values()])
        self.slots = {name: slice(a, b) for name, a, b in zip(counts, ends, ends[1:])}
        self.size = int(ends[-1])
        self.signs = [self.affine([1.0])]
        self.norms: dict[int, list[Array]] = defaultdict(list)  # by their size
        self.blocks: dict[int, list[Array]] = defaultdict(list)
        self.squares: list[Squares] = []
        self.pencils: list[Pencil] = []
        self.cases = 1  # of the first pencil

    def affine(self, constant: Any = 0.0, **coefficients: Any) -> Array:
        """Each named group of unknowns has its coefficients along the last axis."""
        shapes = (np.shape(value)[:-1] for value in coefficients.values())
        result = np.zeros((*np.broadcast_shapes(np.shape(constant), *shapes), self.size + 1))
        for name, value in coefficients.items():
            result[..., self.slots[name]] = value
        result[..., -1] = constant
        return result

    def __getitem__(self, name: str) -> Array:
        return self.picked(self.places(name))

    def places(self, name: str) -> Array:
        return np.arange(self.size)[self.slots[name]]

    def picked(self, places: Array) -> Array:
        return (places[..., None] == np.arange(self.size + 1)).astype(float)

    def nonnegative(self, *rows: Array) -> None:
        self.signs += [np.atleast_2d(row) for row in rows]

    def second_order(self, rows: Array) -> None:
        """The first row is at least the norm of the others."""
        self.norms[len(rows)].append(rows)

    def semidefinite(self, constant: Array) -> Pencil:
        """A matrix inequality, to which the caller adds the terms."""
        self.pencils.append(Pencil(constant, self.size))
        return self.pencils[-1]

    def split_first(self, count: int) -> list[Pencil]:
        """The first inequality becomes that many cases, to each of which the caller adds more."""
        self.cases = count
        self.pencils[:1] = [self.pencils[0].copied() for _ in range(count)]
        return self.pencils[:count]

    def semidefinite_block(self, places: Array) -> None:
        """The symmetric part of a square of consecutive unknowns."""
        if len(places) == 1:
            self.nonnegative(self.picked(places[0]))
        else:
            self.blocks[len(places)].append(places)

    def minimise(
        self, cost: Array, run: Run, accuracy: float = 3e-5, **near: Array
    ) -> Solution | None:
        """An inaccurate solution is returned too: callers check what they keep.

        The solver sees each unknown as a step from `near`, in units that suit its column.
        """
        start, signs = self.affine(1, **near), np.concatenate(self.signs)
        columns = [pencil.column_sizes() + 0 * pencil.constant.sum() for pencil in self.pencils]
        groups = [signs, *sum(self.norms.values(), []), *(each.limits for each in self.squares)]
        columns += [np.abs(rows[:, :-1]).max(axis=0) for rows in groups]
        sizes = np.max(columns, axis=0)
        sizes[[k for group in self.blocks.values() for k in np.ravel(group)]] += 1
        if not np.isfinite(sizes + cost[:-1] + signs[:, -1].sum()).all():
            return None
        largest, units = max(pencil.size for pencil in self.pencils), 1 / np.maximum(sizes, 1e-6)
        solvers = [self._by_interior_point, self._by_another][: 1 + (largest <= MOST_FOR_CLARABEL)]
        if largest <= SMALL or run.options.solver != "CLARABEL":
            solvers = [self._by_another, self._by_interior_point][
                : 1 + (run.options.solver == "CLARABEL")
            ]
        started = time.monotonic()
        try:  # where one breaks down, the other often does not
            tries = (solve(cost[:-1], start, units, accuracy, run) for solve in solvers)
            found = next(filter(None, tries), None)
        except Infeasible:
            return None
        run.slowest_program = max(run.slowest_program, time.monotonic() - started)
        if found is None or not np.isfinite(found[0]).all():
            return None
        return Solution(start + np.append(found[0], 0), found[1])

    def _by_interior_point(
        self, cost: Array, start: Array, units: Array, accuracy: float, run: Run
    ) -> tuple[Array, Array] | None:
        def shifted(rows: Array) -> Array:
            return np.concatenate([rows[..., :-1], (rows @ start)[..., None]], axis=-1)

        started = time.perf_counter()
        cones: list[Cone] = [OfPencil(pencil, start) for pencil in self.pencils]
        cones += [OfBlocks(np.array(group), start[:-1]) for group in self.blocks.values()]
        cones += [OfRows(shifted(np.array(group))) for group in self.norms.values()]
        cones += [OfSquares(squares, start) for squares in self.squares]
        cones.append(Nonnegative(shifted(np.concatenate(self.signs))))
        try:
            found = interior_point(cones, cost, units, accuracy, run.is_over)
        finally:
            run.cone_seconds += time.perf_counter() - started
        return found and (found[0], np.sum(found[1][: self.cases], axis=0))

    def _by_another(
        self, cost: Array, start: Array, units: Array, _: float, run: Run
    ) -> tuple[Array, Array] | None:
        blocks: Blocks = [("semidefinite", pencil.packed_rows()) for pencil in self.pencils]
        blocks += [("semidefinite", packed(self.picked(p))) for p in sum(self.blocks.values(), [])]
        blocks += [("second order", rows) for rows in sum(self.norms.values(), [])]
        blocks += [("second order", rows) for squares in self.squares for rows in squares.rows()]
        blocks.append(("nonnegative", np.concatenate(self.signs)))
        blocks = [
            (kind if len(rows) > 1 else "nonnegative", np.c_[rows[:, :-1] * units, rows @ start])
            for kind, rows in blocks
        ]
        solve = by_clarabel if run.options.solver == "CLARABEL" else by_cvxpy
        if not (found := solve(blocks, cost * units, run)):
            return None
        duals = found[1][: self.cases * len(blocks[0][1])].reshape(self.cases, -1)
        return found[0] * units, unpacked(duals.sum(axis=0), self.pencils[0].size)
