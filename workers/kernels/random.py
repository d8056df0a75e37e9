"""Random numbers as pure functions of a key and a counter, so that any worker can make any of them."""

import math

import numpy as np

from .elementary import CENTRAL_ROOM, central_quantile, log, normal_quantile, on_circle, reversed_bits, unit_interval
from .jit import Indices, Row, Table, Words, inline, kernel

_U = np.uint64
_LOW = _U(0xFFFFFFFF)
_HALF = _U(32)
RUN = 256
"""Sobol' points come from a table in runs of this length."""
_MARK = 2.0**60
"""Lifts any uniform above every normal, and loses none of its bits."""


@inline
def _philox_round(
    a: np.uint64, b: np.uint64, c: np.uint64, d: np.uint64, key: int, number: int
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    first, second = (a & _LOW) * _U(0xD2511F53), (c & _LOW) * _U(0xCD9E8D57)
    low_key, high_key = _U(key) + _U(number * 0x9E3779B9), (_U(key) >> _HALF) + _U(number * 0xBB67AE85)
    return (second >> _HALF) ^ b ^ low_key, second, (first >> _HALF) ^ d ^ high_key, first


@inline
def philox(key: int, first: int, second: int, third: int, fourth: int) -> tuple[np.uint64, np.uint64]:
    """Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011). Each word's upper half is ignored until the end."""
    a, b, c, d = _U(first), _U(second), _U(third), _U(fourth)
    for number in range(10):
        a, b, c, d = _philox_round(a, b, c, d, key, number)
    return (a << _HALF) | (b & _LOW), (c << _HALF) | (d & _LOW)


@kernel
def pseudo_random(out: Table, key: int, claim: int, points: Indices, replicates: Indices) -> None:
    """Fill an even number of rows with uniforms."""
    for pair in range(out.shape[0] // 2):
        even, odd = out[2 * pair], out[2 * pair + 1]
        for p in range(len(points)):
            first, second = philox(key, points[p], replicates[p] + (claim << 8), pair, 0)
            even[p], odd[p] = unit_interval(first), unit_interval(second)


@kernel
def box_muller(values: Table) -> None:
    """Turn pairs of rows of pseudo-random uniforms into normals, at half the cost of their quantiles."""
    for pair in range(len(values) // 2):
        even, odd = values[2 * pair], values[2 * pair + 1]
        for p in range(len(even)):
            radius = math.sqrt(-2 * log(even[p]))
            cosine, sine = on_circle(odd[p])
            even[p], odd[p] = radius * cosine, radius * sine


@inline
def _scrambled(digits: np.uint64, offset: np.uint64, factor: np.uint64) -> float:
    """A nested scramble, after Laine and Karras: with the leading digit in the lowest bit, sums and products flip
    each digit by a function of those before it. The uniform `offset` makes every point exactly uniform."""
    x = digits ^ (digits * _U(0x9FB21C651E98DF26))
    x = (x + offset) * (factor | _U(1))
    x ^= x * ((factor >> _U(23)) << _U(1))
    x = x + ((offset >> _U(32)) | (offset << _U(32)))
    x ^= x * _U(0xD6E8FEB86659FD92)
    return unit_interval(reversed_bits(x))


@kernel
def sobol(
    out: Table, key: int, dimensions: Indices, directions: Words, runs: Words, replicate: int, start: int, count: int
) -> None:
    """Points `start` to `start + count` of one scrambling after another, a dimension a row."""
    for row in range(len(dimensions)):
        dimension = dimensions[row]
        for scrambling in range(out.shape[1] // count):
            offset, factor = philox(key, dimension, replicate + scrambling, 0, 0xFFFFFFFF)
            done = 0
            while done < count:
                base, bit, rest = np.uint32(0), 8, (start + done) >> 8
                while rest:
                    base ^= directions[dimension, bit] * np.uint32(rest & 1)
                    bit, rest = bit + 1, rest >> 1
                within = (start + done) % RUN
                length = min(RUN - within, count - done)
                source, target = runs[dimension, within:], out[row, scrambling * count + done :]
                for p in range(length):
                    target[p] = _scrambled(_U(source[p] ^ base), offset, factor)
                done += length


@kernel
def to_normal(values: Row) -> None:
    """Uniforms in the tails are marked at first, and then done one by one."""
    for start in range(0, len(values), 256):
        some, marked = values[start : start + 256], 0
        for p in range(len(some)):
            u = some[p]
            room = 4 * u * (1 - u)
            some[p] = central_quantile(u, room) if room >= CENTRAL_ROOM else u * _MARK
            marked += room < CENTRAL_ROOM
        place = _U(0)
        for _ in range(marked):
            while some[place] < 64 and place + _U(1) < len(some):
                place += _U(1)
            some[place] = normal_quantile(some[place] / _MARK)
