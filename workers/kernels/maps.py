"""Prices as tabulated functions of Brownian motions.

A table is a stretch of one long array: its origin, its nodes per unit and their count, and then its entries.
"""

import math

import numpy as np

from .jit import TILE, Cube, Indices, Places, Row, Table, inline, kernel
from .steps import keep_state

HEADER = 3
SMOOTH, CORNERS, RESTART = range(3)
"""Columns of a stage's places: of the table that it ends on, of either kind, and of the inverse that it starts with.
One that it lacks is −1."""


@inline
def _read_cubic(table: Row, points: Row, values: Row, slopes: Row, scratch: Table, nodes: Indices) -> None:
    """The entries are the values at the nodes. Past the last but one, it is linear. Only the loads stay scalar."""
    origin, per_unit, last = table[0], table[1], table[2] - 3.000001
    a, b, c, d = scratch[0], scratch[1], scratch[2], scratch[3]
    for p in range(len(points)):
        nodes[p] = int(min(max((points[p] - origin) * per_unit - 1.0, 0.0), last)) + HEADER
    for p in range(len(points)):
        node = np.uint64(nodes[p])
        w, x, y, z = table[node], table[node + np.uint64(1)], table[node + np.uint64(2)], table[node + np.uint64(3)]
        a[p], b[p], c[p], d[p] = w, x, y, z
    for p in range(len(points)):
        place = (points[p] - origin) * per_unit + (HEADER - 1 - nodes[p])
        x = min(max(place, 0.0), 1.0)
        square, cube = 0.5 * (a[p] + c[p]) - b[p], (1 / 6) * (d[p] - a[p]) + 0.5 * (b[p] - c[p])
        linear = c[p] - b[p] - square - cube
        slope = linear + x * (2 * square + 3 * x * cube)
        values[p] = b[p] + x * (linear + x * (square + x * cube)) + slope * (place - x)
        slopes[p] = slope * per_unit


@inline
def _read_corners(table: Row, points: Row, values: Row, slopes: Row, nodes: Indices) -> None:
    """Each node's entry is the place of the line that holds there. A line is its end, its intercept and its slope."""
    origin, per_unit, last = table[0], table[1], table[2] - 1
    for p in range(len(points)):
        nodes[p] = int(min(max((points[p] - origin) * per_unit, 0.0), last)) + HEADER
    for p in range(len(points)):
        point, line = points[p], np.uint64(int(table[np.uint64(nodes[p])]))
        line += np.uint64(3) * np.uint64(point > table[line])
        while point > table[line]:
            line += np.uint64(3)
        slope = table[line + np.uint64(2)]
        values[p], slopes[p] = table[line + np.uint64(1)] + slope * point, slope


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
    states: Cube,
    known: int,
) -> None:
    """One asset. Stage t is part of the step that ends in row `rows[t]`, and the first one restarts. The
    `spreads` may be empty."""
    state, scratch, nodes = np.empty((5, TILE)), np.empty((4, TILE)), np.empty(TILE, dtype=np.int64)
    for first in range(0, logs.shape[2], TILE):
        count = min(TILE, logs.shape[2] - first)
        state[:], weighed = 0.0, count * (len(spreads) > 0)
        motion, x, vol, before, variance = state[0, :count], state[1, :count], state[2], state[3], state[4]
        for t in range(len(years)):
            if places[t, RESTART] >= 0:
                _read_cubic(tables[places[t, RESTART] :], x, motion, before, scratch, nodes)
                for p in range(weighed):
                    before[p] = 1.0 / before[p]
            z, length, root = normals[t, asset, first:], years[t], math.sqrt(years[t])
            for p in range(count):
                motion[p] += root * z[p] + rate * length
            keep_state(states, rows[t], asset, known, motion, first)
            if places[t, SMOOTH] >= 0:
                _read_cubic(tables[places[t, SMOOTH] :], motion, x, vol, scratch, nodes)
            else:
                _read_corners(tables[places[t, CORNERS] :], motion, x, vol, nodes)
            for p in range(weighed):
                variance[p] += abs(before[p] * vol[p]) * length
                before[p] = vol[p]
            if t + 1 == len(years) or rows[t + 1] > rows[t]:
                out, forward = logs[rows[t], asset, first:], log_forwards[rows[t]]
                for p in range(count):
                    out[p] = x[p] + forward
                if len(spreads):
                    spread = spreads[rows[t], asset, first:]
                    for p in range(count):
                        spread[p], variance[p] = math.sqrt(variance[p]), 0.0


@kernel
def cut_steps(stages: Cube, normals: Cube, bridges: Cube, steps: Indices, cuts: Indices, shares: Row) -> None:
    """Each stage's standard normals. Stage t takes `shares[t]` of the time that is left of step `steps[t]`, by the row
    `cuts[t]` of the bridges. The `normals` are used up."""
    for t in range(len(stages)):
        taken, left = math.sqrt(shares[t]), math.sqrt(1 - shares[t])
        for i in range(stages.shape[1]):
            out, whole, bridge = stages[t, i], normals[steps[t], i], bridges[cuts[t], i]
            for p in range(len(out)):
                out[p], whole[p] = taken * whole[p] + left * bridge[p], left * whole[p] - taken * bridge[p]
