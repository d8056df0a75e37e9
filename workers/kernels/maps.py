"""Prices as tabulated functions of Brownian motions.

A table is a stretch of one long array: its origin, its nodes per unit and their count, and then its entries.
"""

import math

import numpy as np

from .jit import Cube, Indices, Places, Row, inline, kernel

HEADER = 3
SMOOTH, CORNERS, RESTART = range(3)
"""Columns of a stage's places: of the table that it ends on, of either kind, and of the inverse that it starts with.
One that it lacks is −1."""


@inline
def _read_cubic(table: Row, points: Row, values: Row, slopes: Row) -> None:
    """The entries are the values at the nodes. Past the last but one, it is linear."""
    origin, per_unit, last = table[0], table[1], table[2] - 3.000001
    for p in range(len(points)):
        place = (points[p] - origin) * per_unit - 1.0
        inside = min(max(place, 0.0), last)
        whole = int(inside)
        x, node = inside - whole, np.uint64(whole + HEADER)
        a, b = table[node], table[node + np.uint64(1)]
        c, d = table[node + np.uint64(2)], table[node + np.uint64(3)]
        square, cube = 0.5 * (a + c) - b, (1 / 6) * (d - a) + 0.5 * (b - c)
        linear = c - b - square - cube
        slope = linear + x * (2 * square + 3 * x * cube)
        values[p] = b + x * (linear + x * (square + x * cube)) + slope * (place - inside)
        slopes[p] = slope * per_unit


@inline
def _read_corners(table: Row, points: Row, values: Row, slopes: Row) -> None:
    """Each node's entry is the place of the line that holds there. A line is its end, its intercept and its slope."""
    origin, per_unit, last = table[0], table[1], table[2] - 1
    for p in range(len(points)):
        point = points[p]
        line = np.uint64(int(table[np.uint64(int(min(max((point - origin) * per_unit, 0.0), last)) + HEADER)]))
        line += np.uint64(3) * np.uint64(point > table[line])
        while point > table[line]:
            line += np.uint64(3)
        slopes[p] = table[line + np.uint64(2)]
        values[p] = table[line + np.uint64(1)] + slopes[p] * point


@kernel
def follow_maps(
    logs: Cube,
    spreads: Cube,
    normals: Cube,
    asset: int,
    rows: Indices,
    years: Row,
    rate: float,
    log_forwards: Row,
    tables: Row,
    places: Places,
) -> None:
    """One asset. Stage t is part of the step that ends in row `rows[t]`, and the first one restarts."""
    count = logs.shape[2]
    motion, x, vol = np.empty(count), np.zeros(count), np.empty(count)
    before, variance = np.empty(count), np.zeros(count)
    for t in range(len(years)):
        if places[t, RESTART] >= 0:
            _read_cubic(tables[places[t, RESTART] :], x, motion, before)
            for p in range(count):
                before[p] = 1.0 / before[p]
        z, length, root = normals[t, asset], years[t], math.sqrt(years[t])
        for p in range(count):
            motion[p] += root * z[p] + rate * length
        if places[t, SMOOTH] >= 0:
            _read_cubic(tables[places[t, SMOOTH] :], motion, x, vol)
        else:
            _read_corners(tables[places[t, CORNERS] :], motion, x, vol)
        for p in range(count):
            variance[p] += abs(before[p] * vol[p]) * length
            before[p] = vol[p]
        if t + 1 == len(years) or rows[t + 1] > rows[t]:
            out, spread, forward = logs[rows[t], asset], spreads[rows[t], asset], log_forwards[rows[t]]
            for p in range(count):
                out[p], spread[p] = x[p] + forward, math.sqrt(variance[p])
                variance[p] = 0.0
