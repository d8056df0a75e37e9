"""Finds the paths whose Brownian motions fall to their limits on some date, by halving only the stretches that might.

A stretch is a row of `places`, which holds its path and its first and last date, and one of `ends`, which holds its
motions on those two. `limits` has a row for each date. `ceilings` has the highest limits inside a stretch, in the row
of the date that halves it.
"""

import math

import numpy as np

from .elementary import exp, log, smaller_tail
from .jit import Cube, Indices, Places, Row, Table, inline, kernel

_CLEAR = 9.0
"""A bridge whose ends' distances from a limit multiply to so many times its length meets that limit with a chance of
1.5e-8, and does so on a date more rarely still."""
_MOST_STEPS, _NEWTON_STEPS, _TOLERANCE = 100, 8, 1e-6
"""Newton's method then gives way to bisection, on every other step. The last step's square is the error."""
_LONGEST_STEP, _LARGEST_EXPONENT = 4.0, 600.0


@inline
def _is_near(first: float, last: float, years: float) -> bool:
    """From the ends' distances above a limit."""
    return max(first, 0.0) * max(last, 0.0) < _CLEAR * years


@kernel
def invert_map(motions: Row, logs: Row, years: Row, bounds: Row, intercepts: Row, vols: Row) -> None:
    """The motions at which a `PriceMap` has these log prices, so many years before its end. They come in as those at
    its end. `bounds` are its knots, with a far one added at each side."""
    means, offset = np.empty(len(vols)), 0.0
    for date in range(len(motions)):
        left, root = years[date], math.sqrt(years[date])
        motion, low, high = motions[date] + offset, -np.inf, np.inf
        for count in range(_MOST_STEPS):
            for j in range(len(vols)):
                below, above = (
                    (bounds[j] - motion) / root - vols[j] * root,
                    (bounds[j + 1] - motion) / root - vols[j] * root,
                )
                first, second = smaller_tail(below), smaller_tail(above)
                mass = first - second if below > 0 else second - first if above < 0 else 1 - first - second
                means[j] = mass * exp(min(intercepts[j] + vols[j] * (motion + 0.5 * vols[j] * left), _LARGEST_EXPONENT))
            price, slope = 1e-300, 1e-300
            for j in range(len(vols)):
                price, slope = price + means[j], slope + vols[j] * means[j]
            step = min(max((logs[date] - log(price)) * price / slope, -_LONGEST_STEP * root), _LONGEST_STEP * root)
            low, high = (motion, high) if step > 0 else (low, motion)
            motion += step
            if abs(step) < _TOLERANCE * root:
                break
            if high - low < np.inf and (not low < motion < high or (count > _NEWTON_STEPS and count % 2)):
                motion = 0.5 * (low + high)
        offset, motions[date] = motion - motions[date], motion


@kernel
def find_ceilings(ceilings: Table, limits: Table, bounds: Indices) -> None:
    """For the stretches between the `bounds`, and all their halves."""
    for stretch in range(len(bounds) - 1):
        for date in range(bounds[stretch] + 1, bounds[stretch + 1]):
            first, last = bounds[stretch], bounds[stretch + 1]
            while (first + last) // 2 != date:
                middle = (first + last) // 2
                first, last = (first, middle) if date < middle else (middle, last)
            for i in range(limits.shape[1]):
                ceilings[date, i] = limits[first + 1 : last, i].max()


@kernel
def open_stretches(
    places: Places,
    ends: Cube,
    touched: Row,
    motions: Cube,
    normals: Cube,
    rates: Row,
    sign: float,
    bounds: Indices,
    times: Row,
    limits: Table,
    ceilings: Table,
    needed: int,
) -> int:
    """From the motions at the `bounds` and the normals that led there, both times the `sign`. A path is `touched` if so
    many of its motions are at their limits at once. Returns the count of the stretches."""
    stages, assets, paths = motions.shape
    counts, opened = np.empty(paths), 0
    for t in range(stages):
        counts[:] = 0.0
        for i in range(assets):
            end, limit = motions[t, i], limits[bounds[t + 1], i]
            for p in range(paths):
                counts[p] += sign * end[p] <= limit
        for p in range(paths):
            touched[p] = 1.0 if counts[p] >= needed else touched[p]
    for t in range(stages):
        first, last = bounds[t], bounds[t + 1]
        if last - first < 2:
            continue
        years = times[last] - times[first]
        root, counts[:] = math.sqrt(years), 0.0
        for i in range(assets):
            end, z, drift, ceiling = motions[t, i], normals[t, i], rates[i] * years, ceilings[(first + last) // 2, i]
            for p in range(paths):
                counts[p] += _is_near(sign * (end[p] - root * z[p] - drift) - ceiling, sign * end[p] - ceiling, years)
        kept = opened
        for p in range(paths):
            places[opened, 0], places[opened, 1], places[opened, 2] = p, first, last
            opened += (counts[p] >= needed) & (touched[p] == 0)
        for i in range(assets):
            end, z, drift = motions[t, i], normals[t, i], rates[i] * years
            for k in range(kept, opened):
                at = np.uint64(places[k, 0])
                ends[k, 0, i], ends[k, 1, i] = sign * (end[at] - root * z[at] - drift), sign * end[at]
    return opened


@kernel
def halve_stretches(
    new_places: Places,
    new_ends: Cube,
    touched: Row,
    places: Places,
    ends: Cube,
    normals: Table,
    times: Row,
    limits: Table,
    ceilings: Table,
    needed: int,
) -> int:
    """Draws each stretch's middle date, by a column of the normals. Returns the count of the halves that stay open."""
    assets, opened = np.uint64(ends.shape[2]), np.uint64(0)
    for k in range(np.uint64(len(places))):
        path, first, last = np.uint64(places[k, 0]), np.uint64(places[k, 1]), np.uint64(places[k, 2])
        one = np.uint64(1)
        middle = (first + last) >> one
        before, after = times[middle] - times[first], times[last] - times[middle]
        share = before / (before + after)
        spread, beyond, early, late = math.sqrt(share * after), 0, 0, 0
        for i in range(assets):
            start, end = ends[k, 0, i], ends[k, 1, i]
            here = start + share * (end - start) + spread * normals[i, k]
            beyond += here <= limits[middle, i]
            left, right = ceilings[(first + middle) >> one, i], ceilings[(middle + last) >> one, i]
            early, late = (
                early + _is_near(start - left, here - left, before),
                late + _is_near(here - right, end - right, after),
            )
            new_ends[opened, 0, i], new_ends[opened, 1, i] = start, here
            new_ends[opened + one, 0, i], new_ends[opened + one, 1, i] = here, end
        touched[path] = max(touched[path], np.float64(beyond >= needed))
        is_open = touched[path] == 0
        keeps_early = is_open & (early >= needed) & (middle - first > one)
        new_places[opened, 0], new_places[opened, 1], new_places[opened, 2] = path, first, middle
        source, opened = opened + one, opened + np.uint64(keeps_early)
        for i in range(assets):
            new_ends[opened, 0, i], new_ends[opened, 1, i] = new_ends[source, 0, i], new_ends[source, 1, i]
        new_places[opened, 0], new_places[opened, 1], new_places[opened, 2] = path, middle, last
        opened += np.uint64(is_open & (late >= needed) & (last - middle > one))
    return int(opened)
