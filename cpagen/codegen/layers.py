"""Sums that share their terms, as in a network, printed as products with a matrix.

Thousands of small steps would take numpy far longer.
"""

from collections import defaultdict
from collections.abc import Mapping

from flint import fmpq

from cpagen.codegen.printer import Printer
from cpagen.symbolic.floats import as_float
from cpagen.verifier.algebra.expressions import Expr

_SUMS, _WEIGHTS = 4, 32  # the fewest sums, and weights in all, that are worth a matrix
Matrix = list[list[float]]  # a row for each sum, with its constant last


def _moving(expr: Expr) -> tuple[Expr, ...]:
    return tuple(term for term in expr.args if term.free)


def _row(expr: Expr, terms: list[Expr]) -> list[float]:
    weights = dict(expr.pairs)
    constant = sum((term.range.middle() * k for term, k in expr.pairs if not term.free), fmpq(0))
    return [*(as_float(weights[term]) for term in terms), as_float(constant)]


class Layers:
    """Those of one function. `matrices` gathers the weights of all of a script's functions."""

    def __init__(
        self, uses: Mapping[Expr, int], printer: Printer, matrices: dict[str, Matrix]
    ) -> None:
        self.uses, self.printer, self.matrices = uses, printer, matrices
        self.sums: dict[tuple[Expr, ...], list[Expr]] = defaultdict(list)  # by their terms
        for expr in (expr for expr in uses if expr.op == "+"):
            self.sums[_moving(expr)].append(expr)
        self.arrays: dict[frozenset[Expr], tuple[str, list[Expr]]] = {}  # of the layers so far

    def starts_at(self, expr: Expr) -> bool:
        """A layer is several sums with the same terms, or any that take a whole earlier layer."""
        terms = _moving(expr)
        if expr.op != "+" or self.sums[terms][0] is not expr:
            return False
        is_large = len(self.sums[terms]) >= max(_SUMS, _WEIGHTS / len(terms))
        return is_large or len(terms) >= _SUMS and frozenset(terms) in self.arrays

    def _activations(self, sums: list[Expr]) -> list[Expr]:
        """One function of each sum, if they all have the same and serve nothing else."""
        calls = {
            expr.args[0]: expr for expr in self.uses if len(expr.args) == 1 and not expr.weights
        }
        found = [calls[row] for row in sums if row in calls and self.uses[row] == 1]
        return found if len(found) == len(sums) and len({expr.op for expr in found}) == 1 else []

    def _product(self, sums: list[Expr]) -> str:
        terms = list(_moving(sums[0]))
        listed = f"[{', '.join(map(self.printer.text, terms))}]"
        argument, terms = self.arrays.get(frozenset(terms), (listed, terms))
        matrix = [_row(expr, terms) for expr in sums]
        known = (name for name, other in self.matrices.items() if other == matrix)
        self.matrices[name := next(known, f"weights_{len(self.matrices)}")] = matrix
        return f"weighted_sums(self.{name}, {argument})"

    def step(self, name: str, first: Expr) -> str:
        """The statement that computes the layer which starts at that sum."""
        sums = self.sums[_moving(first)]
        product, activations = self._product(sums), self._activations(sums)
        entries = activations or sums
        self.printer.names |= {entry: f"{name}[{k}]" for k, entry in enumerate(entries)}
        self.arrays[frozenset(entries)] = name, entries
        return f"{name} = {activations[0].op}({product})" if activations else f"{name} = {product}"
