"""Piecewise, sign and Heaviside: the proof that nothing jumps. Max, Min and Abs cannot.

See "Continuity" in foundations.md.
"""

from functools import cache, lru_cache
from itertools import combinations, islice

from cpagen.verifier.algebra.avoidance import conditions_in
from cpagen.verifier.algebra.calculus import derivative, rebuilt, substituted
from cpagen.verifier.algebra.expressions import ZERO, Expr, leaf, total
from cpagen.verifier.algebra.identities import expanded, is_zero
from cpagen.verifier.algebra.switches import Signs, branches
from cpagen.verifier.verdicts import Rejected

Facts = list[tuple[Expr, bool]]  # each says g >= 0, or with True g > 0
MAX_PIECES, MAX_FACTS, FEW_SWITCHES = 300, 2000, 4


class Jump(Rejected):
    """`seam` holds the expressions that are zero where two pieces differ by `gap`."""

    def __init__(self, seam: list[Expr], gap: Expr) -> None:
        super().__init__("the model may jump where two of its pieces meet")
        self.seam, self.gap = seam, gap


def facts_of(signs: Signs, strict: bool) -> Facts:
    """What those signs say, with the ends of each variable's range. If not strict, the closure."""
    facts = [(g * side, strict and s != 0) for g, s in signs[::-1] for side in {s or 1, s or -1}]
    bounded = sorted({x for g, _ in signs for x in g.free if x.range}, key=lambda x: x.order)
    return facts + [(g, False) for x in bounded for g in (x - x.range.lo, -x + x.range.hi)]


def is_false(g: Expr, strict: bool) -> bool:
    return g.range is not None and (g.range.hi <= 0 if strict else g.range.hi < 0)


def is_empty(facts: Facts) -> bool:
    """True only if no point of the domain satisfies the facts, by Fourier-Motzkin elimination.

    A fact that rises with x and one that falls with it have a positive combination without that
    slope. It holds wherever both do, so if intervals show it to be false, the set is empty.
    """
    for x in sorted({x for g, _ in facts for x in g.free}, key=lambda x: x.order):
        rows = [(g, strict, derivative(g, x)) for g, strict in facts[:MAX_FACTS]]
        facts = [(g, strict) for g, strict, _ in rows if x not in g.free]
        for g, first, rise in (row for row in rows if row[2].sign() > 0):
            for h, second, fall in (row for row in rows if row[2].sign() < 0):
                facts.append((expanded(h * rise - g * fall), first or second))
                if is_false(*facts[-1]):
                    return True
    return any(is_false(*fact) for fact in facts)


def pieces(expr: Expr) -> list[tuple[Signs, Expr]]:
    """The smooth expression for each combination of its conditions' signs that may occur."""

    def possible(g: Expr, signs: Signs) -> list[int]:
        return [s for s in (1, -1, 0) if not is_empty(facts_of((*signs, (g, s)), strict=True))]

    found = list(islice(branches((expr,), possible), MAX_PIECES + 1))
    if len(found) > MAX_PIECES:
        raise Rejected(f"a term is over the limit of {MAX_PIECES} pieces and seams")
    return [(signs, value) for signs, (value,) in found]


def on_seam(expr: Expr, seam: list[Expr]) -> Expr:
    """Each expression of the seam is zero, so subtracting a multiple of it changes nothing."""
    if not seam:
        return expr
    g = expanded(seam[0])
    slopes = [(x, derivative(g, x)) for x in sorted(g.free, key=lambda x: x.order)]
    moves = [{x: expanded(x - g / slope)} for x, slope in slopes if slope.sign() and not slope.free]
    moves += [{term: term - g / k} for term, k in g.terms() if term.free]
    expr, *rest = substituted([expanded(expr), *seam[1:]], moves[0] if moves else {})
    return on_seam(expr, rest)


@lru_cache(10_000)
def find_jump(expr: Expr, is_thorough: bool = False) -> Jump | None:
    """None only if the expression is continuous, wherever its pieces are smooth.

    With many switches it takes a short cut, which may miss a proof, unless it is thorough.
    """
    if expr.op != "case":
        rough = [arg for arg in expr.args if find_jump(arg, is_thorough)]
        if not rough:
            return None
        expr = total(pair for pair in expr.pairs if pair[0] in rough) if expr.op == "+" else expr
    if is_thorough or len(conditions_in([expr])) <= FEW_SWITCHES:
        return jump_between_pieces(expr)
    return next(filter(None, map(jump_between_pieces, independent_parts(expr))), None)


def jump_between_pieces(expr: Expr) -> Jump | None:
    """Wherever two pieces touch, their difference must cancel."""
    for (here, first), (there, second) in combinations(pieces(expr), 2):
        facts = facts_of(here + there, strict=False)  # these hold wherever the two pieces touch
        if first is not second and not is_empty(facts):
            signs = dict.fromkeys(here + there)
            seam = [g for g, s in signs if (g, -s) in signs or (g, 0) in signs]
            seam += [g for g, s in signs if g not in seam and is_empty([(g * s, True), *facts])]
            if not is_zero(gap := on_seam(second - first, seam)):
                return Jump(list(dict.fromkeys(seam)), gap)
    return None


def independent_parts(expr: Expr) -> list[Expr]:
    """Expressions with fewer switches. If each is continuous, so is this one.

    A continuous function of continuous parts is continuous, so each part that is known to be so
    becomes a variable. Terms that share no switch are then taken apart.
    """
    variables: dict[Expr, Expr] = {}

    @cache
    def outline(part: Expr) -> Expr:
        is_open = part.op == "+" and not any(find_jump(arg, False) for arg in part.args)
        if part is expr or is_open or find_jump(part, False):
            return rebuilt(part, [outline(arg) for arg in part.args])
        if not conditions_in([part]):
            return part
        return variables.setdefault(part, leaf("variable", f"part {len(variables)}", part.range))

    groups: list[tuple[set[Expr], Expr]] = []
    for term, k in outline(expr).terms():
        switches, whole = set(conditions_in([term])), term * k
        for other in [group for group in groups if group[0] & switches]:
            groups.remove(other)
            switches, whole = switches | other[0], whole + other[1]
        groups.append((switches, whole))
    return [whole for _, whole in groups]


def check_continuous(exprs: list[Expr]) -> None:
    """The quick test is tried first, and the thorough one only where that finds no proof."""
    for expr in exprs:
        if jump := find_jump(expr, False) and find_jump(expr, True):
            raise Jump(jump.seam, jump.gap)


def check_has_value(holes: list[Expr]) -> None:
    """Each hole is 1 where a Piecewise has no piece. On a mere seam, continuity gives the value."""
    for signs, value in (piece for hole in holes for piece in pieces(hole)):
        if value is not ZERO and not any(s == 0 and g.free and is_thin(g) for g, s in signs):
            raise Rejected("a Piecewise has no value in part of the domain")


def is_thin(g: Expr) -> bool:
    """Whether g = 0 has no interior, as g is strictly monotonic in some variable."""
    return any(derivative(g, x).sign() for x in g.free)
