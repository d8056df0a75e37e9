"""Unrolls a script's statements into a program.

Loops are written out. Where a condition depends on the path, both branches are unrolled, each with its own variables,
and those still needed are then merged. Each statement gives back the flag that a path which enters it also comes out
at its end, which `break`, `continue` and `stop()` prevent. A payment is made under all the flags that lead to it.
"""

import ast
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

from .. import limits
from ..program.builder import Builder, LookAhead
from ..program.graph import Node, Value
from .expressions import Expressions, Variables
from .prices import Readings
from .source import Script, ScriptError
from .values import ALWAYS, UNSET, Fault, Partial, Thing, Vector, choose, date, number, possible_times, whole
from .whitelist import called

_Exit = tuple[Value, Variables]
"""The flag that a path leaves here, given that it began this turn of the loop; and the variables that it has then."""


@dataclass
class _Loop:
    turns: int
    """Its length, times those of the loops around it."""
    depth: int = 0
    """How many conditions there are at the beginning of a turn."""
    breaks: list[_Exit] = field(default_factory=list)
    continues: list[_Exit] = field(default_factory=list)


def unroll(script: Script, builder: Builder, readings: Readings, terms: dict[str, Thing], expiry: float) -> None:
    """Makes the script's payments with the builder. Raises `ScriptError`."""
    try:
        _Statements(script, builder, readings, terms, expiry).block(script.body)
    except Fault as fault:
        raise ScriptError(f"{builder.site}: {fault}") from None


