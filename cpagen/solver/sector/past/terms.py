"""The functional's terms, as in the verifier: each is a weight times left' X right."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.past.history import History, Track

Name = tuple[int, str]  # of a matrix: its channel, or -1 for M, and its key in the certificate


class Piece(NamedTuple):
    name: Name
    left: Array
    right: Array
    weight: float


class Pieces(NamedTuple):
    rate: list[Piece]
    floor: list[Piece]
    idle: list[int] = []  # entries of xi on which nothing depends in this case


def squared(name: Name, rows: Array, weight: float) -> Piece:
    return Piece(name, rows, rows, weight)


def zeta_places(history: History) -> list[int]:
    own = (k for track in history.tracks for places, _ in track.coordinates for k in places)
    return [*range(len(history.F)), *own]


def other_places(history: History) -> list[int]:
    """Those on which a hold's N acts."""
    slopes = {k for track in history.tracks for k in track.mean_slope_at}
    return [k for k in range(history.size) if k not in slopes]


def delay_pieces(k: int, track: Track, alpha: float) -> Pieces:
    S, R, D = (k, "S"), (k, "R"), (k, "D")
    h, fading = track.delay, np.exp(-alpha * track.delay)
    rate = [squared(S, track.z, 1), squared(S, track.late, -fading), squared(R, track.slope, h**2)]
    rate += [squared(R, chi, -(2 * j + 1) * fading) for j, chi in enumerate(track.chis)]
    if track.lag_at:
        rate += [squared(D, track.slope, 1), squared(D, track.late_slope, -fading)]
    return Pieces(
        rate, [squared(S, mean, (2 * j + 1) * fading * h) for j, mean in enumerate(track.means)]
    )


def varying_pieces(k: int, track: Track, alpha: float) -> Pieces:
    S, R, h = (k, "S2"), (k, "R2"), track.lengths[1]
    first, second, fading = track.late - track.read, track.read - track.oldest, np.exp(-alpha * h)
    rate = [squared(S, track.late, 1), squared(S, track.oldest, -fading)]
    rate += [squared(R, track.late_slope, h**2), Piece((k, "X"), first, second, -2 * fading)]
    return Pieces([*rate, squared(R, first, -fading), squared(R, second, -fading)], [])


def hold_pieces(k: int, track: Track, alpha: float) -> Pieces:
    R, Y, h, d = (k, "R2"), (k, "Y"), track.lengths[1], track.late - track.read
    rate = [
        squared(R, track.late_slope, (2 * h / np.pi) ** 2 * np.exp(alpha * h)),
        squared(R, d, -1),
    ]
    return Pieces([*rate, Piece(Y, d, 2 * track.late_slope + alpha * d, 1)], [squared(Y, d, 1)])


def timed_pieces(k: int, track: Track, alpha: float, others: Array) -> Iterator[Pieces]:
    T, X, U, N = ((k, name) for name in "TXUN")
    d, slope, v = track.late - track.read, track.late_slope, track.mean_slope
    (shortest, longest), fading = track.lengths, np.exp(-alpha * track.lengths[1])
    lengths = {longest} if shortest > longest * (1 - 1e-14) else {shortest, longest}
    for s, r in sorted({corner for h in lengths for corner in [(0, h), (h, 0)]}):
        rate = [Piece(T, d, 2 * r * slope + (alpha * r - 1) * d, 1), Piece(N, others, s * v - d, 2)]
        rate += [Piece(X, r * slope + (alpha * r - 1) * d, track.read, 2)]
        rate += [squared(U, slope, r), squared(U, v, -fading * s)]
        floor = [
            squared(T, d, r),
            Piece(X, d, track.read, 2 * r),
            squared(U, d, r * fading / longest),
        ]
        yield Pieces(rate, floor, [] if s else track.mean_slope_at)


def joined(parts: list[Pieces]) -> Pieces:
    return Pieces(*(sum(lists, []) for lists in zip(*parts)))


def cases_of(history: History, alpha: float) -> list[Pieces]:
    """The whole functional, at each corner of the clocks' times."""
    identity, M = np.eye(history.size), (-1, "M")
    zeta, others = identity[zeta_places(history)], identity[other_places(history)]
    rates = [history.F, *(rate for track in history.tracks for _, rate in track.coordinates)]
    parts = [
        [
            Pieces(
                [Piece(M, zeta, 2 * np.concatenate(rates) + alpha * zeta, 1)], [squared(M, zeta, 1)]
            )
        ]
    ]
    for k, track in enumerate(history.tracks):
        if track.delay:
            parts.append([delay_pieces(k, track, alpha)])
        if track.kind != "constant":
            parts.append(
                [(hold_pieces if track.kind == "hold" else varying_pieces)(k, track, alpha)]
            )
        if track.is_timed:
            parts.append([*timed_pieces(k, track, alpha, others)])
    return [joined(list(case)) for case in product(*parts)]


def start_pieces(history: History) -> list[Piece]:
    """Its bound at t = 0, with rows in x."""
    n = len(history.F)
    found = [squared((-1, "M"), np.eye(len(zeta_places(history)), n), 1)]
    for k, track in enumerate(history.tracks):
        found += [squared((k, "S"), track.z[:, :n], track.delay)] * bool(track.delay)
        found += [squared((k, "S2"), track.z[:, :n], track.lengths[1])] * (track.kind == "varying")
    return found


def form_of(pieces: list[Piece], matrices: dict[Name, Array]) -> Array:
    return np.sum([k * left.T @ matrices[name] @ right for name, left, right, k in pieces], axis=0)
