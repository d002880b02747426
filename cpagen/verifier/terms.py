"""The model's terms and their Hessians, as intervals."""

import random
from collections import defaultdict
from collections.abc import Sequence
from itertools import product
from typing import Any

from flint import fmpq

from cpagen.verifier.intervals import Interval
from cpagen.verifier.plant import Plant
from cpagen.verifier.verdicts import Rejected

Point = Sequence[fmpq]
Key = tuple[Any, ...]  # a term's name, then the index of one entry: ("f", 0) or ("G", 1, 0)
Hessian = dict[tuple[int, int], Interval]


def terms_at(plant: Plant, x: Sequence[Any]) -> dict[Key, Any]:
    """Every entry of f, G, h and the constraints, in the number type of x."""
    terms: dict[Key, Any] = {("f", p): value for p, value in enumerate(plant.f(x))}
    terms |= {("G", p, i): value for p, row in enumerate(plant.G(x)) for i, value in enumerate(row)}
    terms |= {("h", p): value for p, value in enumerate(plant.h(x))}
    if plant.constrained:
        terms |= {("constraints", p): value for p, value in enumerate(plant.constraints(x))}
    return {key: x[0].of(value) for key, value in terms.items()}


def values_at(plant: Plant, point: Point) -> dict[Key, Interval]:
    """The terms at one point, with h'h and GG' beside them."""
    values = terms_at(plant, [Interval.of(coordinate) for coordinate in point])
    inputs = [key[2] for key in values if key[:2] == ("G", 0)]
    values["hth",] = sum(value**2 for key, value in values.items() if key[0] == "h")
    for p, q in product(range(len(point)), repeat=2):
        values["GGt", p, q] = sum(values["G", p, i] * values["G", q, i] for i in inputs)
    return values


def hessians_on(plant: Plant, box: list[Interval]) -> dict[Key, Hessian]:
    """The range of each term's Hessian. Raises Undefined unless the model is smooth on the box."""
    terms_at(plant, box)
    hessians: dict[Key, Hessian] = defaultdict(dict)
    for name, entries in plant.hessians(box).items():
        for (*index, q, r), value in entries.items():
            hessians[name, *index][q, r] = hessians[name, *index][r, q] = Interval.of(value)
    return hessians


def check_hessians_match_model(plant: Plant, point: Point) -> None:
    """By the mean value theorem, a second difference lies in the range of its derivative."""
    steps = [(hi - lo) / 2**40 for lo, hi in plant.domain]

    def moved(*axes: int) -> list[fmpq]:
        return [x + axes.count(axis) * steps[axis] for axis, x in enumerate(point)]

    hessians = hessians_on(plant, [Interval(x, x + 2 * step) for x, step in zip(point, steps)])
    for q, r in product(range(len(point)), repeat=2):
        both, first, second, base = (values_at(plant, moved(*a)) for a in [(q, r), (q,), (r,), ()])
        for key in (key for key in base if key[0] != "h"):  # only h'h has a Hessian
            difference = (both[key] - first[key] - second[key] + base[key]) / (steps[q] * steps[r])
            gap = difference - hessians[key].get((q, r), 0)
            if not gap.lo <= 0 <= gap.hi:
                raise Rejected(
                    f"this script's Hessian of {key[0]}{list(key[1:])} does not match its model "
                    f"in entry {q, r}; generate the script again"
                )


def sample_points(plant: Plant) -> list[Point]:
    draw = random.Random(0).randrange
    return [[lo + (hi - lo) * draw(1, 9973) / 9973 for lo, hi in plant.domain] for _ in range(6)]
