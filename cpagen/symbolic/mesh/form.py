"""The system as a mesh solver needs it: f, G, h and their Hessians, branch by branch."""

from contextlib import suppress
from fractions import Fraction
from functools import cache

from flint import fmpq

from cpagen.errors import ModelError, Unsuitable
from cpagen.symbolic.floats import approximately
from cpagen.symbolic.mesh.cuts import CLEARANCE, SLIVER, Plane
from cpagen.symbolic.system import System
from cpagen.verifier.algebra.calculus import call, derivative, rebuilt
from cpagen.verifier.algebra.expressions import SWITCHES, UNDEFINED, ZERO, Expr, Values, leaf
from cpagen.verifier.algebra.identities import expanded, is_affine, is_zero
from cpagen.verifier.algebra.intervals import Interval
from cpagen.verifier.algebra.parsing import case
from cpagen.verifier.algebra.smoothness import Pole, check_smooth, doubtful_parts
from cpagen.verifier.algebra.switches import Signs, branches, settled
from cpagen.verifier.common.equilibrium import is_rounding
from cpagen.verifier.mesh.terms import (
    Naming,
    Terms,
    is_affine_everywhere,
    is_written_affine,
    split_rates,
)
from cpagen.verifier.verdicts import Rejected

MAX_PLANES, MAX_STATES = 32, 12


def input_at_rest(system: System) -> str:
    """Whether G is "zero" at the equilibrium, zero but for "rounding", or "other"."""
    plant = system.plant
    with suppress(Rejected):
        inexact = [g for row in split_rates(plant)[1] for g in row if not is_zero(plant.at_rest(g))]
        if all(is_rounding(g, plant.sizes()) for g in inexact):
            return "rounding" if inexact else "zero"
    return "other"


