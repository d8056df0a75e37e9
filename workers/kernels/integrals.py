"""The exact integral over one normal y of terms c × exp(a + b y), between edges that differ by path."""

import math

import numpy as np

from .elementary import exp, log, smaller_tail
from .jit import TILE, Cube, Places, Row, Table, inline, kernel

FAR = 60.0
"""So many standard deviations out, no float64 holds the normal tail."""
LEFT, RIGHT = range(2)
"""The rows of a table of edges that hold −FAR and FAR."""
_ROOT_ERROR = 1e-8
"""A bound for the worst path of a tile. The others are found far more closely."""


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


@kernel
def lead_of(leader: Cube, logs: Cube, log_weights: Row, side: float) -> None:
    """The logarithm of the best (`side` 1) or the worst (−1) of the weighted prices."""
    for t in range(len(logs)):
        best = leader[t, 0]
        best[:] = -side * np.inf
        for i in range(len(log_weights)):
            x, shift = logs[t, i], log_weights[i]
            for p in range(len(best)):
                best[p] = best[p] if side * best[p] >= side * (x[p] + shift) else x[p] + shift


@kernel
def find_crossings(edges: Table, a: Cube, b: Cube, log_weights: Row, watches: Places, log_limits: Row) -> None:
    """Narrow a lower and an upper edge to the y for which no weighted price passes a limit.

    A watch is a date, those two edges, and the side on which the limit lies. An edge that is LEFT or RIGHT stays so.
    """
    for k in range(len(watches)):
        t, lower, upper, side = watches[k]
        low, high, flat = edges[lower], edges[upper], 1e-300 if upper != RIGHT else -1e-300
        for i in range(len(log_weights)):
            level, slope, limit = a[t, i], b[t, i], log_limits[k] - log_weights[i]
            if lower == LEFT or upper == RIGHT:
                edge, sign = (high, 1.0) if lower == LEFT else (low, -1.0)
                for p in range(len(edge)):
                    root = (side * (limit - level[p]) - 1e-200) / (side * slope[p] + flat)
                    edge[p] = root if sign * root < sign * edge[p] else edge[p]
            else:
                for p in range(len(low)):
                    approach = side * slope[p] + flat
                    root = (side * (limit - level[p]) - 1e-200) / approach
                    high[p] = root if (approach > 0) & (root < high[p]) else high[p]
                    low[p] = root if (approach < 0) & (root > low[p]) else low[p]


@inline
def _between(low: float, high: float, below: float, above: float) -> float:
    """Φ(high) − Φ(low) from their smaller tails, with full relative precision far out on either side."""
    mass = below - above if low > 0 else (above - below if high < 0 else 1 - below - above)
    return mass if low < high else 0.0


@kernel
def integrate_steps(value: Row, edges: Table, found: int, merges: Places, steps: Places, heights: Row) -> None:
    """Add each height × the chance that y lies between its step's two edges.

    The first edges have been `found`. Each later one is the larger (1) or the smaller (−1) of two before it.
    """
    tails = np.empty(edges.shape)
    tails[: RIGHT + 1] = 0.0
    for k in range(RIGHT + 1, found):
        edge, tail = edges[k], tails[k]
        for p in range(len(value)):
            edge[p] = min(max(edge[p], -FAR), FAR)
            tail[p] = smaller_tail(edge[p])
    for k in range(len(merges)):
        first, second, side = merges[k]
        x, y, x_tail, y_tail = edges[first], edges[second], tails[first], tails[second]
        edge, tail = edges[found + k], tails[found + k]
        for p in range(len(value)):
            keep = side * x[p] >= side * y[p]
            edge[p], tail[p] = (x[p], x_tail[p]) if keep else (y[p], y_tail[p])
    for k in range(len(steps)):
        low, high, below, above = edges[steps[k, 0]], edges[steps[k, 1]], tails[steps[k, 0]], tails[steps[k, 1]]
        height = heights[k]
        for p in range(len(value)):
            value[p] += height * _between(low[p], high[p], below[p], above[p])


@kernel
def integrate_terms(
    value: Row, control: Row, a: Cube, b: Cube, weights: Row, edges: Table, terms: Places, sizes: Table
) -> None:
    """A term is a date and two edges, with two sizes. Add the first size × the mean of the weighted prices between the
    edges to `value`, and the second × their whole mean to `control`."""
    for k in range(len(terms)):
        t, lower, upper = terms[k]
        low, high = edges[lower], edges[upper]
        edge, side = (low, 1.0) if upper == RIGHT else (high, -1.0)
        for i in range(len(weights)):
            level, slope, paid, watched = a[t, i], b[t, i], sizes[k, 0] * weights[i], sizes[k, 1] * weights[i]
            if lower == LEFT or upper == RIGHT:
                for p in range(len(value)):
                    mean, distance = exp(level[p] + 0.5 * slope[p] * slope[p]), side * (edge[p] - slope[p])
                    tail = smaller_tail(distance)
                    control[p] += watched * mean
                    value[p] += paid * mean * (tail if distance > 0 else 1 - tail)
            else:
                for p in range(len(value)):
                    mean, first, last = exp(level[p] + 0.5 * slope[p] * slope[p]), low[p] - slope[p], high[p] - slope[p]
                    control[p] += watched * mean
                    value[p] += paid * mean * _between(first, last, smaller_tail(first), smaller_tail(last))


@kernel
def integrate_leaders(
    value: Row, a: Cube, b: Cube, log_weights: Row, side: float, edges: Table, terms: Places, sizes: Table
) -> None:
    """As `integrate_terms`, for the best (`side` 1) or the worst (−1) of the weighted prices: each counts in the
    interval in which it leads. Of two that are equal, the first leads."""
    low, high = np.empty(len(value)), np.empty(len(value))
    for k in range(len(terms)):
        t, lower, upper = terms[k]
        for i in range(len(log_weights)):
            level, slope, paid = a[t, i], b[t, i], sizes[k, 0]
            for p in range(len(value)):
                low[p], high[p] = edges[lower, p], edges[upper, p]
            for j in range(len(log_weights)):
                if j != i:
                    other, rise, gap = a[t, j], b[t, j], log_weights[i] - log_weights[j]
                    tie = 1e-200 if i < j else -1e-200
                    for p in range(len(value)):
                        gain = side * (slope[p] - rise[p]) + 1e-300
                        root = -(side * (level[p] - other[p] + gap) + tie) / gain
                        low[p] = root if (gain > 0) & (root > low[p]) else low[p]
                        high[p] = root if (gain < 0) & (root < high[p]) else high[p]
            for p in range(len(value)):
                first, last = min(low[p], FAR) - slope[p], max(high[p], -FAR) - slope[p]
                mean = exp(level[p] + log_weights[i] + 0.5 * slope[p] * slope[p])
                value[p] += paid * mean * _between(first, last, smaller_tail(first), smaller_tail(last))


@kernel
def normal_mass(mass: Row, low: Row, high: Row) -> None:
    for p in range(len(mass)):
        mass[p] = _between(low[p], high[p], smaller_tail(low[p]), smaller_tail(high[p]))
