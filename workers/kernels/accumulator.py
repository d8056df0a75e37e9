"""Adds a block of paths to an accumulator."""

import numpy as np

from .elementary import exp
from .jit import Cube, Row, Table, kernel


@kernel
def add_paths(
    sums: Cube,
    products: Table,
    extras: Row,
    peaks: Row,
    component: int,
    replicate: int,
    width: int,
    values: Row,
    log_weights: Row,
    controls: Row,
    residuals: Row,
    squares: Row,
    scale: float,
    control_mean: float,
) -> None:
    """The block holds `width` paths of each replicate from the given one on. An empty input counts as absent."""
    weights = np.empty(len(values))
    for p in range(len(values)):
        weights[p] = exp(log_weights[p])
    size = square = value_value = value_excess = excess_excess = 0.0
    high, low = peaks[0], -peaks[1]
    for first in range(0, len(values), width):
        value_sum = excess_sum = control_sum = residual_sum = 0.0
        for p in range(first, first + width):
            weight = weights[p]
            value, excess = values[p] * scale * weight, weight - 1
            value_sum, excess_sum, size = value_sum + value, excess_sum + excess, size + abs(value)
            value_value, value_excess = value_value + value * value, value_excess + value * excess
            excess_excess, high, low = excess_excess + excess * excess, max(high, value), min(low, value)
            if len(controls):
                control_sum += controls[p] * weight - control_mean
            if len(residuals):
                residual_sum += residuals[p] * scale * weight
            if len(squares):
                square += squares[p] * scale * weight
        row = sums[replicate + first // width, component]
        row[0], row[1] = row[0] + value_sum, row[1] + excess_sum
        row[2], row[3] = row[2] + control_sum, row[3] + residual_sum
    products[0, 0], products[1, 1] = products[0, 0] + value_value, products[1, 1] + excess_excess
    products[0, 1] = products[1, 0] = products[0, 1] + value_excess
    extras[0], extras[1], extras[2] = extras[0] + size, extras[1] + square, extras[2] + len(squares)
    peaks[0], peaks[1] = high, -low
