"""Expands a program's instructions into affine functions, each in a region, whatever it is that they observe."""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import NamedTuple

from ..program.operations import Interval, Op, add
from ..program.program import Payment, Program
from .terms import summands, terms_of

ONE = -1
Affine = dict[int, float]
"""Coefficients by the instruction of an observable, and the constant under `ONE`."""
_Region = tuple[int, int]
"""Bit masks of the boundaries whose condition holds, and of those whose condition fails."""
_Sum = dict[_Region, Affine]
_EVERYWHERE: _Region = (0, 0)
_MOST_SPLITS = 6
"""A comparison of something that is itself in pieces doubles with each boundary that it depends on."""
_MOST_DISJOINT = 4
"""A longer conjunction is negated by subtraction, which is shorter but cancels digits in a far tail."""
_WORK, _PIECES = 60, 8
"""For each instruction. Beyond them, integrating costs more than it tends to gain."""


class Expansion(NamedTuple):
    """It is shared, and must not be changed."""

    boundaries: list[Affine]
    pieces: list[tuple[int, int, int, Affine]]
    """Each one's payment, the masks of its region, and its amount."""


class _NotLinear(Exception):
    pass


def expansion_of(program: Program) -> Expansion | None:
    bounds = tuple(span if op is Op.CONSTANT else None for op, span in zip(program.ops, program.bounds, strict=True))
    return _expansion(program.ops, program.operands, bounds, tuple(payment.amount for payment in program.payments))


@lru_cache(maxsize=64)
def _expansion(
    ops: tuple[Op, ...],
    operands: tuple[tuple[int, ...], ...],
    bounds: tuple[Interval | None, ...],
    paid: tuple[int, ...],
) -> Expansion | None:
    """A trade has the same instructions in every moved market, and so have trades that differ only in their assets,
    initial levels or dates."""
    spans = tuple(span or (-math.inf, math.inf) for span in bounds)
    try:
        return _Expander(Program(ops, operands, spans, (), {}, tuple(Payment(at, 0.0, 0.0) for at in paid))).expansion()
    except _NotLinear:
        return None


