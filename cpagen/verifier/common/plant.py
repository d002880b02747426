"""The model measured from its equilibrium. See "The equilibrium" in foundations.md."""

from collections import defaultdict
from collections.abc import Sequence

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.avoidance import on_side_of_rest
from cpagen.verifier.algebra.calculus import substituted
from cpagen.verifier.algebra.expressions import ZERO, Expr, leaf, whole_range
from cpagen.verifier.algebra.identities import is_zero
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.algebra.past import Chain
from cpagen.verifier.common.channels import Channel, channel_of
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.equilibrium import is_rounding
from cpagen.verifier.verdicts import Rejected, rounded


def near_rest(
    written: Equations, rest: list[Expr], groups: list[list[Expr]], avoided: Sequence[Expr]
) -> tuple[list[list[Expr]], list[Expr]]:
    """Each group without the switches that are avoided, and the guards that keep them away."""
    if not avoided:
        return groups, []
    found, guards = on_side_of_rest(
        sum(groups, []), set(avoided), lambda g: written.at([g], rest)[0]
    )
    return [[found.pop(0) for _ in group] for group in groups], guards


class Plant:
    """Here x and u are deviations from rest, at which the rates and outputs are proved to be 0.

    It is the model only where each of its `guards` is negative.
    """

    def __init__(
        self,
        written: Equations,
        point: dict[str, str],
        roots: dict[str, str],
        avoided: Sequence[Expr] = (),
    ) -> None:
        self.model, self.written, self.p = written.model, written, written.p
        self.removed: list[str] = []  # what the claim must say of any constant that was removed
        self.rest, is_root = [written.names.read(point[x]) for x in self.model.rates], False
        if features.has_roots:
            if roots:
                self.rest, is_root = written.proved_root(self.rest, roots), True
        self._measure_domain()
        groups, guards = written.groups(), list[Expr]()
        if features.has_guards:
            groups, guards = near_rest(written, self.rest, groups, avoided)
        *groups, self.holes = groups
        self.unshifted = sum(groups, []) + guards  # which must be continuous
        self.rates, outputs, self.constraints, self.guards = self._shifted([*groups, guards])
        if not is_root:
            self.rates = [self.vanishing(f, f"{x}'") for x, f in zip(self.model.rates, self.rates)]
        self.outputs_at_rest = [*map(self.at_rest, outputs)]
        self.outputs = [y - value for y, value in zip(outputs, self.outputs_at_rest)]
        self.inner: list[list[Interval]] = []
        if features.has_inner:
            self._measure_inner()

    def _measure_domain(self) -> None:
        """The equilibrium is strictly inside it."""
        self.ends = [self.measured(ends, rest) for ends, rest in zip(self.written.ends, self.rest)]
        if any(x.free for x in self.rest) or not all(lo.hi < 0 < hi.lo for lo, hi in self.ends):
            raise Rejected("the equilibrium is not a point strictly inside the domain")
        spans = [Interval(lo.lo, hi.hi) for lo, hi in self.ends]
        self.x = [leaf("variable", f"dx{k:03}", span) for k, span in enumerate(spans)]
        self.u = [leaf("variable", f"du{k:03}", None) for k in range(len(self.written.u))]
        self.variables = self.x + self.u

    def _measure_inner(self) -> None:
        """The inner set is strictly inside the domain."""
        inner, constant = self.model.inner, self.written.names.constant
        for x, rest, (low, high) in zip(inner, self.rest, self.ends):
            near, far = self.measured([*map(constant, inner[x])], rest)
            if list(inner) != list(self.model.rates) or not low.hi < near.lo < far.hi < high.lo:
                raise Rejected(f"the inner set is not proved strictly inside the domain of {x}")
            self.inner.append([near, far])

    def _shifted(self, groups: list[list[Expr]]) -> list[list[Expr]]:
        """In the deviations."""
        written = self.written
        rests = dict(zip(written.x + written.u, self.rest + written.operating))
        moved = {old: new + rests[old] for old, new in zip(rests, self.x + self.u)}
        if features.has_memory:
            readings = self._read_past()
            moved |= {old: new + rests[written.sources[old]] for old, new in readings.items()}
            return self._in_channels([substituted(group, moved) for group in groups], readings)
        else:
            return [substituted(group, moved) for group in groups]

    def _read_past(self) -> dict[Expr, Expr]:
        """A deviation for each earlier value. An input that is delayed is one more input."""
        written, readings = self.written, {}
        self.delayed_inputs: list[tuple[int, Expr]] = []  # the source and the delay of each
        for old, source in written.sources.items():
            chain = written.names.past.origins[old][1]
            now = self.variables[(written.x + written.u).index(source)]
            readings[old] = leaf("variable", f"d{old.weights[0]}", now.range)
            if source in written.u:
                if not all(operator.is_constant_delay for operator in chain):
                    raise Rejected("an input is sampled, or delayed by a time that varies")
                self.delayed_inputs.append((written.u.index(source), chain[0].time))
                self.u.append(readings[old])
        return readings

    def _in_channels(
        self, groups: list[list[Expr]], readings: dict[Expr, Expr]
    ) -> list[list[Expr]]:
        """With the states' earlier values in a few linear forms."""
        written, by_chain = self.written, defaultdict[Chain, dict[int, Expr]](dict)
        for old, source in written.sources.items():
            if source in written.x:
                _, chain = written.names.past.origins[old]
                by_chain[chain][written.x.index(source)] = readings[old]
        self.channels: list[Channel] = []
        for chain, own in by_chain.items():
            channel, stand_ins = channel_of(chain, own, sum(groups, []))
            groups = [substituted(group, stand_ins) for group in groups]
            self.channels += [channel] * bool(channel.variables)
        self.variables = self.x + self.u + [z for each in self.channels for z in each.variables]
        return groups

    @staticmethod
    def measured(values: list[Expr], rest: Expr) -> list[Interval]:
        return [whole_range(value - rest) for value in values]

    def at_rest(self, expr: Expr) -> Expr:
        return substituted([expr], dict.fromkeys(self.variables, ZERO))[0]

    def sizes(self) -> dict[Expr, fmpq]:
        """For rounding errors. A wide domain does not make a large one."""
        pairs = zip(self.x, self.rest)
        return {x: at.range.magnitude() + min(x.range.magnitude(), fmpq(1)) for x, at in pairs}

    def vanishing(self, expr: Expr, what: str) -> Expr:
        """The expression, if it is zero at rest. The last resort is to remove a rounding error."""
        value = self.at_rest(expr)
        if is_zero(value):
            return expr
        if features.has_residual:
            if not value.free and is_rounding(expr, self.sizes()):
                size = f"about {float(rounded(whole_range(value).middle())):.3g}"
                self.removed.append(
                    f"the constant {size}, its value at the equilibrium, is removed from {what}"
                )
                return expr - value
        raise Rejected(f"{what} does not vanish at the equilibrium")
