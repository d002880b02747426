"""Naming a nonlinear term by the text in which a reader can find it among the printed equations."""

from functools import cached_property
from typing import Any

from cpagen.symbolic.written import Written
from cpagen.verifier.algebra.expressions import Expr
from cpagen.verifier.algebra.parsing import Names

LONGEST = 56  # characters


class QuotedNames(Names):
    """It also keeps where each part of the model stands in the text, innermost first."""

    def __init__(self, definitions: dict[str, str]) -> None:
        super().__init__(definitions)
        self.quotes: dict[Expr, tuple[bytes, int, int]] = {}

    def build(self, tree: Any, source: bytes, within: Expr) -> Expr:
        expr = super().build(tree, source, within)
        if expr.free and expr.args:
            self.quotes.setdefault(expr, (source, tree.col_offset, tree.end_col_offset))
        return expr


def _atoms(expr: Expr) -> set[Expr]:
    """The variables and the functions that its sums and products are made of."""
    if expr.op in ("+", "*"):
        return set().union(*(_atoms(arg) for arg in expr.args if arg.free))
    return {expr}


class TermNames:
    def __init__(self, written: Written, names: QuotedNames) -> None:
        self.lines = {text: f"{x}'" for x, text in written.rates.items()}
        self.lines |= {text: name for name, text in (written.outputs | written.definitions).items()}
        self.owners: dict[Expr, tuple[bytes, int, int]] = {}
        for whole, quote in names.quotes.items():
            pending = [whole]
            for expr in (expr for expr in pending if expr not in self.owners):
                self.owners[expr] = quote
                pending += [arg for arg in expr.args if arg.free]

    @cached_property
    def products(self) -> list[tuple[Expr, set[Expr]]]:
        moving = {expr: [k for base, k in expr.pairs if base.free] for expr in self.owners}
        return [(expr, _atoms(expr)) for expr in moving if expr.op == "*" and moving[expr] != [1]]

    def _holder(self, term: Expr) -> Expr:
        """The term; or if the algebra has regrouped it, the smallest part that has it all."""
        if term in self.owners:
            return term
        atoms = _atoms(term)
        holders = (expr for expr, own in self.products if atoms <= own)
        return next(holders, None) or min(
            self.owners, key=lambda expr: (len(term.free - expr.free), expr.op in ("+", "variable"))
        )

    def of(self, term: Expr) -> str:
        """The term is in the user's coordinates."""
        source, start, end = self.owners[self._holder(term)]
        line, text = source.decode(), source[start:end].decode()
        if len(text) <= LONGEST:
            return text
        return f"{text[: LONGEST - 16]}... in {self.lines.get(line, 'a constraint'):.16}"
