"""The proof that a point is an equilibrium. See "The equilibrium" in foundations.md."""

from flint import arb, arb_mat, ctx, fmpq

from cpagen.verifier.algebra.calculus import derivative
from cpagen.verifier.algebra.expressions import ZERO, Expr, Values, product, whole_range
from cpagen.verifier.algebra.identities import as_quotient, is_zero
from cpagen.verifier.algebra.intervals import PRECISION, Interval
from cpagen.verifier.verdicts import Rejected

RADIUS = fmpq(1, 10**30)  # of the box around a root, in widths of the domain
ROUNDING = fmpq(1, 10**14)


def as_ball(span: Interval) -> arb:
    return arb(span.lo).union(arb(span.hi))


def coefficients(rate: Expr, parameters: list[Expr]) -> list[Expr]:
    """Where these are all zero, so is the rate, whatever the parameters are."""
    if rate.free.isdisjoint(parameters):
        return [rate]
    sums: dict[Expr, Expr] = {}
    for term, k in as_quotient(rate)[0].terms():
        factors = term.pairs if term.op == "*" else [(term, fmpq(1))]
        varying = product(pair for pair in factors if not pair[0].free.isdisjoint(parameters))
        fixed = product(pair for pair in factors if pair[0].free.isdisjoint(parameters))
        sums[varying] = fixed * k + sums.get(varying, ZERO)
    return list(sums.values())


def check_has_root(rates: list[Expr], unknowns: list[Expr]) -> None:
    """The rates have a common zero within the unknowns' ranges X, by Krawczyk's test:

    m - Y f(m) + (I - Y J(X)) (X - m) lies strictly inside X, for its middle m and some matrix Y.
    """
    equations = list(dict.fromkeys(rate / rate.lead() for rate in rates if rate is not ZERO))
    if len(equations) != len(unknowns):
        equations = [equation for equation in equations if not is_zero(equation)]
    if len(equations) != len(unknowns) or not all(equation.range for equation in equations):
        raise Rejected("the equilibrium needs one smooth equation for each unknown")
    count, middle = len(unknowns), Values({x: Interval.of(x.range.middle()) for x in unknowns})
    with ctx.workprec(PRECISION):
        J = arb_mat([[as_ball(whole_range(derivative(f, x))) for x in unknowns] for f in equations])
        identity = arb_mat([[int(p == q) for q in range(count)] for p in range(count)])
        Y = J.mid().solve(identity, nonstop=True, algorithm="approx").mid()
        f = arb_mat([[as_ball(middle[equation])] for equation in equations])
        steps = arb_mat([[as_ball(x.range - middle[x])] for x in unknowns])
        for x, step in zip(unknowns, ((identity - Y * J) * steps - Y * f).entries()):
            if not abs(step) < (x.range.hi - x.range.lo) / 2:
                raise Rejected("no equilibrium is proved to lie at the point given")


def is_rounding(expr: Expr, scales: dict[Expr, fmpq]) -> bool:
    """Whether rounding its terms, or states of these sizes, could explain its value at rest."""
    at_rest = Values(dict.fromkeys(expr.free, Interval.of(0)))
    size = sum(at_rest[term].magnitude() * abs(k) for term, k in expr.terms())
    nearby = Values({x: Interval(-ROUNDING, ROUNDING) * scales.get(x, 0) for x in expr.free})
    for x, scale in scales.items():  # the least slope counts, so a pole nearby explains nothing
        slope = nearby[derivative(expr, x)]
        size += max(slope.lo, -slope.hi, fmpq(0)) * scale
    return at_rest[expr].magnitude() <= ROUNDING * size
