"""The pieces from which an integrated payoff's derivatives are made."""

from .elementary import exp, smaller_tail
from .jit import Row, Table, kernel


@kernel
def split_terms(within: Table, at_root: Table, a: Table, b: Table, c: Row, root: Row, side: float) -> None:
    """Each term c × exp(a + b y): its mean above (`side` 1) or below (−1) the root, and its size at the root."""
    for k in range(len(c)):
        level, slope, size, mean, edge = a[k], b[k], c[k], within[k], at_root[k]
        for p in range(len(root)):
            distance = side * (root[p] - slope[p])
            tail = smaller_tail(distance)
            mean[p] = size * exp(level[p] + 0.5 * slope[p] * slope[p]) * (tail if distance > 0 else 1 - tail)
        for p in range(len(root)):
            edge[p] = size * exp(min(level[p] + slope[p] * root[p], 300.0))
