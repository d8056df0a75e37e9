"""A finished program: straight-line instructions, each of which reads only earlier ones, and dated payments."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from ..arrays import Floats
from ..digest import Spelling
from .graph import TIE, Graph, Node, Value
from .observables import Basket, Level, Observable, Opaque, is_continuous
from .operations import Interval, Op

Amount = TypeVar("Amount")
T = TypeVar("T")


class Payment(NamedTuple, Generic[Amount]):
    amount: Amount
    """A `Value` while the program is built, and then the number of its instruction."""
    fixed: float
    due: float
    """It is discounted from this time."""
    label: str = ""


@dataclass(frozen=True, eq=False)
class Program:
    """The first four fields have an entry for each instruction."""

    ops: tuple[Op, ...]
    operands: tuple[tuple[int, ...], ...]
    bounds: tuple[Interval, ...]
    """Those of a constant are its value."""
    sites: tuple[str, ...]
    observables: dict[int, Observable]
    """By instruction."""
    payments: tuple[Payment[int], ...]
    decisions: bytes = b""
    """How each choice fell that was made in building it."""
    is_itemised: bool = False
    """Its value on a path is then not one number, but each payment's amount, and then each one's flag of being made."""

    def spelling(self) -> Spelling:
        """For a contract's key. Bounds are left out, since their last bits may depend on the processor."""
        code = [item for op, operands in zip(self.ops, self.operands, strict=True) for item in (op, *operands)]
        constants = [low for op, (low, _) in zip(self.ops, self.bounds, strict=True) if op is Op.CONSTANT]
        places = {basket: place for place, basket in enumerate(self.baskets)}
        read = [(places[item.basket], item.time) for item in self.observables.values() if isinstance(item, Level)]
        series = {number: item for number, item in self.observables.items() if not isinstance(item, Level)}
        payments = np.array([(payment.amount, payment.due) for payment in self.payments])
        numbers = tuple(map(np.array, (code, constants, read)))
        return Spelling.of("Program", numbers=numbers, baskets=self.baskets, series=series, payments=payments)

    def constant(self, number: int) -> float | None:
        return self.bounds[number][0] if self.ops[number] is Op.CONSTANT else None

    @functools.cached_property
    def baskets(self) -> tuple[Basket, ...]:
        return tuple(dict.fromkeys(item.basket for item in self.observables.values() if not isinstance(item, Opaque)))

    @functools.cached_property
    def times(self) -> Floats:
        """All the future times that it names, rising."""
        every = self.observables.values()
        dates = {item.time for item in every if isinstance(item, Level)} | {basket.base for basket in self.baskets}
        if series := [item.times for item in every if not isinstance(item, Level)]:
            times = np.unique(np.concatenate([list(dates), *series]))
            return times[times > 0]
        return np.array(sorted(dates - {0.0}))

    @functools.cached_property
    def window(self) -> tuple[float, float] | None:
        """From when to when the path is watched continuously."""
        watched = [item.times for item in self.observables.values() if is_continuous(item)]
        return (float(watched[0][0]), float(watched[0][1])) if watched else None

    @functools.cached_property
    def is_opaque(self) -> bool:
        return any(isinstance(item, Opaque) for item in self.observables.values())

    def decides_like(self, other: "Program") -> bool:
        """Whether no kink or step lies between the two markets in which one trade gave these programs."""
        if self.decisions == other.decisions:
            return True
        pairs = zip(self.decisions, other.decisions, strict=False)
        return len(self.decisions) == len(other.decisions) and all(a == b or TIE in (a, b) for a, b in pairs)


def once(analysis: Callable[[Program], T]) -> Callable[[Program], T]:
    """Keeps the result with the program, so that it also travels to the workers."""

    @functools.wraps(analysis)
    def remembered(program: Program) -> T:
        results: dict[str, Any] = vars(program)
        if analysis.__name__ not in results:
            results[analysis.__name__] = analysis(program)
        result: T = results[analysis.__name__]
        return result

    return remembered


def needed_by(values: Iterable[Value]) -> list[Node]:
    """The nodes that these depend on, operands first."""
    waiting = [value for value in values if isinstance(value, Node)]
    found = set(waiting)
    while waiting:
        for operand in waiting.pop().operands:
            if isinstance(operand, Node) and operand not in found:
                found.add(operand)
                waiting.append(operand)
    return sorted(found, key=lambda node: node.number)


def finished(payments: Sequence[Payment[Value]], decisions: bytes = b"") -> Program:
    """Keeps only what the payments need."""
    numbers: dict[Value, int] = {}
    rows: list[tuple[Op, tuple[int, ...], Interval, str]] = []
    observables: dict[int, Observable] = {}

    def number_of(value: Value) -> int:
        if value not in numbers:
            assert not isinstance(value, Node)
            numbers[value] = len(rows)
            rows.append((Op.CONSTANT, (), (value, value), ""))
        return numbers[value]

    for node in needed_by(payment.amount for payment in payments):
        operands = tuple(map(number_of, node.operands))
        if node.observable is not None:
            observables[len(rows)] = node.observable
        numbers[node] = len(rows)
        rows.append((node.op, operands, node.bounds, node.site))
    numbered = tuple(Payment(number_of(payment.amount), *payment[1:]) for payment in payments)
    ops, every_operand, known, sites = zip(*rows, strict=True) if rows else ((),) * 4
    return Program(ops, every_operand, known, sites, observables, numbered, decisions)


def rebuilt(program: Program, graph: Graph, observe: Callable[[int], Value] | None = None) -> list[Value]:
    """Each instruction as a value of a graph, from which another program can be derived. `observe` may give other
    values for the observables."""
    values: list[Value] = []
    for number, (op, operands) in enumerate(zip(program.ops, program.operands, strict=True)):
        graph.site = program.sites[number]
        if op is Op.CONSTANT:
            values.append(program.bounds[number][0])
        elif op is not Op.OBSERVE:
            values.append(graph.apply(op, *map(values.__getitem__, operands)))
        elif observe:
            values.append(observe(number))
        else:
            values.append(graph.observe(number, program.observables[number], program.bounds[number], 0.0))
    return values
