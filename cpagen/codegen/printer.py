"""Expressions as Python, from a fixed list of node types and with no rounded constant."""

from collections.abc import Mapping

import sympy as sp

from cpagen.symbolic.select import Select

CALLS = ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "magnitude", "largest")
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # how tightly a piece of code binds


class Printer:
    """With `exact`, the code is for the verifier, and each constant is an int or an fmpq.

    It then expects `number`, which lifts a constant to the type of the states, and `pi`.
    """

    def __init__(self, names: Mapping[sp.Symbol, str], exact: bool) -> None:
        self.names, self.exact = names, exact

    def code(self, expr: sp.Expr, binding: int = _SUM) -> str:
        text, binds = self._print(expr)
        return text if binds >= binding else f"({text})"

    def _lifted(self, expr: sp.Expr) -> str:
        return f"number({self.code(expr)})" if self.exact and expr.is_Rational else self.code(expr)

    def _print(self, expr: sp.Expr) -> tuple[str, int]:
        if expr.is_Symbol:
            return self.names[expr], _ATOM
        if expr.is_Rational:
            return self._rational(expr)
        if expr is sp.pi:
            return ("pi" if self.exact else "np.pi"), _ATOM
        if expr is sp.E:
            return f"exp({self._lifted(sp.S.One)})", _ATOM
        if expr.is_Add:
            first, *others = expr.as_ordered_terms()
            signed = [("-", -t) if t.as_coeff_Mul()[0] < 0 else ("+", t) for t in others]
            tail = "".join(f" {sign} {self.code(term, _PRODUCT)}" for sign, term in signed)
            return self.code(first) + tail, _SUM
        if expr.is_Mul or (expr.is_Pow and expr.exp.is_Rational and expr.exp < 0):
            return self._product(expr), _PRODUCT
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if isinstance(expr, Select):
            plane, above, below = expr.args
            return (
                f"({self._lifted(above)} if self.side[{plane}] else {self._lifted(below)})",
                _ATOM,
            )
        if type(expr).__name__ in CALLS:
            return f"{type(expr).__name__}({', '.join(map(self._lifted, expr.args))})", _ATOM
        raise NotImplementedError(type(expr).__name__)

    def _rational(self, value: sp.Rational) -> tuple[str, int]:
        binds = _ATOM if value >= 0 else _PRODUCT
        if value.q == 1:
            return (str(value) if self.exact or abs(value) < 2**53 else repr(float(value))), binds
        if self.exact:
            return f"fmpq({value.p}, {value.q})", _ATOM
        if value.q > 10**6 or sp.Rational(repr(float(value))) == value:
            return repr(float(value)), binds
        return f"{value.p} / {value.q}", _PRODUCT

    def _product(self, expr: sp.Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        divisor = coefficient.q if coefficient.q < 10 else 1
        size = abs(coefficient) * divisor
        above, below = [self.code(size, _PRODUCT)] * (size != 1), []
        for factor in rest.as_ordered_factors():
            if factor.is_Pow and factor.exp.is_Rational and factor.exp < 0:
                text, binds = self._power(factor.base, -factor.exp)
                below.append(text if binds >= _POWER else f"({text})")
            else:
                above.append(self.code(factor, _POWER))
        below += [str(divisor)] * (divisor != 1)
        return "-" * bool(coefficient < 0) + " / ".join([" * ".join(above) or "1", *below])

    def _power(self, base: sp.Expr, power: sp.Expr) -> tuple[str, int]:
        if power == 1:
            return self._print(base)
        if power.is_Integer:
            return f"{self.code(base, _ATOM)} ** {power}", _POWER
        if power.is_Rational and power.q == 2:
            root = f"sqrt({self._lifted(base)})"
            return (root, _ATOM) if power.p == 1 else (f"{root} ** {power.p}", _POWER)
        return f"exp({self.code(power, _PRODUCT)} * log({self._lifted(base)}))", _ATOM
