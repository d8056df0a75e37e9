"""Basket levels, Brownian bridges, and the exact integral over one normal y of a sum of terms c × exp(a + b y)."""

import math

import numpy as np

from .elementary import exp, log, smaller_tail
from .jit import TILE, Cube, Row, Table, inline, kernel

FAR = 60.0
"""So many standard deviations out, no float64 holds the normal tail."""
_ROOT_ERROR = 1e-8
"""A bound for the worst path of a tile. The others are found far more closely."""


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

    log(positive terms / negative terms) is nearly straight. Each step goes to the root of its parabola, inside a
    bracket. Its third derivative is under 0.2 × the cubed range of the slopes, which says when a step was the last.
    """
    scratch = np.empty((10, TILE))
    low, high, least, most = scratch[6], scratch[7], scratch[8], scratch[9]
    gains, gain_slope, gain_square = scratch[0], scratch[1], scratch[2]
    losses, loss_slope, loss_square = scratch[3], scratch[4], scratch[5]
    among = constant * (c.max() if constant > 0 else c.min()) > 0  # the constant is then a term of slope 0
    for start in range(0, len(y), TILE):
        here = y[start : start + TILE]
        for p in range(len(here)):
            here[p], low[p], high[p] = 0.0, -FAR - 1, FAR + 1
            least[p], most[p] = (0.0, 0.0) if among else (np.inf, -np.inf)
        for iteration in range(100):
            for p in range(TILE):
                gains[p], gain_slope[p], gain_square[p] = max(constant, 0.0) + 1e-300, 0.0, 0.0
                losses[p], loss_slope[p], loss_square[p] = max(-constant, 0.0) + 1e-300, 0.0, 0.0
            for k in range(len(c)):
                side, size, level, slope = 3 * (c[k] < 0), abs(c[k]), a[k, start:], b[k, start:]
                total, moment, square = scratch[side], scratch[side + 1], scratch[side + 2]
                for p in range(len(here)):
                    term = size * exp(min(level[p] + slope[p] * here[p], 600.0))
                    total[p] += term
                    moment[p] += term * slope[p]
                    square[p] += term * slope[p] * slope[p]
                if not iteration:
                    for p in range(len(here)):
                        least[p], most[p] = min(least[p], slope[p]), max(most[p], slope[p])
            unsettled, halve = 0, iteration > 10 and iteration % 2 == 1
            for p in range(len(here)):
                per_gain, per_loss = 1 / gains[p], 1 / losses[p]
                excess = log(min(max(gains[p] * per_loss, 1e-300), 1e300))
                up, down = gain_slope[p] * per_gain, loss_slope[p] * per_loss
                rise, bend = (
                    max(up - down, 1e-100),
                    gain_square[p] * per_gain - up * up - loss_square[p] * per_loss + down * down,
                )
                room = rise * rise - 2 * excess * bend
                reaches = (room > 0.25 * rise * rise) & (room < 4 * rise * rise)
                step = -2 * excess / (rise + (math.sqrt(abs(room)) if reaches else rise))
                old, under, over = here[p], low[p], high[p]
                under, over = (old if excess < 0 else under), (over if excess < 0 else old)
                guess, reach = min(max(old + step, -FAR), FAR), abs(step) * (most[p] - least[p])
                exact = reaches & (abs(excess) < 50) & (reach * reach * reach < 15 * _ROOT_ERROR * rise)
                moving = (abs(guess - old) > 1e-5) & (not exact)
                outside = (guess <= under) | (guess >= over) | halve
                here[p], low[p], high[p] = 0.5 * (under + over) if moving & outside else guess, under, over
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
