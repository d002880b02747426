"""The ranges of a model's factors on a batch of regions, worked out layer by layer."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.model.chords import Chords, with_room
from cpagen.solver.sector.model.plant import Form


class Bounds(NamedTuple):
    """Along the last axis: each factor's range, or nan; and each constraint's largest value."""

    a: Array
    b: Array
    limits: Array
    output: Array  # the largest |y|


def forms_of(factor: dict[str, Any]) -> list[Form]:
    """Those on whose ranges its own depends."""
    if "form" in factor:
        return [factor["form"]]
    if "rest" in factor:
        return [factor["pairs"][0][1]]
    return [{k: 1.0} for k in factor.get("variables", [])]


class Spans:
    """Some forms, as a map from a table of ends to their own.

    The table has a row for the lower end of each direction's reach and each entry of xi, and
    then a row for each upper end.
    """

    def __init__(self, signals: Any, forms: list[Form]) -> None:
        start = len(signals.directions)
        weights = np.zeros((len(forms), start + signals.count))
        for row, form in zip(weights, forms):
            np.add.at(row, signals.directions_in(form), 1)
            own = signals.outside_states(form)
            row[[start + k for k in own]] = [*own.values()]
        up, down = np.maximum(weights, 0), np.minimum(weights, 0)
        # Sparse, so that an end which is nan spoils only the forms that use it.
        self.matrix = scipy.sparse.csr_array(np.block([[up, down], [down, up]]))

    def on(self, table: Array) -> Range:
        return Range(*np.split(self.matrix @ table.reshape(-1, table.shape[-1]), 2))


class FactorGroup:
    """Factors whose ranges are found together."""

    def __init__(self, signals: Any, members: list[int]) -> None:
        self.plant, self.members = signals.plant, members
        factors = [signals.factors[k] for k in members]
        self.first, self.spans = factors[0], Spans(signals, sum(map(forms_of, factors), []))
        self.chords = Chords(self.plant, factors) if "rest" in self.first else None

    def deltas(self, table: Array, pieces: int, is_rough: bool) -> Range:
        spans = self.spans.on(table)
        if self.chords:
            return self.chords.deltas(spans, pieces, is_rough)
        if "form" in self.first:
            return with_room(spans, 0)
        box = [*map(Range, spans.lo, spans.hi), *(Range(*p) for p in self.plant.uncertain)]
        value, delta = map(Range.of, getattr(self.plant, self.first["function"])(box))
        middle = self.first["middle"]
        return with_room(delta - middle + 0 * (value.lo + value.hi + spans.hi.sum(axis=0)), middle)


class SignalGroup:
    """Signals w = delta z whose factors and forms are known. One may have several such facts."""

    def __init__(self, signals: Any, members: list[int]) -> None:
        facts = [fact for w in members for fact in signals.facts[w]]
        self.rows = len(signals.directions) + np.array(members)
        self.starts = np.cumsum([0, *(len(signals.facts[w]) for w in members[:-1])])
        self.factors, self.spans = [k for k, _ in facts], Spans(signals, [z for _, z in facts])

    def fill(self, table: Array, deltas: Array) -> None:
        found = Range(*deltas[:, self.factors]) * self.spans.on(table)
        table[0, self.rows] = np.fmax.reduceat(found.lo, self.starts)
        table[1, self.rows] = np.fmin.reduceat(found.hi, self.starts)


def in_layers(signals: Any) -> list[FactorGroup | SignalGroup]:
    """Each group rests only on those before it."""
    depths, factor_depths = defaultdict[int, int](int), dict[int, int]()
    groups: dict[tuple[Any, ...], list[int]] = defaultdict(list)

    def deepest(forms: list[Form]) -> int:
        return max((depths[w] for form in forms for w in form), default=0)

    for w, facts in sorted(signals.facts.items()):
        for k in (k for k, _ in facts if k not in factor_depths):
            factor = signals.factors[k]
            factor_depths[k] = 1 + deepest(forms_of(factor))
            kind = Chords.kind_of(factor) if "rest" in factor else "form" in factor or f"own {k}"
            groups[factor_depths[k], FactorGroup, kind].append(k)
        depths[w] = 1 + max(deepest([z for _, z in facts]), *(factor_depths[k] for k, _ in facts))
        groups[depths[w], SignalGroup].append(w)
    return [key[1](signals, groups[key]) for key in sorted(groups, key=lambda key: key[0])]


class FactorRanges:
    def __init__(self, signals: Any) -> None:
        self.signals, self.layers = signals, in_layers(signals)
        self.limits = Spans(signals, [form for _, form in signals.plant.limits])
        self.outputs = Spans(signals, signals.plant.H)

    def on(self, reach: Range, u_hat: Array, is_rough: bool) -> Bounds:
        signals, start = self.signals, len(self.signals.directions)
        table = np.zeros((2, start + signals.count, len(u_hat)))
        table[:, :start] = reach.lo.T, reach.hi.T
        table[:, start + signals.n : start + signals.n + signals.m] = [[-u_hat], [u_hat]]
        deltas = np.zeros((2, len(signals.factors), len(u_hat)))
        for group in self.layers:
            if isinstance(group, SignalGroup):
                group.fill(table, deltas)
            else:
                found = group.deltas(table, signals.pieces, is_rough)
                deltas[0, group.members], deltas[1, group.members] = found.lo, found.hi
        y, limits = self.outputs.on(table), self.limits.on(table).hi.T + signals.rests
        low, high = deltas.mT
        return Bounds(low, high, limits, np.linalg.norm(np.maximum(-y.lo, y.hi), axis=0))
