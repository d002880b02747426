"""The model as x' = F xi and y = H xi, and the ranges of its factors on a region."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.plant import Form, Plant

ROOM = 1e-4  # of a range's width; the verifier's halving must be able to stop


class Bounds(NamedTuple):
    """Along the last axis: each factor's range, or nan; and each constraint's largest value."""

    a: Array
    b: Array
    limits: Array
    output: Array  # the largest |y|

    @staticmethod
    def of(deltas: list[Range], limits: list[Array], outputs: list[Array], batch: int) -> "Bounds":
        columns = [d.lo for d in deltas], [d.hi for d in deltas], limits
        a, b, largest = (np.reshape(column, (len(column), batch)).T for column in columns)
        return Bounds(a, b, largest, np.linalg.norm(outputs, axis=0))


def with_room(delta: Range, middle: float) -> Range:
    room = ROOM * (delta.hi - delta.lo) + 1e-13 * abs(middle) + 1e-40
    room = np.where(np.isfinite(room), room, np.nan)
    return delta + Range(-room, room)


def chord_range(function: Callable[..., Any], rest: Range, z: Range, pieces: int) -> Range:
    """The verifier's bound on the slope of a chord, on a grid that is finest near 0."""
    t = np.stack([z.lo, z.hi])[..., None] * np.linspace(0, 1, pieces + 1) ** 2
    near, far = t[..., :-1], t[..., 1:]
    # A kink at a grid point must count on both sides of it, whatever the rounding.
    blur = 1e-9 * np.abs(far) + 1e-15 * abs(rest.lo)
    values, slopes = map(
        Range.of, function([Range.spanning(near, far) + Range(-blur, blur) + rest])
    )
    slopes = slopes + 0 * (values.lo + values.hi + far)
    lo, hi = np.minimum.accumulate(slopes.lo, axis=-1), np.maximum.accumulate(slopes.hi, axis=-1)
    if rest.lo == rest.hi:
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


class Signals:
    """In the user's units. `directions` are the forms in x on whose reach the ranges depend."""

    def __init__(self, plant: Plant) -> None:
        self.plant, self.n, self.m = plant, len(plant.states), len(plant.inputs)
        self.size, self.factors, self.pieces = plant.moving, plant.factors, 32
        self.integrals = [(w, k) for w, k in plant.integrals if w < self.size]
        self.leftovers: list[tuple[int, int]] = []  # the w and the factor of each
        self.rests = np.array([rest for rest, _ in plant.limits])
        self.limit_names = plant.limit_names
        self.arrange(plant.F, plant.H)
        forms = [{k: 1.0} for k in range(self.n)] + plant.H + [form for _, form in plant.limits]
        forms += [z for factor in self.factors for _, z in factor["pairs"]]
        keys = dict.fromkeys(filter(None, map(self._key, forms)))
        self._index = {key: k for k, key in enumerate(keys)}
        self.directions = self.rows([dict(key) for key in keys])[:, : self.n]
        self.major = len(keys)  # the search follows any later ones only to first order

    def arrange(self, F: list[Form], H: list[Form]) -> None:
        self.F, self.H = self.rows(F), self.rows(H)
        # For each factor, the signals that F and H use, and their forms z.
        self.pairs = [[pair for pair in f["pairs"] if pair[0] < self.size] for f in self.factors]
        self.z = [self.rows([z for _, z in pairs]) for pairs in self.pairs]
        self.facts: dict[int, list[tuple[int, Form]]] = {}
        for k, factor in enumerate(self.factors):
            for w, z in factor["pairs"]:
                self.facts.setdefault(w, []).append((k, z))

    def name_of(self, k: int) -> str:
        """A factor, by the first term that it is in."""
        return self.plant.signals[self.factors[k]["pairs"][0][0] - self.n - self.m]

    def written(self, bounds: Bounds, input_size: float) -> dict[str, Any]:
        """What the verifier needs in order to find the same signals."""
        return {"avoided": self.plant.avoided} if self.plant.avoided else {}

    def rows(self, forms: list[Form]) -> Array:
        matrix = np.zeros((len(forms), self.size))
        for row, form in zip(matrix, forms):
            row[list(form)] = list(form.values())
        return matrix

    def _key(self, form: Form) -> tuple[tuple[int, float], ...]:
        return tuple((k, c) for k, c in sorted(form.items()) if k < self.n)

    def bounds(self, reach: Range, u_hat: Array) -> Bounds:
        """For a batch of regions. `reach` is (batch, direction); u_hat is nan if there is none."""
        known = dict.fromkeys(range(self.n, self.n + self.m), Range(-u_hat, u_hat))
        deltas: list[Range] = []
        nothing = Range.of(np.zeros(len(u_hat)))

        def signal(w: int) -> Range:
            if w not in known:
                found = [deltas[k] * span(z) for k, z in self.facts[w]]
                lows, highs = np.array([(x.lo, x.hi) for x in found]).swapaxes(0, 1)
                known[w] = Range(np.fmax.reduce(lows), np.fmin.reduce(highs))
            return known[w]

        def span(form: Form) -> Range:
            k = self._index.get(self._key(form))
            total = nothing if k is None else Range(reach.lo[:, k], reach.hi[:, k])
            return sum((signal(w) * c for w, c in form.items() if w >= self.n), total)

        for factor in self.factors:
            middle = factor.get("middle", 0.0)
            deltas.append(with_room(self._delta(factor, span) - middle + nothing, middle))
        limits = [span(form).hi + rest for rest, form in self.plant.limits]
        outputs = [np.maximum(-y.lo, y.hi) for y in map(span, self.plant.H)]
        return Bounds.of(deltas, limits, outputs, len(u_hat))

    def _delta(self, factor: dict[str, Any], span: Callable[[Form], Range]) -> Range:
        if "form" in factor:
            return span(factor["form"])
        function = getattr(self.plant, factor["function"])
        if "rest" in factor:
            z = span(factor["pairs"][0][1])
            return chord_range(function, Range(*factor["rest"]), z, self.pieces) + 0 * (z.hi - z.lo)
        box = [span({k: 1.0}) for k in factor["variables"]]
        value, delta = map(Range.of, function(box + [Range(*p) for p in self.plant.uncertain]))
        return delta + 0 * (value.lo + value.hi + sum(x.hi for x in box))

    def on(self, reach: Range, u_hat: float) -> Bounds:
        batch = self.bounds(Range(reach.lo[None], reach.hi[None]), np.array([u_hat]))
        return Bounds(*(part[0] for part in batch))

    def reaches_of(self, k: int) -> list[int]:
        """The directions on which a factor's range depends."""
        factor = self.factors[k]
        forms = (
            [factor["form"]]
            if "form" in factor
            else [{q: 1.0} for q in factor.get("variables", [])]
        )
        pending, seen, found = forms + [factor["pairs"][0][1]] * ("rest" in factor), set[int](), []
        for form in pending:
            found += [self._index[key]] if (key := self._key(form)) else []
            for w in form.keys() & self.facts.keys() - seen:
                seen.add(w)
                pending += [z for _, z in self.facts[w]]
        return found

    def closed(self, deltas: Array) -> Array:
        """xi as a linear function of (x, u), if each factor had this value."""
        xi = np.eye(self.size, self.n + self.m)
        for w in range(self.n + self.m, self.size):
            k, z = self.facts[w][0]
            xi[w] = np.nan_to_num(deltas[k]) * self.rows([z])[0] @ xi
        return xi
