"""The model's text as MathML, which browsers draw with no script or download."""

import ast
import re
from typing import Any

from markupsafe import Markup, escape
from sympy.printing.pretty.pretty_symbology import greek_unicode

from cpagen.verifier.common.written import Model

_RELATIONS = {
    ast.Gt: "&gt;",
    ast.GtE: "≥",
    ast.Lt: "&lt;",
    ast.LtE: "≤",
    ast.Eq: "=",
    ast.NotEq: "≠",
}
_GAP = '<mspace width="0.17em"></mspace>'
_LONGEST = 2000  # characters; a longer formula is left to the claim's text


def _name(name: str) -> str:
    stem, index = re.fullmatch(r"(.+?)(?:_(?=.)(.+)|([0-9]+))?", name).group(1, 0)  # type: ignore[union-attr]
    index = index[len(stem) :].removeprefix("_")
    text = f"<mi>{escape(greek_unicode.get(stem, stem))}</mi>"
    return f"<msub>{text}<mn>{escape(index)}</mn></msub>" if index else text


def _fenced(inside: str, left: str = "(", right: str = ")") -> str:
    return f"<mrow><mo>{left}</mo>{inside}<mo>{right}</mo></mrow>"


def _factor(tree: Any) -> str:
    is_sum = isinstance(tree, ast.BinOp) and isinstance(tree.op, ast.Add | ast.Sub)
    return _fenced(_row(tree)) if is_sum else _row(tree)


def _row(tree: Any) -> str:
    return f"<mrow>{_markup(tree)}</mrow>"


def _markup(tree: Any) -> str:
    match tree:
        case ast.Constant(True):
            return "<mtext>otherwise</mtext>"
        case ast.Constant(int() | float() as value):
            return f"<mn>{value:.6g}</mn>"
        case ast.Name(name):
            return _name(name)
        case ast.UnaryOp(_, operand):
            return f"<mo>&minus;</mo>{_factor(operand)}"
        case ast.BinOp(left, ast.Add(), right):
            return f"{_markup(left)}<mo>+</mo>{_factor(right)}"
        case ast.BinOp(left, ast.Sub(), right):
            return f"{_markup(left)}<mo>&minus;</mo>{_factor(right)}"
        case ast.BinOp(left, ast.Mult(), right):
            is_plain = not ast.unparse(right)[0].isdigit() and ast.unparse(right)[0] != "-"
            after = _factor(right) if is_plain else _fenced(_row(right))
            return _factor(left) + _GAP + after
        case ast.BinOp(left, ast.Div(), right):
            return f"<mfrac>{_row(left)}{_row(right)}</mfrac>"
        case ast.BinOp(left, _, right):
            is_bare = isinstance(left, ast.Name | ast.Call)
            base = _row(left) if is_bare else _fenced(_row(left))
            return f"<msup>{base}{_row(right)}</msup>"
        case ast.Compare(left, [op], [right]):
            return f"{_markup(left)}<mo>{_RELATIONS[type(op)]}</mo>{_markup(right)}"
    return _call(tree.func.id, tree.args)


def _call(name: str, args: list[Any]) -> str:
    if name == "Piecewise":
        cells = ("".join(f"<mtd>{_row(part)}</mtd>" for part in row.elts) for row in args)
        table = "".join(f"<mtr>{row}</mtr>" for row in cells)
        return f"<mrow><mo>{{</mo><mtable>{table}</mtable></mrow>"
    parts = [_row(arg) for arg in args]
    if name == "sqrt":
        return f"<msqrt>{parts[0]}</msqrt>"
    if name == "Abs":
        return _fenced(parts[0], "|", "|")
    if name in ("And", "Or"):
        return _fenced(f"<mtext>&nbsp;{name.lower()}&nbsp;</mtext>".join(parts))
    shown = name.lower() if name in ("Max", "Min", "Not") else name
    return f"<mi>{shown}</mi>{_fenced('<mo>,</mo>'.join(parts))}"


def typeset_equations(model: Model) -> list[Markup]:
    rate = "<mfrac><mrow><mi>d</mi>{}</mrow><mrow><mi>d</mi><mi>t</mi></mrow></mfrac>"
    following = "<mtext>next&nbsp;</mtext>{}"
    in_steps = model.rates if getattr(model, "dt", None) else getattr(model, "stepped", {})
    sides = [
        ((following if x in in_steps else rate).format(_name(x)), text)
        for x, text in model.rates.items()
    ]
    sides += [(f"<mtext>output&nbsp;</mtext>{_name(y)}", text) for y, text in model.outputs.items()]
    sides += [(_name(name), text) for name, text in model.definitions.items()]
    equations = []
    for left, text in sides:
        right = "<mtext>(too long to typeset; see the text below)</mtext>"
        if len(text) <= _LONGEST:
            right = _markup(ast.parse(text, mode="eval").body)
        equations.append(Markup(f'<math display="block">{left}<mo>=</mo>{right}</math>'))
    return equations
