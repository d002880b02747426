"""The proof that each factor stays in the range that the certificate gives it.

See "Ranges" in sector-proofs.md.
"""

from collections.abc import Callable
from typing import Any

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import Values, whole_range
from cpagen.verifier.algebra.intervals import Interval, Undefined, hull
from cpagen.verifier.common.reading import listed, number
from cpagen.verifier.sector.history import forms_in_states
from cpagen.verifier.sector.signals import Chord, Form, MeanValue, Signals, T
from cpagen.verifier.sector.system import LinearSystem
from cpagen.verifier.verdicts import Rejected, rounded, with_progress

MAX_HALVINGS = 20_000


def is_within(inner: Interval, outer: Interval) -> bool:
    return outer.lo <= inner.lo and inner.hi <= outer.hi


def check_within(span: Interval, claimed: Interval, what: str) -> None:
    if not is_within(span, claimed):
        raise Rejected(f"{what} may reach [{rounded(span.lo)}, {rounded(span.hi)}]")


def read_ranges(given: Any, count: int) -> list[Interval | None]:
    found: list[Interval | None] = []
    for k, ends in enumerate(listed(given, "ranges", count)):
        what = f"range {k}"
        found.append(
            None if ends is None else Interval(*(number(x, what) for x in listed(ends, what, 2)))
        )
    return found


def chord_slopes(chord: Chord, near: fmpq, far: fmpq) -> Interval:
    """The range of a chord's slope for z between two points on one side of 0.

    On the first piece, the slope of a chord is a mean of the function's slopes. On a later one, the
    function moves from either end at one of its slopes on the piece, and the slope of the chord to
    such a line is monotonic. That gives two bounds, and both hold.
    """
    c = whole_range(chord.rest)
    on_piece = Values({T: c + hull([Interval.of(near), Interval.of(far)])})
    on_piece[chord.shape]  # which raises Undefined unless the function itself is smooth
    slopes = on_piece[derivative(chord.shape, T)]
    if near == 0 or chord.rest.free:
        return slopes
    start, first, second = (Values({T: c + z})[chord.shape] for z in (0, near, far))
    first, second, step = first - start, second - start, slopes * (far - near)
    outwards = hull([first / near, (first + step) / far])
    inwards = hull([second / far, (second - step) / near])
    return Interval(max(outwards.lo, inwards.lo), min(outwards.hi, inwards.hi))


def check_chord(chord: Chord, z: Interval, claimed: Interval, what: str) -> None:
    """The chord's factor is within the claimed range for every z. A piece that fails is halved."""
    pending = [(fmpq(0), z.lo), (fmpq(0), z.hi)]
    for _ in range(MAX_HALVINGS):
        if not pending:
            return
        near, far = pending.pop()
        try:
            if is_within(chord_slopes(chord, near, far) - chord.slope, claimed):
                continue
        except Undefined:
            pass
        if abs(far - near) * 2**60 <= z.magnitude():
            break
        pending += [(near, (near + far) / 2), ((near + far) / 2, far)]
    raise Rejected(f"{what} may leave its range where its argument has moved by {rounded(far)}")


class Ranges:
    """`reach` bounds a linear form in x. A range is None where it is not bounded, or not used."""

    def __init__(
        self, signals: Signals, given: Any, reach: Callable[[Form], Interval], u_hat: fmpq | None
    ) -> None:
        self.signals, self.reach, self.n = signals, reach, len(signals.plant.x)
        self.inputs = None if u_hat is None else Interval(-u_hat, u_hat)
        inputs = range(self.n, self.n + len(signals.plant.u))
        self.known: dict[int, Interval | None] = dict.fromkeys(inputs, self.inputs)
        if features.has_memory:
            past = range(inputs.stop, len(signals.variables))  # which `span` bounds form by form
            self.known |= dict.fromkeys(past, Interval.of(0))
        self.claimed = read_ranges(given, len(signals.factors))
        self.facts: dict[int, list[tuple[Interval, Form]]] = {}
        # A factor's range rests only on signals that come before its own first one.
        for k, factor in enumerate(with_progress([*signals.factors.values()], "the ranges")):
            if claimed := self.claimed[k]:
                self.check_factor(factor.delta, claimed, f"factor {k}")
                for w, z in factor.pairs:
                    self.facts.setdefault(w, []).append((claimed, z))

    def of_signal(self, w: int) -> Interval | None:
        """The range of w = delta z. Each fact about it gives one, and all of them hold."""
        if w not in self.known:
            found = [delta * span for delta, z in self.facts.get(w, []) if (span := self.span(z))]
            ends = [x.lo for x in found], [x.hi for x in found]
            self.known[w] = Interval(max(ends[0]), min(ends[1])) if found else None
        return self.known[w]

    def span(self, form: Form) -> Interval | None:
        """The range of a form in xi: the region's reach along its part in x, plus its other
        entries.
        """
        result = self.reach({k: c for k, c in form.items() if k < self.n})
        if features.has_memory:
            result += sum(map(self.reach, forms_in_states(self.signals.plant, form)))
        for k in (k for k in form if k >= self.n):
            if not (span := self.of_signal(k)):
                return None
            result += form[k] * span
        return result

    def bounded(self, form: Form, what: str) -> Interval:
        if not (span := self.span(form)):
            raise Rejected(f"{what} has no bound; it needs an input bound, or an earlier range")
        return span

    def check_factor(self, delta: Chord | MeanValue | Form, claimed: Interval, what: str) -> None:
        """The factor is within the claimed range throughout the region, for admitted inputs."""
        if isinstance(delta, Chord):
            check_chord(delta, self.bounded(delta.z, what), claimed, what)
            return
        if isinstance(delta, MeanValue):
            box = Values({p: p.range for p in self.signals.plant.p})
            for x in delta.whole.free.intersection(self.signals.variables):
                box[x] = self.bounded(self.signals.form(x), what)
            box[delta.whole]  # which raises Undefined unless the term itself is smooth
            span = box[delta.expr] - delta.middle
        else:
            span = self.bounded(delta, what)
        check_within(span, claimed, what)

    def system(self) -> LinearSystem:
        signals, factors = self.signals, list(self.signals.factors.values())
        places = {id(factor): k for k, factor in enumerate(factors)}
        integrals = [(w, places[id(factor)], chord) for w, factor, chord in signals.integrals]
        return LinearSystem(
            signals.moving,
            signals.F,
            signals.H,
            factors,
            self.claimed,
            [integral for integral in integrals if integral[0] < signals.moving],
            lambda k: self.span(factors[k].pairs[0][1]),
            [*map(self.span, signals.limits)],
            [*map(self.span, signals.H)],
        )
