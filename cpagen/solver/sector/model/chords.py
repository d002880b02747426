"""The ranges of the slopes of chords, for many functions and regions at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array

ROOM = 1e-4  # of a range's width; the verifier's halving must be able to stop
MOST_EXACT = 400  # values, in a batch that may be rough


def with_room(delta: Range, middle: Any) -> Range:
    room = ROOM * (delta.hi - delta.lo) + 1e-13 * np.abs(middle) + 1e-40
    room = np.where(np.isfinite(room), room, np.nan)
    return delta + Range(-room, room)


def chord_range(function: Callable[..., Any], rest: Range, z: Range, pieces: int) -> Range:
    """The verifier's bound on the slope of a chord, on a grid that is finest near 0."""
    t = np.stack([z.lo, z.hi])[..., None] * np.linspace(0, 1, pieces + 1) ** 2
    near, far = t[..., :-1], t[..., 1:]
    # A kink at a grid point must count on both sides of it, whatever the rounding.
    blur = 1e-9 * np.abs(far) + 1e-15 * abs(rest.lo)
    piece = Range.spanning(near, far) + Range(-blur, blur) + rest
    values, slopes = map(Range.of, function([piece]))
    slopes = slopes + 0 * (values.lo + values.hi + far)
    lo, hi = np.minimum.accumulate(slopes.lo, axis=-1), np.maximum.accumulate(slopes.hi, axis=-1)
    if np.all(rest.lo == rest.hi):
        heights = function([t + rest.lo])[0] + 0 * t
        rises, step = heights - heights[..., :1], slopes * (far - near)
        first, second = rises[..., :-1], rises[..., 1:]
        outwards = Range.spanning(first / near, (first + step.lo) / far, (first + step.hi) / far)
        inwards = Range.spanning(second / far, (second - step.lo) / near, (second - step.hi) / near)
        size = np.abs(heights[..., 1:]) + np.abs(heights[..., :1]) + np.abs(rest.lo * slopes.hi)
        noise = np.where(near == 0, np.nan, 1e-14 * size / np.abs(near))
        lo = np.where(noise >= 0, np.maximum(lo, np.maximum(outwards.lo, inwards.lo) - noise), lo)
        hi = np.where(noise >= 0, np.minimum(hi, np.minimum(outwards.hi, inwards.hi) + noise), hi)
    return Range(lo.min(axis=(0, -1)), hi.max(axis=(0, -1)))


def by_secants(function: Callable[[Array], Array], sizes: Array) -> Array:
    """A function of (item, region), where every region from the third is near to the first.

    In a large batch, those follow the secants to the largest and to the least of their sizes.
    """
    if sizes.size <= MOST_EXACT:
        return function(sizes)
    moves = sizes[:, 2:] - sizes[:, :1]
    ends = np.c_[moves.max(axis=1), moves.min(axis=1)]
    values = function(np.c_[sizes[:, :2], sizes[:, :1] + ends])
    slopes = (values[..., 2:] - values[..., :1]) / np.where(ends, ends, 1)
    changes = np.where(moves > 0, slopes[..., :1], slopes[..., 1:]) * moves
    return np.concatenate([values[..., :2], values[..., :1] + np.where(moves, changes, 0)], axis=-1)


class Chords:
    """Factors that are chords of one function, as the neurons of a layer are."""

    def __init__(self, plant: Any, factors: list[dict[str, Any]]) -> None:
        self.function = getattr(plant, factors[0]["function"])
        self.rest = Range(*np.array([factor["rest"] for factor in factors]).T[..., None, None])
        self.scales = np.array([[factor.get("scale", 1.0)] for factor in factors])
        self.middles = np.array([[factor["middle"]] for factor in factors])

    @staticmethod
    def kind_of(factor: dict[str, Any]) -> tuple[str, bool]:
        return factor["function"], factor["rest"][0] == factor["rest"][1]

    def deltas(self, z: Range, pieces: int, is_rough: bool) -> Range:
        """Each row of z is one factor's argument. A rough batch's z is symmetric."""

        def ends(span: Range) -> Array:
            found = chord_range(self.function, self.rest, span * self.scales, pieces) * self.scales
            return np.array([found.lo, found.hi]) + 0 * (span.hi - span.lo)

        found = by_secants(lambda size: ends(Range(-size, size)), z.hi) if is_rough else ends(z)
        return with_room(Range(*found) - self.middles, self.middles)
