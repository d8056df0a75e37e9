"""Jumps, kept as lists, since most paths have few."""

import math

import numpy as np

from .elementary import exp, log, normal_quantile, unit_interval
from .jit import Cube, Indices, Places, Row, Table, inline, kernel
from .random import philox

NORMAL, EXPONENTIAL, APART = range(3)
"""How a sum of jumps is split: given the sum of normal or of exponential sizes, or not at all."""


@kernel
def poisson(counts: Table, uniforms: Table, means: Table, cells: Places, leftovers: Row) -> int:
    """Counts by inversion, with `means` given by row or by cell. Lists the row, path and count of the cells that jump,
    each with the place of its uniform inside its count's interval, which is one more uniform. Returns their number."""
    found, stride = 0, int(means.shape[1] > 1)
    known, least, first = -1.0, 0, 0.0
    for row in range(uniforms.shape[0]):
        counts[row] = 0.0
        calm, start = 0.0 if stride else math.exp(-means[row, 0]), found
        for p in range(uniforms.shape[1]):  # pass over the cells with no jump, without a branch to mispredict
            cells[1, found] = p
            found += uniforms[row, p] > calm
        stop, found = found, start
        for candidate in range(start, stop):
            p = cells[1, candidate]
            mean = means[row, p * stride]
            if mean != known:  # start where the lower tail is under 1e-17, lest exp(−mean) underflow
                known, least = mean, max(int(mean - 9 * math.sqrt(mean)), 0)
                first = math.exp(least * math.log(mean) - mean - math.lgamma(least + 1) if least else -mean)
            count, mass, rest = least, first, uniforms[row, p]
            while rest > mass and (count < mean or mass > 1e-17):
                rest -= mass
                count += 1
                mass *= mean / count
            counts[row, p], leftovers[found] = count, min(max(rest / mass, 2.0**-53), 1 - 2.0**-53)
            cells[0, found], cells[1, found], cells[2, found] = row, p, count
            found += count > 0
    return found


@inline
def _step_of(time: float, edges: Cube, source: int, path: int) -> int:
    step, left = 0, edges.shape[0]
    while left > 1:
        half = left // 2
        step += half * (edges[step + half - 1, source, path] < time)
        left -= half
    return step


@kernel
def spread(
    places: Places,
    values: Table,
    cells: Places,
    sums: Row,
    law: int,
    deviations: Row,
    leading: Cube,
    edges: Cube,
    key: int,
    claim: int,
    points: Indices,
    replicates: Indices,
) -> None:
    """Split each cell's sum into its jumps, and give each a time and a step.

    The rows of `cells` are source, path and count; those of `places` step, source and path; those of `values` size
    and time. Under the law APART a jump's "size" is just a uniform, the first being the cell's. `leading` has the first
    jumps' uniforms, for time and size in turn. `edges` are the steps' ends: the same for all, or by source and path
    where time is a random clock's.
    """
    by_source, by_path, j = int(edges.shape[1] > 1), int(edges.shape[2] > 1), 0
    for cell in range(len(sums)):
        source, path, count, rest = cells[0, cell], cells[1, cell], cells[2, cell], sums[cell]
        for rank in range(count):
            if 2 * rank < len(leading):
                when, u = leading[2 * rank, source, path], leading[2 * rank + 1, source, path]
            else:
                first, second = philox(key, points[path], replicates[path] + (claim << 8), source, rank + 1)
                when, u = unit_interval(first), unit_interval(second)
            left, size = count - rank, rest
            if law == APART:
                size = u if rank else rest
            elif left > 1 and law == NORMAL:
                size = rest / left + deviations[source] * math.sqrt(1 - 1 / left) * normal_quantile(u)
            elif left > 1:
                size = rest * (1 - (u if left == 2 else exp(log(u) / (left - 1))))
            rest -= size
            when *= edges[-1, source * by_source, path * by_path]
            places[0, j], places[1, j], places[2, j] = (
                _step_of(when, edges, source * by_source, path * by_path),
                source,
                path,
            )
            values[0, j], values[1, j] = size, when
            j += 1


