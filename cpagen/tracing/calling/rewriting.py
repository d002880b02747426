"""A copy of one of the user's functions that tells the tracer what it does.

Python and numpy offer no hook for float(), math.sin, np.array or the end of an `if`. So the copy
sends its calls, loads and stores through `HOOKS`, and wraps each statement that may branch in a
function of its own, which can be run once for each path. The user's own code is never changed.
"""

import ast
import copy
import dis
import linecache
from collections.abc import Iterator
from functools import lru_cache
from types import CodeType
from typing import Any

HOOKS = "_cpagen_hooks"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda, ast.ClassDef)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
# These would mean something else in an inner function.
_FIXED = (ast.Return, ast.Yield, ast.YieldFrom, ast.Await, ast.NamedExpr, ast.Global, ast.Nonlocal)
_FIXED += (ast.FunctionDef, ast.ClassDef, ast.Import, ast.ImportFrom, ast.AnnAssign)  # type: ignore[assignment]
_FIXED += (ast.Try, ast.Match)  # type: ignore[assignment]
_FRAME_READERS = {"super", "locals", "vars", "eval", "exec", "globals", "dir"}
_SYMBOLS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_SYMBOLS |= {ast.MatMult: "matmul", ast.Mod: "mod", ast.FloorDiv: "floordiv", ast.BitXor: "xor"}
_SYMBOLS |= {ast.BitAnd: "and", ast.BitOr: "or", ast.LShift: "lshift", ast.RShift: "rshift"}


def _within(node: ast.AST, closed: tuple[type, ...] = _SCOPES) -> Iterator[ast.AST]:
    """The node and all below it, without entering those of the closed kinds."""
    yield node
    for child in ast.iter_child_nodes(node):
        yield from [child] if isinstance(child, closed) else _within(child, closed)


def _can_move(node: ast.AST) -> bool:
    if any(isinstance(part, _FIXED) for part in _within(node)):
        return False
    if any(isinstance(part, ast.Name) and part.id in _FRAME_READERS for part in ast.walk(node)):
        return False
    if isinstance(node, ast.For | ast.While):
        return not node.orelse
    parts = list(_within(node, (*_SCOPES, ast.For, ast.While)))
    has_else = any(isinstance(part, ast.For | ast.While) and part.orelse for part in parts)
    return not has_else and not any(isinstance(part, ast.Break | ast.Continue) for part in parts)


def _without_continue(body: list[Any]) -> list[Any]:
    """The end of a loop's body, with `else` for `continue`, so that its branches can be joined."""
    for k, statement in enumerate(body):
        if isinstance(statement, ast.Continue):
            return body[:k] or [ast.copy_location(ast.Pass(), statement)]
        if isinstance(statement, ast.If) and isinstance(statement.body[-1], ast.Continue):
            statement.body = _without_continue(statement.body)
            statement.orelse = _without_continue(statement.orelse + body[k + 1 :])
            return body[: k + 1]
    return body


