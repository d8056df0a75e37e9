"""Jumps, kept as lists, since most paths have few."""

import math

import numpy as np

from .elementary import exp, log, normal_quantile, unit_interval
from .jit import Cube, Indices, Places, Row, Table, inline, kernel
from .random import philox

NORMAL, EXPONENTIAL, APART = range(3)
"""How a sum of jumps is split: given the sum of normal or of exponential sizes, or not at all."""
_U = np.uint64
"""An unsigned index spares the test for a negative one."""


@kernel
def poisson(statistics: Cube, uniforms: Table, means: Table, cells: Places, leftovers: Row) -> int:
    """Counts by inversion, with `means` given by row or by cell. Lists the row, path and count of the cells that jump,
    each with the place of its uniform inside its count's interval, which is one more uniform. Returns their number.

    The counts also go to `statistics`, of shape (rows, 2, paths), whose second halves are cleared for the sums.
    """
    paths, found, stride = uniforms.shape[1], 0, int(means.shape[1] > 1)
    chosen, counts, masses, rests, rates = (
        np.empty(paths, np.uint64),
        np.empty(paths),
        np.empty(paths),
        np.empty(paths),
        np.empty(paths),
    )
    known, least, first = -1.0, 0, 0.0
    for row in range(len(uniforms)):
        calm, many, row_uniforms = 0.0 if stride else math.exp(-means[row, 0]), _U(0), uniforms[row]
        for p in range(paths):  # pass over the cells with no jump, without a branch to mispredict
            chosen[many], rests[many] = p, row_uniforms[p]
            many += _U(row_uniforms[p] > calm)
        for n in range(many):
            mean = means[row, chosen[n] * _U(stride)]
            if mean != known:  # start where the lower tail is under 1e-17, lest exp(−mean) underflow
                known, least = mean, max(int(mean - 9 * math.sqrt(mean)), 0)
                first = math.exp(least * math.log(mean) - mean - math.lgamma(least + 1) if least else -mean)
            counts[n], masses[n], rates[n] = least, first, mean
        going = 1
        while going:
            going = 0
            for n in range(many):
                count, mass, rest, mean = counts[n], masses[n], rests[n], rates[n]
                more = (rest > mass) & ((count < mean) | (mass > 1e-17))
                counts[n], rests[n] = count + more, rest - mass * more
                masses[n] = mass * (mean / (count + 1) if more else 1.0)
                going += more
        statistics[row] = 0.0
        for n in range(many):
            statistics[row, 0, chosen[n]] = counts[n]
            leftovers[_U(found)] = min(max(rests[n] / masses[n], 2.0**-53), 1 - 2.0**-53)
            cells[0, _U(found)], cells[1, _U(found)], cells[2, _U(found)] = row, chosen[n], counts[n]
            found += counts[n] > 0
    return found


@kernel
def normal_sums(scores: Row, cells: Places, means: Row, deviations: Row) -> None:
    """Turn each cell's normal score into the sum of its normal jumps."""
    for cell in range(len(scores)):
        source, count = _U(cells[0, cell]), float(cells[2, cell])
        scores[cell] = count * means[source] + deviations[source] * math.sqrt(count) * scores[cell]


@kernel
def add_sums(statistics: Cube, sources: Indices, paths: Indices, sizes: Row) -> None:
    for j in range(len(sizes)):
        statistics[_U(sources[j]), 1, _U(paths[j])] += sizes[j]


