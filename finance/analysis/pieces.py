"""A program as a sum of pieces: each is linear in the levels, and paid where some linear conditions hold.

Such a sum can be integrated exactly along one normal. Not every program has this form, or a small enough one.
"""

import math
from typing import NamedTuple

import numpy as np

from ..program.observables import ROUNDING, Average, Basket, Extreme, Level, Linear
from ..program.program import Program, once
from .expansion import ONE, Affine, expansion_of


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
    if program.window or program.is_opaque or not (found := expansion_of(program)):
        return None
    try:
        pieces = [
            Piece(at, holds, fails, paid.get(ONE, 0.0), _terms(program, paid))
            for at, holds, fails, paid in found.pieces
        ]
        return Pieces([_boundary(program, affine) for affine in found.boundaries], pieces)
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


def _terms(program: Program, affine: Affine) -> tuple[tuple[Linear, float], ...]:
    terms = []
    for number, size in affine.items():
        if number != ONE:
            if not isinstance(observable := program.observables[number], Linear):
                raise _NotLinear
            terms.append((observable, size))
    return tuple(terms)


def _boundary(program: Program, affine: Affine) -> Boundary:
    constant, affine = affine.get(ONE, 0.0), {term: size for term, size in affine.items() if term != ONE}
    if len(affine) > 1:
        merged = _merged(terms := _terms(program, affine))
        if _gross(merged) <= ROUNDING * sum(abs(size) * _gross(item) for item, size in terms):
            raise _NotLinear  # one number under two names: a tie on every path, and no root
        return Boundary(merged, constant)
    observable = program.observables[next(iter(affine))]
    assert isinstance(observable, Level | Average | Extreme)
    return Boundary(observable, constant)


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
