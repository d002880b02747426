"""The numbers that traced code computes with.

What an operation means can depend on types: numpy adds two booleans as Or, and Python counts
them. So each number knows the type that it would have had, and numpy is asked for the result's.
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import product
from numbers import Number
from typing import Any, NoReturn

import numpy as np
import scipy.special

from cpagen.tracing.core import graph
from cpagen.tracing.core.graph import Node, as_condition, as_number, number
from cpagen.tracing.core.operations import COMPLEX, LOGIC, REAL, trunc
from cpagen.tracing.core.paths import decide
from cpagen.tracing.core.seams import meeting_choice
from cpagen.tracing.core.state import Untraceable, current

Types = frozenset[type]  # several, where paths that have been joined disagree
IN_NUMPY: dict[str, type] = {"b": np.bool_, "i": np.int64, "f": np.float64, "c": np.complex128}
IN_PYTHON: dict[str, type] = {"b": bool, "i": int, "f": float, "c": complex}
OPERATORS = {
    **{"add": "add", "sub": "subtract", "mul": "multiply", "truediv": "divide", "pow": "power"},
    **{"floordiv": "floor_divide", "mod": "remainder", "xor": "bitwise_xor"},
    **{"and": "bitwise_and", "or": "bitwise_or"},
}
_UNREFLECTED = {
    **{"lt": "less", "le": "less_equal", "gt": "greater", "ge": "greater_equal"},
    **{"eq": "equal", "ne": "not_equal"},
    **{"neg": "negative", "pos": "positive", "abs": "absolute", "invert": "invert"},
}
_AS_ARRAY = {
    *"T astype clip copy dot flatten ravel reshape squeeze transpose conj conjugate".split(),
    *"sum mean max min prod any all cumsum repeat".split(),
}


@cache
def kind_of(number_type: type) -> str:
    """numpy's letter for it: b, i, f or c."""
    return np.dtype(number_type).kind.replace("u", "i").replace("O", "f")


def is_scalar(value: Any) -> bool:
    return isinstance(value, Traced | Number | np.bool_)


def refuse_cast(*culprits: Node) -> NoReturn:
    raise Untraceable(
        "This turns a state, an input or a parameter into a plain number, as compiled code and "
        "rounding do, and cannot be traced. Write it with numpy's or math's functions.",
        *culprits,
    )