@kernel
def spread(
    places: Places,
    values: Table,
    cells: Places,
    sums: Row,
    law: int,
    deviations: Row,
    leading: Cube,
    key: int,
    claim: int,
    points: Indices,
    replicates: Indices,
) -> None:
    """Split each cell's sum into its jumps, and give each a uniform for its time: every cell's first jump, then every
    second one, and so on.

    The rows of `cells` are source, path and count; those of `places` step, source and path; those of `values` size
    and time. Under the law APART a jump's "size" is just a uniform, the first being the cell's. `leading` has the first
    jumps' uniforms, for time and size in turn.
    """
    start, stop, rank = 0, len(sums), 0
    lefts, sources, paths, sizes, times = places[0], places[1], places[2], values[0], values[1]
    for j in range(stop):
        sources[j], paths[j], lefts[j], sizes[j] = cells[0, j], cells[1, j], cells[2, j], sums[j]
    uniforms, parts, parents = np.empty(stop), np.empty(stop), np.empty(stop, np.uint64)
    while start < stop:
        source, path, left, size = sources[start:stop], paths[start:stop], lefts[start:stop], sizes[start:stop]
        when = times[start:stop]
        if 2 * rank < len(leading):
            for j in range(len(source)):
                when[j] = leading[2 * rank, _U(source[j]), _U(path[j])]
                uniforms[j] = leading[2 * rank + 1, _U(source[j]), _U(path[j])]
        else:
            for j in range(len(source)):
                point, replicate = points[_U(path[j])], replicates[_U(path[j])]
                first, second = philox(key, point, replicate + (claim << 8), source[j], rank + 1)
                when[j], uniforms[j] = unit_interval(first), unit_interval(second)
        many = _U(0)
        for j in range(len(source)):
            size[j] = uniforms[j] if law == APART and rank else size[j]
            parents[many], uniforms[many] = j, uniforms[j]
            many += _U(left[j] > 1)
        start, stop, rank = stop, stop + int(many), rank + 1
        later = lefts[start:stop]
        for n in range(many):
            sources[start + n], paths[start + n], later[n] = source[parents[n]], path[parents[n]], left[parents[n]] - 1
        if law == NORMAL:
            for n in range(many):
                parts[n] = math.sqrt(later[n] / (later[n] + 1)) * normal_quantile(uniforms[n])
            for n in range(many):
                whole = size[parents[n]]
                first_size = whole / (later[n] + 1) + deviations[_U(source[parents[n]])] * parts[n]
                size[parents[n]], sizes[start + n] = first_size, whole - first_size
        elif law == EXPONENTIAL:
            for n in range(many):
                parts[n] = exp(log(uniforms[n]) / later[n])
            for n in range(many):
                whole = size[parents[n]]
                size[parents[n]], sizes[start + n] = whole * (1 - parts[n]), whole * parts[n]


@kernel
def place(places: Places, times: Row, edges: Cube) -> None:
    """Turn the jumps' uniforms into times, and find their steps. `edges` are the steps' ends: the same for all, or by
    source and path where time is a random clock's."""
    by_source, by_path, steps = _U(edges.shape[1] > 1), _U(edges.shape[2] > 1), len(edges)
    for j in range(len(times)):
        source, path = _U(places[1, j]) * by_source, _U(places[2, j]) * by_path
        step, when = min(int(times[j] * steps), steps - 1), times[j] * edges[_U(steps - 1), source, path]
        before = edges[_U(max(step - 1, 0)), source, path] * (step > 0)
        if not before <= when <= edges[_U(step), source, path]:  # the steps are too uneven for that guess
            step, left = 0, steps
            while left > 1:
                half = left // 2
                step += half * (edges[_U(step + half - 1), source, path] < when)
                left -= half
        places[0, j], times[j] = step, when


@kernel
def deposit(
    moves: Cube, steps: Indices, sources: Indices, paths: Indices, sizes: Row, loading: Row, by_asset: bool
) -> None:
    """Add loading × jump to its own source's move, or else to every asset's."""
    if by_asset:
        for j in range(len(sizes)):
            moves[_U(steps[j]), _U(sources[j]), _U(paths[j])] += loading[_U(sources[j])] * sizes[j]
    else:
        for i in range(len(loading)):
            for j in range(len(sizes)):
                moves[_U(steps[j]), i, _U(paths[j])] += loading[i] * sizes[j]


@inline
def _volatility_over(variance: float, faded: float, decay: float) -> float:
    """The integral of √variance, over the time in which this share of the variance fades."""
    return 2 * math.sqrt(variance) * faded / (decay * (1 + math.sqrt(1 - faded)))


@kernel
def jumping_variance(
    moves: Cube,
    variances: Cube,
    exposures: Cube,
    v0: Row,
    decay: Row,
    rates: Row,
    ends: Row,
    times: Table,
    sizes: Table,
    sources: Table,
    extra: Cube,
    rows: Indices,
    states: Cube,
    known: int,
) -> None:
    """Turn each step's normals into Brownian moves under a variance that decays and jumps. Also gives the integrated
    variances, and each move's exposure to the normal it was made from. The motions drift at `rates` a year.

    Each path's jumps are listed in order, padded with infinite times; a source of −1 moves every asset. Correlated
    motions are exact only between jumps, so given `extra` normals, one set a jump, a step's normal is split there.
    Step t ends in row `rows[t]` of the `states`, which are as `keep_state` has them.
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
                    if rates[i]:
                        move += rates[i] * _volatility_over(variance, faded, decay[i])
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
                if rates[i]:
                    move += rates[i] * _volatility_over(variance, faded, decay[i])
                variance, total = variance * (1 - faded), total + spent
                spread = math.sqrt(spent if len(extra) else total)
                moves[t, i, p], variances[t, i, p] = move + spread * normal - 0.5 * total, total
                exposures[t, i, p] = exposure + spread * share
                if len(states):
                    states[rows[t], i, p] = variance = states[rows[t], i, p] if rows[t] < known else variance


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
