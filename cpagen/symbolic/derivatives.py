"""The Hessians that both methods need, and the bound expressions of method cpa."""

from itertools import combinations_with_replacement, product

import sympy as sp

from cpagen.symbolic.system import System

Entries = dict[tuple[int, ...], sp.Expr]  # keyed by the term's index, then the two states

# Opaque to sympy, whose own Abs and Max would rearrange the expression and so change its range.
magnitude, largest = sp.Function("magnitude"), sp.Function("largest")


def _hessians(terms: Entries, states: list[sp.Symbol]) -> Entries:
    """The upper triangles, without their zeros."""
    result = {}
    for index, term in terms.items():
        slopes = [term.diff(x) for x in states]
        for q, r in combinations_with_replacement(range(len(states)), 2):
            entry = slopes[q].diff(states[r])
            if entry != 0:
                result[*index, q, r] = entry
    return result


def _gram(system: System) -> Entries:
    pairs = product(enumerate(system.G), repeat=2)
    return {(p, q): sp.Add(*(a * b for a, b in zip(one, two))) for (p, one), (q, two) in pairs}


def derive_hessians(system: System) -> dict[str, Entries]:
    terms: dict[str, Entries] = {
        "f": {(p,): entry for p, entry in enumerate(system.f)},
        "hth": {(): sp.Add(*(entry**2 for entry in system.h))},
        "G": {(p, i): entry for p, row in enumerate(system.G) for i, entry in enumerate(row)},
        "GGt": _gram(system),
    }
    if system.constraints:
        terms["constraints"] = {(k,): entry for k, entry in enumerate(system.constraints)}
    return {name: _hessians(entries, system.states) for name, entries in terms.items()}


def _size(expr: sp.Expr) -> sp.Expr:
    return abs(expr) if expr.is_Rational else magnitude(expr)


def _largest(values: list[sp.Expr]) -> sp.Expr:
    constant = max((value for value in values if value.is_Rational), default=sp.S.Zero)
    values = [value for value in dict.fromkeys(values) if not value.is_Rational]
    values += [constant] * (constant != 0 or not values)
    return values[0] if len(values) == 1 else largest(*values)


def derive_bounds(system: System, hessians: dict[str, Entries]) -> dict[str, sp.Expr]:
    """The paper's bounds, with each state measured in half-widths of the domain."""
    w = [(high - low) / 2 for low, high in system.domain]
    axes, gram = range(len(w)), _gram(system)

    def curvatures(name: str, *index: int) -> list[sp.Expr]:
        entries = hessians[name].items()
        return [_size(e) * w[key[-2]] * w[key[-1]] for key, e in entries if key[:-2] == index]

    def row_sums(entries: Entries) -> list[sp.Expr]:
        return [sp.Add(*(entries[p, q] / (w[p] * w[q]) for q in axes)) for p in axes]

    return {
        "beta": _largest([entry / w[p] for p in axes for entry in curvatures("f", p)]),
        "beta_tilde": _largest(curvatures("hth")),
        "beta_bar": _largest(row_sums({key: _largest(curvatures("GGt", *key)) for key in gram})),
        "g_bar": _largest(row_sums({key: _size(entry) for key, entry in gram.items()})),
        "g_hat": _largest([sp.Add(*map(_size, row)) / width for row, width in zip(system.G, w)]),
    }
