"""The kernels of `integrals`, run backward. A name that ends in `bar` holds the derivatives of each path's weighted
present value in the thing that it names. `paid` has a row for each payment, before discounting and weighting."""

import math

import numpy as np

from .elementary import exp, smaller_tail
from .integrals import FAR, LEFT, RIGHT, between, narrow_to_lead
from .jit import TILE, Cube, Places, Row, Table, inline, kernel

_PEAK = 1 / math.sqrt(2 * math.pi)
_AT_LIMIT = 1e-11
"""A log price so near a limit is on it, but for rounding."""


@inline
def _density(y: float) -> float:
    return _PEAK * exp(-0.5 * y * y) if abs(y) < 37 else 0.0


@inline
def _merge_backward(bars: Table, edges: Table, merges: Places, count: int) -> None:
    for k in range(len(merges) - 1, -1, -1):
        row, first, second = merges[k, 0], merges[k, 1], merges[k, 2]
        bar, edge, x, x_bar, y_bar = bars[row], edges[row], edges[first], bars[first], bars[second]
        for p in range(count):
            x_bar[p] += bar[p] * (edge[p] == x[p])
        for p in range(count):
            y_bar[p] += bar[p] * (edge[p] != x[p])


@kernel
def merge_edges_backward(edges_bar: Table, edges: Table, merges: Places) -> None:
    _merge_backward(edges_bar, edges, merges, edges.shape[1])


@kernel
def steps_backward(
    edges_bar: Table, paid: Table, edges: Table, found: int, merges: Places, steps: Places, sizes: Table, weights: Row
) -> None:
    """A step is a payment and two edges, with its amount and discount. Only the edges that were `found` are read and
    written. Moving one is worth the jump of the payments there, times the density."""
    height = found + len(merges)
    at, tails, jumps = np.empty((height, TILE)), np.empty((height, TILE)), np.empty((height, TILE))
    rise = np.empty(TILE)
    for start in range(0, len(weights), TILE):
        count = min(TILE, len(weights) - start)
        jumps[:] = 0.0
        for k in range(found):
            edge, copy, tail = edges[k, start:], at[k], tails[k]
            for p in range(count):
                copy[p], tail[p] = edge[p], smaller_tail(edge[p])
        for k in range(len(merges)):
            row, first, second, side = merges[k, 0], merges[k, 1], merges[k, 2], float(merges[k, 3])
            edge, tail, x, y, x_tail, y_tail = at[row], tails[row], at[first], at[second], tails[first], tails[second]
            for p in range(count):
                one, other, one_tail, other_tail = x[p], y[p], x_tail[p], y_tail[p]
                edge[p] = one if side * one >= side * other else other
                tail[p] = one_tail if side * one >= side * other else other_tail
        for k in range(len(steps)):
            lower, upper, amount, jump = steps[k, 1], steps[k, 2], sizes[k, 0], sizes[k, 0] * sizes[k, 1]
            total, low, high, below, above = paid[steps[k, 0], start:], at[lower], at[upper], tails[lower], tails[upper]
            for p in range(count):
                total[p] += amount * between(low[p], high[p], below[p], above[p])
                rise[p] = jump if low[p] < high[p] else 0.0
            low_jump, high_jump = jumps[lower], jumps[upper]
            for p in range(count):
                low_jump[p] -= rise[p]
            for p in range(count):
                high_jump[p] += rise[p]
        _merge_backward(jumps, at, merges, count)
        for k in range(RIGHT + 1, found):
            bar, edge, jumped, weight = edges_bar[k, start:], at[k], jumps[k], weights[start:]
            for p in range(count):
                bar[p] += jumped[p] * _density(edge[p]) * weight[p]


@inline
def _tail_and_density(tail: Row, density: Row, edge: Row, slope: Row) -> None:
    for p in range(len(edge)):
        tail[p], density[p] = smaller_tail(edge[p] - slope[p]), _density(edge[p] - slope[p])


