"""The functional's matrices, as the unknowns of a program."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.coordinates import Coordinates
from cpagen.solver.sector.past.history import History, Track
from cpagen.solver.sector.past.terms import (
    Name,
    Piece,
    cases_of,
    form_of,
    other_places,
    start_pieces,
    zeta_places,
)
from cpagen.solver.sector.programs.packing import packed, unpacked
from cpagen.solver.sector.programs.pencil import Pencil
from cpagen.solver.sector.programs.semidefinite import Program

DEFINITE = ("S", "R", "D", "S2", "R2", "Y", "U")
TRACE_COST = 1e-6  # keeps a matrix that nothing else bounds from growing


class Scaling(NamedTuple):
    """The user's matrix is left' X right. With no `right`, X is symmetric."""

    left: Array
    right: Array | None = None

    @property
    def sides(self) -> tuple[Array, Array]:
        return self.left, self.left if self.right is None else self.right


def scalings_of(track: Track, others: Array) -> Iterator[tuple[str, Scaling]]:
    """Such that entries of about 1 make terms of about 1."""
    value, slope, h = np.linalg.inv(track.size), np.linalg.inv(track.speed), track.lengths[1]
    if track.delay:
        yield from [("S", Scaling(value)), ("R", Scaling(np.linalg.inv(track.in_delay)))]
    if track.lag_at:
        yield "D", Scaling(slope)
    if track.kind != "constant":
        yield "R2", Scaling(move := np.linalg.inv(track.in_length))
    if track.kind == "varying":
        yield from [("S2", Scaling(value)), ("X", Scaling(move, move))]
    if track.kind == "hold":
        yield "Y", Scaling(move * h**0.5)
    if track.is_timed:
        yield from [("T", Scaling(move)), ("X", Scaling(move, value))]
        yield from [("U", Scaling(move * h**0.5)), ("N", Scaling(others, move))]


class Functional:
    def __init__(self, coordinates: Coordinates, alpha: float) -> None:
        self.coordinates, self.history, self.alpha = coordinates, coordinates.history, alpha
        tracks, others = self.history.tracks, other_places(self.history)
        scales = [
            np.linalg.inv(track.in_delay) * track.delay**0.5
            for track in tracks
            for _ in track.coordinates
        ]
        self.scalings = {(-1, "M"): Scaling(scipy.linalg.block_diag(coordinates.inverse, *scales))}
        in_coordinates = np.linalg.inv(coordinates.basis[np.ix_(others, others)])
        for k, track in enumerate(tracks):
            self.scalings |= {
                (k, key): scaling for key, scaling in scalings_of(track, in_coordinates)
            }
        self.counts = {
            str(name): len(left) * (len(left) + 1) // 2 if right is None else len(left) * len(right)
            for name, (left, right) in self.scalings.items()
        }

    def add(self, pencil: Pencil, program: Program, pieces: list[Piece], columns: Array) -> None:
        """`columns` gives the pieces' own coordinates from the pencil's."""
        for name, left, right, weight in (piece for piece in pieces if piece.weight):
            first, second = self.scalings[name].sides
            rows = weight * first @ left @ columns, second @ right @ columns
            if self.scalings[name].right is None:
                pencil.add_symmetric(*rows, program.slots[str(name)])
            else:
                pencil.add_block(*rows, program.places(str(name)).reshape(len(first), -1))

    def floor_columns(self) -> Array:
        """xi, from zeta and from each hold's d in the units of their matrices."""
        places, identity = zeta_places(self.history), np.eye(self.history.size)
        rows = [self.scalings[-1, "M"].left @ identity[places]]
        for k, track in enumerate(self.history.tracks):
            if track.kind == "hold":
                places += track.read_at
                rows.append(self.scalings[k, "Y"].left @ (track.late - track.read))
        return identity[:, places] @ np.linalg.inv(np.concatenate(rows)[:, places])

    def conditions(self) -> Iterator[list[Piece]]:
        """Beside the floors, the matrices that must be positive definite."""
        for (k, key), (left, _) in self.scalings.items():
            unit = np.linalg.inv(left)
            if key == "R2" and self.history.tracks[k].kind == "varying":
                first, second = np.c_[unit, 0 * unit], np.c_[0 * unit, unit]
                own = [Piece((k, key), half, half, 1) for half in (first, second)]
                yield [*own, Piece((k, "X"), first, second, 2)]
            elif key in DEFINITE:
                yield [Piece((k, key), unit, unit, 1)]

    def impose(self, program: Program, margin: float) -> list[Pencil]:
        """Takes its rate from the program's first inequality. Returns the cases of that, and then
        one matrix that holds all its other conditions."""
        cases, columns = cases_of(self.history, self.alpha), self.floor_columns()
        slacks = program.split_first(len(cases))
        for slack, case in zip(slacks, cases):
            falls = [piece._replace(weight=-piece.weight) for piece in case.rate]
            self.add(slack, program, falls, self.coordinates.basis)
            slack.constant = slack.constant + np.diag(np.isin(range(slack.size), case.idle))
        floors = {tuple(piece.weight for piece in case.floor): case.floor for case in cases}
        blocks = [(floor, columns) for floor in floors.values()]
        blocks += [(pieces, np.eye(pieces[0].left.shape[1])) for pieces in self.conditions()]
        ends = np.cumsum([0, *(own.shape[1] for _, own in blocks)])
        whole = program.semidefinite(-margin * np.eye(ends[-1]))
        for (pieces, own), start in zip(blocks, ends):
            self.add(whole, program, pieces, own @ np.eye(own.shape[1], ends[-1], start))
        return [*slacks, whole]

    def follow_alpha(self, slacks: list[Pencil], before: dict[Name, Array], change: Array) -> None:
        """Adds the change in each case as alpha moves, to first order about those matrices."""
        basis, step = self.coordinates.basis, 1e-3
        pairs = zip(*(cases_of(self.history, self.alpha * k) for k in (1, 1 + step)))
        for slack, (now, moved) in zip(slacks, pairs):
            rise = basis.T @ (form_of(moved.rate, before) - form_of(now.rate, before)) @ basis
            slack.add_each(-rise / step, np.eye(len(basis)), np.tile(change, (len(basis), 1)))

    def cost(self, program: Program, columns: Array) -> Array:
        """The trace of its bound at t = 0, along those columns."""
        found = program.affine()
        for name, rows, _, weight in start_pieces(self.history):
            own = self.scalings[name].left @ rows @ columns
            found[program.slots[str(name)]] += weight * packed(own @ own.T)
        for name, (left, _) in self.scalings.items():
            if name[1] in (*DEFINITE, "M"):
                found[program.slots[str(name)]] += TRACE_COST * packed(np.eye(len(left)))
        return found

    def matrices(self, program: Program, values: Array) -> dict[Name, Array]:
        found = {}
        for name, scaling in self.scalings.items():
            own, (left, right) = values[program.slots[str(name)]], scaling.sides
            X = unpacked(own, len(left)) if scaling.right is None else own.reshape(len(left), -1)
            found[name] = left.T @ X @ right
        return found


def listed_functional(history: History, matrices: dict[Name, Array]) -> dict[str, Any]:
    """As a certificate holds it."""
    channels = [
        {key: matrix.tolist() for (own, key), matrix in matrices.items() if own == k}
        for k in range(len(history.tracks))
    ]
    return {"M": matrices[-1, "M"].tolist(), "channels": channels}
