"""Brownian moves over steps whose lengths may differ by path. Cubes have shape (steps, assets, paths), except that
the `elapsed` times have one column for all assets if they share a clock."""

import math

import numpy as np

from .jit import Cube, Places, Row, Table, kernel

_TINY = 1e-150
"""Added to a length that may be 0. Its square is still a normal number."""


@kernel
def split_stretches(earlier: Cube, later: Cube, spreads: Cube, stretches: Places, elapsed: Cube) -> None:
    """Given a stretch's move, its halves make these shares of it, give or take the spread. The first spread is that
    of the whole move. Both shares are kept, since on a clock either may be too small to survive a subtraction."""
    steps, clocks, paths = elapsed.shape
    lengths = np.empty((steps, paths))
    for clock in range(clocks):
        for t in range(steps):
            length, clock_time = lengths[t], elapsed[t, clock]
            for p in range(paths):
                length[p] = clock_time[p] + _TINY
        for k in range(steps - 1, 0, -1):  # a stretch's length is kept at its first step
            left, right = lengths[stretches[0, k - 1]], lengths[stretches[1, k - 1]]
            first, second, spread = earlier[k, clock], later[k, clock], spreads[k, clock]
            for p in range(paths):
                before, after = left[p], right[p]
                per_whole = 1 / (before + after)
                first[p], second[p], left[p] = before * per_whole, after * per_whole, before + after
                spread[p] = math.sqrt(before * per_whole * after)
        length, spread = lengths[0], spreads[0, clock]
        for p in range(paths):
            spread[p] = math.sqrt(length[p])


@kernel
def split_normals(steps: Cube, normals: Cube, stretches: Places, earlier: Row, later: Row) -> None:
    """The same as `bridge` in calendar time, from standard normals to each step's own. It takes the shares' roots."""
    for i in range(steps.shape[1]):
        steps[0, i] = normals[0, i]
    for k in range(1, len(steps)):
        before, after = earlier[k], later[k]
        for i in range(steps.shape[1]):
            left, right, z = steps[stretches[0, k - 1], i], steps[stretches[1, k - 1], i], normals[k, i]
            for p in range(len(z)):
                left[p], right[p] = before * left[p] + after * z[p], after * left[p] - before * z[p]


@kernel
def bridge(
    moves: Cube, normals: Cube, stretches: Places, earlier: Cube, later: Cube, spreads: Cube, scale: Row
) -> None:
    """The first normals give the whole move, and each later one splits a stretch's move between its halves.
    The shares and spreads may have one column for all paths."""
    steps, assets, paths = moves.shape
    for i in range(assets):
        clock, size, whole, z = i % spreads.shape[1], scale[i], moves[0, i], normals[0, i]
        for p in range(paths):
            whole[p] = size * spreads[0, clock, p * (spreads.shape[2] > 1)] * z[p]
        for k in range(1, steps):
            left, right = moves[stretches[0, k - 1], i], moves[stretches[1, k - 1], i]
            z, first, second, spread = normals[k, i], earlier[k, clock], later[k, clock], spreads[k, clock]
            if len(spread) == 1:
                before, after, width = first[0], second[0], size * spread[0]
                for p in range(paths):
                    both, shift = left[p], width * z[p]
                    left[p], right[p] = both * before + shift, both * after - shift
            else:
                for p in range(paths):
                    both, shift = left[p], size * spread[p] * z[p]
                    left[p], right[p] = both * first[p] + shift, both * second[p] - shift


@kernel
def turn(moves: Cube, profile: Row, elapsed: Cube) -> None:
    """Rotate each path's normals so that what gave it a steady drift gives it one of this profile, never negative."""
    steps, clocks, paths = elapsed.shape
    even, aimed, overlap = np.empty(paths), np.empty(paths), np.empty(paths)
    plain, weighted = np.empty(paths), np.empty(paths)
    for clock in range(clocks):
        even[:], aimed[:], overlap[:] = 0.0, 0.0, 0.0
        for t in range(steps):
            clock_time, weight = elapsed[t, clock], profile[t]
            for p in range(paths):
                length = clock_time[p] + _TINY
                even[p] += length
                overlap[p] += length * weight
                aimed[p] += length * weight * weight
        for p in range(paths):
            even[p], aimed[p] = 1 / math.sqrt(even[p]), 1 / math.sqrt(aimed[p])
            overlap[p] = 1 / (1 + overlap[p] * even[p] * aimed[p])
        for i in range(clock, moves.shape[1], clocks):
            plain[:], weighted[:] = 0.0, 0.0
            for t in range(steps):
                move, weight = moves[t, i], profile[t]
                for p in range(paths):
                    plain[p] += move[p]
                    weighted[p] += move[p] * weight
            for p in range(paths):
                first = plain[p] * even[p]
                both = (first + weighted[p] * aimed[p]) * overlap[p]
                plain[p], weighted[p] = -both * even[p], (2 * first - both) * aimed[p]
            for t in range(steps):
                move, clock_time, weight = moves[t, i], elapsed[t, clock], profile[t]
                for p in range(paths):
                    move[p] += (clock_time[p] + _TINY) * (plain[p] + weighted[p] * weight)


@kernel
def run_on_clock(moves: Cube, sums: Table, elapsed: Cube, tilt: Row, vol: Row, drift: Row) -> None:
    """Give unit Brownian moves the drift `tilt` and add them up in `sums`. Then turn them into moves of log prices."""
    for i in range(moves.shape[1]):
        total, pull, size, rate = sums[i], tilt[i], vol[i], drift[i]
        total[:] = 0.0
        for t in range(len(moves)):
            move, clock_time = moves[t, i], elapsed[t, i % elapsed.shape[1]]
            for p in range(len(total)):
                tilted = move[p] + pull * clock_time[p]
                total[p] += tilted
                move[p] = size * tilted + rate * clock_time[p]


@kernel
def slopes_on_clock(slopes: Cube, profile: Row, elapsed: Cube, loading: Row) -> None:
    """How log prices move with the normal that gives a drift of this profile."""
    steps, clocks, paths = elapsed.shape
    norm, gone = np.empty(paths), np.empty(paths)
    for clock in range(clocks):
        norm[:], gone[:] = 0.0, 0.0
        for t in range(steps):
            clock_time, weight = elapsed[t, clock], profile[t]
            for p in range(paths):
                norm[p] += (clock_time[p] + _TINY) * weight * weight
        for p in range(paths):
            norm[p] = 1 / math.sqrt(norm[p])
        for t in range(steps):
            clock_time, weight = elapsed[t, clock], profile[t]
            for p in range(paths):
                gone[p] += (clock_time[p] + _TINY) * weight * norm[p]
            for i in range(clock, slopes.shape[1], clocks):
                slope, size = slopes[t, i], loading[i]
                for p in range(paths):
                    slope[p] = size * gone[p]
