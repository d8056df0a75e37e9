"""What a script may hold. All of it is checked, so a mistake shows whether or not a trade reaches its line."""

import ast
import sys

from .. import limits
from ..problems import shown, suggestion

_MANY = sys.maxsize
ACTIONS = {
    "pay": (2, 3, 'pay(amount, t) or pay(amount, t, "label")'),
    "stop": (0, 0, "stop()"),
    "require": (2, 2, 'require(condition, "message")'),
    "holder_may_end": (2, 2, "holder_may_end(amount, t)"),
    "issuer_may_end": (2, 2, "issuer_may_end(amount, t)"),
}
"""Each with its fewest and most arguments, and how it is written."""
FUNCTIONS = {
    **{name: (1, 1, f"{name}(t)") for name in ("prices", "performances", "level")},
    **{name: (1, 1, f"{name}(vector)") for name in ("sum", "mean", "sorted", "len")},
    **{name: (1, 1, f"{name}(x)") for name in ("abs", "exp", "log", "sqrt")},
    **{name: (1, _MANY, f"{name}(vector) or {name}(a, b)") for name in ("min", "max")},
    "years": (2, 2, "years(s, t)"),
    "initial_level": (0, 0, "initial_level()"),
    "given": (1, 1, "given(name)"),
}
_LOOPS = {"range": (1, 3, "range(n) or range(first, end, step)"), "enumerate": (1, 2, "enumerate(dates)")}
_CALLS = ACTIONS | FUNCTIONS | _LOOPS
_OPERATORS = (
    *(ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.Pow, ast.UAdd, ast.USub, ast.Not),
    *(ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq, ast.In, ast.NotIn),
)
_REMEDIES: dict[type, str] = {
    ast.While: "; loop with for, and leave with break",
    ast.Import: "; exp, log and sqrt need no import",
    ast.ImportFrom: "; exp, log and sqrt need no import",
    ast.Return: "; use pay(amount, t) and stop()",
    ast.ListComp: "; fill a vector in a loop, or use arithmetic on whole vectors",
    ast.GeneratorExp: "; fill a vector in a loop, or use arithmetic on whole vectors",
    ast.BitXor: "; a power is written **",
    ast.BitAnd: "; write and",
    ast.BitOr: "; write or",
    ast.Tuple: "; a vector is written [a, b]",
}


class Refusal(Exception):
    def __init__(self, line: int, text: str) -> None:
        super().__init__(line, text)
        self.line, self.text = line, text


def check(body: list[ast.stmt]) -> None:
    _check_depth(body)
    _block(body, in_loop=False)
    calls = [node for statement in body for node in ast.walk(statement) if isinstance(node, ast.Call)]
    if {"pay", "holder_may_end", "issuer_may_end"}.isdisjoint(map(called, calls)):
        raise Refusal(body[-1].lineno if body else 1, "the script pays nothing; add pay(amount, t)")


def called(node: ast.AST) -> str:
    """The name of the function, if this is a call of one."""
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _check_depth(body: list[ast.stmt]) -> None:
    waiting: list[tuple[ast.AST, int, int]] = [(statement, 1, 1) for statement in body]
    while waiting:
        node, depth, line = waiting.pop()
        line = getattr(node, "lineno", line)
        if depth > limits.SCRIPT_DEPTH:
            raise Refusal(line, f"this is nested more than {limits.SCRIPT_DEPTH} deep, which is the limit; split it up")
        waiting += [(child, depth + 1, line) for child in ast.iter_child_nodes(node)]


def _foreign(node: ast.stmt | ast.expr, part: ast.AST | None = None) -> Refusal:
    try:
        text = shown(ast.unparse(node).split("\n")[0])
    except (ValueError, RecursionError):
        text = "this"
    return Refusal(node.lineno, f"{text} is not part of the script language{_REMEDIES.get(type(part or node), '')}")


def _block(body: list[ast.stmt], *, in_loop: bool) -> None:
    for node in body:
        match node:
            case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                if len(targets) != len(values):
                    raise Refusal(node.lineno, f"there are {len(targets)} names for {len(values)} values")
                _assignment(targets, values)
            case ast.Assign():
                _assignment(node.targets, [node.value])
            case ast.AugAssign():
                _assignment([node.target], [node.value])
                _operators(node, [node.op], [node.value])
            case ast.If():
                _expression(node.test)
                _block(node.body, in_loop=in_loop)
                _block(node.orelse, in_loop=in_loop)
            case ast.For():
                _loop(node)
            case ast.Break() | ast.Continue() if not in_loop:
                raise Refusal(node.lineno, f"{ast.unparse(node)} is outside any loop; stop() ends the trade")
            case ast.Break() | ast.Continue() | ast.Pass() | ast.Expr(value=ast.Constant(value=str())):
                pass
            case ast.Expr(value=ast.Call() as call) if called(call) in ACTIONS:
                _call(call)
            case ast.Expr():
                _expression(node.value)
                raise Refusal(node.lineno, "this value is not used; assign it, or pay it with pay(amount, t)")
            case _:
                raise _foreign(node)


