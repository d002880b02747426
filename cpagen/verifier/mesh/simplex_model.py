"""The model on one simplex."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.expressions import Expr, Values
from cpagen.verifier.algebra.intervals import Interval, hull
from cpagen.verifier.algebra.smoothness import check_smooth
from cpagen.verifier.mesh.branches import branches_met
from cpagen.verifier.mesh.terms import Key, Terms
from cpagen.verifier.mesh.triangulation import Simplex
from cpagen.verifier.verdicts import Rejected, with_progress


class Hessians(dict[Key, dict[tuple[int, int], Interval]]):
    """The ranges of each term's second derivatives on a box. Those of GG' are the slowest and are
    often not needed, so they wait until they are read."""

    def __init__(self, plant: Terms, exprs: Sequence[Expr], box: Values) -> None:
        self.box, self.entries = box, defaultdict[Key, list[tuple[int, int, Expr]]](list)
        for (key, q, r), entry in zip(plant.entries, exprs[len(plant.keys) :]):
            self.entries[key].append((q, r, entry))
        self.update({key: self._bounded(key) for key in plant.keys if key[0] != "GGt"})

    def _bounded(self, key: Key) -> dict[tuple[int, int], Interval]:
        entries = self.entries[key]
        return {at: self.box[entry] for q, r, entry in entries for at in ((q, r), (r, q))}

    def __missing__(self, key: Key) -> dict[tuple[int, int], Interval]:
        return self.setdefault(key, self._bounded(key))


class Cell(NamedTuple):
    """One smooth branch of the model on one simplex: all that a method's inequalities may use."""

    simplex: Simplex
    values: list[dict[Key, Interval]]  # at each vertex
    ranges: dict[Key, Interval]  # over the bounding box, on which the model is therefore smooth
    hessians: Hessians  # likewise
    widths: list[fmpq]
    points: list[list[fmpq]]  # the vertices, in the coordinates of the Hessians
    weights: list[fmpq]  # a positive size for each of those coordinates
    bits: int


@lru_cache(20_000)
def shortened(span: Interval, bits: int) -> Interval:
    """Remembered, since many simplices share the values at a vertex."""
    return span.shortened(bits)


def cells_on(plant: Terms, simplex: Simplex, corners: list[Values]) -> Iterator[Cell]:
    """The model is proved smooth on the simplex's bounding box. Each branch that the simplex
    meets then gets its values at the vertices, and the ranges of its Hessians on that box.
    """
    points = [[at[z].lo for z in plant.coordinates] for at in corners]
    box = Values(
        (z, hull(at[z] for at in corners).shortened(plant.bits)) for z in plant.coordinates
    )
    for expr in plant.doubtful:
        check_smooth(expr, dict(zip(plant.x, simplex.box())) | plant.inputs)
    box.bits, met = plant.bits, [plant.exprs]
    extents = [box[z].hi - box[z].lo for z in plant.coordinates]
    weights = extents if plant.has_local_weights else plant.widths
    if features.has_switches:
        met, errors = branches_met(plant, corners, box)
    for exprs in met:
        hessians = Hessians(plant, exprs, box)
        tables = [
            {key: shortened(at[term], plant.bits) for key, term in zip(plant.keys, exprs)}
            for at in (*corners, box)
        ]
        if features.has_switches:
            for key, error in zip(plant.keys, errors):
                for table in tables if error else []:
                    table[key] += Interval(-error, error)
        yield Cell(
            simplex, tables[:-1], tables[-1], hessians, plant.widths, points, weights, plant.bits
        )


def cells(plant: Terms, simplices: list[Simplex], task: str) -> Iterator[Cell]:
    """Those of each simplex in turn. A vertex's values are kept for its neighbours."""
    known: dict[int, Values] = {}
    for simplex in with_progress(simplices, task):
        if len(known) > 2000:  # bounds the memory
            known.clear()
        for v, corner in zip(simplex.vertices, simplex.corners):
            known[v] = known.get(v) or Values(zip(plant.x, map(Interval.of, corner)))
            known[v].update([(z, known[v][form]) for form, z in plant.forms.items()])
        try:
            yield from list(cells_on(plant, simplex, [known[v] for v in simplex.vertices]))
        except Rejected as error:
            raise Rejected(f"on {simplex.describe(plant)}, {error}") from None
