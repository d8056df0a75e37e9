"""Runs a program on a block of paths: each instruction is one loop over a row of a table."""

import math

import numpy as np

from ...finance.program.observables import ROUNDING
from ...finance.program.operations import Op
from .elementary import exp, log
from .jit import Cube, Indices, Places, Row, Table, kernel

CONSTANT, _, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MAXIMUM, MINIMUM, EXP, LOG, SQRT, FLOOR, ABOVE, NOT, AND, WHERE = (
    map(int, Op)
)
RAMP, BLEND, AVERAGE, HIGHEST, LOWEST, PAY = range(len(Op), len(Op) + 6)
"""The first two are ABOVE and WHERE, smoothed: a flag rises from 0 to 1 within a width to either side of its step."""
_LEAST_NORMAL = 2.3e-308


@kernel
def read_levels(table: Table, logs: Cube, readings: Places, assets: Indices, weights: Row) -> None:
    """A reading is a row of the logs, that of its base or −1, the span of its assets and weights, and whether the level
    is their best (1), their worst (−1) or their sum (0)."""
    for number in range(len(readings)):
        row, base, first, last, lead = readings[number]
        level, side = table[number], float(lead)
        level[:] = -lead * np.inf if lead else 0.0
        for k in range(first, last):
            x, weight = logs[row, assets[k]], weights[k]
            if base >= 0:
                start = logs[base, assets[k]]
                for p in range(len(level)):
                    price = weight * exp(x[p] - start[p])
                    level[p] = side * max(side * level[p], side * price) if lead else level[p] + price
            elif lead:
                for p in range(len(level)):
                    level[p] = side * max(side * level[p], side * weight * exp(x[p]))
            else:
                for p in range(len(level)):
                    level[p] += weight * exp(x[p])


@kernel
def run_tape(
    totals: Table, table: Table, code: Places, numbers: Row, picks: Indices, targets: Indices, discounts: Row
) -> None:
    """An instruction is an operation, the row of its result and those of up to three operands. A constant, and the rows
    and coefficients of a series, are a span of `picks` and `numbers`. A payment is added to its target's total."""
    paths = table.shape[1]
    for k in range(len(code)):
        op, result, first, second, third = code[k]
        if op == PAY:
            total, amount, discount = totals[targets[result]], table[first], discounts[result]
            for p in range(paths):
                total[p] += discount * amount[p]
            continue
        out = table[result]
        if op == CONSTANT:
            out[:] = numbers[first]
        elif op == AVERAGE:
            out[:] = 0.0
            for j in range(first, second):
                level, share = table[picks[j]], numbers[j]
                for p in range(paths):
                    out[p] += share * level[p]
        elif op > AVERAGE:
            side = 1.0 if op == HIGHEST else -1.0
            out[:] = -side * np.inf
            for j in range(first, second):
                level = table[picks[j]]
                for p in range(paths):
                    out[p] = side * max(side * out[p], side * level[p])
        elif op == RAMP:
            a, b, per_width = table[first], table[second], 1 / numbers[third]
            for p in range(paths):
                share = min(max((a[p] - b[p]) * per_width, -1.0), 1.0)
                out[p] = 0.5 + share * (0.75 - 0.25 * share * share)
        else:
            a, b, c = table[first], table[second], table[third]
            if op <= SUBTRACT:
                sign = 1.0 if op == ADD else -1.0
                for p in range(paths):
                    both = a[p] + sign * b[p]
                    out[p] = 0.0 if abs(both) < ROUNDING * abs(a[p]) else both
            elif op == MULTIPLY:
                for p in range(paths):
                    out[p] = a[p] * b[p]
            elif op == DIVIDE:
                for p in range(paths):
                    out[p] = a[p] / (b[p] if b[p] != 0 else np.nan)
            elif op == POWER:
                for p in range(paths):
                    defined = a[p] == a[p] and b[p] == b[p] and (a[p] != 0 or b[p] >= 0)
                    out[p] = a[p] ** b[p] if defined else np.nan
            elif op <= MINIMUM:
                side = 1.0 if op == MAXIMUM else -1.0
                for p in range(paths):
                    x, y = a[p], b[p]
                    out[p] = x if (side * x >= side * y) | (x != x) else y
            elif op == EXP:
                for p in range(paths):
                    out[p] = exp(a[p])
            elif op == LOG:
                for p in range(paths):
                    value = log(max(a[p], _LEAST_NORMAL))
                    out[p] = value if a[p] > 0 else np.nan
            elif op == SQRT:
                for p in range(paths):
                    out[p] = math.sqrt(a[p])
            elif op == FLOOR:
                for p in range(paths):
                    out[p] = np.floor(a[p])
            elif op == ABOVE:
                for p in range(paths):
                    gap = a[p] - b[p]
                    out[p] = 1.0 if gap > ROUNDING * abs(b[p]) else (0.0 if gap == gap else gap)
            elif op == NOT:
                for p in range(paths):
                    out[p] = 1.0 - a[p]
            elif op == AND:
                for p in range(paths):
                    x, y = a[p], b[p]
                    out[p] = 0.0 if (x == 0) | (y == 0) else x * y
            elif op == BLEND:
                for p in range(paths):
                    out[p] = c[p] + a[p] * (b[p] - c[p])
            else:
                for p in range(paths):
                    flag, x, y = a[p], b[p], c[p]
                    out[p] = x if flag == 1 else (y if flag == 0 else flag)
