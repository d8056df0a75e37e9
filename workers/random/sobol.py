"""Joe and Kuo's direction numbers for Sobol' points, taken from SciPy and checked against their digest."""

import contextlib
import hashlib
import math
import zipfile
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

import numpy as np
from numpy.typing import NDArray

from ...finance.arrays import Ints
from ..kernels.random import RUN

SOBOL_DIMENSIONS = 1024
"""Further dimensions are pseudo-random."""
_BITS = 32
_HIGHEST_DEGREE = 13
"""Of those dimensions' polynomials."""
_DIGEST = "e80d18665830d63b"
"""Of the direction numbers. Other numbers would change every price, and might not be Sobol' points at all."""

Words = NDArray[np.uint32]


@cache
def sobol_tables() -> tuple[Words, Words]:
    """Direction numbers and the first run of points, each with its leading digit in the lowest bit."""
    directions = direction_numbers(files("scipy") / "stats" / "_sobol_direction_numbers.npz")
    runs = np.zeros((SOBOL_DIMENSIONS, RUN), dtype=np.uint32)
    for bit in range(RUN.bit_length() - 1):
        runs[:, 1 << bit : 2 << bit] = runs[:, : 1 << bit] ^ directions[:, bit, None]
    return directions, runs


def direction_numbers(shortcut: Traversable) -> Words:
    """The `shortcut` is a file that is private to SciPy, so it may move or change. It is tried first because the
    public way costs each worker a second, to import `scipy.stats`."""
    unreadable = OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile
    with contextlib.suppress(*unreadable), shortcut.open("rb") as file, np.load(file) as stored:
        directions = _extended(stored["poly"][:SOBOL_DIMENSIONS], stored["vinit"][:SOBOL_DIMENSIONS])
        if _digest(directions) == _DIGEST:
            return directions
    directions = _extended(*_from_public_points())
    if _digest(directions) != _DIGEST:
        raise RuntimeError("this SciPy's Sobol' points are not Joe and Kuo's; install SciPy 1.13 to 1.17")
    return directions


def _digest(directions: Words) -> str:
    return hashlib.blake2b(directions.astype("<u4").tobytes(), digest_size=8).hexdigest()


def _from_public_points() -> tuple[Ints, Ints]:
    """Each dimension's polynomial and first odd numbers. One number beyond the degree fixes the polynomial."""
    from scipy.stats import qmc

    engine, first = qmc.Sobol(SOBOL_DIMENSIONS, scramble=False), []
    for bit in range(1, _HIGHEST_DEGREE + 2):  # in Gray code, point 2^k − 1 is direction k
        first.append(engine.reset().fast_forward(2**bit - 1).random(1)[0] * 2**bit)
    odd = np.array(first, dtype=np.int64).T
    # Dimensions take the primitive polynomials by degree, and there are φ(2^d − 1) / d of degree d.
    counts = [sum(math.gcd(n, 2**d - 1) == 1 for n in range(2**d - 1)) // d for d in range(1, _HIGHEST_DEGREE + 1)]
    degrees, polynomials = np.repeat(np.arange(1, _HIGHEST_DEGREE + 1), counts).tolist(), [1]
    for numbers, degree in zip(odd[1:].tolist(), degrees, strict=False):
        polynomial, rest = 1 << degree, numbers[degree] ^ numbers[0]
        for back in range(1, degree + 1):  # each term of the recurrence has its lowest bit at `back`
            if rest >> back & 1:
                polynomial, rest = polynomial | 1 << (degree - back), rest ^ numbers[degree - back] << back
        polynomials.append(polynomial)
    return np.array(polynomials), odd


def _extended(polynomials: Ints, first: Ints) -> Words:
    """All direction numbers, by each polynomial's recurrence."""
    degrees = np.frexp(polynomials)[1] - 1
    rows = np.arange(SOBOL_DIMENSIONS)
    odd = np.zeros((SOBOL_DIMENSIONS, _BITS), dtype=np.int64)
    for bit in range(_BITS):
        following = odd[rows, bit - degrees]
        for back in range(1, min(bit, degrees.max()) + 1):
            present = (back <= degrees) * (polynomials >> np.maximum(degrees - back, 0)) & 1
            following = following ^ (present * odd[:, bit - back] << back)
        odd[:, bit] = np.where(bit < degrees, first[:, min(bit, first.shape[1] - 1)], following)
        odd[0, bit] = 1
    fractions = odd << (_BITS - 1 - np.arange(_BITS))
    directions = np.zeros(odd.shape, dtype=np.uint32)
    for bit in range(_BITS):
        directions |= ((fractions >> (_BITS - 1 - bit) & 1) << bit).astype(np.uint32)
    return directions