@kernel
def deposit(moves: Cube, steps: Indices, sources: Indices, paths: Indices, sizes: Row, loading: Row, own: bool) -> None:
    """Add loading × jump to its own source's move, or else to every asset's."""
    if own:
        for j in range(len(sizes)):
            moves[steps[j], sources[j], paths[j]] += loading[sources[j]] * sizes[j]
    else:
        for i in range(len(loading)):
            for j in range(len(sizes)):
                moves[steps[j], i, paths[j]] += loading[i] * sizes[j]


@kernel
def jumping_variance(
    moves: Cube,
    variances: Cube,
    exposures: Cube,
    v0: Row,
    decay: Row,
    ends: Row,
    times: Table,
    sizes: Table,
    sources: Table,
    extra: Cube,
) -> None:
    """Turn each step's normals into Brownian moves under a variance that decays and jumps. Also gives the integrated
    variances, and each move's exposure to the normal it was made from.

    Each path's jumps are listed in order, padded with infinite times; a source of −1 moves every asset. Correlated
    motions are exact only between jumps, so given `extra` normals, one set a jump, a step's normal is split there.
    """
    steps, assets, paths = moves.shape
    for i in range(assets):
        whole = -np.expm1(-decay[i] * (ends[1:] - ends[:-1]))
        for p in range(paths):
            variance, jump = v0[i], 0
            for t in range(steps):
                now, normal, share = ends[t], moves[t, i, p], 1.0
                move = total = exposure = 0.0
                while jump < len(times) and times[jump, p] <= ends[t + 1]:
                    gap = max(times[jump, p] - now, 0.0)
                    faded = -math.expm1(-decay[i] * gap)
                    spent = variance * faded / decay[i]
                    if len(extra):
                        fraction = min(gap / max(ends[t + 1] - now, 1e-300), 1.0)
                        first, rest, fresh = math.sqrt(fraction), math.sqrt(1 - fraction), extra[jump, i, p]
                        move += math.sqrt(spent) * (first * normal + rest * fresh)
                        exposure += math.sqrt(spent) * first * share
                        normal, share = rest * normal - first * fresh, rest * share
                    variance = variance * (1 - faded) + sizes[jump, p] * (sources[jump, p] == i or sources[jump, p] < 0)
                    now, total, jump = now + gap, total + spent, jump + 1
                faded = whole[t] if now == ends[t] else -math.expm1(-decay[i] * max(ends[t + 1] - now, 0.0))
                spent = variance * faded / decay[i]
                variance, total = variance * (1 - faded), total + spent
                spread = math.sqrt(spent if len(extra) else total)
                moves[t, i, p], variances[t, i, p] = move + spread * normal - 0.5 * total, total
                exposures[t, i, p] = exposure + spread * share


@kernel
def cut_at_jumps(
    starts: Table,
    ends: Table,
    years: Table,
    logs: Table,
    grid: Row,
    vol: float,
    times: Table,
    sizes: Table,
    normals: Table,
) -> None:
    """Cut one asset's path into stretches with no jump, by drawing its Brownian bridge at the jump times.

    `logs` is the path at the `grid` times. `times` and `sizes` list each path's jumps in order, padded with infinite
    times. Spare stretches stay at the path's end and last no time.
    """
    for p in range(logs.shape[1]):
        stretch, jump = 0, 0
        for t in range(1, len(grid)):
            now, here, last = grid[t - 1], logs[t - 1, p], jump
            diffusion = logs[t, p] - here
            while last < len(times) and times[last, p] <= grid[t]:
                diffusion -= sizes[last, p]
                last += 1
            while jump < last:
                gap, rest = times[jump, p] - now, max(grid[t] - now, 1e-300)
                move = diffusion * gap / rest + vol * math.sqrt(max(gap * (rest - gap) / rest, 0.0)) * normals[jump, p]
                starts[stretch, p], ends[stretch, p], years[stretch, p] = here, here + move, gap
                now, here, diffusion = times[jump, p], here + move + sizes[jump, p], diffusion - move
                stretch, jump = stretch + 1, jump + 1
            starts[stretch, p], ends[stretch, p], years[stretch, p] = here, logs[t, p], grid[t] - now
            stretch += 1
        for spare in range(stretch, len(starts)):
            starts[spare, p], ends[spare, p], years[spare, p] = logs[-1, p], logs[-1, p], 0.0