def _assignment(targets: list[ast.expr], values: list[ast.expr]) -> None:
    for target in targets:
        match target:
            case ast.Name(id="start" | "expiry" as name):
                raise Refusal(target.lineno, f"{name} is a date of the trade, and cannot be changed")
            case ast.Name():
                pass
            case ast.Subscript(value=ast.Name()) if not isinstance(target.slice, ast.Slice):
                _expression(target.slice)
            case _:
                raise Refusal(target.lineno, "only a name, or one item of a named vector, can be assigned to")
    for value in values:
        _expression(value)


def _loop(node: ast.For) -> None:
    if node.orelse:
        raise Refusal(node.orelse[0].lineno, "a loop has no else; check its indentation")
    names = node.target.elts if isinstance(node.target, ast.Tuple) else [node.target]
    counts = called(node.iter) == "enumerate"
    is_well_formed = len(names) == 1 + counts and isinstance(node.target, ast.Tuple) == counts
    if not is_well_formed or not all(isinstance(name, ast.Name) for name in names):
        raise Refusal(node.lineno, "write for t in dates, for i in range(n), or for i, t in enumerate(dates)")
    _assignment(names, [])
    if isinstance(node.iter, ast.Call) and called(node.iter) in _LOOPS:
        _call(node.iter)
    else:
        _expression(node.iter)
    _block(node.body, in_loop=True)


def _call(node: ast.Call) -> None:
    name, arguments = called(node), node.args
    fewest, most, usage = _CALLS[name]
    fits = fewest <= len(arguments) <= most and not node.keywords
    if fits and name in ("pay", "require") and len(arguments) == most:
        *arguments, text = arguments
        fits = isinstance(text, ast.Constant) and isinstance(text.value, str) and text.value.isprintable()
    if not fits or (name == "given" and not isinstance(arguments[0], ast.Name)):
        raise Refusal(node.lineno, f"write {usage}")
    for argument in arguments:
        _expression(argument)


def _operators(node: ast.stmt | ast.expr, operators: list[ast.AST], operands: list[ast.expr]) -> None:
    for operator in operators:
        if not isinstance(operator, _OPERATORS):
            raise _foreign(node, operator)
        if isinstance(operator, ast.Add) and any(isinstance(x, ast.List) and len(x.elts) == 1 for x in operands):
            raise Refusal(node.lineno, "+ adds vectors and never joins them; begin with [0] * n, and set the items")


def _expression(node: ast.expr) -> None:
    parts: list[ast.expr] = []
    match node:
        case ast.Name():
            pass
        case ast.Constant(value=int() | float() as number):
            if abs(number) > sys.float_info.max:
                raise Refusal(node.lineno, "this number is too large")
        case ast.BinOp():
            _operators(node, [node.op], parts := [node.left, node.right])
        case ast.UnaryOp():
            _operators(node, [node.op], parts := [node.operand])
        case ast.Compare():
            _operators(node, list(node.ops), parts := [node.left, *node.comparators])
        case ast.BoolOp(values=parts) | ast.List(elts=parts):
            pass
        case ast.IfExp():
            parts = [node.test, node.body, node.orelse]
        case ast.Subscript(slice=ast.Slice() as cut):
            parts = [node.value, *filter(None, (cut.lower, cut.upper, cut.step))]
        case ast.Subscript():
            parts = [node.value, node.slice]
        case ast.Call() if called(node) in FUNCTIONS:
            _call(node)
        case ast.Call() if called(node) in _CALLS:
            where = "only follows the in of a for" if called(node) in _LOOPS else "has no value; give it its own line"
            raise Refusal(node.lineno, f"{called(node)}() {where}")
        case ast.Call() if name := called(node):
            raise Refusal(node.lineno, f"there is no function {shown(name)}; {suggestion(name, _CALLS)}")
        case _:
            raise _foreign(node)
    for part in parts:
        _expression(part)