class MeshForm:
    """Each switch becomes a choice on one of `sides`, which is positive above its plane."""

    def __init__(self, system: System, naming: Naming | None = None) -> None:
        self.system, self.plant = system, system.plant
        self._check_inputs()
        self.planes: dict[Plane, Expr] = {}
        self.lowered = cache(self._lowered)
        try:
            self.f, self.G = split_rates(self.plant)
            self.terms = Terms(self.plant, self.f, self.G, naming)
            self.box = Values(zip(self.plant.x, (Interval(*ends) for ends in self.terms.domain)))
            for expr in [*self.terms.exprs[: len(self.terms.keys)], *self.plant.outputs]:
                self.lowered(expr, ())
        except Rejected as error:
            raise Unsuitable(str(error)) from None

    def _check_inputs(self) -> None:
        written, plant = self.system.written, self.plant
        if reason := self.system.timing:
            raise Unsuitable(reason)
        if len(plant.x) > MAX_STATES:
            raise Unsuitable(f"the model has {len(plant.x)} states, and a mesh takes {MAX_STATES}")
        if plant.p:
            raise Unsuitable(f"the parameter {written.label([*written.uncertain][0])} is uncertain")
        for name, u in zip(map(written.label, written.inputs), plant.u):
            if any(u in output.free for output in plant.outputs):
                raise Unsuitable(f"the input {name} reaches the output directly")
        if plant.guards:
            raise Unsuitable(self.system.first_jump())
        for x, rate in zip(written.rates, plant.rates):
            with suppress(Rejected):
                if is_affine_everywhere(rate, plant.u):
                    continue
            driving = {name: u for name, u in zip(written.inputs, plant.u) if u in rate.free}
            names = [name for name, u in driving.items() if not is_written_affine(rate, [u])]
            raise Unsuitable(
                f"{written.label(x)}' is not affine in the input "
                f"{', '.join(map(written.label, names or driving))}"
            )

    def check_smooth(self) -> None:
        """On the whole domain. Where that is too hard to decide, each simplex decides."""
        plant = self.plant
        groups = {"f": self.f, "G": sum(self.G, []), "h": plant.outputs}
        for what, exprs in (groups | {"A constraint": plant.constraints}).items():
            for expr in doubtful_parts(exprs):
                try:
                    check_smooth(expr, {x: x.range for x in plant.x})
                except Pole as pole:
                    if pole.is_point:
                        point = [pole.box[x].middle() for x in plant.x]
                        raise ModelError(
                            f"{what} has a pole, or is undefined or not smooth, in the domain: "
                            f"{self.system.brief(pole.part)} at {self.terms.place(point)}. "
                            "Shrink the domain to leave that out, or use --method sector."
                        ) from None

    def _lowered(self, expr: Expr, signs: Signs) -> Expr:
        if expr.op not in SWITCHES:
            args = tuple(self.lowered(arg, signs) for arg in expr.args)
            return expr if args == expr.args else rebuilt(expr, args)
        found = settled((case(expr.args[0], 1, 0, -1),), signs)
        if isinstance(found, tuple):
            sign = found[0].rational
            return UNDEFINED if sign is None else self.lowered(expr.args[2 - int(sign)], signs)
        side = self._side(found)
        above, below = (
            self.lowered(expr, (*signs, (found, sign))) if side.sign() != -sign else ZERO
            for sign in (1, -1)
        )
        return call("case", side, above, above, below)

    def _side(self, g: Expr) -> Expr:
        if not g.free:
            raise ModelError(
                f"The model depends on the sign of {self.system.text(g)}, which is too near zero "
                "to be decided. Write that term's value in its place."
            )
        plane = Plane.of(g, self.plant.x) if is_affine(g) else None
        if plane is None:
            raise Unsuitable(f"the model switches on the curved surface {self.system.text(g)} = 0")
        if not self.box[g].lo < 0 < self.box[g].hi:
            return Expr.of(1 if self.box[g].hi > 0 else -1)
        if (
            plane.offset is not ZERO
            and plane.offset.range.magnitude() < 1000 * SLIVER * plane.extent
            and not plane.is_exact
        ):
            raise Unsuitable(f"the kink {self.system.text(g)} = 0 all but meets the equilibrium")
        name = f"side {len(self.planes):02}"
        self.planes.setdefault(plane, leaf("variable", name, Interval(fmpq(-1), fmpq(1))))
        if len(self.planes) > MAX_PLANES:
            raise Unsuitable(f"a mesh takes at most {MAX_PLANES} switching planes")
        return self.planes[plane]

    def hessians(self) -> dict[str, dict[tuple[int, ...], Expr]]:
        found: dict[str, dict[tuple[int, ...], Expr]] = {key[0]: {} for key in self.terms.keys}
        entries = zip(self.terms.entries, self.terms.exprs[len(self.terms.keys) :])
        for ((name, *index), q, r), entry in entries:
            if (value := self.lowered(entry, ())) is not ZERO:
                found[name][*index, q, r] = value
        return found

    def form_rows(self) -> list[list[float]]:
        return [[approximately(derivative(z, x)) for x in self.plant.x] for z in self.terms.forms]

    def solver_planes(self) -> list[tuple[Fraction | float, ...]]:
        """A plane through the origin with an irrational slope has no cut near enough: floats."""
        return [
            (
                tuple(map(approximately, (*plane.slopes, plane.offset)))
                if plane.offset is ZERO and not plane.is_exact
                else plane.cut(SLIVER)
            )
            for plane in self.planes
        ]

    def constraint_planes(self, g: Expr) -> list[Plane | None]:
        """One for each of its branches that varies; None if that is curved."""
        found = (expanded(value) for _, (value,) in branches((g,), lambda g, signs: [1, -1]))
        return [Plane.of(value, self.plant.x) for value in found if value.free]

    def cuts(self, storage_only: bool) -> list[tuple[Fraction, ...]]:
        """A region must stay inside a constraint, and a storage function alone must cover it."""
        wanted = [plane.cut(SLIVER) for plane in self.planes]
        for g in self.plant.constraints:
            planes = filter(None, self.constraint_planes(g))
            wanted += [plane.cut(-CLEARANCE if storage_only else CLEARANCE) for plane in planes]
        return list(dict.fromkeys(wanted))
