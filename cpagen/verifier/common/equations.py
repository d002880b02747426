"""The model's text, read into exact expressions in the user's own coordinates."""

from cpagen.verifier import features
from cpagen.verifier.algebra.avoidance import conditions_in
from cpagen.verifier.algebra.calculus import PI, substituted
from cpagen.verifier.algebra.expressions import ONE, ZERO, Expr, leaf
from cpagen.verifier.algebra.intervals import Interval, hull
from cpagen.verifier.algebra.parsing import Names
from cpagen.verifier.algebra.past import Operator, Past
from cpagen.verifier.common.equilibrium import RADIUS, check_has_root, coefficients
from cpagen.verifier.common.written import Model
from cpagen.verifier.verdicts import Rejected


def check_names(model: Model) -> None:
    tables = model.rates, model.inputs, model.outputs, model.definitions, model.uncertain
    taken = ["pi", *(name for table in tables for name in table)]
    if len(set(taken)) != len(taken) or list(model.domain) != list(model.rates):
        raise Rejected("each name needs one meaning, and each state one range")


class Equations:
    """x are the states, u the inputs and p the uncertain parameters."""

    def __init__(self, model: Model, reader: type[Names] = Names) -> None:
        check_names(model)
        self.model, self.names = model, reader(model.definitions)
        self.names["pi"] = PI
        self._name_variables()
        self.sources: dict[Expr, Expr] = {}  # of each variable that stands for an earlier value
        if features.has_memory:
            self._read_with_memory()
        else:
            self._read()
        if features.has_steps:
            if model.dt is not None:
                self._take_increments(model.dt)

    def _name_variables(self) -> None:
        model, names, inputs = self.model, self.names, self.model.inputs
        self.p: list[Expr] = []
        if features.has_uncertain:
            for k, ends in enumerate(model.uncertain.values()):
                span = hull(names.constant(end).range for end in ends)
                self.p.append(leaf("variable", f"p{k:03}", span))
            names.update(zip(model.uncertain, self.p))
        if features.has_no_input:
            inputs = inputs or {"no input": "0"}  # the proof takes one that enters nowhere
        self.ends = [[names.constant(end) for end in ends] for ends in model.domain.values()]
        self.operating = [names.constant(value) for value in inputs.values()]
        if features.has_memory:
            periods = {x: names.constant(period) for x, period in model.stepped.items()}
            self.clocks = {x: Operator("sampled", period) for x, period in periods.items()}
        spans = [Interval(lo.range.lo, hi.range.hi) for lo, hi in self.ends]
        self.x = [leaf("variable", f"x{k:03}", span) for k, span in enumerate(spans)]
        self.u = [leaf("variable", f"u{k:03}", None) for k in range(len(inputs))]
        self.spelling = dict(
            zip(self.x + self.u + self.p, [*model.rates, *inputs, *model.uncertain])
        )
        names.update((name, variable) for variable, name in self.spelling.items())

    def _read(self) -> None:
        model, read = self.model, self.names.read
        self.rates = [read(text) for text in model.rates.values()]
        self.outputs = [read(text) for text in model.outputs.values()]
        if features.has_no_input:
            self.outputs = self.outputs or list(self.x)  # the proof needs some, and any will do
        if features.has_requirements:
            unmet = [ONE - read(text) for text in model.requirements]
            self.names.holes += [hole for hole in unmet if hole is not ZERO]
        self.constraints: list[Expr] = []  # each is <= 0 where it holds
        if features.has_constraints:
            self.constraints = [read(left) - read(right) for left, right in model.constraints]

    def _read_with_memory(self) -> None:
        """A digital state is the sampled value of one that moves in straight lines between its
        steps. See "Digital states" in delay-proofs.md."""
        names, past = self.names, Past(self.p)
        names.past, states = past, list(self.model.rates)
        names.update({x: past.applied(clock, names[x]) for x, clock in self.clocks.items()})
        self._read()
        for x, clock in self.clocks.items():
            k = states.index(x)
            self.rates[k] = (past.applied(clock, self.rates[k]) - names[x]) / clock.time
            names[x] = self.x[k]
        exprs = sum(self.groups(), [])
        self.sources = {v: past.origins[v][0] for v in past.reading(self.x + self.u, exprs)}
        if past.origins:  # a parameter's earlier value is one more parameter; a mere delay is none
            used = [p for p in self.p if any(p in expr.free for expr in exprs)]
            self.p = used + past.reading(self.p, exprs)

    def _take_increments(self, dt: str) -> None:
        """In discrete time, a rate is what one step adds to its state."""
        if self.sources or not self.names.constant(dt).sign() > 0:
            raise Rejected(
                "discrete time needs a positive step, and no delayed, sampled or stepped"
            )
        self.rates = [following - x for following, x in zip(self.rates, self.x)]

    def groups(self) -> list[list[Expr]]:
        """The rates, the outputs, the constraints, and where a Piecewise has no value."""
        return [self.rates, self.outputs, self.constraints, self.names.holes]

    def switches(self) -> list[Expr]:
        return conditions_in(sum(self.groups(), []))

    def at(self, exprs: list[Expr], point: list[Expr]) -> list[Expr]:
        """With the state at that point, and each input at its operating value, at all times."""
        values = dict(zip(self.x + self.u, point + self.operating))
        return substituted(exprs, values | {v: values[now] for v, now in self.sources.items()})

    def proved_root(self, point: list[Expr], roots: dict[str, str]) -> list[Expr]:
        """The point, with each state that it names replaced by a constant that makes it rest."""
        unknowns, constants = {}, {}
        for name, text in roots.items():
            x = self.names[name]
            radius = RADIUS * (x.range.hi - x.range.lo)
            span = Interval(-radius, radius) + self.names.constant(text).range.lo
            unknowns[x] = leaf("variable", f"near {x.weights[0]}", span)
            constants[x] = leaf("constant", f"root {x.weights[0]}", span)
        rates = self.at(self.rates, substituted(point, unknowns))
        if features.has_uncertain:
            rates = [part for rate in rates for part in coefficients(rate, self.p)]
        check_has_root(rates, list(unknowns.values()))
        return substituted(point, constants)
