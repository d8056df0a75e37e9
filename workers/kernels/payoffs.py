"""Basket levels, Brownian bridges, and the exact integral over one normal y of a sum of terms c × exp(a + b y)."""

import math

import numpy as np

from .elementary import exp, log, smaller_tail
from .jit import Cube, Row, Table, inline, kernel

FAR = 60.0
"""So many standard deviations out, no float64 holds the normal tail."""


@kernel
def basket_level(levels: Table, logs: Cube, weights: Row, extreme: int) -> None:
    """The sum of the weighted prices or, if `extreme` is 1 or −1, the best or the worst."""
    for t in range(logs.shape[0]):
        level = levels[t]
        level[:] = -extreme * np.inf if extreme else 0.0
        for i in range(len(weights)):
            x, weight = logs[t, i], weights[i]
            if extreme:
                for p in range(len(level)):
                    price = weight * exp(x[p])
                    level[p] = level[p] if extreme * level[p] >= extreme * price else price
            else:
                for p in range(len(level)):
                    level[p] += weight * exp(x[p])


@kernel
def survive(chance: Row, starts: Table, ends: Table, variances: Table, barrier: float, side: float) -> None:
    """Multiply by the chance that no bridge touches the barrier, which lies above if `side` is 1 and below if −1."""
    for t in range(len(starts)):
        start, end, variance = starts[t], ends[t], variances[t]
        for p in range(len(chance)):
            before, after = side * (barrier - start[p]), side * (barrier - end[p])
            missed = 1 - exp(-2 * before * after / (variance[p] + 1e-300))
            chance[p] *= missed if (before > 0) & (after > 0) else 0.0


@kernel
def bridge_extreme(extreme: Row, starts: Table, ends: Table, variances: Table, uniforms: Table, side: float) -> None:
    """The highest (`side` 1) or lowest (−1) point of the bridges."""
    extreme[:] = -side * np.inf
    for t in range(len(starts)):
        start, end, variance, u = starts[t], ends[t], variances[t], uniforms[t]
        for p in range(len(extreme)):
            span = math.sqrt((end[p] - start[p]) ** 2 - 2 * variance[p] * log(u[p]))
            peak = 0.5 * (start[p] + end[p] + side * span)
            extreme[p] = extreme[p] if side * extreme[p] >= side * peak else peak


@kernel
def find_root(y: Row, a: Table, b: Table, c: Row, constant: float) -> None:
    """Where constant + Σ c exp(a + b y) turns positive. No negative term may have a larger b than a positive one.

    Newton's method runs on log(positive terms / negative terms), which is nearly straight, inside a bracket.
    """
    paths = len(y)
    low, high, sums = np.full(paths, -FAR - 1), np.full(paths, FAR + 1), np.empty((4, paths))
    y[:] = 0.0
    for iteration in range(100):
        sums[0], sums[1] = max(constant, 0.0) + 1e-300, 0.0
        sums[2], sums[3] = max(-constant, 0.0) + 1e-300, 0.0
        for k in range(len(c)):
            side, size = 2 * (c[k] < 0), abs(c[k])
            total, moment, level, slope = sums[side], sums[side + 1], a[k], b[k]
            for p in range(paths):
                term = size * exp(min(level[p] + slope[p] * y[p], 600.0))
                total[p] += term
                moment[p] += term * slope[p]
        gains, gain_moment, losses, loss_moment = sums[0], sums[1], sums[2], sums[3]
        unsettled, halve = 0, iteration > 10 and iteration % 2 == 1
        for p in range(paths):
            excess = log(gains[p]) - log(losses[p])
            rise = max(gain_moment[p] / gains[p] - loss_moment[p] / losses[p], 1e-200)
            low[p], high[p] = (y[p] if excess < 0 else low[p]), (high[p] if excess < 0 else y[p])
            guess = min(max(y[p] - excess / rise, -FAR), FAR)
            moving = abs(guess - y[p]) > 1e-5
            outside = (guess <= low[p]) | (guess >= high[p]) | halve
            y[p] = 0.5 * (low[p] + high[p]) if moving & outside else guess
            unsettled += moving
        if not unsettled:
            break


@inline
def _mass(low: float, high: float) -> float:
    """Φ(high) − Φ(low), with full relative precision far out on either side."""
    below, above = smaller_tail(low), smaller_tail(high)
    return below - above if low > 0 else (above - below if high < 0 else 1 - below - above)


@inline
def _beyond(edge: float) -> float:
    tail = smaller_tail(edge)
    return tail if edge > 0 else 1 - tail


@kernel
def integrate(value: Row, mean: Row, a: Table, b: Table, c: Row, low: Row, high: Row, side: float) -> None:
    """Add E[Σ c exp(a + b y); low < y < high] to `value`, and set `mean` to the same with no limits.

    A `side` of 1 says that `high` is infinite, and −1 that `low` is.
    """
    mean[:] = 0.0
    edge = low if side > 0 else high
    for k in range(len(c)):
        level, slope, size = a[k], b[k], c[k]
        if side:
            for p in range(len(value)):
                term = size * exp(level[p] + 0.5 * slope[p] * slope[p])
                mean[p] += term
                value[p] += term * _beyond(side * (edge[p] - slope[p]))
        else:
            for p in range(len(value)):
                term = size * exp(level[p] + 0.5 * slope[p] * slope[p])
                mean[p] += term
                value[p] += term * _mass(low[p] - slope[p], high[p] - slope[p])


@kernel
def normal_mass(mass: Row, low: Row, high: Row) -> None:
    for p in range(len(mass)):
        mass[p] = _mass(low[p], high[p])


@kernel
def narrow_to_survivors(low: Row, high: Row, a: Cube, b: Cube, barriers: Row, side: float) -> None:
    """Narrow (low, high) to the y for which no a + b y touches its asset's barrier."""
    for t in range(a.shape[0]):
        for i in range(a.shape[1]):
            level, slope, barrier = a[t, i], b[t, i], barriers[i]
            for p in range(len(low)):
                room, approach = side * (barrier - level[p]), side * slope[p]
                edge = (room if room != 0 else -1e-200) / (approach if approach != 0 else 1e-300)
                high[p] = edge if (approach >= 0) & (edge < high[p]) else high[p]
                low[p] = edge if (approach < 0) & (edge > low[p]) else low[p]
