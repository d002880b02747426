"""The model as written, and the same measured from its equilibrium."""

from collections.abc import Sequence

from flint import fmpq

from cpagen.verifier import features
from cpagen.verifier.algebra.avoidance import conditions_in, on_side_of_rest
from cpagen.verifier.algebra.calculus import PI, substituted
from cpagen.verifier.algebra.expressions import ONE, ZERO, Expr, leaf, whole_range
from cpagen.verifier.algebra.identities import is_zero
from cpagen.verifier.algebra.intervals import Interval, hull
from cpagen.verifier.algebra.parsing import Names
from cpagen.verifier.common.equilibrium import RADIUS, check_has_root, coefficients, is_rounding
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import Rejected, rounded


class Equations:
    """In the user's coordinates."""

    def __init__(self, model: Model) -> None:
        taken = [
            "pi",
            *model.rates,
            *model.inputs,
            *model.outputs,
            *model.definitions,
            *model.uncertain,
        ]
        if len(set(taken)) != len(taken) or list(model.domain) != list(model.rates):
            raise Rejected("each name needs one meaning, and each state one range")
        self.model, self.names = model, Names(model.definitions)
        self.names["pi"] = PI
        self.p: list[Expr] = []  # the uncertain parameters
        if features.has_uncertain:
            for k, ends in enumerate(model.uncertain.values()):
                span = hull(self.names.constant(end).range for end in ends)
                self.p.append(leaf("variable", f"p{k:03}", span))
            self.names.update(zip(model.uncertain, self.p))
        self.ends = [[self.names.constant(end) for end in ends] for ends in model.domain.values()]
        self.operating = [self.names.constant(value) for value in model.inputs.values()]
        spans = [Interval(lo.range.lo, hi.range.hi) for lo, hi in self.ends]
        self.x = [leaf("variable", f"x{k:03}", span) for k, span in enumerate(spans)]
        self.u = [leaf("variable", f"u{k:03}", None) for k in range(len(model.inputs))]
        self.names.update(zip([*model.rates, *model.inputs], self.x + self.u))
        self.rates = [self.names.read(text) for text in model.rates.values()]
        self.outputs = [self.names.read(text) for text in model.outputs.values()]
        if features.has_requirements:
            unmet = [ONE - self.names.read(text) for text in model.requirements]
            self.names.holes += [hole for hole in unmet if hole is not ZERO]
        self.constraints: list[Expr] = []  # each is <= 0 where it holds
        if features.has_constraints:
            self.constraints = [
                self.names.read(a) - self.names.read(b) for a, b in model.constraints
            ]

    def at(self, exprs: list[Expr], point: list[Expr]) -> list[Expr]:
        """With each input at its operating value."""
        return substituted(exprs, dict(zip(self.x + self.u, point + self.operating)))

    def proved_root(self, point: list[Expr], roots: dict[str, str]) -> list[Expr]:
        """The point, with each state that it names replaced by a constant that makes it rest."""
        unknowns, constants = {}, {}
        for x, text in ((self.names[name], text) for name, text in roots.items()):
            radius = RADIUS * (x.range.hi - x.range.lo)
            span = Interval(-radius, radius) + self.names.constant(text).range.lo
            unknowns[x] = leaf("variable", f"near {x.weights[0]}", span)
            constants[x] = leaf("constant", f"root {x.weights[0]}", span)
        rates = self.at(self.rates, substituted(point, unknowns))
        if features.has_uncertain:
            rates = [part for rate in rates for part in coefficients(rate, self.p)]
        check_has_root(rates, list(unknowns.values()))
        return substituted(point, constants)


def switches_of(written: Equations) -> list[Expr]:
    groups = [written.rates, written.outputs, written.constraints, written.names.holes]
    return conditions_in(sum(groups, []))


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
    """Here x and u are deviations from rest, at which the rates and outputs are proved to be 0."""

    def __init__(
        self,
        written: Equations,
        point: dict[str, str],
        roots: dict[str, str],
        avoided: Sequence[Expr] = (),
    ) -> None:
        self.model, self.written, self.removed = written.model, written, list[str]()
        self.p = written.p
        self.rest, is_root = [written.names.read(point[x]) for x in self.model.rates], False
        if features.has_roots:
            if roots:
                self.rest, is_root = written.proved_root(self.rest, roots), True
        self.ends = [self.measured(ends, rest) for ends, rest in zip(written.ends, self.rest)]
        if any(x.free for x in self.rest) or not all(lo.hi < 0 < hi.lo for lo, hi in self.ends):
            raise Rejected("the equilibrium is not a point strictly inside the domain")
        spans = [Interval(lo.lo, hi.hi) for lo, hi in self.ends]
        self.x = [leaf("variable", f"dx{k:03}", span) for k, span in enumerate(spans)]
        self.u = [leaf("variable", f"du{k:03}", None) for k in range(len(written.u))]
        shifts = zip(written.x + written.u, self.x + self.u, self.rest + written.operating)
        moved = {old: new + rest for old, new, rest in shifts}
        groups = [written.rates, written.outputs, written.constraints, written.names.holes]
        guards: list[Expr] = []
        if features.has_guards:
            groups, guards = near_rest(written, self.rest, groups, avoided)
        rates, outputs, constraints, self.holes = groups
        self.unshifted = rates + outputs + constraints + guards  # which must be continuous
        self.guards = substituted(guards, moved)  # this is the model only where they are negative
        self.rates = substituted(rates, moved)
        if not is_root:
            self.rates = [self.vanishing(f, f"{x}'") for x, f in zip(self.model.rates, self.rates)]
        outputs = substituted(outputs, moved)
        self.outputs_at_rest = [*map(self.at_rest, outputs)]
        self.outputs = [y - value for y, value in zip(outputs, self.outputs_at_rest)]
        self.constraints = substituted(constraints, moved)
        self.inner: list[list[Interval]] = []
        if features.has_inner:
            for x, rest, (low, high) in zip(self.model.inner, self.rest, self.ends):
                near, far = self.measured([*map(written.names.constant, self.model.inner[x])], rest)
                if (
                    list(self.model.inner) != list(self.model.rates)
                    or not low.hi < near.lo < far.hi < high.lo
                ):
                    raise Rejected(f"the inner set is not proved strictly inside the domain of {x}")
                self.inner.append([near, far])

    @staticmethod
    def measured(values: list[Expr], rest: Expr) -> list[Interval]:
        return [whole_range(value - rest) for value in values]

    def at_rest(self, expr: Expr) -> Expr:
        return substituted([expr], dict.fromkeys(self.x + self.u, ZERO))[0]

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