class Traced:
    """One number or one condition. `imaginary` is None unless it is complex."""

    shape, ndim, size = (), 0, 1

    def __init__(self, node: Node, types: Types, imaginary: Node | None = None) -> None:
        self._node, self.types, self.imaginary = node, types, imaginary

    @property
    def node(self) -> Node:
        return self._node

    @property
    def kind(self) -> str:
        return max(map(kind_of, self.types), key="bifc".index)

    @property
    def pair(self) -> tuple[Node, Node]:
        return as_number(self.node), self.imaginary or number(0)

    def _part(self, k: int) -> "Traced":
        return Traced(self.pair[k], frozenset(type(t(1).real) for t in self.types))

    @property
    def real(self) -> "Traced":
        return self._part(0) if self.imaginary else self

    @property
    def imag(self) -> "Traced":
        return self._part(1)

    def condition(self) -> Node:
        parts = as_condition(self.node), as_condition(self.pair[1])
        return graph.connected("or", *parts)

    def __bool__(self) -> bool:
        return decide(self.condition())

    def settled(self) -> Any:
        """Its value on the present path, if it only chooses among numbers."""

        def value(node: Node) -> Node:
            if node.op == "choice":
                return value(node.args[2 - decide(node.args[0])])
            if node.op not in ("add", "mul", "Max", "Min", "Abs", "number"):
                refuse_cast(self.node)
            return graph.apply(node.op, *map(value, node.args)) if node.args else node

        return value(as_number(self.node)).value

    def __float__(self) -> float:
        if self.imaginary or graph.symbols_in([self.node]):
            refuse_cast(*self.pair)
        return self.node.at_guess

    def __int__(self) -> int:
        refuse_cast(self.node)

    def __index__(self) -> int:
        if self.kind not in "bi":
            refuse_cast(self.node)
        return int(self.settled())

    def __hash__(self) -> int:
        refuse_cast(self.node)

    def __round__(self, digits: Any = None) -> Any:
        if digits is not None:
            refuse_cast(self.node)
        return cast(operate("rint", cast(self, float)), int)

    def __divmod__(self, other: Any) -> Any:
        return self // other, self % other

    def __deepcopy__(self, _: Any) -> "Traced":
        return self

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **how: Any) -> Any:
        from cpagen.tracing.values.arrays import apply_ufunc  # which builds on this module

        return apply_ufunc(ufunc, method, *inputs, **how)

    def __array_function__(self, function: Any, _: Any, arguments: Any, keywords: Any) -> Any:
        from cpagen.tracing.values.array_functions import call

        return call(function, *arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        from cpagen.tracing.values.arrays import boxed, unboxed

        if name in ("item", "tolist"):
            return lambda: cast(self, IN_PYTHON[self.kind])
        if name in _AS_ARRAY:
            found = getattr(boxed(self), name)
            return (lambda *a, **k: unboxed(found(*a, **k))) if callable(found) else self
        if name in REAL:  # on an ordinary array of objects, numpy calls the ufunc's name
            return lambda *others: operate(name, self, *others)
        raise AttributeError(f"a traced number has no attribute {name!r}", obj=self)

    def __format__(self, _: str) -> str:
        return repr(self)

    def __repr__(self) -> str:
        return "<traced>"


class Time(Traced):
    def __init__(self) -> None:
        self.types, self.imaginary = frozenset([float]), None

    @property
    def node(self) -> NoReturn:
        raise Untraceable(
            "The model depends on time, and the proof is for systems that do not. If an angle "
            "grows with t, make the state the relative angle, such as angle - w*t, whose rate is "
            "less by w. Make any other signal an input, or an uncertain parameter."
        )


def traced(value: Any) -> Traced:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.view(np.ndarray)[()]
    if isinstance(value, Traced):
        return value
    types = frozenset([type(value)])
    if isinstance(value, bool | np.bool_):
        return Traced(graph.truth(value), types)
    if isinstance(value, complex | np.complexfloating):
        return Traced(number(value.real), types, number(value.imag))
    if isinstance(value, int | np.integer):
        return Traced(number(int(value)), types)
    if isinstance(value, float | np.floating):
        return Traced(number(value), types)
    if isinstance(value, Number):  # a Fraction, or one of sympy's numbers
        exact = Fraction(str(value)) if hasattr(value, "denominator") else float(value)  # type: ignore[arg-type]
        return Traced(number(exact), frozenset([float]))
    raise Untraceable(f"The code computes {value!r:.60}, which is not a real number.")


def _finished(node: Node, types: Types, imaginary: Node | None = None) -> Any:
    if node.op == "truth" and len(types) == 1:
        return next(iter(types))(node.value)
    return Traced(node, types, imaginary)


def cast(value: Any, target: type) -> Any:
    """As bool(), int(), float() or complex() would, or numpy's own types."""
    if not isinstance(value, Traced):
        return target(value)
    kind, types = kind_of(target), frozenset([target])
    if target not in (IN_NUMPY.get(kind), IN_PYTHON.get(kind)):
        raise Untraceable(f"This computes in {target.__name__}. Use float64.", value.node)
    if value.types == types:
        return value
    if kind == "b":
        return _finished(value.condition(), types)
    if value.kind == "c" != kind:
        raise Untraceable("This drops an imaginary part. Write .real if you mean that.")
    real, imaginary = value.pair
    if kind == "i" and value.kind == "f":
        real = trunc(real)
    return Traced(real, types, imaginary if kind == "c" else None)


@cache
def _result_types(function: Callable[..., Any], *operands: Types) -> Types:
    return frozenset(type(function(*(t(1) for t in types))) for types in product(*operands))


def operate(name: str, *values: Any, function: Callable[..., Any] | None = None) -> Any:
    """The ufunc of that name; or `function`, which computes the same with types of its own."""
    operands = [*map(traced, values)]
    nodes = [node for operand in operands for node in operand.pair]
    function = function or getattr(np, name, None) or getattr(scipy.special, name)
    types = _result_types(function, *(operand.types for operand in operands))
    kinds, given = set(map(kind_of, types)), {operand.kind for operand in operands}
    if not types <= {*IN_NUMPY.values(), *IN_PYTHON.values()}:
        narrow = ", ".join(sorted(t.__name__ for t in types))
        raise Untraceable(f"This computes in {narrow}. Use float64.", *nodes)
    if "b" in kinds and len(kinds) > 1 and name != "multiply":
        raise Untraceable("A boolean here is numpy's on one branch only. Wrap it in int().")
    if kinds == {"b"} and name in LOGIC:
        return _finished(LOGIC[name](*(operand.condition() for operand in operands)), types)
    if "c" in given and name in COMPLEX:
        real, imaginary = COMPLEX[name](*(operand.pair for operand in operands))
        return Traced(real, types, imaginary if "c" in kinds else None)
    is_whole = name == "reciprocal" and "i" in kinds  # which rounds
    if name not in REAL or "c" in given or is_whole:
        what = " of a complex number" if "c" in given else " of an integer" * ("i" in given)
        raise Untraceable(
            f"{name}{what} is not supported: it jumps, or cpagen cannot bound it. Use arithmetic, "
            "np.sin and the like, np.abs, np.clip, np.maximum or np.where.",
            *nodes,
        )
    return _finished(REAL[name](*nodes[::2]), types)


def chosen(condition: Node, first: Any, second: Any) -> Any:
    """The first number where the condition holds, and elsewhere the second."""
    a, b = traced(first), traced(second)
    types = a.types | b.types
    if a.kind == b.kind == "b":
        return _finished(graph.choice(condition, a.node, b.node), types)
    imaginary = (
        graph.choice(condition, a.pair[1], b.pair[1]) if a.imaginary or b.imaginary else None
    )
    return Traced(meeting_choice(condition, a.pair[0], b.pair[0]), types, imaginary)


def agreed(value: Traced, question: Callable[[Any], Any]) -> Any:
    """The answer to a question about its type."""
    answers = {question(t(1)) for t in value.types}
    if len(answers) > 1:
        raise Untraceable("This value's type depends on the branch. Make it a float on each.")
    return answers.pop()


def _method(symbol: str, name: str, is_reflected: bool = False) -> Callable[..., Any]:
    function = getattr(operator, f"__{symbol}__")

    def method(self: Traced, *others: Any) -> Any:
        current()
        operands = (*others, self) if is_reflected else (self, *others)
        if all(map(is_scalar, others)):
            return operate(name, *operands, function=function)
        if isinstance(others[0], np.ndarray | list | tuple):
            if name == "multiply" and self.kind in "bi" and not isinstance(others[0], np.ndarray):
                return others[0] * self.__index__()
            return self.__array_ufunc__(getattr(np, name), "__call__", *operands)
        return NotImplemented

    return method


for _symbol, _name in (OPERATORS | _UNREFLECTED).items():
    setattr(Traced, f"__{_symbol}__", _method(_symbol, _name))
for _symbol, _name in OPERATORS.items():
    setattr(Traced, f"__r{_symbol}__", _method(_symbol, _name, is_reflected=True))
