"""A few assets that stand in for a wide basket: its mean, given only what the names have in common.

The surrogate is priced on many cheap paths, and only its difference from the basket on full ones. The sum is the
basket's price however rough the surrogate is, so it can cost variance but never bias.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats, Ints
from ...finance.contract import Contract
from ...finance.market.forwards import Forwards
from ...finance.models.base import Dynamics
from ...finance.program.observables import Average, Basket, Extreme, Level, Observable
from ...finance.program.program import Program
from ..evaluate.preintegration import orientations
from ..schemes.base import Grid
from .common import CommonFactors

_BUCKETS = 3
"""For the long names, and as many for the short ones. Each is one asset of the surrogate."""
_LEAST_GROWTH = 1e-3
"""For a name that its dividends would wipe out."""


class Surrogate(NamedTuple):
    contract: Contract
    model: Dynamics
    grid: Grid


def buckets_of(model: Dynamics, common: CommonFactors) -> Ints:
    """Names are grouped by how strongly the first factor moves them, in groups of equal weight."""
    order = np.argsort(model.volatility * model.correlation.mix(common.axes[:, 0]), kind="stable")
    buckets = np.zeros(len(order), dtype=np.int64)
    for first, side in ((0, order[common.shares[order] >= 0]), (_BUCKETS, order[common.shares[order] < 0])):
        before = np.cumsum(np.abs(common.shares[side])) - np.abs(common.shares[side])
        buckets[side] = first + np.minimum(_BUCKETS * before / (np.abs(common.shares[side]).sum() or 1.0), _BUCKETS - 1)
    return np.unique(buckets, return_inverse=True)[1]


def surrogate_of(
    contract: Contract, model: Dynamics, grid: Grid, common: CommonFactors, buckets: Ints
) -> Surrogate | None:
    """None unless the program reads only sums of prices, on dates, and the model can average its names."""
    program, members = contract.program, buckets == np.arange(buckets.max() + 1)[:, None]
    if program.window or program.is_opaque or any(basket.kind != "sum" for basket in program.baskets):
        return None
    averaging = members * (np.abs(common.shares) + 1e-12)
    averaging /= averaging.sum(axis=1, keepdims=True)
    if (few := model.averaged(averaging, common.axes)) is None:
        return None
    program = _on_buckets(program, members, contract.spots)
    if grid.preintegration:
        motions = np.eye(common.axes.shape[1])[0]
        slopes = few.volatility * few.correlation.mix(motions)
        if orientations(program, few, slopes) is None:
            return None
        grid = replace(grid, preintegration=replace(grid.preintegration, motions=motions, slopes=slopes))
    forwards, expiry = contract.forwards, contract.times[-1:]
    yields = forwards.yields
    if not forwards.is_plain:  # those that give the forwards at expiry
        growth = np.log(np.maximum(forwards.at(contract.spots, expiry)[0] / contract.spots, _LEAST_GROWTH))
        yields = (forwards.rates.growth(expiry) - growth) / expiry
    market = replace(contract.model, law=few), np.ones(len(members)), Forwards(forwards.rates, averaging @ yields)
    return Surrogate(Contract(program, *market, contract.curve, contract.scale), few, grid)


def _on_buckets(program: Program, members: Floats, spots: Floats) -> Program:
    """Each bucket is an asset with a spot of 1."""
    every = np.arange(len(members))
    baskets = {item: Basket("sum", every, members @ item.holdings(spots), item.base) for item in program.baskets}

    def moved(item: Observable) -> Observable:
        assert isinstance(item, Level | Average | Extreme)
        basket = baskets[item.basket]
        return Level(basket, item.time) if isinstance(item, Level) else replace(item, basket=basket)

    return replace(program, observables={number: moved(item) for number, item in program.observables.items()})
