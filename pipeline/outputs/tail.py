"""Value at risk and expected shortfall, from each day's replicates. Losses are positive."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats, Ints

LEVELS = (0.95, 0.975, 0.99)


class Figure(NamedTuple):
    value: float
    std_error: float


class Tail(NamedTuple):
    days: Ints
    """The worst first. The last is the day of the value at risk."""
    weights: Floats
    """Of those days in the expected shortfall."""
    var: Figure
    expected_shortfall: Figure


def least_days(level: float) -> int:
    """With fewer, even the worst day lies short of the level."""
    return math.ceil(1 / _share(level))


def _share(level: float) -> Fraction:
    return 1 - Fraction(str(level))


def tail_of(replicates: Floats, level: float) -> Tail:
    """From changes of shape (days, replicates). Of n days, the tail holds n (1 − level): the last of them counts in
    part toward the expected shortfall, and its loss is the value at risk.

    Each replicate's departure from the mean is shrunk to the size of the mean's own error, and the days are ranked
    again under it. That keeps the ties between days that share paths, and lets close days change places."""
    count = len(replicates) * _share(level)
    weights = np.minimum(float(count) - np.arange(math.ceil(count)), 1.0) / float(count)
    losses = -replicates.mean(axis=1, keepdims=True)
    days = np.argsort(-losses[:, 0], kind="stable")[: len(weights)]
    shaken = losses - (replicates + losses) / math.sqrt(replicates.shape[1] - 1)
    worst = np.sort(np.hstack([losses, shaken]), axis=0)[::-1][: len(weights)]
    return Tail(days, weights, _figure(worst[-1]), _figure((weights[:, None] * worst).sum(axis=0)))


def _figure(values: Floats) -> Figure:
    """The first is the estimate, and the others are shaken."""
    return Figure(float(values[0]) + 0.0, math.hypot(*(values[1:] - values[0]).tolist()) / math.sqrt(len(values) - 1))
