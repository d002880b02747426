"""Which switches a region must keep away from, because the model jumps or has no value there."""

from contextlib import suppress
from functools import lru_cache

import numpy as np

from cpagen.errors import ModelError
from cpagen.symbolic.floats import approximately, as_float, evaluated
from cpagen.symbolic.text import briefly, named_briefly, tree_size
from cpagen.verifier.algebra.avoidance import conditions_in
from cpagen.verifier.algebra.continuity import Jump, check_has_value, find_jump
from cpagen.verifier.algebra.expressions import UNDEFINED, ZERO, Expr
from cpagen.verifier.algebra.switches import factors
from cpagen.verifier.common.equations import Equations
from cpagen.verifier.common.plant import near_rest
from cpagen.verifier.verdicts import Rejected

_POINTS, _CROSSINGS, _HALVINGS = 600, 12, 50
_AFFORDABLE = 10  # switches, for the thorough proof of continuity


@lru_cache(10_000)
def _only_steps(g: Expr) -> bool:
    """Such as a condition on conditions, which has no seam of its own."""
    parts = g.args[1:] if g.op == "case" else g.args
    return not g.free or bool(parts) and all(map(_only_steps, parts))


def _jump_in(expr: Expr) -> Jump | None:
    jump = find_jump(expr, False)
    return find_jump(expr, True) if jump and len(conditions_in([expr])) <= _AFFORDABLE else jump


def _samples(equations: Equations) -> np.ndarray:
    """A column for each state, parameter and input, and then for each earlier value of one."""
    random = np.random.default_rng(0)
    ends = [(as_float(x.range.lo), as_float(x.range.hi)) for x in equations.x + equations.p]
    sizes = 10 ** random.uniform(-3, 2, (_POINTS, 1))
    inputs = random.normal(size=(_POINTS, len(equations.u))) * sizes
    inputs += [approximately(value) for value in equations.operating]
    low, high = np.transpose(ends)
    present = np.c_[random.uniform(low, high, (_POINTS, len(ends))), inputs]
    places = map((equations.x + equations.p + equations.u).index, equations.sources.values())
    return np.column_stack([present, *(random.permutation(present[:, k]) for k in places)])


def _seen_to_jump(equations: Equations, conditions: list[Expr]) -> list[Expr]:
    """In floats. It spares the algebra a long search for a continuity that is not there."""
    variables = [*equations.x, *equations.p, *equations.u, *equations.sources]
    exprs = equations.rates + equations.outputs + equations.constraints

    def at(chosen: list[Expr], points: np.ndarray) -> np.ndarray:
        return evaluated(chosen, dict(zip(variables, points.T)))

    points, found = _samples(equations), []
    sizes = np.nanmedian(np.abs(np.nan_to_num(at(exprs, points))), axis=0)
    for g, signs in zip(conditions, at(conditions, points).T):
        count = min((signs > 0).sum(), (signs < 0).sum(), _CROSSINGS)
        above, below = points[signs > 0][:count], points[signs < 0][:count]
        for _ in range(_HALVINGS * bool(count)):
            middle = (above + below) / 2
            is_above = at([g], middle) > 0
            above, below = np.where(is_above, middle, above), np.where(is_above, below, middle)
        first, second = at(exprs, above), at(exprs, below)
        if (np.abs(first - second) > 1e-5 * (sizes + np.abs(first))).any():
            found.append(g)
    return found


def _refusal(what: str, jump: Jump, names: dict[Expr, str]) -> ModelError:
    for g in jump.seam:
        if not g.free:
            return ModelError(
                f"{what} depends on the sign of {named_briefly(g, names)}, which is too near zero "
                "to be decided. Write that condition's value in its place."
            )
    if jump.gap is UNDEFINED or not jump.gap.range and tree_size(jump.gap) > 30:
        return ModelError(
            f"{what} is not smooth where {_seam(jump, names)}: a denominator or a root vanishes "
            "there. cpagen needs a bounded slope around the equilibrium, so add a small constant "
            "under it."
        )
    return ModelError(
        f"{what} {_described(jump, names)}, and the proof does not cover sliding motion. No region "
        "around the equilibrium avoids that. Make it continuous: use exact constants "
        "(sp.Rational), or Min, Max, Abs and tanh."
    )


