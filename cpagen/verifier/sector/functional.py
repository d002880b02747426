"""What V and W keep of the past: a functional that is never negative, and never jumps up.

Each of its terms is one lemma of "The functional" in delay-proofs.md. A term is known by three
quadratic forms in xi, which add up. For V, alpha is 0.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpq

from cpagen.verifier.common.reading import listed, section
from cpagen.verifier.sector.history import History, Track
from cpagen.verifier.sector.matrices import (
    check_positive_definite,
    entries,
    read_matrix,
    read_square,
    rows_of_matrices,
    symmetric,
)


class Term(NamedTuple):
    rate: arb_mat  # at least its derivative, plus alpha times itself
    floor: arb_mat  # at most itself
    start: arb_mat  # at least its value at t = 0, where only the entries x count

    def plus(self, other: "Term") -> "Term":
        return Term(*(a + b for a, b in zip(self, other)))


def square(rows: arb_mat, weight: arb_mat) -> arb_mat:
    return rows.transpose() * weight * rows


def positive_weight(given: dict[str, Any], name: str, track: Track) -> arb_mat:
    weight = symmetric(read_square(given.get(name), name, track.z.nrows()))
    check_positive_definite(weight, f"{name} is not positive definite")
    return weight


def rate_only(rate: arb_mat) -> Term:
    """A term that is never negative, and is 0 at t = 0."""
    return Term(rate, rate * 0, rate * 0)


def quadratic_term(history: History, places: list[int], M: arb_mat, alpha: fmpq) -> Term:
    """zeta' M zeta, where zeta holds x and each channel's continuous entries."""
    rates = [rate for track in history.tracks for _, rate in track.coordinates()]
    zeta, rate = entries(places, history.size), rows_of_matrices([history.F, *rates])
    value = square(zeta, M)
    return Term(zeta.transpose() * M * rate * 2 + value * alpha, value, value)


def constant_delay_term(track: Track, given: dict[str, Any], alpha: fmpq) -> Term:
    """Integrals of z'Sz and of z' 'R z' over the last h, bounded by Bessel's inequality."""
    S, R = (positive_weight(given, name, track) for name in "SR")
    h, fading = track.delay, (-alpha * track.delay).exp()
    rate = square(track.z, S) - square(track.late, S) * fading + square(track.slope, R) * h**2
    for j, chi in enumerate(track.chis):
        rate -= square(chi, R) * ((2 * j + 1) * fading)
    floor = rate * 0
    for j, mean in enumerate(track.means):
        floor += square(mean, S) * ((2 * j + 1) * fading * h)
    return Term(rate, floor, square(track.z, S) * h)


def lagged_slope_term(track: Track, given: dict[str, Any], alpha: fmpq) -> Term:
    """The integral of z' 'D z' over the last h, which pays for the delayed slope."""
    D, fading = positive_weight(given, "D", track), (-alpha * track.delay).exp()
    return rate_only(square(track.slope, D) - square(track.late_slope, D) * fading)


def varying_delay_term(track: Track, given: dict[str, Any], alpha: fmpq) -> Term:
    """As for a constant delay, with the last h split where the model reads it. The bound on the
    two parts together is the reciprocally convex one."""
    S, R = (positive_weight(given, name, track) for name in ("S2", "R2"))
    X, count = read_square(given.get("X"), "X", R.nrows()), R.nrows()
    first, second = entries(range(count), 2 * count), entries(range(count, 2 * count), 2 * count)
    coupled = square(first, R) + square(second, R) + first.transpose() * X * second * 2
    check_positive_definite(coupled, "X is too large beside R2")
    h, fading = track.longest, (-alpha * track.longest).exp()
    oldest = entries(track.places.oldest, track.z.ncols())
    parts = rows_of_matrices([track.late - track.read, track.read - oldest])
    rate = square(track.late, S) + square(track.late_slope, R) * h**2
    rate -= (square(oldest, S) + square(parts, coupled)) * fading
    return Term(rate, rate * 0, square(track.z, S) * h)


def hold_term(track: Track, given: dict[str, Any], alpha: fmpq) -> Term:
    """Wirtinger's integral and d'Yd, where d is how far z has moved since its sample.

    Both are never negative, and drop to 0 at each sample.
    """
    R, Y = (positive_weight(given, name, track) for name in ("R2", "Y"))
    d, fading = track.late - track.read, (-alpha * track.longest).exp()
    wirtinger = square(track.late_slope, R) * ((2 * track.longest / arb.pi()) ** 2 / fading)
    own_rate = d.transpose() * Y * track.late_slope * 2 + square(d, Y) * alpha
    return Term(wirtinger - square(d, R) + own_rate, square(d, Y), wirtinger * 0)


