"""The model as x' = F xi and y = H xi, where each signal in xi is a factor times a form."""

from functools import cached_property
from typing import Any

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.model.factor_ranges import Bounds, FactorRanges, forms_of
from cpagen.solver.sector.model.plant import Form, Plant
from cpagen.solver.sector.past.readings import channels_of, delayed_inputs, rows_read

Key = tuple[tuple[int, float], ...]  # a form in x


class Signals:
    """In the user's units. `directions` are the forms in x on whose reach the ranges depend."""

    def __init__(self, plant: Plant) -> None:
        self.count_variables(plant)
        self.size, self.factors, self.pieces = plant.moving, plant.factors, 32
        self.count = self.first + len(plant.signals)  # with those that serve only the limits
        self.integrals = [(w, k) for w, k in plant.integrals if w < self.size]
        self.leftovers: list[tuple[int, int]] = []  # the w and the factor of each
        self.rests = np.array([rest for rest, _ in plant.limits])
        self.limit_names = plant.limit_names
        self.arrange(plant.F, plant.H)
        forms = [{k: 1.0} for k in range(self.n)] + plant.H + [form for _, form in plant.limits]
        forms += [z for factor in self.factors for _, z in factor["pairs"]]
        forms += [{k: 1.0} for k in range(self.n + self.m, self.first)]
        keys = dict.fromkeys(key for form in forms for key in self._keys(form))
        self._index = {key: k for k, key in enumerate(keys)}
        self.directions = self.rows([dict(key) for key in keys])[:, : self.n]
        self.major = len(keys)  # the search follows any later ones only to first order

    def count_variables(self, plant: Plant) -> None:
        """xi starts with n states and m inputs, and its signals start at `first`."""
        self.plant, self.n, self.m = plant, len(plant.states), len(plant.inputs)
        if plant.has_memory:
            self.m += len(delayed_inputs(plant))
            self.past = rows_read([channel for _, channel in channels_of(plant)], self.n)
        else:
            self.past = np.zeros((0, self.n))  # the forms in x that it reads at earlier times
        self.first = self.n + self.m + len(self.past)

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
        return self.plant.signals[self.factors[k]["pairs"][0][0] - self.first]

    def written(self, bounds: Bounds, input_size: float) -> dict[str, Any]:
        """What the verifier needs in order to find the same signals."""
        return {"avoided": self.plant.avoided} if self.plant.avoided else {}

    def rows(self, forms: list[Form]) -> Array:
        matrix = np.zeros((len(forms), self.size))
        for row, form in zip(matrix, forms):
            row[list(form)] = list(form.values())
        return matrix

    def _keys(self, form: Form) -> list[Key]:
        """The forms in x whose reaches add up to that of its part in the states."""
        parts = [tuple((k, c) for k, c in sorted(form.items()) if k < self.n)]
        if self.plant.has_memory:
            for places, channel in channels_of(self.plant):
                row = [form.get(k, 0.0) for k in places] @ rows_read([channel], self.n)
                parts.append(tuple((k, c) for k, c in enumerate(row.tolist()) if c))
        return [part for part in parts if part]

    def directions_in(self, form: Form) -> list[int]:
        return [self._index[key] for key in self._keys(form)]

    def outside_states(self, form: Form) -> Form:
        """Its part in the inputs and the signals."""
        return {k: c for k, c in form.items() if self.n <= k < self.n + self.m or k >= self.first}

    @cached_property
    def _ranges(self) -> FactorRanges:
        return FactorRanges(self)

    def bounds(self, reach: Range, u_hat: Array, is_rough: bool = False) -> Bounds:
        """For a batch of regions. `reach` is (batch, direction); u_hat is nan if there is none.

        In a rough batch, the regions from the third are small changes to the first.
        """
        return self._ranges.on(reach, u_hat, is_rough)

    def on(self, reach: Range, u_hat: float) -> Bounds:
        batch = self.bounds(Range(reach.lo[None], reach.hi[None]), np.array([u_hat]))
        return Bounds(*(part[0] for part in batch))

    def reaches_of(self, k: int) -> list[int]:
        """The directions on which a factor's range depends."""
        pending, seen, found = forms_of(self.factors[k]), set[int](), []
        for form in pending:
            found += self.directions_in(form)
            for w in form.keys() & self.facts.keys() - seen:
                seen.add(w)
                pending += [z for _, z in self.facts[w]]
        return found

    def closed(self, deltas: Array) -> Array:
        """xi as a linear function of the entries before w, if each factor had this value."""
        xi = np.eye(self.size, self.first)
        for w in range(self.first, self.size):
            k, z = self.facts[w][0]
            xi[w] = np.nan_to_num(deltas[k]) * self.rows([z])[0] @ xi
        return xi
