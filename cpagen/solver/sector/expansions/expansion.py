"""The model's signals after an expansion about rest, in which like terms have cancelled."""

from typing import Any

import numpy as np

from cpagen.solver.common.ranges import Range
from cpagen.solver.common.scaled_model import Array
from cpagen.solver.sector.expansions.polynomials import Monomial, Polynomials
from cpagen.solver.sector.expansions.sizes import Sizer, Sizes
from cpagen.solver.sector.model.chords import with_room
from cpagen.solver.sector.model.factor_ranges import Bounds
from cpagen.solver.sector.model.plant import Form
from cpagen.solver.sector.model.signals import Signals


def as_form(row: Array) -> Form:
    return dict(zip(np.flatnonzero(row).tolist(), row[row != 0].tolist()))


class Expansion(Signals):
    """xi is in the verifier's order. The factors are the variables, the kinks and the leftovers,
    of which the last have a range of their own and no pairs."""

    def __init__(
        self, polynomials: Polynomials, kept: list[Monomial], mixing: Array | None
    ) -> None:
        self.polynomials, self.kept, self.mixing = polynomials, kept, mixing
        self.count_variables(polynomials.plant)
        self.model, self.count, self.pieces = self.plant.expansion, polynomials.count, 32
        self.limit_names = self.model["limit_names"]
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
        self.sizer = Sizer(polynomials, self.sized)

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
        every = np.r_[np.eye(n), polynomials.axes, self.past, linear]
        self.start = len(every) - len(linear)
        self.lengths = every[np.arange(len(every)), np.abs(every).argmax(axis=1)]
        units = every / np.where(self.lengths, self.lengths, 1)[:, None]
        found: dict[bytes, int] = {}
        keys = [(row.round(13) + 0.0).tobytes() if row.any() else b"" for row in units]
        self.owners = np.array([found.setdefault(key, len(found)) if key else 0 for key in keys])
        self.directions = units[np.unique(self.owners, return_index=True)[1]]
        self.major = int(self.owners[: self.start + len(set(first))].max()) + 1

    def sizes(self, reach: Array, u_hat: Array, is_rough: bool = False) -> Sizes:
        n, along = self.n, (reach[:, self.owners] * np.abs(self.lengths)).T
        variables = np.r_[along[n : 2 * n], np.tile(u_hat, (self.m, 1)), along[2 * n : self.start]]
        return self.sizer.on(variables, along[self.start :], self.pieces, is_rough)

    def bounds(self, reach: Range, u_hat: Array, is_rough: bool = False) -> Bounds:
        monomials, extras, kinks, rows = self.sizes(reach.hi, u_hat, is_rough)
        sizes = np.zeros((len(self.leftovers), len(u_hat)))
        for size, (_, terms, weights) in zip(sizes, self.leftover_rows):
            size += np.abs(terms) @ monomials + np.abs(weights) @ extras
        # What cancels in floats is not quite 0 in the verifier's balls, or the other way round.
        largest = np.abs(self.polynomials.terms[:, self.count :]).max(axis=0)
        sizes += 1e-14 * largest @ monomials[self.count :]
        variables, leftovers = (
            with_room(Range(-r, r), 0) for r in (monomials[: self.count], sizes)
        )
        a = np.r_[variables.lo, kinks.lo[self.kinks], leftovers.lo]
        b = np.r_[variables.hi, kinks.hi[self.kinks], leftovers.hi]
        limits = rows[[self.sized[row] for _, row in self.model["limits"]]].T + self.rests
        outputs = rows[[self.sized[row] for row in self.model["outputs"]]]
        return Bounds(a.T, b.T, limits, np.linalg.norm(outputs, axis=0))

    def reaches_of(self, k: int) -> list[int]:
        if not self.count <= k < self.count + len(self.kinks):
            return []
        row = self.polynomials.extras[self.kinks[k - self.count]].args[0]
        return [int(self.owners[self.start + self.sized[row]])]

    def name_of(self, k: int) -> str:
        names = [*self.plant.states, *self.plant.inputs, *["earlier values"] * self.count]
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