@kernel
def terms_backward(
    a_bar: Cube,
    b_bar: Cube,
    edges_bar: Table,
    paid: Table,
    a: Cube,
    b: Cube,
    holdings: Row,
    side: float,
    edges: Table,
    terms: Places,
    sizes: Table,
    weights: Row,
) -> None:
    """A term is a payment, a date and two edges, with its size and discount. It pays the sum (`side` 0), the best or
    the worst of the holdings. Where the lead changes hands the payment is continuous, so those edges add nothing."""
    count, log_holdings = len(weights), np.log(np.abs(holdings) + 1e-300)
    scratch = np.empty((8, count + 8))
    low, high, below, above = scratch[0, :count], scratch[1, :count], scratch[2], scratch[3]
    at_low, at_high, mean, within = scratch[4], scratch[5], scratch[6], scratch[7]
    for k in range(len(terms)):
        payment, t, lower, upper = terms[k]
        total, first, last, discount = paid[payment], edges[lower], edges[upper], sizes[k, 1]
        scratch[2:6] = 0.0
        for i in range(len(holdings)):
            level, slope, size = a[t, i], b[t, i], sizes[k, 0] * holdings[i]
            if side or not i:
                for p in range(count):
                    low[p], high[p] = first[p], last[p]
            if side:
                narrow_to_lead(low, high, a[t], b[t], log_holdings, i, side)
            if side or lower != LEFT:
                _tail_and_density(below, at_low, low, slope)
            if side or upper != RIGHT:
                _tail_and_density(above, at_high, high, slope)
            for p in range(count):
                whole = size * exp(level[p] + 0.5 * slope[p] * slope[p])
                mean[p] = whole if low[p] < high[p] else 0.0
            for p in range(count):
                within[p] = mean[p] * between(low[p] - slope[p], high[p] - slope[p], below[p], above[p])
            for p in range(count):
                total[p] += within[p]
                within[p] *= discount * weights[p]
                mean[p] *= discount * weights[p]
            level_bar, slope_bar, low_bar, high_bar = a_bar[t, i], b_bar[t, i], edges_bar[lower], edges_bar[upper]
            for p in range(count):
                level_bar[p] += within[p]
            for p in range(count):
                slope_bar[p] += slope[p] * within[p] + mean[p] * (at_low[p] - at_high[p])
            for p in range(count * (lower != LEFT)):
                low_bar[p] -= mean[p] * at_low[p] * (low[p] == first[p])
            for p in range(count * (upper != RIGHT)):
                high_bar[p] += mean[p] * at_high[p] * (high[p] == last[p])


@kernel
def crossings_backward(
    a_bar: Cube,
    b_bar: Cube,
    edges_bar: Table,
    a: Cube,
    b: Cube,
    edges: Table,
    log_weights: Row,
    watches: Places,
    log_limits: Row,
) -> None:
    """Each edge is set by the first price that is on its limit there. The edges' bars are used up."""
    pull = np.empty(edges.shape[1])
    for k in range(len(watches)):
        t = watches[k, 0]
        for row in (watches[k, 1], watches[k, 2]):
            edge, bar = edges[row], edges_bar[row]
            for i in range(len(log_weights) * (row > RIGHT)):
                level, slope, limit = a[t, i], b[t, i], log_limits[k] - log_weights[i]
                for p in range(len(pull)):
                    taken = bar[p] * (abs(level[p] + slope[p] * edge[p] - limit) < _AT_LIMIT)
                    bar[p] -= taken
                    pull[p] = taken / (slope[p] + 1e-300)
                level_bar, slope_bar = a_bar[t, i], b_bar[t, i]
                for p in range(len(pull)):
                    level_bar[p] -= pull[p]
                    slope_bar[p] -= pull[p] * edge[p]


@kernel
def root_shifts(shifts: Table, rise: Row, a: Table, b: Table, c: Row, root: Row) -> None:
    """The slope of constant + Σ c exp(a + b y) at its root, and the root's derivative in each a."""
    rise[:] = 0.0
    for k in range(len(c)):
        term, level, slope, size = shifts[k], a[k], b[k], c[k]
        for p in range(len(root)):
            term[p] = size * exp(min(level[p] + slope[p] * root[p], 300.0))
        for p in range(len(root)):
            rise[p] += term[p] * slope[p]
    per_rise = np.empty(len(root))
    for p in range(len(root)):
        per_rise[p] = -1 / rise[p] if (rise[p] > 1e-150) & (abs(root[p]) < FAR) else 0.0
    for k in range(len(c)):
        term = shifts[k]
        for p in range(len(root)):
            term[p] *= per_rise[p]


@kernel
def lead_backward(logs_bar: Cube, leader_bar: Cube, leader: Cube, logs: Cube, log_weights: Row) -> None:
    """No two assets are level, but on paths of no chance."""
    for t in range(len(logs)):
        best, bar = leader[t, 0], leader_bar[t, 0]
        for i in range(len(log_weights)):
            x, x_bar, shift = logs[t, i], logs_bar[t, i], log_weights[i]
            for p in range(len(best)):
                x_bar[p] = bar[p] * (x[p] + shift == best[p])
