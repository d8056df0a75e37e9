"""Which names a script takes from its row, and which variables are still needed after each statement."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from .whitelist import called

_Set = frozenset[str]
_NONE: _Set = frozenset()


@dataclass
class Names:
    free: dict[str, int] = field(default_factory=dict)
    """Those that may be read before they are assigned, each with the first line that may do so."""
    required: dict[str, int] = field(default_factory=dict)
    """Those of them that only the row can give, and that the script does not test with `given`."""
    variables: set[str] = field(default_factory=set)
    functions: set[str] = field(default_factory=set)
    merged: dict[ast.stmt, list[str]] = field(default_factory=dict)
    """For an `if` or a `for`: the names that may be read after it."""
    carried: dict[ast.stmt, list[str]] = field(default_factory=dict)
    """For a `for`: those that may be read after one of its turns."""


def names_of(body: list[ast.stmt]) -> Names:
    nodes = [node for statement in body for node in ast.walk(statement)]
    names = Names(variables=set(_assigned(*body)), functions=set(map(called, nodes)) - {""})
    _find_free(body, set(), set(), names)
    for node in nodes:
        if isinstance(node, ast.Call) and called(node) == "given":
            names.required.pop(tested := ast.unparse(node.args[0]), None)
            names.free.setdefault(tested, node.lineno)
    _Liveness(names).before(body, _NONE, _Jumps(_NONE, _NONE))
    return names


def _reads(node: ast.AST) -> Iterator[ast.Name]:
    """A function's name is none, so that a column may be called `level`."""
    if isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
        yield node.target
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
        yield node
    for child in node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node):
        yield from _reads(child)


def _read(node: ast.AST) -> _Set:
    return frozenset(name.id for name in _reads(node))


def _assigned(*statements: ast.AST) -> _Set:
    nodes = (node for statement in statements for node in ast.walk(statement))
    return frozenset(node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store))


def _leaves(node: ast.stmt) -> bool:
    return isinstance(node, ast.Break | ast.Continue) or (isinstance(node, ast.Expr) and called(node.value) == "stop")


def _find_free(body: list[ast.stmt], surely: set[str], maybe: set[str], names: Names) -> None:
    """Adds to the names that are `surely` and `maybe` assigned so far. A loop is taken to run at least once."""
    for node in body:
        head = node.test if isinstance(node, ast.If) else node.iter if isinstance(node, ast.For) else node
        for name in _reads(head):
            if name.id not in surely:
                names.free.setdefault(name.id, name.lineno)
                if name.id not in maybe:
                    names.required.setdefault(name.id, name.lineno)
        if isinstance(node, ast.If):
            first, second = set(surely), set(surely)
            _find_free(node.body, first, set(maybe), names)
            _find_free(node.orelse, second, set(maybe), names)
            surely |= first & second
        elif isinstance(node, ast.For):
            surely |= _assigned(node.target)
            _find_free(node.body, inside := set(surely), maybe | _assigned(node), names)
            surely |= inside & _assigned(node)
        else:
            surely |= names.variables if _leaves(node) else _assigned(node)
        maybe |= _assigned(node)


class _Jumps(NamedTuple):
    """What is live where `break` and `continue` lead."""

    after_loop: _Set
    after_turn: _Set


class _Liveness:
    def __init__(self, names: Names) -> None:
        self._names, self._needs = names, dict[ast.stmt, _Set]()

    def before(self, body: list[ast.stmt], live: _Set, jumps: _Jumps) -> _Set:
        """The names that may be read from here on before they are assigned, given those that may be after `body`."""
        for node in reversed(body):
            if isinstance(node, ast.If):
                self._names.merged[node] = sorted(live)
                live = _read(node.test) | self.before(node.body, live, jumps) | self.before(node.orelse, live, jumps)
            elif isinstance(node, ast.For):
                if node not in self._needs:
                    self._needs[node] = self.before(node.body, _NONE, _Jumps(_NONE, _NONE)) - _assigned(node.target)
                turn = live | self._needs[node]
                self.before(node.body, turn, _Jumps(live, turn))
                self._names.merged[node], self._names.carried[node] = sorted(live), sorted(turn)
                live = turn | _read(node.iter)
            elif isinstance(node, ast.Break | ast.Continue):
                live = jumps.after_loop if isinstance(node, ast.Break) else jumps.after_turn
            else:
                live = _NONE if _leaves(node) else (live - _assigned(node)) | _read(node)
        return live
