"""Works out a script's expressions, for all paths at once."""

import ast
import math
from collections.abc import Callable
from typing import Any

from .. import limits
from ..problems import suggestion
from ..program.builder import Builder
from ..program.graph import Node, Value, is_flag
from ..program.operations import Op
from .arithmetic import ARITHMETIC, COMPARISONS, Arithmetic
from .functions import OF_A_VECTOR, Functions
from .prices import Readings
from .values import UNSET, Budget, Fault, Partial, Thing, Vector, choose, kind, number, undefined, whole
from .whitelist import called

Variables = dict[str, Thing | Partial]
_NUMBERS = (float, Node)


class Expressions:
    def __init__(self, builder: Builder, readings: Readings, terms: dict[str, Thing]) -> None:
        self.builder, self.budget, self._terms = builder, Budget(builder), terms
        self.variables: Variables = dict(terms)
        self.conditions: list[tuple[Value, bool]] = []
        """The flags, each with its value, on which it depends whether a path gets here."""
        self.arithmetic = Arithmetic(builder, self.budget)
        self._functions = Functions(self.arithmetic, readings).by_name

    def value(self, node: ast.expr) -> Thing:
        self.budget.steps += 1
        return _BY_TYPE[type(node)](self, node)

    def flag(self, node: ast.expr) -> Value:
        return self.builder.nonzero(number(self.value(node), "a condition"))

    def vector(self, node: ast.expr) -> Vector:
        """A cell with one number may be a list of one."""
        thing = self.value(node)
        if isinstance(thing, Vector):
            return thing
        if isinstance(node, ast.Name) and thing is self._terms.get(node.id):
            return Vector([thing])
        raise Fault(f"{ast.unparse(node)[:60]} is {kind(thing)}, and a vector or a schedule is needed here")

    def read(self, name: str) -> Thing:
        thing = self.variables.get(name, UNSET)
        if not isinstance(thing, Partial):
            return thing
        flag, negation = thing.flag, self.builder.negation
        if any(flag is (known if holds else negation(known)) for known, holds in self.conditions):
            return thing.thing
        if thing is UNSET:
            hint = suggestion(name, (other for other, held in self.variables.items() if held is not UNSET))
            raise Fault(f"{name} has no value here; set it first, or add a column for it ({hint})")
        if flag == 0 or not (self.conditions or _is_any_of_several(flag)):
            raise Fault(f"{name} {thing.why or 'is set on only some paths; give it a value before the condition'}")
        known = thing.thing
        nothing = Vector(list(map(undefined, known.items))) if isinstance(known, Vector) else undefined(known)
        return choose(self.builder, self.budget, flag, known, nothing)

    def calculate(self, op: type, a: Thing, b: Thing) -> Thing:
        if isinstance(a, _NUMBERS) and isinstance(b, _NUMBERS):
            if b == 0 and op in (ast.Div, ast.FloorDiv, ast.Mod) and not self.conditions:
                raise Fault("this divides by 0")
            return self._finite(ARITHMETIC[op](self.builder, a, b))
        return self.arithmetic.calculate(op, a, b)

    def _finite(self, thing: Thing) -> Thing:
        """What may be on no path is undefined, and only matters if it is paid."""
        if not isinstance(thing, float) or math.isfinite(thing):
            return thing
        if self.conditions:
            return math.nan
        raise Fault("this gives a number that is " + ("undefined" if math.isnan(thing) else "too large"))

    def _assuming(self, flag: Value, holds: bool, node: ast.expr) -> Thing:
        self.conditions.append((flag, holds))
        thing = self.value(node)
        self.conditions.pop()
        return thing

    def _choose(self, flag: Value, a: Thing, b: Thing) -> Thing:
        try:
            return choose(self.builder, self.budget, flag, a, b)
        except Fault as fault:
            raise Fault(f"this {fault}") from None

    def _conditional(self, node: ast.IfExp) -> Thing:
        flag = self.flag(node.test)
        if flag == 1 or flag == 0:
            return self.value(node.body if flag == 1 else node.orelse)
        return self._choose(flag, self._assuming(flag, True, node.body), self._assuming(flag, False, node.orelse))

    def _logical(self, node: ast.BoolOp) -> Thing:
        """As in Python, it is the operand that settles it, and later ones are not looked at."""
        builder, is_and, role = self.builder, isinstance(node.op, ast.And), "each side of and, or"
        found = number(self.value(node.values[0]), role)
        for operand in node.values[1:]:
            flag = builder.nonzero(found)
            if flag == float(not is_and):
                break
            if flag == float(is_and):
                found = number(self.value(operand), role)
            elif is_and:
                found = builder.where(flag, number(self._assuming(flag, True, operand), role), 0.0)
            else:
                other = number(self._assuming(flag, False, operand), role)
                found = builder.where(flag, 1.0 if is_flag(found) else found, other)
        return found

    def _comparison(self, node: ast.Compare) -> Thing:
        found: Value = 1.0
        left = self.value(node.left)
        for op, operand in zip(node.ops, node.comparators, strict=True):
            if isinstance(op, ast.In | ast.NotIn):
                right: Thing = self.vector(operand)
            else:
                right = self.value(operand) if found == 1 else self._assuming(found, True, operand)
            if isinstance(left, _NUMBERS) and isinstance(right, _NUMBERS):
                flag: Thing = COMPARISONS[type(op)](self.builder, left, right)
            else:
                flag = self.arithmetic.compare(type(op), left, right)
            if len(node.ops) == 1:
                return flag
            found, left = self.builder.both(found, number(flag, "each link of a chain of comparisons")), right
            if found == 0:
                break
        return found

    def _binary(self, node: ast.BinOp) -> Thing:
        a, b = self.value(node.left), self.value(node.right)
        if isinstance(node.op, ast.Mult) and isinstance(a, Vector) != isinstance(b, Vector):
            written, vector, count = (node.left, a, b) if isinstance(a, Vector) else (node.right, b, a)
            if isinstance(written, ast.List) and isinstance(vector, Vector):
                return self._repeated(vector, count)
        return self.calculate(type(node.op), a, b)

    def _repeated(self, vector: Vector, times: Thing) -> Vector:
        if len(vector) != 1:
            raise Fault("[a, b] * n may mean to repeat or to multiply; to multiply, give the vector a name first")
        count = whole(times, "the length of a vector")
        if not 0 <= count <= limits.SCRIPT_VECTOR:
            raise Fault(f"a vector has from 0 to {limits.SCRIPT_VECTOR:,} items, not {count:g}")
        self.budget.spend(count)
        return Vector([vector.item(0)] * count)

    def _unary(self, node: ast.UnaryOp) -> Thing:
        if isinstance(node.op, ast.Not):
            return self.builder.negation(self.flag(node.operand))
        return self.calculate(ast.Sub if isinstance(node.op, ast.USub) else ast.Add, 0.0, self.value(node.operand))

    def _list(self, node: ast.List) -> Thing:
        items = [item for item in map(self.value, node.elts) if not isinstance(item, Vector)]
        if len(items) < len(node.elts):
            raise Fault("an item of a vector cannot be a vector")
        return Vector(items)

    def _subscript(self, node: ast.Subscript) -> Thing:
        vector, cut = self.vector(node.value), node.slice
        if not isinstance(cut, ast.Slice):
            return self.arithmetic.item(vector, self.value(cut))
        ends = [
            None if end is None else whole(self.value(end), "each part of a slice")
            for end in (cut.lower, cut.upper, cut.step)
        ]
        if ends[2] == 0:
            raise Fault("the step of a slice cannot be 0")
        items = vector.items[slice(*ends)]
        self.budget.spend(len(items))
        return Vector(items)

    def _call(self, node: ast.Call) -> Thing:
        name = called(node)
        if name == "given":
            return float(isinstance(tested := node.args[0], ast.Name) and tested.id in self._terms)
        evaluate = self.vector if len(node.args) == 1 and name in OF_A_VECTOR else self.value
        thing = self._functions[name](*map(evaluate, node.args))
        if isinstance(thing, Vector):
            self.budget.spend(len(thing))
        return self._finite(thing)


def _is_any_of_several(flag: Value) -> bool:
    """Such a flag may be 1 on every path, as when one of the assets must be the best."""
    if not isinstance(flag, Node):
        return False
    inner = flag.operands[0] if flag.op is Op.NOT else flag
    return isinstance(inner, Node) and (inner.op is Op.WHERE or (inner.op is Op.AND and inner is not flag))


_BY_TYPE: dict[type, Callable[[Expressions, Any], Thing]] = {
    ast.Constant: lambda _, node: float(node.value),
    ast.Name: lambda self, node: self.read(node.id),
    ast.BinOp: Expressions._binary,
    ast.UnaryOp: Expressions._unary,
    ast.BoolOp: Expressions._logical,
    ast.Compare: Expressions._comparison,
    ast.IfExp: Expressions._conditional,
    ast.List: Expressions._list,
    ast.Subscript: Expressions._subscript,
    ast.Call: Expressions._call,
}
