"""A basket's level at known prices, and comparisons that rounding cannot tip."""

import numpy as np

from .arrays import Flags, Floats

_ROUNDING = 1e-13


def level(basket: str, weighted: Floats) -> Floats:
    """Combine weighted prices along their last axis."""
    if basket != "sum":
        return np.asarray(weighted.max(axis=-1) if basket == "best" else weighted.min(axis=-1))
    total = weighted.sum(axis=-1)
    return np.where(np.abs(total) < _ROUNDING * np.abs(weighted).sum(axis=-1), 0.0, total)


def slack(threshold: float, scale: float) -> float:
    """How far from a strike or a barrier a level still counts as exactly on it.

    Five fifths of 100, or 80 / 100, need not come out as the 100 or the 0.8 that the user wrote.
    """
    return min(_ROUNDING * max(abs(threshold), scale), 1e-6 * abs(threshold))


def touches(watched: Floats, barriers: Floats, *, up: bool, scale: float) -> Flags:
    """Which rows of `watched`, of shape (times, barriers), are at or beyond a barrier."""
    margin = slack(float(barriers[0]), scale) if len(barriers) == 1 else _ROUNDING * np.abs(barriers)
    beyond = watched >= barriers - margin if up else watched <= barriers + margin
    return np.asarray(beyond.any(axis=1))
