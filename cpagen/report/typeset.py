"""The model as MathML, which browsers draw with no script or download."""

import re

import sympy as sp
from markupsafe import Markup, escape
from sympy.printing.mathml import MathMLPresentationPrinter
from sympy.printing.pretty.pretty_symbology import greek_unicode

from cpagen.solver.plant import Plant
from cpagen.symbolic.written import decimal_text


class _Printer(MathMLPresentationPrinter):
    """sympy does not escape names, so symbols become placeholders and are filled in afterwards."""

    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> object:
        return self.dom.createTextNode(f"@{symbol.name}@")


def _name(label: str) -> str:
    stem, index, primes = re.fullmatch(r"(.+?)_?([0-9]*)('*)", label).groups()  # type: ignore[union-attr]
    text = f"<mi>{escape(greek_unicode.get(stem.lstrip(chr(92)), stem))}</mi>"
    text = f"<msub>{text}<mn>{index}</mn></msub>" if index else text
    return f"<msup>{text}<mo>{'&prime;' * len(primes)}</mo></msup>" if primes else text


def typeset_equations(plant: Plant) -> list[Markup]:
    names = {f"x_{k:02}": _name(label) for k, label in enumerate(plant.states)}
    G, h = plant.typeset["G"], plant.typeset["h"]
    inputs = sp.symbols(f"u_:{len(G[0])}")
    names |= {u.name: _name(label) for u, label in zip(inputs, plant.typeset["inputs"])}

    def mathml(expr: sp.Expr) -> str:
        for term in [
            term for term in expr.atoms(sp.Mul, sp.Rational) if term.as_coeff_Mul()[0].q > 4
        ]:
            value = abs(term.as_coeff_Mul()[0])
            if "/" not in decimal_text(value):
                number = sp.Symbol(f"c_{value.p}_{value.q}", positive=True)
                names[number.name] = f"<mn>{decimal_text(value)}</mn>"
                expr = expr.xreplace({term: term / value * number})
        markup = _Printer().doprint(expr).replace("<mo>-</mo>", "<mo>&minus;</mo>")
        markup = markup.replace("<mo>&InvisibleTimes;</mo>", '<mspace width="0.17em"></mspace>')
        return re.sub(r"@(\w+)@", lambda found: names[found[1]], markup)

    sides = [
        (
            f"<mfrac><mrow><mi>d</mi>{_name(label)}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>",
            sp.sympify(rate) + sum(sp.sympify(g) * u for g, u in zip(row, inputs)),
        )
        for label, rate, row in zip(plant.states, plant.typeset["f"], G)
    ]
    for k, entry in enumerate(h, start=1):
        name = _name(f"y{k}" if len(h) > 1 else "y")
        sides.append((f"<mtext>output&nbsp;</mtext>{name}", sp.sympify(entry)))
    return [
        Markup(f'<math display="block">{left}<mo>=</mo>{mathml(right)}</math>')
        for left, right in sides
    ]
