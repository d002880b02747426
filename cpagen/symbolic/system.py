"""The checked system about the origin, from which both scripts are generated."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from cpagen.errors import ModelError, printable
from cpagen.model import Model
from cpagen.symbolic.cuts import Plane, mesh_cuts, rational
from cpagen.symbolic.equilibrium import Centring, check_residuals, is_rounding
from cpagen.symbolic.poles import check_smooth
from cpagen.symbolic.select import Select, planes_in
from cpagen.symbolic.switching import Switching
from cpagen.symbolic.written import Box, Written, as_written, decimal_text


@dataclass(frozen=True)
class System:
    """Here the states of `written` stand for their deviations from the equilibrium."""

    name: str
    written: Written
    f: list[sp.Expr]
    G: list[list[sp.Expr]]
    h: list[sp.Expr]
    constraints: list[sp.Expr]  # each is <= 0 where it holds
    offsets: dict[sp.Symbol, sp.Expr]  # see Centring
    planes: list[Plane]
    cuts: list[Plane]
    domain: Box
    inner: Box
    equations: list[str]  # the model as the claim states it
    input_vanishes: bool  # G(0) = 0

    @property
    def states(self) -> list[sp.Symbol]:
        return self.written.states

    @property
    def sha256(self) -> str:
        parts = [self.f, self.G, self.h, self.constraints, list(self.offsets.values()), self.planes]
        return hashlib.sha256(sp.sstr([*parts, self.domain, self.inner]).encode()).hexdigest()


def _boxes(written: Written) -> tuple[Box, Box]:
    """Irrational ends are rounded: the domain's inwards, and the inner set's outwards."""
    domain, inner = [], []
    for k, (name, rest) in enumerate(zip(written.labels, written.equilibrium)):
        low, high = written.domain[k]
        if not low < high:
            raise ModelError(f"The domain of {name} is empty; write it as (low, high).")
        if not low < rest < high:
            raise ModelError(
                f"The equilibrium {name} = {float(rest):.6g} is not strictly inside the domain "
                f"({float(low):.6g}, {float(high):.6g}). Widen the domain, or set equilibrium."
            )
        domain.append((rational(low - rest, up=True), rational(high - rest, up=False)))
        if written.inner:
            near, far = written.inner[k]
            if not low < near < far < high:
                raise ModelError(
                    f"inner must be (low, high), strictly inside the domain, for {name}."
                )
            inner.append((rational(near - rest, up=False), rational(far - rest, up=True)))
    return domain, inner


def _statement(written: Written, domain: Box, inner: Box) -> list[str]:
    lines = []
    for name, rate, row in zip(written.labels, written.f, written.G):
        terms = [written.text(rate)] * (rate != 0)
        for u, entry in zip(written.inputs, row):
            factor = written.text(entry) if entry.is_Symbol else f"({written.text(entry)})"
            terms += [u if entry == 1 else f"{factor}*{u}"] * (entry != 0)
        left = f"d/dt {name}" if any("'" in label for label in written.labels) else f"{name}'"
        lines.append(f"{left} = {' + '.join(terms) or 0}")
    for k, output in enumerate(written.h, start=1):
        lines.append(f"output: y{k if len(written.h) > 1 else ''} = {written.text(output)}")
    if written.inputs != ["u"]:
        lines.append(f"input: u = ({', '.join(written.inputs)})")
    for title, box, given in [
        ("domain", domain, written.domain),
        ("inner set", inner, written.inner),
    ]:
        spans = []
        for name, rest, ends, exact in zip(written.labels, written.equilibrium, box, given):
            if all(end.is_Rational for end in (*exact, rest)):
                ends = exact
            elif rest != 0:
                name = f"{name} - ({written.text(rest)})"
            spans.append(f"{decimal_text(ends[0])} <= {name} <= {decimal_text(ends[1])}")
        lines += [f"{title}: {', '.join(spans)}"] * bool(spans)
    if any(written.equilibrium):
        pairs = zip(written.labels, map(written.text, written.equilibrium))
        lines.append("equilibrium: " + ", ".join(f"{name} = {value}" for name, value in pairs))
    return lines


def _removal(residual: sp.Expr, origin: str) -> str:
    exact = "" if residual.is_Rational else "about "
    value = decimal_text(residual) if residual.is_Rational else f"{float(residual):.3g}"
    return f"the constant {exact}{value}, its value at the equilibrium, is removed from {origin}"


def _constraint_term(relation: Any, written: Written) -> sp.Expr:
    at_rest = dict(zip(written.states, written.equilibrium))
    if not relation.is_Relational:
        if relation == sp.true:
            return sp.S.NegativeOne
        raise ModelError("A constraint is false everywhere with these parameter values.")
    term = relation.lts - relation.gts
    value = term.xreplace(at_rest)
    if value.is_comparable and not value < 0:
        raise ModelError(
            f"The equilibrium does not strictly satisfy the constraint {written.text(relation)}. "
            "Loosen it, or set equilibrium."
        )
    return term


def derive_system(model: Model, name: str, overrides: Mapping[str, sp.Expr]) -> System:
    written = as_written(model, overrides)
    states, (domain, inner) = written.states, _boxes(written)
    shift = {x: x + rest for x, rest in zip(states, written.equilibrium)}
    back = {x: x - rest for x, rest in zip(states, written.equilibrium)}
    switching = Switching(states, domain, lambda expr: written.text(expr.xreplace(back)))

    def place(point: Any) -> str:
        return written.place([x + rest for x, rest in zip(point, written.equilibrium)])

    def lowered(expr: sp.Expr, what: str) -> sp.Expr:
        result = switching.lower(expr.xreplace(shift), what)
        check_smooth(result, what, switching, place)
        return result

    f = [lowered(entry, "f") for entry in written.f]
    G = [[lowered(entry, "G") for entry in row] for row in written.G]
    h = [lowered(entry, "h") for entry in written.h]
    constraints = [
        lowered(_constraint_term(c, written), "A constraint") for c in written.constraints
    ]
    if not any(entry != 0 for row in G for entry in row):
        raise ModelError("G is zero, so no input enters and there is no gain to bound.")
    if all(entry.is_number for entry in h):
        raise ModelError("h does not depend on the states, so there is no gain to bound.")

    centring, equations = Centring(switching), _statement(written, domain, inner)
    residuals = [centring.value(entry) for entry in f]
    check_residuals(residuals, written)
    equations += [_removal(r, f"{x}'") for x, r in zip(written.labels, residuals) if r != 0]
    if any(centring.value(entry) != 0 for entry in h):
        equations.append(
            "in the claim, y is the output's deviation from its value at the equilibrium"
        )
    at_rest = [
        (centring.value(entry), given, f"the factor of {u} in {x}'")
        for x, row, given_row in zip(written.labels, G, written.G)
        for u, entry, given in zip(written.inputs, row, given_row)
    ]
    input_vanishes = all(is_rounding(value, given, written) for value, given, _ in at_rest)
    if input_vanishes:
        equations += [_removal(value, where) for value, _, where in at_rest if value != 0]
        G = [[centring.centred(entry) for entry in row] for row in G]
    f, h = [centring.centred(entry) for entry in f], [centring.centred(entry) for entry in h]

    # Planes that miss the domain were settled while rewriting, and are dropped here.
    terms = [*f, *(entry for row in G for entry in row), *h, *constraints]
    kept = sorted({k for term in terms for k in planes_in(term)})
    planes = [switching.planes[k] for k in kept]

    def renumbered(expr: sp.Expr) -> sp.Expr:
        if not expr.has(Select):
            return expr
        parts = [renumbered(part) for part in expr.args]
        return (
            Select(kept.index(parts[0]), *parts[1:]) if expr.func is Select else expr.func(*parts)
        )

    constraints = [renumbered(entry) for entry in constraints]
    return System(
        name=printable(name),
        written=written,
        f=[renumbered(entry) for entry in f],
        G=[[renumbered(entry) for entry in row] for row in G],
        h=[renumbered(entry) for entry in h],
        constraints=constraints,
        offsets=centring.offsets,
        planes=planes,
        cuts=mesh_cuts(planes, constraints, states),
        domain=domain,
        inner=inner,
        equations=equations,
        input_vanishes=input_vanishes,
    )