def timed_terms(
    track: Track, given: dict[str, Any], alpha: fmpq, others: arb_mat
) -> Iterator[Term]:
    """r (d'Td + 2 d'X z~ + the integral of z' 'U z' since the sample), which is 0 at each sample.

    r is the time to the next sample, and s the time since the last. All is affine in (s, r), so
    this gives the term at each corner of their range. `others` picks the entries that N acts on.
    """
    count, size = track.z.nrows(), track.z.ncols()
    T, X = (read_square(given.get(name), name, count) for name in "TX")
    U = positive_weight(given, "U", track)
    N = read_matrix(given.get("N"), "N", others.nrows(), count)
    d, slope, v = track.late - track.read, track.late_slope, entries(track.places.mean_slope, size)
    fading = (-alpha * track.longest).exp()
    bracket = square(d, T) + d.transpose() * X * track.read * 2
    growth = slope.transpose() * (symmetric(T) * d + X * track.read) * 2 + square(slope, U)
    least = bracket + square(d, U) * (fading / track.longest)
    lengths = dict.fromkeys([track.channel.lengths.lo, track.channel.lengths.hi])
    for s, r in (corner for h in lengths for corner in [(fmpq(0), h), (h, fmpq(0))]):
        rate = (growth + bracket * alpha) * r - bracket - square(v, U) * (fading * s)
        rate += others.transpose() * N * (v * s - d) * 2  # which is 0, as s v = d
        if s == 0:  # nothing depends on v then, so this only makes the matrix definite along it
            rate -= v.transpose() * v
        yield Term(rate, least * r, rate * 0)


def untimed_terms(track: Track, given: dict[str, Any], alpha: fmpq) -> Iterator[Term]:
    """Those that this channel has, whatever the time since its sample."""
    if track.is_delayed:
        yield constant_delay_term(track, given, alpha)
    if track.places.lag:
        yield lagged_slope_term(track, given, alpha)
    if track.channel.kind == "varying":
        yield varying_delay_term(track, given, alpha)
    if track.channel.kind == "hold":
        yield hold_term(track, given, alpha)


class Functional:
    """`cases` are its forms at each corner of the clocks' times."""

    def __init__(self, history: History, part: dict[str, Any], alpha: fmpq) -> None:
        given, self.history = section(part.get("memory"), "memory"), history
        tracks, self.n = history.tracks, history.F.nrows()
        own = [
            section(x, "a channel") for x in listed(given.get("channels"), "channels", len(tracks))
        ]
        self.places = [*range(self.n)]
        self.places += [k for track in tracks for places, _ in track.coordinates() for k in places]
        M = symmetric(read_square(given.get("M"), "M", len(self.places)))
        whole = quadratic_term(history, self.places, M, alpha)
        for track, weights in zip(tracks, own):
            for term in untimed_terms(track, weights, alpha):
                whole = whole.plus(term)
        slopes = {k for track in tracks for k in track.places.mean_slope}
        others = entries([k for k in range(history.size) if k not in slopes], history.size)
        self.cases = [whole]
        for track, weights in (pair for pair in zip(tracks, own) if pair[0].places.mean_slope):
            corners = [*timed_terms(track, weights, alpha, others)]
            self.cases = [case.plus(term) for case in self.cases for term in corners]

    def check_nonnegative(self) -> None:
        """Its floor depends only on zeta and the held values, and is positive definite in them."""
        holds = (track for track in self.history.tracks if track.channel.kind == "hold")
        places = self.places + [k for track in holds for k in track.places.read]
        chosen = entries(places, self.history.size).transpose()
        for case in self.cases:
            check_positive_definite(square(chosen, case.floor), "the functional may be negative")

    def start(self) -> arb_mat:
        """At t = 0 it is at most x' start x."""
        return square(entries(range(self.n), self.history.size).transpose(), self.cases[0].start)

    def check_rate_below(self, slack: arb_mat, message: str) -> None:
        """`slack` is a form in the model's own entries of xi."""
        padded = square(entries(range(slack.nrows()), self.history.size), slack)
        for case in self.cases:
            check_positive_definite(padded - case.rate, message)
