"""The Greeks of a trade whose value is certain: differences of exact values."""

from collections.abc import Iterator

import numpy as np

from ...finance.book import Certain
from ...finance.situation import Situation
from .factors import Factor, factors_of
from .stencils import CENTRAL, DOWN, UP, Greek, weights

_STEP = 1e-4
_ROUNDING = 4e-16
_ABOVE_NOISE = 4
"""A difference within this many roundings is reported as 0."""
_SMOOTH, _ROUNDINGS = 1e-7, 100
"""A smooth value's differences disagree by about the step's square, of the change, or by some roundings."""


def exact_greeks(situation: Situation, base: Certain) -> Iterator[Greek]:
    ones = np.ones(len(situation.assets))
    for factor in factors_of(situation, ones, ones):
        if factor.greeks[0] in ("vega", "correlation"):  # a value that stays certain rests on the forwards alone
            if any(isinstance(factor.moved(step * factor.scales), Certain) for step in (_STEP, -_STEP)):
                yield from (Greek(factor.greeks[0], asset, 0.0, 0.0) for asset in factor.assets)
        else:
            by_asset = [_differences(factor, column, base.price) for column in range(len(factor.assets))]
            yield from (greek for alike in zip(*by_asset, strict=True) for greek in alike)


def _differences(factor: Factor, column: int, price: float) -> list[Greek]:
    """From both sides or, at a kink or a barrier, from a side on which the value is smooth."""
    asset, step = factor.assets[column], _STEP * float(factor.scales[column])
    move = step * (np.arange(len(factor.assets)) == column)
    found = []
    for stencil in (CENTRAL, UP, DOWN):
        prices = [moved.price for count in stencil if isinstance(moved := factor.moved(count * move), Certain)]
        if len(prices) < len(stencil):
            continue
        changes, greeks = np.array(prices) - price, []
        # A payoff is the difference of a level and a strike, which may both be far larger than it.
        rounding = _ROUNDING * (abs(price) * changes.any() + np.abs(changes).max() / _STEP) * len(factor.assets)
        for order, name in enumerate(factor.greeks, 1):
            best, doubts = weights(stencil, order, _STEP)
            value, noise = float(best @ changes), float(rounding * np.abs(best).sum())
            error = (float(np.linalg.norm(doubts @ changes)) + noise) / step**order
            greeks.append(Greek(name, asset, value / step**order if abs(value) > _ABOVE_NOISE * noise else 0.0, error))
        roughness = max(float(np.linalg.norm(weights(stencil, order, _STEP).doubts @ changes)) for order in (1, 2))
        if roughness <= _SMOOTH * np.abs(changes).max() + _ROUNDINGS * rounding:
            return greeks
        found.append((roughness, greeks))
    return min(found, key=lambda item: item[0])[1] if found else [Greek(name, asset) for name in factor.greeks]
