"""Barriers on several correlated Brownian bridges. Cubes have shape (stretches, assets, paths)."""

import numpy as np

from .elementary import exp, log
from .jit import Cube, Row, Table, kernel


@kernel
def survive_jointly(
    chance: Row, starts: Cube, ends: Cube, variances: Cube, barriers: Row, side: float, powers: Table
) -> None:
    """Multiply by the chance that no asset touches its barrier. In each stretch, that is taken as the product of the
    assets' own chances, each raised to its power in the row of the asset whose chance is least."""
    assets, paths = starts.shape[1], len(chance)
    logs, least, total = np.empty((assets, paths)), np.empty(paths), np.zeros(paths)
    nearest = np.empty(paths, dtype=np.uint64)
    for t in range(len(starts)):
        least[:] = 1.0
        nearest[:] = 0
        for i in range(assets):
            start, end, variance, barrier, row = starts[t, i], ends[t, i], variances[t, i], barriers[i], logs[i]
            for p in range(paths):
                before, after = side * (barrier - start[p]), side * (barrier - end[p])
                missed = 1 - exp(-2 * max(before, 0.0) * max(after, 0.0) / (variance[p] + 1e-300))
                row[p] = log(max(missed, 1e-300))
                chance[p] = chance[p] if missed > 0 else 0.0
            for p in range(paths):
                nearest[p] = np.uint64(i) if row[p] < least[p] else nearest[p]
                least[p] = min(least[p], row[p])
        for i in range(assets):
            row, power = logs[i], powers[i]
            for p in range(paths):
                total[p] += power[nearest[p]] * row[p]
    for p in range(paths):
        chance[p] *= exp(max(total[p], -700.0))
