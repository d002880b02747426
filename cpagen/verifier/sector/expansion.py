"""The model as x' = F xi and y = H xi, from an expansion about rest in which like terms cancel.

xi holds the variables; the monomials that the certificate keeps; for each kink, its argument's
leftover and its own signal; then the leftovers of the rates and of the outputs. A leftover is all
of one row that is not otherwise in xi, and only its size is known. See "Expanding about rest" in
sector-proofs.md.
"""

import math
from typing import Any

from flint import arb, arb_mat, fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.expressions import leaf
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.common.equilibrium import as_ball
from cpagen.verifier.common.plant import Plant
from cpagen.verifier.common.reading import indexes, listed, number, positive, section
from cpagen.verifier.sector.ellipsoid import Ellipsoid
from cpagen.verifier.sector.matrices import inverse, read_square
from cpagen.verifier.sector.polynomials import (
    Deviation,
    Monomial,
    cut_product,
    size_of_cut,
    size_of_remainder,
    taylor_coefficients,
    weighted_sum,
)
from cpagen.verifier.sector.ranges import check_chord, check_within, read_ranges
from cpagen.verifier.sector.signals import Chord, Factor, Form, combined
from cpagen.verifier.sector.steps import Step, Steps, slope_at_rest
from cpagen.verifier.sector.system import Leftover, LinearSystem
from cpagen.verifier.verdicts import Rejected, with_progress

MAX_DEGREE = 5


def upper(size: arb) -> fmpq:
    """Raises Undefined for nan, as from axes that are singular."""
    return Interval.around(size).magnitude()


def within(size: arb) -> Interval:
    return Interval(-upper(size), upper(size))


def read_monomials(part: dict[str, Any], count: int) -> list[Monomial]:
    found = []
    for entry in listed(part.get("monomials"), "monomials"):
        variables = (indexes([k], "a monomial", count)[0] for k in listed(entry, "a monomial"))
        found.append(tuple(sorted(variables)))
    if len(set(found)) != len(found) or any(len(monomial) < 2 for monomial in found):
        raise Rejected("the monomials must be distinct, and of degree 2 or more")
    return found


