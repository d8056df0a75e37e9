"""Paths under a square-root variance. Cubes have shape (steps or dates, assets, paths)."""

import math

import numpy as np

from .elementary import log, smaller_tail
from .jit import Cube, Indices, Row, Table, inline, kernel
from .steps import keep_state

_SWITCH = 1.5
"""Of the next variance's own variance over its squared mean. Either law can match both from 1 to 2."""


@kernel
def split_motions(prices: Cube, own: Cube, rho: Row, plane: Table, cosine: float, sine: float) -> None:
    """From the normals of the prices' motions and of the variances' own, in place: those of each price's motion
    apart from its variance's, and those of the variances' motions.

    The two sets are first turned by an angle in a plane. Its rows read a unit normal from the first set, write it
    back there, and do both for the second.
    """
    paths = prices.shape[2]
    first, second = np.zeros(paths), np.zeros(paths)
    for t in range(len(prices)):
        if sine:
            first[:], second[:] = 0.0, 0.0
            for i in range(len(rho)):
                w, b, reads, both = prices[t, i], own[t, i], plane[0, i], plane[2, i]
                for p in range(paths):
                    first[p] += reads * w[p]
                    second[p] += both * b[p]
        for i in range(len(rho)):
            w, b, writes, both = prices[t, i], own[t, i], plane[1, i], plane[2, i]
            tied, free = rho[i], math.sqrt(1 - rho[i] ** 2)
            for p in range(paths):
                price = w[p] + writes * ((cosine - 1) * first[p] + sine * second[p])
                other = b[p] + both * ((cosine - 1) * second[p] - sine * first[p])
                w[p], b[p] = free * price - tied * other, tied * price + free * other


@inline
def _shock(mean: float, square: float, xi: float, power: float, normal: float) -> tuple[float, float]:
    """The next variance less its `mean`, over xi, with this mean `square`; and the log of E[exp(power × that)].

    The variance is the square of a normal or, where it may well end at 0, an exponential with an atom there: the
    quadratic-exponential scheme of Andersen (2008).
    """
    ratio = xi / mean
    dispersion = ratio * ratio * square
    bend = 0.5 * ratio * square / (1 + math.sqrt(max(1 - 0.5 * dispersion, 0.0)))
    straight = max(square - 2 * bend * bend, 0.0)
    squared = math.sqrt(straight) * normal + bend * (normal * normal - 1)

    tail, odds, size = smaller_tail(normal), 0.5 * (1 + dispersion), mean * (1 / max(xi, 1e-100))
    exponential = size * (odds * max(-log(odds * (tail + 1e-300 if normal > 0 else 1 - tail)), 0.0) - 1)

    is_square = dispersion < _SWITCH
    pole = 1 / (1 - power * (2 * bend if is_square else size * odds))
    logarithm = log(pole if is_square else 1 + power * size * pole)
    if is_square:
        return squared, 0.5 * (power * power * straight * pole + logarithm) - power * bend
    return exponential, logarithm - power * size


