"""A program's readings under a bump of each asset in turn, in time that is linear in their number."""

import numpy as np

from .elementary import exp
from .jit import Cube, Indices, Places, Row, inline, kernel


@inline
def _weighted_prices(prices: Row, logs: Cube, row: int, base: int, asset: int, weight: float, start: int) -> None:
    x, origin, share = logs[row, asset, start:], logs[max(base, 0), asset, start:], 1.0 if base >= 0 else 0.0
    for p in range(len(prices)):
        prices[p] = weight * exp(x[p] - share * origin[p])


@kernel
def read_spliced(
    table: Cube, logs: Cube, moved: Cube, start: int, readings: Places, assets: Indices, weights: Row
) -> None:
    """The levels with each asset's path taken from the moved ones in turn, for the paths from `start` on. The table's
    shape is (rows, assets, paths). Without its leader, a best or worst level is the runner-up."""
    paths = table.shape[2]
    prices, level, second, new = np.empty(table.shape[1:]), np.empty(paths), np.empty(paths), np.empty(paths)
    for number in range(len(readings)):
        row, base, first, last, lead = readings[number]
        side = float(lead)
        level[:], second[:] = -np.inf if lead else 0.0, -np.inf
        for k in range(first, last):
            price = prices[assets[k]]
            _weighted_prices(price, logs, row, base, assets[k], weights[k], start)
            if lead:
                for p in range(paths):
                    second[p] = max(second[p], min(level[p], side * price[p]))
                    level[p] = max(level[p], side * price[p])
            else:
                for p in range(paths):
                    level[p] += price[p]
        for i in range(table.shape[1] * (last - first < table.shape[1])):
            for p in range(paths):
                table[number, i, p] = side * level[p] if lead else level[p]
        for k in range(first, last):
            price, out = prices[assets[k]], table[number, assets[k]]
            _weighted_prices(new, moved, row, base, assets[k], weights[k], start)
            if lead:
                for p in range(paths):
                    out[p] = side * max(side * new[p], second[p] if side * price[p] == level[p] else level[p])
            else:
                for p in range(paths):
                    out[p] = level[p] + (new[p] - price[p])