def _hook(name: str, *arguments: Any) -> ast.Call:
    given = [item if isinstance(item, ast.AST) else ast.Constant(item) for item in arguments]
    return ast.Call(ast.Attribute(ast.Name(HOOKS, ast.Load()), name, ast.Load()), given, [])  # type: ignore[arg-type]


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str) -> None:
        self.file, self.globals, self.nonlocals = file, set[str](), set[str]()

    def visit(self, node: Any) -> Any:
        found = super().visit(node)
        for new in found if isinstance(found, list) else [found] * hasattr(node, "lineno"):
            ast.copy_location(new, node)
        return found

    def _place(self, node: Any) -> str:
        return f"{self.file}:{node.lineno}:{node.col_offset}:{node.end_col_offset}"

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        outer, parts = (self.globals, self.nonlocals), list(_within(node))
        self.globals = {n for part in parts if isinstance(part, ast.Global) for n in part.names}
        self.nonlocals = {n for part in parts if isinstance(part, ast.Nonlocal) for n in part.names}
        self.generic_visit(node)
        first = [f"nonlocal {name}; {HOOKS}.rebinds(lambda: {name})" for name in self.nonlocals]
        first += [f"{HOOKS}.changing(globals())"] * bool(self.globals)
        if self.nonlocals:  # declared at the top instead
            for part in (part for part in _within(node) if isinstance(part, ast.Nonlocal)):
                part.__class__ = ast.Pass  # type: ignore[assignment]
        node.body[:0] = ast.parse("\n".join(first)).body
        self.globals, self.nonlocals = outer
        return node

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        node.body = [self.visit(s) if isinstance(s, ast.FunctionDef) else s for s in node.body]
        return node

    def _statement(self, node: Any) -> Any:
        if not isinstance(node, ast.If):
            node.body = _without_continue(node.body)
        can_move, parts = _can_move(node), _within(node, (*_SCOPES, *_COMPREHENSIONS))
        names = {p.id for p in parts if isinstance(p, ast.Name) and not isinstance(p.ctx, ast.Load)}
        outer = self.nonlocals
        self.nonlocals = outer | names if can_move else outer  # for the statements inside it
        self.generic_visit(node)
        self.nonlocals = outer
        if isinstance(node, ast.For):
            node.iter = _hook("consumed", node.iter)
        if not can_move:
            return node
        own = sorted(names - self.globals)
        lines = [f"{name}: object" for name in own if name not in self.nonlocals]  # binds it
        lines += ["def _cpagen_stretch():"]
        lines += [f" {'nonlocal' if name in own else 'global'} {name}" for name in sorted(names)]
        lines += [" pass", f"{HOOKS}.statement({self._place(node)!r}, _cpagen_stretch, {own})"]
        statements: Any = ast.parse("\n".join(lines)).body
        for part in (part for statement in statements for part in ast.walk(statement)):
            ast.copy_location(part, node)
        statements[-2].body[-1] = node
        return statements

    visit_If = visit_For = visit_While = _statement

    def _expression(self, node: Any) -> Any:
        can_move = _can_move(node)
        self.generic_visit(node)
        if not can_move:
            return node
        nothing = ast.arguments([], [], None, [], [], None, [])
        return _hook("joined", self._place(node), ast.Lambda(nothing, node))

    visit_IfExp = visit_BoolOp = _expression

    def visit_UnaryOp(self, node: ast.UnaryOp) -> Any:
        return (self._expression if isinstance(node.op, ast.Not) else self.generic_visit)(node)

    def visit_Compare(self, node: ast.Compare) -> Any:
        return (self._expression if len(node.ops) > 1 else self.generic_visit)(node)

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        if not (isinstance(node.func, ast.Name) and node.func.id in _FRAME_READERS):
            node.func = _hook("callee", node.func)
        return node

    def visit_BinOp(self, node: Any) -> Any:
        self.generic_visit(node)
        return _hook("binary", _SYMBOLS[type(node.op)], node.left, node.right)

    def visit_AugAssign(self, node: Any) -> Any:
        self.generic_visit(node)
        if not isinstance(node.target, ast.Name):
            node.target.value.func.attr = "augmented"  # in place of "watched"
            return node
        old = ast.Name(node.target.id, ast.Load())
        return ast.Assign(
            [node.target], _hook("in_place", _SYMBOLS[type(node.op)], old, node.value)
        )

    def visit_Name(self, node: ast.Name) -> Any:
        is_read = isinstance(node.ctx, ast.Load) and node.id not in _FRAME_READERS
        return _hook("named", node) if is_read else node

    def visit_Subscript(self, node: Any) -> Any:
        self.generic_visit(node)
        node.value = _hook("watched", node.value)
        return node

    def visit_Attribute(self, node: Any) -> Any:
        self.generic_visit(node)
        if isinstance(node.ctx, ast.Load) and not node.attr.startswith("__"):
            return _hook("attribute", node.value, node.attr)
        node.value = node.value if isinstance(node.ctx, ast.Load) else _hook("watched", node.value)
        return node

    def _display(self, node: Any) -> Any:
        self.generic_visit(node)
        is_made = isinstance(getattr(node, "ctx", ast.Load()), ast.Load)
        return _hook("new", node) if is_made else node

    visit_List = visit_Dict = visit_ListComp = visit_DictComp = visit_GeneratorExp = _display

    def visit_comprehension(self, node: ast.comprehension) -> Any:
        self.generic_visit(node)
        node.iter = _hook("consumed", node.iter)
        return node

    def visit_ExceptHandler(self, node: ast.ExceptHandler) -> Any:
        self.generic_visit(node)
        node.body.insert(0, ast.copy_location(ast.Expr(_hook("caught")), node))
        return node

    def visit_match_case(self, node: ast.match_case) -> Any:
        """A pattern is not an expression. One that names a class would not know a traced number."""
        pattern, node.pattern = node.pattern, ast.MatchAs()
        self.generic_visit(node)
        node.pattern = pattern
        return node