@kernel
def step_variance(
    sums: Cube,
    spreads: Cube,
    normals: Cube,
    fresh: Cube,
    asset: int,
    rows: Indices,
    moments: Cube,
    parameters: Row,
    shares: Table,
    states: Cube,
    known: int,
) -> None:
    """One asset's variance, from its motion's `normals`. `spreads` gets each step's deviation of the log price along
    its other motion. Step t adds to column `rows[t]` of the three `sums`: the rest of the log price's move, the
    integrated variance, and the variance of a move that is yet to be drawn apart from all motions.

    `moments[t]` has slopes in the variance and constants for four things: the next variance's mean, its variance over
    xi², the mean integrated variance, and their covariance over xi². Given `fresh` normals, a step takes only
    `shares` of the two motions, which are tabulated by how far the variance is from 0.
    """
    v0, kappa, xi, rho = parameters[0], parameters[1], parameters[2], parameters[3]
    paths, cells = normals.shape[2], shares.shape[1] - 1.000001
    variance, driver, share = np.full(paths, v0), np.empty(paths), np.ones(paths)
    for t in range(len(normals)):
        slopes, constants, z, spread = moments[t, 0], moments[t, 1], normals[t, asset], spreads[t, asset]
        m1, q1, i1, c1 = slopes[0], slopes[1], slopes[2], slopes[3]
        m0, q0, i0, c0 = constants[0] + 1e-60, constants[1] + 1e-120, constants[2], constants[3]
        if len(fresh):
            near, other = xi * xi * i1 + m0, fresh[t, asset]
            for p in range(paths):
                driver[p] = cells * math.sqrt(variance[p] / (variance[p] + near))
            for p in range(paths):
                cell = np.uint64(driver[p])
                after, weight = cell + np.uint64(1), driver[p] - cell
                driver[p] = shares[0, cell] + weight * (shares[0, after] - shares[0, cell])
                share[p] = shares[1, cell] + weight * (shares[1, after] - shares[1, cell])
            for p in range(paths):
                driver[p] = driver[p] * z[p] + math.sqrt(max(1 - driver[p] * driver[p], 0.0)) * other[p]
            z = driver
        moves, totals, apart = sums[0, rows[t]], sums[1, rows[t]], sums[2, rows[t]]
        for p in range(paths):
            mean, square, expected = m1 * variance[p] + m0, q1 * variance[p] + q0, i1 * variance[p] + i0
            # The integrals of the variance, and of its root against its motion, are regressed on the shock.
            slope = (c1 * variance[p] + c0) / square
            gain = 1 + kappa * slope
            power = rho * (gain - 0.5 * rho * slope * xi)
            shock, correction = _shock(mean, square, xi, power, z[p])
            total = max(expected + slope * xi * shock, 0.0)
            rest = (1 - rho * rho) * total + rho * rho * max(expected - gain * gain * square, 0.0)
            variance[p], spread[p] = max(mean + xi * shock, 0.0), share[p] * math.sqrt(rest)
            moves[p] += power * shock - correction - 0.5 * rest
            totals[p] += total
            apart[p] += rest * (1 - share[p] * share[p])
        keep_state(states, rows[t], asset, known, variance, 0)


@kernel
def add_motions(moves: Cube, slopes: Cube, spreads: Cube, normals: Cube, rows: Indices, loadings: Table) -> None:
    """Add each step's spread × normal to row `rows[t]` of the moves and, if there are slopes, its spread × loading."""
    for t in range(len(normals)):
        for i in range(normals.shape[1]):
            here, spread, z = moves[rows[t], i], spreads[t, i], normals[t, i]
            for p in range(len(here)):
                here[p] += spread[p] * z[p]
            if len(slopes):
                here, loading = slopes[rows[t], i], loadings[t, i]
                for p in range(len(here)):
                    here[p] += spread[p] * loading


@kernel
def add_turned_motion(
    moves: Table, slopes: Table, spreads: Table, normals: Table, rows: Indices, loadings: Row, years: Row
) -> None:
    """The same for one asset, after turning each path's normals so that the integrated one, which has these
    `loadings`, pushes hardest where the volatility is high. It then carries all of a move with an even profile."""
    steps, paths = normals.shape
    length = math.sqrt((loadings * loadings).sum())
    norm, cosine, old, new = np.zeros(paths), np.zeros(paths), np.zeros(paths), np.zeros(paths)
    for t in range(steps):
        along, per_root, spread, z = loadings[t] / length, 1 / math.sqrt(years[t]), spreads[t], normals[t]
        for p in range(paths):
            target = along * (spread[p] + 1e-100) * per_root
            norm[p] += target * target
            cosine[p] += target * along
            old[p] += along * z[p]
            new[p] += target * z[p]
    for p in range(paths):
        norm[p] = 1 / math.sqrt(norm[p])
        new[p] = (old[p] + new[p] * norm[p]) / (1 + cosine[p] * norm[p])
    for t in range(steps):
        along, per_root, spread, z = loadings[t] / length, 1 / math.sqrt(years[t]), spreads[t], normals[t]
        move, slope = moves[rows[t]], slopes[rows[t]]
        for p in range(paths):
            target = along * (spread[p] + 1e-100) * per_root * norm[p]
            move[p] += spread[p] * (z[p] - (along + target) * new[p] + 2 * target * old[p])
            slope[p] += spread[p] * target * length