class _Expander:
    def __init__(self, program: Program) -> None:
        self._program, self._work = program, _WORK * (len(program.ops) + 32)
        self._sums: dict[int, _Sum] = {}
        self._numbers: dict[tuple[tuple[int, float], ...], int] = {}

    def expansion(self) -> Expansion:
        program = self._program
        if not {Op.POWER, Op.EXP, Op.LOG, Op.SQRT, Op.FLOOR}.isdisjoint(program.ops):
            raise _NotLinear
        for number, op in enumerate(program.ops):
            if op is not Op.CONSTANT and not summands(program, number):
                self._sums[number] = self._expand(number, op, program.operands[number])
        pieces = [
            (place, *region, affine)
            for place, payment in enumerate(program.payments)
            for region, affine in self._linear(payment.amount).items()
        ]
        if len(pieces) > _PIECES * len(program.ops):
            raise _NotLinear
        return Expansion(list(map(dict, self._numbers)), pieces)

    def _expand(self, number: int, op: Op, operands: tuple[int, ...]) -> _Sum:
        if op is Op.OBSERVE:
            return {_EVERYWHERE: {number: 1.0}}
        if op is Op.ABOVE:
            return {region: {ONE: 1.0} for region, _, sign in self._signs(self._linear(*operands)) if sign}
        if op in (Op.MAXIMUM, Op.MINIMUM):
            a, b = operands if self._program.constant(operands[0]) is None else operands[::-1]
            return self._choice(a, b, larger=op is Op.MAXIMUM)
        first, *rest = map(self._linear, operands)
        if op is Op.NOT:
            return self._negation(first)
        if op is Op.WHERE:
            otherwise = self._product(self._negation(first), rest[1]) if rest[1] else {}
            return self._total([(self._product(first, rest[0]), 1.0), (otherwise, 1.0)])
        if op is Op.DIVIDE:
            raise _NotLinear
        return self._product(first, rest[0])

    def _choice(self, a: int, b: int, *, larger: bool) -> _Sum:
        cells, limit = self._signs(self._linear(a, b)), self._program.constant(b)
        if limit is None:
            kept = {region: gap for region, gap, above in cells if above == larger}
            return self._total([(self._linear(b), 1.0), (kept, 1.0)])
        # Cell by cell, since a cap less the shortfall from it would cancel digits where little is paid.
        return self._total(
            ({region: gap | {ONE: add(gap.get(ONE, 0.0), limit)} if above == larger else {ONE: limit}}, 1.0)
            for region, gap, above in cells
        )

    def _linear(self, first: int, less: int | None = None) -> _Sum:
        if less is None and first in self._sums:
            return self._sums[first]
        if less is None and (value := self._program.constant(first)) is not None:
            return {_EVERYWHERE: {ONE: value}} if value else {}
        coefficients, constant = terms_of(self._program, first, less)
        parts = [(self._sums[term], size) for term, size in coefficients.items()]
        return self._total([({_EVERYWHERE: {ONE: constant}}, 1.0), *parts])

    def _total(self, parts: Iterable[tuple[_Sum, float]]) -> _Sum:
        """No affine function is changed once made, so sums share them."""
        total: _Sum = {}
        for part, factor in parts:
            self._spend(len(part))
            for region, affine in part.items():
                if factor != 1:
                    affine = {term: factor * size for term, size in affine.items()}
                if (before := total.pop(region, None)) is not None:
                    self._spend(len(before))
                    affine = before | {term: add(before.get(term, 0.0), size) for term, size in affine.items()}
                if not all(affine.values()):
                    affine = {term: size for term, size in affine.items() if size}
                if affine:
                    total[region] = affine
        return total

    def _spend(self, work: int) -> None:
        self._work -= work
        if self._work < 0:
            raise _NotLinear

    def _product(self, first: _Sum, second: _Sum) -> _Sum:
        self._spend(len(first) * len(second))
        if len(first) == 1 and next(iter(first.values())) == {ONE: 1.0}:  # most often, one region's flag
            ((holds, fails),) = first
            within = {(holds | also, fails | nor): part for (also, nor), part in second.items()}
            if len(within) == len(second):
                return {region: part for region, part in within.items() if not region[0] & region[1]}
        parts = []
        for (holds, fails), a in first.items():
            for (also_holds, also_fails), b in second.items():
                region = holds | also_holds, fails | also_fails
                factor, affine = (a, b) if a.keys() == {ONE} else (b, a)
                if not region[0] & region[1]:
                    if factor.keys() != {ONE}:
                        raise _NotLinear
                    parts.append(({region: affine}, factor[ONE]))
        return self._total(parts)

    def _negation(self, flag: _Sum) -> _Sum:
        one, bits = {_EVERYWHERE: {ONE: 1.0}}, _bits(flag)
        if len(flag) == len(bits) == 1 and (region := next(iter(flag))) != _EVERYWHERE:
            return {region[::-1]: {ONE: 1.0}}
        if len(bits) > _MOST_DISJOINT:
            return self._total([(one, 1.0), (flag, -1.0)])
        return {region: {ONE: 1.0} for region, affine in self._cells(flag, _EVERYWHERE) if not affine.get(ONE)}

    def _cells(self, whole: _Sum, region: _Region) -> Iterator[tuple[_Region, Affine]]:
        """Disjoint regions that cover this one, in each of which the sum is one affine function."""
        bits = _bits(whole)
        if not bits:
            yield region, whole.get(_EVERYWHERE, {})
            return
        if len(bits) > _MOST_SPLITS:
            raise _NotLinear
        for side in (0, 1):
            bit, inner = bits[0], (region[0] | bits[0] * (1 - side), region[1] | bits[0] * side)
            within = [
                ({(key[0] & ~bit, key[1] & ~bit): part}, 1.0) for key, part in whole.items() if not key[1 - side] & bit
            ]
            yield from self._cells(self._total(within), inner)

    def _signs(self, whole: _Sum) -> Iterator[tuple[_Region, Affine, bool]]:
        """The cells, split by whether the sum is above 0."""
        for (holds, fails), affine in self._cells(whole, _EVERYWHERE):
            if affine.keys() <= {ONE}:
                yield (holds, fails), affine, affine.get(ONE, 0.0) > 0
                continue
            lead = affine[max(affine)]
            key = tuple(sorted((term, size / lead) for term, size in affine.items()))
            bit = 1 << self._numbers.setdefault(key, len(self._numbers))
            for region, sign in (((holds | bit, fails), lead > 0), ((holds, fails | bit), lead < 0)):
                if not region[0] & region[1]:
                    yield region, affine, sign


def _bits(whole: _Sum) -> list[int]:
    """The boundaries that it depends on, or enough of them to show that there are too many."""
    mask, bits = 0, list[int]()
    for holds, fails in whole:
        mask |= holds | fails
    while mask and len(bits) <= _MOST_SPLITS:
        bits.append(mask & -mask)
        mask &= mask - 1
    return bits