class _Statements(Expressions):
    def __init__(
        self, script: Script, builder: Builder, readings: Readings, terms: dict[str, Thing], expiry: float
    ) -> None:
        super().__init__(builder, readings, terms)
        self._script, self._expiry, self._loop, self._stops = script, expiry, _Loop(1), 0
        self._sites: dict[ast.stmt, str] = {}

    def block(self, body: list[ast.stmt]) -> Value:
        goes_on: Value = 1.0
        depth = len(self.conditions)
        for node in body:
            self.builder.site = self._sites.get(node) or self._sites.setdefault(node, self._script.place(node.lineno))
            self.budget.spend(1)
            flag = _BY_TYPE[type(node)](self, node)
            if flag != 1:
                if (goes_on := self.builder.both(goes_on, flag)) == 0:
                    break
                self.conditions[depth:] = [(goes_on, True)]
        del self.conditions[depth:]
        return goes_on

    def _reached(self, since: int = 0) -> Value:
        """The flag that a path gets here, given the first so many conditions."""
        builder = self.builder
        self.budget.steps += len(self.conditions)
        return reduce(
            builder.both, [x if holds else builder.negation(x) for x, holds in self.conditions[since:]], ALWAYS
        )

    def _assign(self, node: ast.Assign) -> Value:
        if isinstance(node.value, ast.Tuple) and isinstance(names := node.targets[0], ast.Tuple):
            pairs = list(zip(names.elts, map(self.value, node.value.elts), strict=True))
        else:
            thing = self.value(node.value)
            pairs = [(target, thing) for target in node.targets]
        for target, thing in pairs:
            self._store(target, thing)
        return 1.0

    def _update(self, node: ast.AugAssign) -> Value:
        self._store(node.target, self.calculate(type(node.op), self.value(node.target), self.value(node.value)))
        return 1.0

    def _store(self, target: ast.expr, thing: Thing) -> None:
        if isinstance(target, ast.Name):
            self.variables[target.id] = thing
            return
        assert isinstance(target, ast.Subscript) and isinstance(target.value, ast.Name)
        name, vector = target.value.id, self.vector(target.value)
        changed = self.arithmetic.with_item(vector, self.value(target.slice), thing)
        self.budget.steps += len(self.variables)
        for other, held in self.variables.items():
            held = held.thing if isinstance(held, Partial) else held
            if other != name and isinstance(held, Vector) and not held.origins.isdisjoint(vector.origins):
                why = f"is the same vector as {name}, which line {target.lineno} changes; copy it with [:]"
                self.variables[other] = UNSET._replace(why=why)
        self.variables[name] = changed

    def _if(self, node: ast.If) -> Value:
        flag, site = self.flag(node.test), self.builder.site
        if flag == 1 or flag == 0:
            return self.block(node.body if flag == 1 else node.orelse)
        before, self.variables = self.variables, dict(self.variables)
        self.conditions.append((flag, True))
        first = self.block(node.body)
        taken, self.variables = self.variables, before
        self.conditions[-1] = flag, False
        second = self.block(node.orelse)
        self.conditions.pop()
        self.builder.site = site
        if first != 0:
            self._join([(flag, taken)], second != 0, self._script.names.merged[node])
        return self.builder.where(flag, first, second)

    def _join(self, exits: list[_Exit], is_open: bool, names: list[str]) -> None:
        """A path has the variables of the first exit whose flag is 1. If there is none it has those at hand, unless
        no path that matters is left (not `is_open`)."""
        if not is_open:
            *exits, (_, self.variables) = exits
        variables = self.variables
        for flag, theirs in reversed(exits):
            self.budget.spend(len(names))
            for name in names:
                if (a := theirs.get(name, UNSET)) is not (b := variables.get(name, UNSET)):
                    variables[name] = self._merged(flag, a, b)

    def _merged(self, flag: Value, a: Thing | Partial, b: Thing | Partial) -> Thing | Partial:
        first, second = (x if isinstance(x, Partial) else Partial(1.0, x, "") for x in (a, b))
        if first.flag == 0 or second.flag == 0:
            thing = second.thing if first.flag == 0 else first.thing
        else:
            try:
                thing = choose(self.builder, self.budget, flag, first.thing, second.thing)
            except Fault as fault:
                return UNSET._replace(why=str(fault))
        is_set = self.builder.where(flag, first.flag, second.flag)
        return thing if is_set == 1 else Partial(is_set, thing, first.why or second.why)

    def _for(self, node: ast.For) -> Value:
        builder, names, site, depth = self.builder, self._script.names, self.builder.site, len(self.conditions)
        targets = node.target.elts if isinstance(node.target, ast.Tuple) else [node.target]
        count, turns = self._turns(node.iter)
        outer, loop = self._loop, _Loop(self._loop.turns * count)
        if loop.turns > limits.SCRIPT_TURNS:
            raise Fault(
                f"this makes {loop.turns:g} turns, with any loops around it; the limit is {limits.SCRIPT_TURNS:,}"
            )
        self._loop, stops = loop, self._stops
        running: Value = 1.0
        broken: list[tuple[Value, Value]] = []
        for things in turns:
            for target, thing in zip(targets, things, strict=True):
                self._store(target, thing)
            loop.depth, loop.continues, exits = len(self.conditions), [], (len(loop.breaks), self._stops)
            goes_on = self.block(node.body)
            builder.site = site
            if loop.continues:
                self._join(loop.continues, goes_on != 0, names.carried[node])
                none_left = exits == (len(loop.breaks), self._stops)
                goes_on = 1.0 if none_left else reduce(builder.either, [flag for flag, _ in loop.continues], goes_on)
            broken += [(running, flag) for flag, _ in loop.breaks[exits[0] :]]
            if goes_on != 1:
                if (running := builder.both(running, goes_on)) == 0:
                    break
                self.conditions[depth:] = [(running, True)]
        self._loop = outer
        del self.conditions[depth:]
        if loop.breaks:
            self._join(loop.breaks, running != 0, names.merged[node])
        if self._stops == stops:
            return 1.0
        return reduce(builder.either, [builder.both(*flags) for flags in broken], running)

    def _turns(self, node: ast.expr) -> tuple[int, Iterable[Sequence[Thing]]]:
        if not isinstance(node, ast.Call) or called(node) not in ("range", "enumerate"):
            items = self.vector(node).items
            return len(items), zip(items)
        if called(node) == "enumerate":
            items = self.vector(node.args[0]).items
            first = sum(whole(self.value(argument), "the first count") for argument in node.args[1:])
            return len(items), ((float(at), item) for at, item in enumerate(items, first))
        ends = [whole(self.value(argument), "each argument of range") for argument in node.args]
        if ends[2:] == [0]:
            raise Fault("the step of a range cannot be 0")
        counts = range(*ends)
        if counts[limits.SCRIPT_TURNS :]:
            raise Fault(f"the range has more than {limits.SCRIPT_TURNS:,} turns, which is the limit")
        return len(counts), zip(map(float, counts))

    def _jump(self, node: ast.Break | ast.Continue) -> Value:
        exits = self._loop.breaks if isinstance(node, ast.Break) else self._loop.continues
        self.budget.steps += len(self.variables)
        exits.append((self._reached(self._loop.depth), dict(self.variables)))
        return 0.0

    def _action(self, node: ast.Expr) -> Value:
        if not isinstance(call := node.value, ast.Call):
            return 1.0
        if called(call) == "stop":
            self._stops += 1
            return 0.0
        if called(call).endswith("_may_end"):
            return self._may_end(self.value(call.args[0]), self.value(call.args[1]), called(call) == "holder_may_end")
        last = call.args[-1]
        text = last.value if isinstance(last, ast.Constant) and isinstance(last.value, str) else ""
        if called(call) == "pay":
            self._pay(self.value(call.args[0]), self.value(call.args[1]), text)
        elif (holds := self.flag(call.args[0])) != 1:
            raise Fault(
                "require checks terms, and cannot depend on prices to come" if isinstance(holds, Node) else text
            )
        return 1.0

    def _may_end(self, amount: Thing, day: Thing, by_holder: bool) -> Value:
        amount, day = number(amount, "the amount of a payment"), date(day, "the time of a right")
        if day.choice or isinstance(day.time, Node) or day.time != day.time:
            raise Fault("the time of a right cannot depend on prices")
        try:
            side, label = (1.0, "exercise") if by_holder else (-1.0, "call")
            ended = self.builder.right(amount, self._reached(), day.time, side, label)
        except LookAhead:
            raise Fault("a right cannot come after a later price or payment; write them in order of time") from None
        self._stops += ended != 0
        return self.builder.negation(ended)

    def _pay(self, amount: Thing, day: Thing, label: str) -> None:
        builder, reached = self.builder, self._reached()
        amount, day = number(amount, "the amount of a payment"), date(day, "the time of a payment")
        for time, flag in possible_times(builder, self.budget, day) if day.choice else [(day.time, 1.0)]:
            assert not isinstance(time, Node)
            paid = builder.where(builder.both(reached, flag), amount if time == time else math.nan, 0.0)
            if not isinstance(paid, Node) and not math.isfinite(paid):
                raise Fault("the payment is not a finite number")
            try:
                builder.pay(paid, time if time == time else self._expiry, label)
            except LookAhead as error:
                days = (error.args[0] - time) * 365
                remedy = "pay it on the later date" + ", or where its date is chosen" * bool(day.choice)
                raise Fault(f"the payment depends on a price {days:.4g} days after its own date; {remedy}") from None


_BY_TYPE: dict[type, Callable[[_Statements, Any], Value]] = {
    ast.Assign: _Statements._assign,
    ast.AugAssign: _Statements._update,
    ast.If: _Statements._if,
    ast.For: _Statements._for,
    ast.Break: _Statements._jump,
    ast.Continue: _Statements._jump,
    ast.Expr: _Statements._action,
    ast.Pass: lambda *_: 1.0,
}
