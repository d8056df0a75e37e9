"""The exact integral over one normal y of terms c × exp(a + b y), between edges that differ by path.

A running extreme is taken as sign × max(sign × …), since a plain choice compiles to a masked store, which is slow.
"""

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
                best[p] = side * max(side * best[p], side * (x[p] + shift))


@inline
def _narrow(edge: Row, level: Row, slope: Row, limit: float, side: float, lean: float, sign: float) -> None:
    """Lower (`sign` 1) or raise (−1) an edge to each root that limits it. A flat term leans ever so slightly."""
    for p in range(len(edge)):
        approach = side * slope[p] + lean
        root = max(sign * (side * (limit - level[p]) - 1e-200) / approach, -FAR)
        edge[p] = sign * min(sign * edge[p], root if sign * approach > 0 else FAR)


@kernel
def find_crossings(edges: Table, a: Cube, b: Cube, log_weights: Row, watches: Places, log_limits: Row) -> None:
    """Narrow a lower and an upper edge to the y for which no weighted price passes a limit.

    A watch is a date, those two edges, and the side on which the limit lies. An edge that is LEFT or RIGHT stays so.
    """
    for k in range(len(watches)):
        t, lower, upper, side = watches[k, 0], watches[k, 1], watches[k, 2], float(watches[k, 3])
        lean = 1e-300 if upper != RIGHT else -1e-300
        for i in range(len(log_weights)):
            limit = log_limits[k] - log_weights[i]
            if upper != RIGHT:
                _narrow(edges[upper], a[t, i], b[t, i], limit, side, lean, 1.0)
            if lower != LEFT:
                _narrow(edges[lower], a[t, i], b[t, i], limit, side, lean, -1.0)


@inline
def between(low: float, high: float, below: float, above: float) -> float:
    """Φ(high) − Φ(low) from their smaller tails, with full relative precision far out on either side."""
    mass = below - above if low > 0 else (above - below if high < 0 else 1 - below - above)
    return mass if low < high else 0.0


@kernel
def merge_edges(edges: Table, merges: Places) -> None:
    """A merge is a row, and two earlier ones whose larger (1) or smaller (−1) it takes."""
    for k in range(len(merges)):
        edge, x, y, side = edges[merges[k, 0]], edges[merges[k, 1]], edges[merges[k, 2]], float(merges[k, 3])
        for p in range(len(edge)):
            edge[p] = x[p] if side * x[p] >= side * y[p] else y[p]


@kernel
def integrate_steps(value: Row, edges: Table, steps: Places, heights: Row) -> None:
    """Add each height × the chance that y lies between its step's two edges."""
    for k in range(len(steps)):
        low, high, height = edges[steps[k, 0]], edges[steps[k, 1]], heights[k]
        for p in range(len(value)):
            value[p] += height * between(low[p], high[p], smaller_tail(low[p]), smaller_tail(high[p]))


@kernel
def integrate_many_steps(value: Row, edges: Table, found: int, merges: Places, steps: Places, heights: Row) -> None:
    """The same from the first edges alone, which have been `found`. Φ keeps their order, so it is taken once of each
    and they are merged as chances. That loses the digits of a chance under 1e-16."""
    chances = np.empty((found + len(merges), TILE))
    chances[LEFT], chances[RIGHT] = 0.0, 1.0
    for start in range(0, len(value), TILE):
        total = value[start : start + TILE]
        for k in range(RIGHT + 1, found):
            edge, chance = edges[k, start:], chances[k]
            for p in range(len(total)):
                tail = smaller_tail(edge[p])
                chance[p] = tail if edge[p] < 0 else 1 - tail
        for k in range(len(merges)):
            row, first, second, side = merges[k, 0], merges[k, 1], merges[k, 2], float(merges[k, 3])
            for p in range(len(total)):
                x, y = chances[np.uint64(first), p], chances[np.uint64(second), p]
                chances[np.uint64(row), p] = x if side * x >= side * y else y
        for k in range(len(steps)):
            low, high, height = np.uint64(steps[k, 0]), np.uint64(steps[k, 1]), heights[k]
            for p in range(len(total)):
                total[p] += height * max(chances[high, p] - chances[low, p], 0.0)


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
                    value[p] += paid * mean * between(first, last, smaller_tail(first), smaller_tail(last))


@inline
def narrow_to_lead(low: Row, high: Row, a: Table, b: Table, log_weights: Row, i: int, side: float) -> None:
    """To where asset i is the best (`side` 1) or the worst (−1). Of two that are equal, the first leads."""
    level, slope = a[i], b[i]
    for j in range(len(log_weights)):
        if j != i:
            other, rise, gap = a[j], b[j], log_weights[i] - log_weights[j]
            tie = 1e-200 if i < j else -1e-200
            for p in range(len(low)):
                gain = side * (slope[p] - rise[p]) + 1e-300
                root = -(side * (level[p] - other[p] + gap) + tie) / gain
                low[p] = -min(-low[p], -root if gain > 0 else FAR)
                high[p] = -max(-high[p], -root if gain < 0 else -FAR)


@kernel
def integrate_leaders(
    value: Row, a: Cube, b: Cube, log_weights: Row, side: float, edges: Table, terms: Places, sizes: Table
) -> None:
    """As `integrate_terms`, for the best (`side` 1) or the worst (−1) of the weighted prices: each counts in the
    interval in which it leads."""
    low, high = np.empty(len(value)), np.empty(len(value))
    for k in range(len(terms)):
        t, lower, upper = terms[k]
        for i in range(len(log_weights)):
            level, slope, paid = a[t, i], b[t, i], sizes[k, 0]
            for p in range(len(value)):
                low[p], high[p] = edges[lower, p], edges[upper, p]
            narrow_to_lead(low, high, a[t], b[t], log_weights, i, side)
            for p in range(len(value)):
                first, last = min(low[p], FAR) - slope[p], max(high[p], -FAR) - slope[p]
                mean = exp(level[p] + log_weights[i] + 0.5 * slope[p] * slope[p])
                value[p] += paid * mean * between(first, last, smaller_tail(first), smaller_tail(last))


@kernel
def normal_mass(mass: Row, low: Row, high: Row) -> None:
    for p in range(len(mass)):
        mass[p] = between(low[p], high[p], smaller_tail(low[p]), smaller_tail(high[p]))
