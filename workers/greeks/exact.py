"""The Greeks of a trade whose value is certain: differences of exact values."""

from collections.abc import Iterator

import numpy as np

from ...finance.book import Certain
from ...finance.situation import Situation
from .factors import Chooser, Factor, factors_of
from .stencils import CENTRAL, DOWN, UP, Greek, weights

_STEP = 1e-4
_ROUNDING = 4e-16
_ABOVE_NOISE = 4
"""A difference within this many roundings is reported as 0."""
_SMOOTH, _ROUNDINGS = 1e-7, 100
"""A smooth value's differences disagree by about the step's square, of the change, or by some roundings."""


def exact_greeks(situation: Situation, base: Certain, choose: Chooser = factors_of) -> Iterator[Greek]:
    ones = np.ones(len(situation.assets))
    for factor in choose(situation, ones, ones):
        if factor.greeks[0] in ("vega", "correlation"):  # a value that stays certain rests on the forwards alone
            if any(isinstance(factor.moved(step * factor.scales), Certain) for step in (_STEP, -_STEP)):
                yield from (Greek.of(label, 0.0, 0.0) for label in factor.all_labels)
        else:
            columns = filter(factor.labels, range(len(factor.assets)))
            by_asset = [_differences(factor, column, base.price, len(ones)) for column in columns]
            yield from (greek for alike in zip(*by_asset, strict=True) for greek in alike)


def _changes(factor: Factor, column: int, share: float, price: float, assets: int) -> list[float]:
    """One change in value or, for a cross gamma, three: by both groups of spots, and by each. NaN if uncertain."""
    if factor.crossed:
        first, second = (share * np.isin(np.arange(assets), group) for group in factor.crossed[column])
        moves = [first + second, first, second]
    else:
        moves = [share * factor.scales * (np.arange(len(factor.assets)) == column)]
    return [moved.price - price if isinstance(moved, Certain) else np.nan for moved in map(factor.moved, moves)]


def _differences(factor: Factor, column: int, price: float, assets: int) -> list[Greek]:
    """From both sides or, at a kink or a barrier, from a side on which the value is smooth."""
    labels, step, found = factor.labels(column), _STEP * float(factor.scales[column]), []
    for stencil in (CENTRAL, UP, DOWN):
        table = np.array([_changes(factor, column, count * _STEP, price, assets) for count in stencil])
        if np.isnan(table).any():
            continue
        changes, largest, greeks = table[:, 0] - table[:, 1:].sum(axis=1), np.abs(table).max(), []
        # A payoff is the difference of a level and a strike, which may both be far larger than it.
        rounding = _ROUNDING * (abs(price) * changes.any() + largest / _STEP) * len(factor.assets)
        for order, label in labels:
            best, doubts = weights(stencil, order, _STEP)
            value, noise = float(best @ changes), float(rounding * np.abs(best).sum())
            error = (float(np.linalg.norm(doubts @ changes)) + noise) / step**order
            greeks.append(Greek.of(label, value / step**order if abs(value) > _ABOVE_NOISE * noise else 0.0, error))
        roughness = max(float(np.linalg.norm(weights(stencil, order, _STEP).doubts @ changes)) for order in (1, 2))
        if roughness <= _SMOOTH * largest + _ROUNDINGS * rounding:
            return greeks
        found.append((roughness, greeks))
    return min(found, key=lambda item: item[0])[1] if found else [Greek.of(label) for _, label in labels]
