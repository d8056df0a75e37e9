"""What an exercise policy computes on every path at every date: the leading assets, and the terms of its basis."""

import numpy as np

from .elementary import exp, log
from .jit import Indices, Places, Row, Table, kernel


@kernel
def find_leaders(order: Places, scores: Table) -> None:
    """Fills each path's column with the assets of the highest scores, the highest first."""
    places, paths = order.shape
    best, score, asset = np.full((places, paths), -np.inf), np.empty(paths), np.empty(paths, dtype=np.int64)
    order[:] = 0
    for number in range(len(scores)):
        own = scores[number]
        for p in range(paths):
            score[p], asset[p] = own[p], number
        for place in range(min(places, number + 1)):
            held, holder = best[place], order[place]
            for p in range(paths):
                new, old, newcomer, incumbent = score[p], held[p], asset[p], holder[p]
                wins = new > old
                held[p], holder[p] = (new if wins else old), (newcomer if wins else incumbent)
                score[p], asset[p] = (old if wins else new), (incumbent if wins else newcomer)


@kernel
def smooth_leader(out: Table, scores: Table, returns: Table, offsets: Row, width: float) -> None:
    """Two rows: a smooth maximum of the scores plus their offsets, and the returns weighted by their shares in it."""
    top, weighted, total = out[0], out[1], np.zeros(out.shape[1])
    top[:], weighted[:] = -np.inf, 0.0
    for number in range(len(scores)):
        score, offset = scores[number], offsets[number]
        for p in range(len(top)):
            top[p] = max(top[p], score[p] + offset)
    for number in range(len(scores)):
        score, own, offset = scores[number], returns[number], offsets[number]
        for p in range(len(top)):
            share = exp((score[p] + offset - top[p]) * (1 / width))
            total[p] += share
            weighted[p] += share * own[p]
    for p in range(len(top)):
        top[p] += width * log(total[p])
        weighted[p] /= total[p]


@kernel
def fill_terms(terms: Table, values: Table, kept: Indices, scaling: Table, knots: Row, factors: Places) -> None:
    """Each term is a product of three `factors`, which count through 1, the kept features, and the squares of the first
    one's excess over each knot. A feature is held within its least and largest value, and standardised."""
    paths = values.shape[1]
    rows = np.empty((1 + len(kept) + len(knots), paths))
    rows[0] = 1.0
    for k in range(len(kept)):
        value, row = values[kept[k]], rows[1 + k]
        low, high, centre, scale = scaling[0, k], scaling[1, k], scaling[2, k], 1 / scaling[3, k]
        for p in range(paths):
            row[p] = (min(max(value[p], low), high) - centre) * scale
    for k in range(len(knots) if len(kept) else 0):
        level, row, knot = rows[1], rows[1 + len(kept) + k], knots[k]
        for p in range(paths):
            excess = max(level[p] - knot, 0.0)
            row[p] = excess * excess
    for k in range(len(terms)):
        term, a, b, c = terms[k], rows[factors[k, 0]], rows[factors[k, 1]], rows[factors[k, 2]]
        for p in range(paths):
            term[p] = a[p] * b[p] * c[p]