class Expansion:
    def __init__(self, plant: Plant, certificate: dict[str, Any], region: Ellipsoid) -> None:
        part, self.model = section(certificate["expansion"], "expansion"), Steps(plant)
        self.part, self.region, self.n = part, region, len(plant.x)
        self.count = len(self.model.variables)
        self.degree = indexes([part.get("degree")], "degree", MAX_DEGREE + 1)[0] or 1
        self.input_size = positive(part, "input_size")
        # The bound on each variable that is not a state.
        self.gauge = dict.fromkeys(range(self.n, self.n + len(plant.u)), self.input_size)
        if features.has_memory:
            forms = [form for channel in plant.channels for form in channel.C]
            self.gauge |= enumerate((region.reach(z).hi for z in forms), self.n + len(plant.u))
        self.axes = read_square(part.get("axes"), "axes", self.n)
        kinks = sum(step.kind == "kink" for step in self.model.steps)
        self.claimed = read_ranges(certificate.get("ranges"), self.count + kinks)

        kept = read_monomials(part, self.count)
        self.forms: dict[Monomial, Form] = {(k,): self._variable(k) for k in range(self.count)}
        self.forms |= {m: {self.count + k: Interval.of(1)} for k, m in enumerate(kept)}
        self.size = self.count + len(kept)  # of xi so far
        self.reaches = [self._linear_size({(k,): arb(1)}) for k in range(self.count)]
        self.factors = [self._shared_factor(k, kept) for k in range(self.count)]

        self.extra_sizes: list[arb] = []
        self.kink_signals: dict[int, Form] = {}  # by the extra's number
        self.leftover_sizes: list[tuple[int, arb]] = []
        self.integrals: list[tuple[int, int, Chord]] = []
        self.arguments: dict[int, Interval] = {}  # the range of each kink's, by its factor
        self.deviations: list[Deviation] = []
        for row in inverse(self.axes).tolist():  # each state, along the axes
            self.deviations.append(
                Deviation({(q,): c for q, c in enumerate(row) if not c.is_zero()}, {})
            )
        self.deviations += [Deviation({(k,): arb(1)}, {}) for k in range(self.n, self.count)]
        for step in with_progress(self.model.steps[self.count :], "the expansion"):
            self.deviations.append(self._expanded(step))

    def _variable(self, k: int) -> Form:
        """The polynomials' variable k, as a form in xi: one of the axes, or an entry itself."""
        if k >= self.n:
            return {k: Interval.of(1)}
        row = ((q, self.axes[k, q]) for q in range(self.n))
        return {q: Interval.around(c) for q, c in row if not c.is_zero()}

    def _shared_factor(self, k: int, kept: list[Monomial]) -> Factor:
        """Each monomial is a variable times any other entry of xi that completes it."""
        pairs = []
        for w, monomial in enumerate(kept, start=self.count):
            if k in monomial:
                place = monomial.index(k)
                other = self.forms.get(monomial[:place] + monomial[place + 1 :])
                pairs += [] if other is None else [(w, other)]
        if claimed := self.claimed[k]:
            check_within(within(self.reaches[k]), claimed, f"factor {k}")
        return Factor(self.forms[k,], pairs)

    def _linear_size(self, terms: dict[Monomial, arb]) -> arb:
        """A bound on the terms of degree 1. Those in the states are bounded together."""
        on_axes = arb_mat([[terms.get((k,), 0) for k in range(self.n)]])
        others = (abs(terms.get((k,), arb(0))) * bound for k, bound in self.gauge.items())
        return self.region.reach_along(on_axes * self.axes) + sum(others, arb(0))

    def _sizes(self, part: Deviation) -> list[arb]:
        """Of the terms of each degree, and then of the extras."""
        sizes = [self._linear_size(part.terms)] + [arb(0)] * (self.degree - 1)
        for monomial, c in (pair for pair in part.terms.items() if len(pair[0]) > 1):
            sizes[len(monomial) - 1] += abs(c) * math.prod(self.reaches[k] for k in monomial)
        extras = (abs(c) * self.extra_sizes[k] for k, c in part.extras.items())
        return [arb(size.abs_upper()) for size in [*sizes, sum(extras, arb(0))]]

    def _size(self, part: Deviation) -> arb:
        return sum(self._sizes(part), arb(0))

    def _extra(self, size: arb) -> dict[int, arb]:
        """A new quantity, of which only this size is known."""
        self.extra_sizes.append(size)
        return {len(self.extra_sizes) - 1: arb(1)}

    def _times(self, a: Deviation, b: Deviation) -> Deviation:
        """The product up to the degree, plus an extra for all that is cut off."""
        cut = self._extra(size_of_cut(self._sizes(a), self._sizes(b)))
        return Deviation(cut_product(a, b, self.degree), cut)

    def _expanded(self, step: Step) -> Deviation:
        """A step's deviation from rest, from those of its arguments."""
        args = [self.deviations[k] for k in step.args]
        rests = [self.model.steps[k].rest for k in step.args]
        if step.kind == "sum":
            return weighted_sum(zip(args, map(as_ball, step.weights)))
        if step.kind == "product":  # (c + a)(d + b) - c d = d a + c b + a b
            weights = [as_ball(rests[1]), as_ball(rests[0]), arb(1)]
            return weighted_sum(zip([*args, self._times(*args)], weights))
        if features.has_switches:
            if step.kind == "kink":
                return self._kink(step, args[0], rests[0])
        return self._function(step, args[0], rests[0])

    def _function(self, step: Step, argument: Deviation, rest: Interval) -> Deviation:
        """Taylor's polynomial in its argument, plus an extra for the remainder."""
        powers = [argument]
        while len(powers) < self.degree:
            powers.append(self._times(powers[-1], argument))
        size = size_of_remainder(step.shape, rest, upper(self._size(argument)), self.degree)
        terms = zip(powers, taylor_coefficients(step.shape, rest, self.degree))
        return weighted_sum([*terms, (Deviation({}, self._extra(size)), arb(1))])

    def _kink(self, step: Step, argument: Deviation, rest: Interval) -> Deviation:
        """Its slope at rest times its argument z, plus a signal w = delta z."""
        k, [z] = len(self.factors), self._rows(list(step.args), None)
        slope, reach = slope_at_rest(step.shape, rest), self._size(argument)
        chord = Chord(step.shape, leaf("constant", f"rest of kink {k}", rest), slope, z)
        if not (claimed := self.claimed[k]):
            raise Rejected(f"factor {k} is a kink's, and needs a range")
        check_chord(chord, within(reach), claimed, f"factor {k}")
        self.factors.append(Factor(chord, [(self.size, z)]))
        self.arguments[k] = within(reach)
        if step.is_integrable:
            self.integrals.append((self.size, k, chord))
        extra = self._extra(reach * claimed.magnitude())
        self.kink_signals[min(extra)], self.size = {self.size: Interval.of(1)}, self.size + 1
        return weighted_sum([(argument, arb(slope)), (Deviation({}, extra), arb(1))])

    def _split(self, part: Deviation) -> tuple[Form, Deviation]:
        """What xi holds already, and the rest."""
        known = [(self.forms[m], c) for m, c in part.terms.items() if m in self.forms]
        known += [
            (self.kink_signals[k], c) for k, c in part.extras.items() if k in self.kink_signals
        ]
        terms = {m: c for m, c in part.terms.items() if m not in self.forms}
        extras = {k: c for k, c in part.extras.items() if k not in self.kink_signals}
        form = combined((form, Interval.around(c)) for form, c in known)
        return form, Deviation(terms, extras)

    def _rows(self, chosen: list[int], mixing: Any) -> list[Form]:
        """The steps as forms in xi. The leftovers are `mixing` times what remains of them."""
        parts = [self._split(self.deviations[k]) for k in chosen]
        rows = [form for form, _ in parts]
        curved = [p for p, k in enumerate(chosen) if self.model.steps[k].is_curved]
        if not curved:
            return rows
        matrix = read_square(mixing or identity(len(curved)), "mixing", len(curved))
        for weights, column in zip(matrix.tolist(), inverse(matrix).transpose().tolist()):
            leftover = weighted_sum((parts[p][1], weight) for p, weight in zip(curved, weights))
            self.leftover_sizes.append((self.size, self._size(leftover)))
            for p, c in zip(curved, column):
                rows[p][self.size] = Interval.around(c)
            self.size += 1
        return rows

    def system(self, u_hat: fmpq) -> LinearSystem:
        """Each leftover is proved to be within the size that the certificate gives it."""
        if not u_hat <= self.input_size:
            raise Rejected("the expansion's input_size is below the input bound")
        model = self.model
        F, H = self._rows(model.rates, self.part.get("mixing")), self._rows(model.outputs, None)
        given = listed(self.part.get("leftovers"), "leftovers", len(self.leftover_sizes))
        leftovers = []
        for (w, size), value in zip(self.leftover_sizes, given):
            leftovers.append(Leftover(w, claimed := number(value, "a leftover's size")))
            check_within(within(size), Interval(-claimed, claimed), f"leftover {w}")
        limits, outputs = (
            [within(self._size(self.deviations[k])) for k in group]
            for group in (model.limits, model.outputs)
        )
        return LinearSystem(
            self.size,
            F,
            H,
            self.factors,
            self.claimed,
            self.integrals,
            self.arguments.get,
            limits,
            outputs,
            leftovers,
            self.gauge,
        )


def identity(size: int) -> list[list[int]]:
    return [[int(p == q) for q in range(size)] for p in range(size)]
