"""From normals to log prices. Cubes have shape (steps, assets, paths)."""

import math

import numpy as np

from .elementary import exp, log
from .jit import Cube, Indices, Row, Table, inline, kernel

TABLE_REACH = 8.25
"""A quantile table covers normal scores this far either way, and one more node at each end."""
WIPED_OUT = 1e-12
"""The share of a price that stands for 0, after a dividend that was larger than it."""


@inline
def keep_state(states: Cube, row: int, asset: int, known: int, state: Row, first: int) -> None:
    """Of the paths from the `first` on. If there are any states, they go on from the `known` rows and fill the rest."""
    if len(states):
        kept = states[row, asset]
        for p in range(len(state)):
            state[p] = kept[first + p] = kept[first + p] if row < known else state[p]


@kernel
def walk(moves: Cube, scale: Table, drift: Table) -> None:
    """Replace the moves by the running sum of scale × move + drift."""
    for i in range(moves.shape[1]):
        here, factor, shift = moves[0, i], scale[0, i], drift[0, i]
        for p in range(len(here)):
            here[p] = factor * here[p] + shift
    for t in range(1, moves.shape[0]):
        for i in range(moves.shape[1]):
            here, before, factor, shift = moves[t, i], moves[t - 1, i], scale[t, i], drift[t, i]
            for p in range(len(here)):
                here[p] = before[p] + (factor * here[p] + shift)


@kernel
def walk_backward(bars: Cube) -> None:
    """Replace the derivatives in each step's log price by those in its move, which are their sums from the end."""
    for t in range(len(bars) - 2, -1, -1):
        for i in range(bars.shape[1]):
            here, later = bars[t, i], bars[t + 1, i]
            for p in range(len(here)):
                here[p] += later[p]


@kernel
def mix_one_factor(normals: Cube, diagonal: float, shared: float) -> None:
    """Multiply in place by diagonal × the identity + shared × a matrix of ones."""
    total = np.empty(normals.shape[2])
    for t in range(len(normals)):
        total[:] = 0.0
        for i in range(normals.shape[1]):
            here = normals[t, i]
            for p in range(len(total)):
                total[p] += shared * here[p]
        for i in range(normals.shape[1]):
            here = normals[t, i]
            for p in range(len(total)):
                here[p] = diagonal * here[p] + total[p]


@kernel
def add_factors(normals: Cube, factors: Cube, loadings: Table, scale: Row) -> None:
    """Add each asset's loadings × the factors to its normals, and scale the sum."""
    count = factors.shape[1]
    for t in range(len(normals)):
        for i in range(normals.shape[1]):
            here, loading = normals[t, i], loadings[i]
            for k in range(0, count, 4):  # four at a time, which spares loads and stores
                second, third, fourth = min(k + 1, count - 1), min(k + 2, count - 1), min(k + 3, count - 1)
                w, x, y, z = factors[t, k], factors[t, second], factors[t, third], factors[t, fourth]
                a, b = loading[k], loading[second] * (k + 1 < count)
                c, d = loading[third] * (k + 2 < count), loading[fourth] * (k + 3 < count)
                size = scale[i] if k + 4 >= count else 1.0
                for p in range(len(here)):
                    here[p] = size * (here[p] + (a * w[p] + b * x[p]) + (c * y[p] + d * z[p]))


@kernel
def look_up(scores: Row, tables: Table, which: Indices) -> None:
    """Replace normal scores by cubic interpolation in quantile tables: `which` names one for all, or one for each."""
    per_score = (tables.shape[1] - 3) / (2 * TABLE_REACH)
    stride, last = int(len(which) > 1), tables.shape[1] - 3.001
    for p in range(len(scores)):
        scores[p] = min(max((scores[p] + TABLE_REACH) * per_score, 0.0), last)
    for p in range(len(scores)):
        place, table = scores[p], np.uint64(which[np.uint64(p * stride)])
        whole = int(place)
        node = np.uint64(whole)
        x = place - whole
        a, b = tables[table, node], tables[table, node + np.uint64(1)]
        c, d = tables[table, node + np.uint64(2)], tables[table, node + np.uint64(3)]
        scores[p] = b + x * (c - b + (x - 1) * (1 / 6) * ((2 - x) * (a - 2 * b + c) + (x + 1) * (b - 2 * c + d)))


@kernel
def euler(
    logs: Cube,
    variances: Cube,
    normals: Cube,
    asset: int,
    rows: Indices,
    years: Row,
    drift: Row,
    drops: Row,
    spots: Row,
    vols: Table,
    states: Cube,
    known: int,
) -> None:
    """One asset under local volatility. Step t ends in row `rows[t]`; `drift[0]` is the log spot, and `vols` has a
    row for each step. `spots` has a sentinel at each end. The price loses `drops[t]` as the step ends."""
    paths = logs.shape[2]
    x, price, vol = np.full(paths, drift[0]), np.empty(paths), np.empty(paths)
    slopes, widest = np.empty(len(spots) - 1), 1
    while 2 * widest < len(spots) - 1:
        widest *= 2
    last = np.uint64(len(spots) - 2)
    cell = np.empty(paths, dtype=np.uint64)
    for t in range(len(years)):
        level = vols[t]
        for k in range(len(slopes)):
            slopes[k] = (level[k + 1] - level[k]) / (spots[k + 1] - spots[k])
        for p in range(paths):
            price[p], cell[p] = exp(x[p]), 0
        stride = widest
        while stride:
            for p in range(paths):
                further = min(cell[p] + np.uint64(stride), last)
                cell[p] = further if spots[further] <= price[p] else cell[p]
            stride //= 2
        for p in range(paths):
            vol[p] = level[cell[p]] + slopes[cell[p]] * (price[p] - spots[cell[p]])
        z, out, variance = normals[t, asset], logs[rows[t], asset], variances[rows[t], asset]
        root, shift = math.sqrt(years[t]), drift[t + 1]
        for p in range(paths):
            spread = vol[p] * root
            x[p] += shift + spread * (z[p] - 0.5 * spread)
            variance[p] += spread * spread
        if drops[t]:
            for p in range(paths):
                x[p] = log(max(exp(x[p]) - drops[t], WIPED_OUT * drops[t]))
        keep_state(states, rows[t], asset, known, x, 0)
        for p in range(paths):
            out[p] = x[p]
