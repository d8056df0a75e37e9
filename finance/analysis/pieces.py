"""A program as a sum of pieces: each is linear in the levels, and paid where some linear conditions hold.

Such a sum can be integrated exactly along one normal. Not every program has this form, or a small enough one.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..program.observables import ROUNDING, Average, Basket, Extreme, Level, Linear
from ..program.operations import Op, add
from ..program.program import Program, once
from .terms import summands, terms_of

_ONE = -1
_Affine = dict[int, float]
"""Coefficients by the instruction of an observable, and the constant under `_ONE`."""
_Region = tuple[int, int]
"""Bit masks of the boundaries whose condition holds, and of those whose condition fails."""
_Sum = dict[_Region, _Affine]
_EVERYWHERE: _Region = (0, 0)
_MOST_SPLITS = 6
"""A comparison of something that is itself in pieces doubles with each boundary that it depends on."""
_MOST_DISJOINT = 4
"""A longer conjunction is negated by subtraction, which is shorter but cancels digits in a far tail."""
_WORK, _PIECES = 60, 8
"""For each instruction. Beyond them, integrating costs more than it tends to gain."""


class Boundary(NamedTuple):
    """The condition that observable + constant is above 0."""

    observable: Level | Average | Extreme
    constant: float


class Piece(NamedTuple):
    payment: int
    holds: int
    fails: int
    constant: float
    terms: tuple[tuple[Linear, float], ...]


class Pieces(NamedTuple):
    boundaries: list[Boundary]
    pieces: list[Piece]


class _NotLinear(Exception):
    pass


@once
def pieces_of(program: Program) -> Pieces | None:
    if program.window or program.is_opaque:
        return None
    try:
        return _Expansion(program).pieces()
    except _NotLinear:
        return None


class Vanilla(NamedTuple):
    """Pays size × (underlier + constant), or just the size if `digital`, where that sum is above 0; or else below."""

    underlier: Linear
    constant: float
    above: bool
    digital: bool
    size: float
    payment: int


def vanilla_of(program: Program) -> Vanilla | None:
    """If the program is a call, a put or a digital on a sum of prices, and nothing else."""
    pieces = pieces_of(program)
    if not pieces or len(pieces.boundaries) != 1 or len(pieces.pieces) != 1:
        return None
    ((underlier, constant),), ((payment, holds, fails, paid, terms),) = pieces
    if isinstance(underlier, Extreme) or underlier.basket.kind != "sum" or underlier.basket.base or holds == fails:
        return None
    if not terms:
        return Vanilla(underlier, constant, bool(holds), True, paid, payment)
    if len(terms) > 1 or terms[0][0] is not underlier or not math.isclose(paid, terms[0][1] * constant, rel_tol=1e-13):
        return None
    return Vanilla(underlier, constant, bool(holds), False, terms[0][1], payment)


class _Expansion:
    def __init__(self, program: Program) -> None:
        self._program, self._work = program, _WORK * (len(program.ops) + 32)
        self._sums: dict[int, _Sum] = {}
        self._numbers: dict[tuple[tuple[int, float], ...], int] = {}

    def pieces(self) -> Pieces:
        program = self._program
        if not {Op.POWER, Op.EXP, Op.LOG, Op.SQRT, Op.FLOOR}.isdisjoint(program.ops):
            raise _NotLinear
        for number, op in enumerate(program.ops):
            if op is not Op.CONSTANT and not summands(program, number):
                self._sums[number] = self._expand(number, op, program.operands[number])
        pieces = [
            Piece(place, *region, affine.get(_ONE, 0.0), self._terms(affine))
            for place, payment in enumerate(program.payments)
            for region, affine in self._linear(payment.amount).items()
        ]
        if len(pieces) > _PIECES * len(program.ops):
            raise _NotLinear
        return Pieces([self._boundary(dict(key)) for key in self._numbers], pieces)

    def _expand(self, number: int, op: Op, operands: tuple[int, ...]) -> _Sum:
        if op is Op.OBSERVE:
            return {_EVERYWHERE: {number: 1.0}}
        if op is Op.ABOVE:
            return {region: {_ONE: 1.0} for region, _, sign in self._signs(self._linear(*operands)) if sign}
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
            ({region: gap | {_ONE: add(gap.get(_ONE, 0.0), limit)} if above == larger else {_ONE: limit}}, 1.0)
            for region, gap, above in cells
        )

    def _linear(self, first: int, less: int | None = None) -> _Sum:
        if less is None and first in self._sums:
            return self._sums[first]
        if less is None and (value := self._program.constant(first)) is not None:
            return {_EVERYWHERE: {_ONE: value}} if value else {}
        coefficients, constant = terms_of(self._program, first, less)
        parts = [(self._sums[term], size) for term, size in coefficients.items()]
        return self._total([({_EVERYWHERE: {_ONE: constant}}, 1.0), *parts])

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
        if len(first) == 1 and next(iter(first.values())) == {_ONE: 1.0}:  # most often, one region's flag
            ((holds, fails),) = first
            within = {(holds | also, fails | nor): part for (also, nor), part in second.items()}
            if len(within) == len(second):
                return {region: part for region, part in within.items() if not region[0] & region[1]}
        parts = []
        for (holds, fails), a in first.items():
            for (also_holds, also_fails), b in second.items():
                region = holds | also_holds, fails | also_fails
                factor, affine = (a, b) if a.keys() == {_ONE} else (b, a)
                if not region[0] & region[1]:
                    if factor.keys() != {_ONE}:
                        raise _NotLinear
                    parts.append(({region: affine}, factor[_ONE]))
        return self._total(parts)

    def _negation(self, flag: _Sum) -> _Sum:
        one, bits = {_EVERYWHERE: {_ONE: 1.0}}, _bits(flag)
        if len(flag) == len(bits) == 1 and (region := next(iter(flag))) != _EVERYWHERE:
            return {region[::-1]: {_ONE: 1.0}}
        if len(bits) > _MOST_DISJOINT:
            return self._total([(one, 1.0), (flag, -1.0)])
        return {region: {_ONE: 1.0} for region, affine in self._cells(flag, _EVERYWHERE) if not affine.get(_ONE)}

    def _cells(self, whole: _Sum, region: _Region) -> Iterator[tuple[_Region, _Affine]]:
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

    def _signs(self, whole: _Sum) -> Iterator[tuple[_Region, _Affine, bool]]:
        """The cells, split by whether the sum is above 0."""
        for (holds, fails), affine in self._cells(whole, _EVERYWHERE):
            if affine.keys() <= {_ONE}:
                yield (holds, fails), affine, affine.get(_ONE, 0.0) > 0
                continue
            lead = affine[max(affine)]
            key = tuple(sorted((term, size / lead) for term, size in affine.items()))
            bit = 1 << self._numbers.setdefault(key, len(self._numbers))
            for region, sign in (((holds | bit, fails), lead > 0), ((holds, fails | bit), lead < 0)):
                if not region[0] & region[1]:
                    yield region, affine, sign

    def _terms(self, affine: _Affine) -> tuple[tuple[Linear, float], ...]:
        terms = []
        for number, size in affine.items():
            if number != _ONE:
                if not isinstance(observable := self._program.observables[number], Linear):
                    raise _NotLinear
                terms.append((observable, size))
        return tuple(terms)

    def _boundary(self, affine: _Affine) -> Boundary:
        constant = affine.pop(_ONE, 0.0)
        if len(affine) > 1:
            merged = _merged(terms := self._terms(affine))
            if _gross(merged) <= ROUNDING * sum(abs(size) * _gross(item) for item, size in terms):
                raise _NotLinear  # one number under two names: a tie on every path, and no root
            return Boundary(merged, constant)
        observable = self._program.observables[next(iter(affine))]
        assert isinstance(observable, Level | Average | Extreme)
        return Boundary(observable, constant)


def _bits(whole: _Sum) -> list[int]:
    """The boundaries that it depends on, or enough of them to show that there are too many."""
    mask, bits = 0, list[int]()
    for holds, fails in whole:
        mask |= holds | fails
    while mask and len(bits) <= _MOST_SPLITS:
        bits.append(mask & -mask)
        mask &= mask - 1
    return bits


def _gross(observable: Linear) -> float:
    return float(np.abs(observable.coefficients).sum() * np.abs(observable.basket.weights).sum())


def _merged(terms: tuple[tuple[Linear, float], ...]) -> Average:
    """One observable for several, if all dates weight the same basket."""
    baskets = list(dict.fromkeys(observable.basket for observable, _ in terms))
    times = np.unique(np.concatenate([observable.times for observable, _ in terms]))
    table = np.zeros((len(baskets), len(times)))
    for observable, size in terms:
        table[baskets.index(observable.basket), np.searchsorted(times, observable.times)] += (
            size * observable.coefficients
        )
    if len(baskets) == 1:
        return Average(baskets[0], times, table[0])
    shares = table[:, -1]
    coefficients = shares @ table / (shares @ shares or 1.0)
    is_a_sum = all(basket.kind == "sum" and basket.base == baskets[0].base for basket in baskets)
    if not is_a_sum or not np.allclose(np.outer(shares, coefficients), table, rtol=1e-13, atol=0):
        raise _NotLinear
    assets, places = np.unique(np.concatenate([basket.assets for basket in baskets]), return_inverse=True)
    weights = np.bincount(places, np.concatenate([b.weights * share for b, share in zip(baskets, shares, strict=True)]))
    return Average(Basket("sum", assets, weights.astype(np.float64), baskets[0].base), times, coefficients)
