"""The model's signals after an expansion about rest, in which like terms have cancelled."""

from typing import Any

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.expansions.polynomials import Monomial, Polynomials, remainder_size
from cpagen.solver.sector.plant import Form
from cpagen.solver.sector.signals import Bounds, Signals, chord_range, with_room


def as_form(row: Array) -> Form:
    return {int(k): float(row[k]) for k in np.flatnonzero(row)}


class Expansion(Signals):
    """xi is in the verifier's order. The factors are the variables, the kinks and the leftovers,
    of which the last have a range of their own and no pairs."""

    def __init__(
        self, polynomials: Polynomials, kept: list[Monomial], mixing: Array | None
    ) -> None:
        self.polynomials, self.kept, self.mixing = polynomials, kept, mixing
        self.plant, self.model = polynomials.plant, polynomials.plant.expansion
        self.n, self.count, self.pieces = len(polynomials.axes), polynomials.count, 32
        self.m, self.limit_names = self.count - self.n, self.model["limit_names"]
        self.rests = np.array([rest for rest, _ in self.model["limits"]])
        places = {monomial: k for k, monomial in enumerate(polynomials.monomials)}
        self.kinks = [k for k, extra in enumerate(polynomials.extras) if extra.kind == "kink"]
        # The terms and extras that xi holds, and for each one its place there.
        self.held_terms = [*range(self.count), *(places[monomial] for monomial in kept)]
        self.kink_places: list[int] = []
        self.size, self.integrals = len(self.held_terms), []
        self.leftover_rows: list[tuple[int, Array, Array]] = []
        self.factors = [{"form": {}, "pairs": self._pairs_of(k)} for k in range(self.count)]
        for k in self.kinks:
            _, args, detail = polynomials.extras[k]
            [z] = self._forms(list(args), None)
            self.integrals += [(self.size, len(self.factors))] * detail["is_integrable"]
            self.factors.append(detail | {"pairs": [(self.size, z)]})
            self.kink_places.append(self.size)
            self.size += 1
        F, H = self._forms(self.model["rates"], mixing), self._forms(self.model["outputs"], None)
        self.leftovers = [
            (w, len(self.factors) + k) for k, (w, *_) in enumerate(self.leftover_rows)
        ]
        self.factors += [{"pairs": []} for _ in self.leftovers]
        self.arrange(F, H)
        self._find_directions()

    def _variable(self, k: int) -> Form:
        return as_form(self.polynomials.axes[k]) if k < self.n else {k: 1.0}

    def _pairs_of(self, k: int) -> list[tuple[int, Form]]:
        forms = {monomial: {self.count + q: 1.0} for q, monomial in enumerate(self.kept)}
        forms |= {(q,): self._variable(q) for q in range(self.count)}
        others = [m[: m.index(k)] + m[m.index(k) + 1 :] if k in m else () for m in self.kept]
        return [(w, forms[other]) for w, other in enumerate(others, self.count) if other in forms]

    def remainders(self, chosen: list[int]) -> tuple[Array, Array]:
        """The terms and the extras of those steps that xi does not hold."""
        terms, weights = self.polynomials.terms[chosen], self.polynomials.weights[chosen]
        terms[:, self.held_terms], weights[:, self.kinks] = 0, 0
        return terms, weights

    def _forms(self, chosen: list[int], mixing: Array | None) -> list[Form]:
        polynomials, held = self.polynomials, len(self.held_terms)
        curved = np.flatnonzero(polynomials.is_curved[chosen])
        mixing = np.eye(len(curved)) if mixing is None else mixing
        rows = np.zeros((len(chosen), self.size + len(curved)))
        rows[:, :held] = polynomials.terms[chosen][:, self.held_terms]
        rows[:, : self.n] = rows[:, : self.n] @ polynomials.axes
        rows[:, self.kink_places] = polynomials.weights[chosen][
            :, self.kinks[: len(self.kink_places)]
        ]
        rows[curved, self.size :] = np.linalg.inv(mixing)
        terms, weights = (mixing @ part[curved] for part in self.remainders(chosen))
        self.leftover_rows += zip(range(self.size, rows.shape[1]), terms, weights)
        self.size += len(curved)
        return [*map(as_form, rows)]

    def _find_directions(self) -> None:
        """The states and the axes come first. The others matter less, and there are many."""
        polynomials, n = self.polynomials, self.n
        sized = {row for extra in polynomials.extras for row in extra.args}
        sized |= {*self.model["outputs"], *(row for _, row in self.model["limits"])}
        first = [polynomials.extras[k].args[0] for k in self.kinks]
        first += [row for _, row in self.model["limits"]]
        self.sized = {row: k for k, row in enumerate(dict.fromkeys([*first, *sorted(sized)]))}
        linear = polynomials.terms[[*self.sized], :n] @ polynomials.axes
        every = np.r_[np.eye(n), polynomials.axes, linear]
        self.lengths = every[np.arange(len(every)), np.abs(every).argmax(axis=1)]
        units = every / np.where(self.lengths, self.lengths, 1)[:, None]
        found: dict[bytes, int] = {}
        keys = [(row.round(13) + 0.0).tobytes() if row.any() else b"" for row in units]
        self.owners = np.array([found.setdefault(key, len(found)) if key else 0 for key in keys])
        self.directions = units[[keys.index(key) for key in found]]
        self.major = int(self.owners[: 2 * n + len(set(first))].max()) + 1

    def monomial_sizes(self, reaches: Array) -> Array:
        """From those of the variables, with the batch last."""
        groups, every = [], self.polynomials.monomials
        for degree in range(1, self.polynomials.degree + 1):
            groups.append(reaches[[monomial for monomial in every if len(monomial) == degree]])
        return np.concatenate([group.prod(axis=1) for group in groups])

    def sizes(self, reach: Array, u_hat: Array) -> tuple[Array, Array, list[Range], Any]:
        """Of the monomials and the extras; each kink's range; and each step's size, by its row."""
        polynomials, n, degree = self.polynomials, self.n, self.polynomials.degree
        along = (reach[:, self.owners] * np.abs(self.lengths)).T
        monomials = self.monomial_sizes(np.r_[along[n : 2 * n], np.tile(u_hat, (self.m, 1))])
        terms, weights = np.abs(polynomials.terms[[*self.sized]]), np.abs(polynomials.weights)
        degrees = np.array([*map(len, polynomials.monomials)])
        linear = along[2 * n :] + terms[:, n : self.count].sum(axis=1, keepdims=True) * u_hat
        higher = (terms[:, degrees == k] @ monomials[degrees == k] for k in range(2, degree + 1))
        by_degree, extras = np.stack([linear, *higher, 0 * linear], axis=1), np.zeros(
            (weights.shape[1], len(u_hat))
        )
        is_cut = np.add.outer(range(degree + 1), range(degree + 1)) + 2 > degree
        finished, deltas = set[int](), []

        def parts(row: int) -> Array:
            if row not in finished:
                finished.add(row)
                by_degree[self.sized[row], -1] = weights[row] @ extras
            return by_degree[self.sized[row]]

        for k, (kind, args, detail) in enumerate(polynomials.extras):
            size = parts(args[0]).sum(axis=0)
            if kind == "cut":
                extras[k] = (parts(args[0]) * (is_cut @ parts(args[1]))).sum(axis=0)
            elif kind == "remainder":
                extras[k] = remainder_size(detail[0], detail[1], size, degree)
            else:
                function, z = getattr(self.plant, detail["function"]), Range(-size, size)
                slopes = chord_range(function, Range(*detail["rest"]), z, self.pieces) + 0 * size
                deltas.append(with_room(slopes - detail["middle"], detail["middle"]))
                extras[k] = size * np.maximum(-deltas[-1].lo, deltas[-1].hi)
        return monomials, extras, deltas, lambda row: parts(row).sum(axis=0)

    def bounds(self, reach: Range, u_hat: Array) -> Bounds:
        monomials, extras, deltas, size = self.sizes(reach.hi, u_hat)
        sizes = [
            np.abs(terms) @ monomials + np.abs(weights) @ extras
            for _, terms, weights in self.leftover_rows
        ]
        # What cancels in floats is not quite 0 in the verifier's balls, or the other way round.
        noise = (
            1e-14
            * np.abs(self.polynomials.terms[:, self.count :]).max(axis=0)
            @ monomials[self.count :]
        )
        deltas = [with_room(Range(-r, r), 0) for r in monomials[: self.count]] + deltas
        deltas += [with_room(Range(-s - noise, s + noise), 0) for s in sizes]
        limits = [size(row) + rest for rest, row in self.model["limits"]]
        outputs = [size(row) for row in self.model["outputs"]]
        return Bounds.of(deltas, limits, outputs, len(u_hat))

    def reaches_of(self, k: int) -> list[int]:
        if not self.count <= k < self.count + len(self.kinks):
            return []
        row = self.polynomials.extras[self.kinks[k - self.count]].args[0]
        return [int(self.owners[2 * self.n + self.sized[row]])]

    def name_of(self, k: int) -> str:
        names = [*self.plant.states, *self.plant.inputs]
        if k >= self.count:
            step = self.factors[k].get("step")
            return self.model["names"].get(step, "terms of higher order")
        shares = np.abs(self.polynomials.axes[k] * self.halves) if k < self.n else None
        return f"products with {names[k if shares is None else shares.argmax()]}"

    @property
    def halves(self) -> Array:
        return np.array([float(high - low) for low, high in self.plant.domain])

    def written(self, bounds: Bounds, input_size: float) -> dict[str, Any]:
        first = len(self.factors) - len(self.leftovers)
        part = {
            "degree": self.polynomials.degree,
            "axes": self.polynomials.axes.tolist(),
            "input_size": input_size,
            "monomials": [list(monomial) for monomial in self.kept],
            "mixing": None if self.mixing is None else self.mixing.tolist(),
            "leftovers": bounds.b[first:].tolist(),
        }
        avoided = self.model["avoided"]
        return {"expansion": part} | ({"avoided": avoided} if avoided else {})