@lru_cache(64)
def _functions_in(source: str) -> dict[int, list[Any]]:
    """By the line on which each starts."""
    found: dict[int, list[Any]] = {}
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return found
    for node in (node for node in nodes if isinstance(node, ast.FunctionDef | ast.Lambda)):
        first = min(part.lineno for part in [node, *getattr(node, "decorator_list", [])])
        found.setdefault(first, []).append(node)
    return found


def _compiled(node: Any, code: CodeType) -> CodeType:
    """In a function that holds its free variables, and in its class, for the private names."""
    names = ", ".join([HOOKS, *code.co_freevars])
    owners = [name for name in code.co_qualname.split(".")[:-1] if name.isidentifier()]
    module: Any = ast.parse(f"class {owners[-1] if owners else '_'}:\n def outer({names}): pass")
    inner = copy.copy(node)
    inner.args = copy.deepcopy(node.args)  # its defaults have their values already
    inner.args.defaults, inner.args.kw_defaults = [], [None] * len(inner.args.kwonlyargs)
    for argument in ast.walk(inner.args):
        vars(argument).pop("annotation", None)
    if isinstance(inner, ast.FunctionDef):
        inner.name, inner.decorator_list, inner.returns = "_cpagen_function", [], None
    module.body[0].body[0].body = [ast.Expr(inner) if isinstance(inner, ast.Lambda) else inner]
    found = compile(ast.fix_missing_locations(module), code.co_filename, "exec", dont_inherit=True)
    for _ in range(3):
        found = next(item for item in found.co_consts if isinstance(item, CodeType))
    return found.replace(co_name=code.co_name)


def _essence(code: CodeType) -> list[Any]:
    """The names and constants that it uses, in order, and what it does with them."""
    steps: list[Any] = [code.co_varnames[: code.co_argcount]]
    for step in dis.get_instructions(code):
        if isinstance(step.argval, CodeType):
            steps.append(_essence(step.argval))
        elif step.opname not in ("PUSH_NULL", "NOP", "EXTENDED_ARG"):
            is_jump = step.opcode in dis.hasjrel
            steps.append((step.opname.replace("METHOD", "ATTR"), is_jump or repr(step.argval)))
    return steps


@lru_cache(4096)
def rewritten(code: CodeType, file: str) -> CodeType | None:
    """None if its source is gone, or has changed since it was loaded."""
    for node in _functions_in("".join(linecache.getlines(file))).get(code.co_firstlineno, []):
        try:
            if _essence(_compiled(node, code)) == _essence(code):
                twin = copy.deepcopy(node)
                return _compiled(_Rewriter(file).visit(twin), code)
        except SyntaxError:
            continue
    return None
