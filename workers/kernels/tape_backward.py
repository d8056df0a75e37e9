"""The kernels of `tape`, run backward on a table in which no row was used twice. `bars` has the table's shape, and
holds the derivatives of each path's weighted present value in its entries."""

import numpy as np

from .elementary import exp, log
from .jit import Cube, Indices, Places, Row, Table, inline, kernel
from .tape import (
    ADD,
    AND,
    AVERAGE,
    BLEND,
    DIVIDE,
    EXP,
    HIGHEST,
    LOG,
    LOWEST,
    MAXIMUM,
    MINIMUM,
    MULTIPLY,
    NOT,
    PAY,
    POWER,
    RAMP,
    SQRT,
    SUBTRACT,
)

_LEVEL = 1e-11
"""A weighted price whose logarithm is so near that of a best or worst level is that level, but for rounding."""


@inline
def _add_product(total: Row, bar: Row, slope: Row, factor: float) -> None:
    for p in range(len(total)):
        total[p] += factor * bar[p] * slope[p]


@kernel
def run_backward(
    bars: Table, table: Table, code: Places, numbers: Row, picks: Indices, discounts: Row, weights: Row
) -> None:
    """A power's exponent must be a constant. The bars must start at 0, and only the readings' are kept whole."""
    paths = table.shape[1]
    ones, slope = np.ones(paths), np.empty(paths)
    for k in range(len(code) - 1, -1, -1):
        op, result, first, second, third = code[k]
        if op == PAY:
            _add_product(bars[first], weights, ones, discounts[result])
            continue
        bar, out = bars[result], table[result]
        if op == AVERAGE:
            for j in range(first, second):
                _add_product(bars[picks[j]], bar, ones, numbers[j])
        elif op in (HIGHEST, LOWEST):
            for j in range(first, second):
                level, level_bar = table[picks[j]], bars[picks[j]]
                for p in range(paths):
                    taken = bar[p] * (level[p] == out[p])
                    level_bar[p] += taken
                    bar[p] -= taken
        elif op in (ADD, SUBTRACT):
            _add_product(bars[first], bar, ones, 1.0)
            _add_product(bars[second], bar, ones, 1.0 if op == ADD else -1.0)
        elif op == NOT:
            _add_product(bars[first], bar, ones, -1.0)
        elif op in (MULTIPLY, AND):
            _add_product(bars[first], bar, table[second], 1.0)
            _add_product(bars[second], bar, table[first], 1.0)
        elif op == EXP:
            _add_product(bars[first], bar, out, 1.0)
        elif op == BLEND:
            flag, x, y = table[first], table[second], table[third]
            for p in range(paths):
                slope[p] = x[p] - y[p]
            _add_product(bars[first], bar, slope, 1.0)
            _add_product(bars[second], bar, flag, 1.0)
            for p in range(paths):
                slope[p] = 1.0 - flag[p]
            _add_product(bars[third], bar, slope, 1.0)
        elif op == RAMP:
            a, b, per_width = table[first], table[second], 1 / numbers[third]
            for p in range(paths):
                share = (a[p] - b[p]) * per_width
                slope[p] = max(1.0 - share * share, 0.0)
            _add_product(bars[first], bar, slope, 0.75 * per_width)
            _add_product(bars[second], bar, slope, -0.75 * per_width)
        elif op in (MAXIMUM, MINIMUM):
            a = table[first]
            for p in range(paths):
                slope[p] = a[p] == out[p]
            _add_product(bars[first], bar, slope, 1.0)
            for p in range(paths):
                slope[p] = 1.0 - slope[p]
            _add_product(bars[second], bar, slope, 1.0)
        elif op == DIVIDE:
            b = table[second]
            for p in range(paths):
                slope[p] = bar[p] / b[p]
            _add_product(bars[first], slope, ones, 1.0)
            _add_product(bars[second], slope, out, -1.0)
        elif op == POWER:
            a, b = table[first], table[second]
            for p in range(paths):
                slope[p] = b[p] * a[p] ** (b[p] - 1)
            _add_product(bars[first], bar, slope, 1.0)
        elif op in (LOG, SQRT):
            divisor = table[first] if op == LOG else out
            for p in range(paths):
                slope[p] = 1 / divisor[p]
            _add_product(bars[first], bar, slope, 1.0 if op == LOG else 0.5)


@kernel
def read_backward(
    logs_bar: Cube, bars: Table, table: Table, logs: Cube, readings: Places, assets: Indices, weights: Row
) -> None:
    paths = logs.shape[2]
    nothing, pull, log_level = np.zeros(paths), np.empty(paths), np.empty(paths)
    log_weights = np.log(np.abs(weights) + 1e-300)
    for number in range(len(readings)):
        row, base, first, last, lead = readings[number]
        level, bar = table[number], bars[number]
        for p in range(paths * (lead != 0)):
            log_level[p] = log(max(abs(level[p]), 1e-300))
        for k in range(first, last):
            x, weight, start = logs[row, assets[k]], weights[k], logs[base, assets[k]] if base >= 0 else nothing
            if lead:
                shift = log_weights[k]
                for p in range(paths):
                    leads = (abs(x[p] - start[p] + shift - log_level[p]) < _LEVEL) & (weight * level[p] > 0)
                    pull[p] = bar[p] * level[p] * leads
            else:
                for p in range(paths):
                    pull[p] = bar[p] * weight * exp(x[p] - start[p])
            x_bar = logs_bar[row, assets[k]]
            for p in range(paths):
                x_bar[p] += pull[p]
            if base >= 0:
                start_bar = logs_bar[base, assets[k]]
                for p in range(paths):
                    start_bar[p] -= pull[p]