def _described(jump: Jump, names: dict[Expr, str]) -> str:
    size = f"jumps by {named_briefly(jump.gap, names)}"
    if tree_size(jump.gap) > 15:  # algebra may have missed that it cancels
        size = "may jump"
    if jump.gap.range and jump.gap.range.magnitude() * 10**60 < 1:
        size = "has pieces that algebra cannot prove equal"
    return f"{size} where {_seam(jump, names)}"


def _seam(jump: Jump, names: dict[Expr, str]) -> str:
    return briefly(" and ".join(f"{named_briefly(g, names)} = 0" for g in jump.seam))


def first_jump(equations: Equations, avoided: list[Expr], names: dict[Expr, str]) -> str:
    """Why those switches are avoided, as a clause."""
    with suppress(Rejected):
        for what, exprs in {"f": equations.rates, "h": equations.outputs}.items():
            for expr in (expr for expr in exprs if len(conditions_in([expr])) <= _AFFORDABLE):
                if jump := find_jump(expr, True):
                    return f"{what} {_described(jump, names)}"
    is_hole = avoided[0] in conditions_in(equations.names.holes)
    trouble = "has a Piecewise with no value beyond" if is_hole else "jumps where"
    return f"the model {trouble} {named_briefly(avoided[0], names)} = 0"


class JumpFinder:
    """`rest` is the equilibrium, or the guess at it if there is none."""

    def __init__(self, equations: Equations, rest: list[Expr], names: dict[Expr, str]) -> None:
        self.equations, self.rest, self.names = equations, rest, names
        self.switches = equations.switches()
        at_rest = zip(self.switches, equations.at(self.switches, rest))
        self.avoidable = [g for g, value in at_rest if value.sign() and not _only_steps(g)]
        self.groups = equations.groups()

    def _blamed(self, original: Expr, seam: list[Expr], avoided: list[Expr]) -> list[Expr]:
        """The switches on that seam; or failing those, all that are left in the expression."""
        left = [g for g in conditions_in([original]) if g in self.avoidable and g not in avoided]
        with suppress(Rejected):
            if own := [g for g in left if not conditions_in([g]) and {*factors(g)} & {*seam}]:
                return own
        return left

    def _more_to_avoid(self, avoided: list[Expr]) -> list[Expr]:
        groups, guards = near_rest(self.equations, self.rest, self.groups, avoided)
        for original, hole in zip(self.groups[-1], groups[-1]):
            try:
                check_has_value([hole] * (hole is not ZERO))
            except Rejected:
                if more := self._blamed(original, [], avoided):
                    return more
                raise ModelError(
                    "The model has a Piecewise with no value at or beside the equilibrium. End it "
                    "with (expression, True)."
                ) from None
        for what, originals, exprs in zip(("f", "h", "A constraint"), self.groups, groups):
            for original, expr in zip(originals, exprs):
                try:
                    jump = _jump_in(expr)
                except Rejected:  # too many pieces
                    if more := self._blamed(original, [], avoided):
                        return more
                    raise
                if jump and not (more := self._blamed(original, jump.seam, avoided)):
                    raise _refusal(what, jump, self.names)
                if jump:
                    return more
        for guard in guards:
            if jump := _jump_in(guard):
                inner = [g for g in conditions_in(avoided) if g in self.avoidable]
                if more := [g for g in inner if g not in avoided]:
                    return more
                raise _refusal("A condition", jump, self.names)
        return []

    def to_avoid(self) -> list[Expr]:
        """Raises ModelError for a jump that no region can avoid."""
        avoided = _seen_to_jump(self.equations, self.avoidable) if self.avoidable else []
        while more := self._more_to_avoid(avoided):
            avoided += more
        return avoided
