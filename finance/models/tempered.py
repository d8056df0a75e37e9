"""The mathematics of tempered stable jumps, whose Lévy density is C exp(−decay × size) / size^(1 + Y)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from .base import Accuracy
from .processes import Derivatives, Gamma, Jumps, Tabulated

_FREQUENCIES = np.geomspace(1e-2, 1e14, 321)
_LOG_STEP = math.log(_FREQUENCIES[1] / _FREQUENCIES[0])
_LARGEST_TRANSFORM = 2**15
"""Points of an untilted density's Fourier transform. A strong tilt may need 25 times as many."""
_MOST_JUMPS = 5_000.0
"""Drawn one by one on a path, for each source."""
_SMALLEST_CUTOFF = 1e-12
_gamma = np.vectorize(math.gamma, otypes=[np.float64])


@lru_cache(maxsize=1)
def _gauss_legendre() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(128)
    return 0.5 * (nodes + 1), 0.5 * weights


def _tail_moments(decay: Floats, index: Floats, cutoff: Floats) -> Derivatives:
    """The integrals of size^k × exp(−decay × size) / size^(1 + index) above the cutoff, for k = 0, 1 and 2."""
    nodes, weights = _gauss_legendre()
    with np.errstate(all="ignore"):
        span = np.log1p(80 / (np.where(decay > 0, decay, np.nan) * cutoff))[..., None]
        size = cutoff[..., None] * np.exp(span * nodes)
        mass = span * weights * np.exp(-decay[..., None] * size - index[..., None] * np.log(size))
        total = np.where((decay == 0) & (index > 0), cutoff**-index / index, mass.sum(axis=-1))
    return total, (mass * size).sum(axis=-1), (mass * size**2).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class TemperedJumps(Jumps):
    """One tail's jumps above a cutoff."""

    C: Floats
    decay: Floats
    Y: Floats
    cutoff: Floats

    def size_derivatives(self, power: Floats) -> Derivatives:
        total, first, second = _tail_moments(self.decay - power, self.Y, self.cutoff)
        return np.log(self.C * total / self.intensity), first / total, second / total - (first / total) ** 2


def _one_tail(power: NDArray[Any], decay: Floats, index: Floats) -> NDArray[Any]:
    """The integral of exp(power × size) − 1 − power × size against one tail with C = 1, for real or complex powers.

    It is Γ(−Y) decay^Y ((1 − r)^Y − 1 + Y r) with r = power / decay, in forms that stay exact near Y = 0 and Y = 1.
    """
    ratio = power / decay
    index = np.where(index == 0, 1e-30, index)
    past_one = np.where(index == 1, 1e-30, index - 1)
    with np.errstate(all="ignore"):
        log_rest = np.log1p(-ratio)
        near_zero = (np.expm1(index * log_rest) / index + ratio) / past_one
        near_one = ((1 - ratio) * np.expm1(past_one * log_rest) / past_one + ratio) / index
        shape = np.where(ratio == 1, np.where(index > 0, 1 / index, np.inf), np.where(index < 0.5, near_zero, near_one))
    return np.asarray(_gamma(2 - index) * decay**index * shape)


@dataclass(frozen=True, eq=False)
class Cgmy(Tabulated):
    """The process less the drift that would put the peak of a short increment's density away from 0."""

    C: Floats
    G: Floats
    M: Floats
    Y: Floats

    def _mean(self) -> Floats:
        past_one = np.where(self.Y == 1, 1e-30, self.Y - 1)
        gap = np.expm1(past_one * np.log(self.G / self.M)) / past_one
        return np.asarray(self.C * _gamma(2 - self.Y) * self.M**past_one * gap)

    def _exponent(self, power: NDArray[Any]) -> NDArray[Any]:
        tails = _one_tail(power, self.M, self.Y) + _one_tail(-power, self.G, self.Y)
        return np.asarray(self.C * tails + power * self._mean())

    def derivatives(self, power: Floats) -> Derivatives:
        up, down = self.M - power, self.G + power
        curvature = self.C * _gamma(2 - self.Y) * (up ** (self.Y - 2) + down ** (self.Y - 2))
        return self._exponent(power), Cgmy(self.C, down, up, self.Y)._mean(), curvature

    def limits(self) -> tuple[float, float]:
        return -self.G[0], self.M[0]

    def damping(self, frequency: Floats) -> Floats:
        return np.asarray(-self._exponent(1j * frequency).real)

    def _frequency_at(self, damping: float, time: float) -> float:
        """The first frequency at which the characteristic function is below exp(−damping), or infinity."""
        damped = time * _damping(self.source(0)) >= damping
        return float(_FREQUENCIES[np.argmax(damped)]) if damped.any() else math.inf

    def core(self, time: float) -> float:
        return 1 / self._frequency_at(1.0, time)

    def has_table(self, time: float) -> bool:
        """Whether Fourier inversion gives every source's density over this time from a modest number of points."""
        return all(_has_table(source, time) for source in {self.source(index) for index in range(self.sources)})

    def log_density(self, x: Floats, time: float, power: float) -> Floats:
        tilted = Cgmy(self.C, self.G + power, self.M - power, self.Y)
        period = 1.01 * (x[-1] - x[0])
        terms = int(tilted._frequency_at(34.0, time) * period / (2 * np.pi)) + 2
        size = 1 << (6 * terms).bit_length()
        frequencies = 2 * np.pi / period * np.arange(terms)
        density = np.fft.irfft(np.exp(time * tilted._exponent(-1j * frequencies) + 1j * frequencies * x[0]), size)
        place = (x - x[0]) * (size / period)
        below, offsets = np.floor(place).astype(np.int64), np.arange(-3, 5)
        distances = np.where(place == below, 1e-30, place - below)[:, None] - offsets
        lagrange = np.array([(-1) ** k * math.comb(7, k) for k in range(8)]) / distances
        values = (lagrange * density[(below[:, None] + offsets) % size]).sum(axis=1) / lagrange.sum(axis=1)
        with np.errstate(divide="ignore"):  # what lies under the transform's rounding noise counts as nothing
            return np.log(np.where(values > 1e-14 * values.max(), values, 0.0))

    def tails(self, cutoff: Floats) -> tuple[TemperedJumps, TemperedJumps]:
        """The jumps up and down that are larger than the cutoff."""
        up, down = (
            TemperedJumps(self.C * _tail_moments(decay, self.Y, cutoff)[0], self.C, decay, self.Y, cutoff)
            for decay in (self.M, self.G)
        )
        return up, down

    def _small_moment(self, order: int, cutoff: Floats) -> Floats:
        """A yearly cumulant of the jumps below the cutoff, by its series in decay × cutoff, which is at most 1/2."""
        total = np.zeros_like(cutoff)
        for k in range(14):
            sides = (-self.M * cutoff) ** k + (-1) ** order * (-self.G * cutoff) ** k
            total += sides / math.factorial(k) / (order + k - self.Y)
        return self.C * cutoff ** (order - self.Y) * total

    def small_variance(self, cutoff: Floats) -> Floats:
        return self._small_moment(2, cutoff)

    def cutoff(self, times: Floats, accuracy: Accuracy, clock: Gamma | None) -> tuple[Floats, float]:
        """For each source, the largest cutoff whose bias is under the tolerance; and the largest bias."""
        expiry, step = float(times[-1]), float(np.diff(times, prepend=0.0).min())
        accuracy = accuracy if clock else accuracy._replace(edge=0.0)  # so that more trades share the result
        found = [
            _cutoff(self.source(index), clock.source(index) if clock else None, expiry, step, accuracy)
            for index in range(self.sources)
        ]
        cutoffs, biases = np.array(found).T
        return cutoffs.copy(), float(biases.max())


@lru_cache(maxsize=256)
def _damping(source: tuple[float, ...]) -> Floats:
    return Cgmy.alone(source).damping(_FREQUENCIES)


@lru_cache(maxsize=4096)
def _has_table(source: tuple[float, ...], time: float) -> bool:
    process = Cgmy.alone(source)
    low, high = process.reach(time, 0.0)
    return process.M[0] > 1.05 and process._frequency_at(34.0, time) * (high - low) < _LARGEST_TRANSFORM


@lru_cache(maxsize=4096)
def _cutoff(
    source: tuple[float, ...], clock: tuple[float, ...] | None, expiry: float, step: float, accuracy: Accuracy
) -> tuple[float, float]:
    """Normals match the small jumps' variance, so the characteristic functions differ by their third and fourth
    cumulants. That bounds two errors: of the expected maximum over steps as short as `step` (by Spitzer's identity),
    relative to the standard deviation over the payoff's window; and of any probability of the move over that window
    (by Fourier inversion). On a gamma `clock`, both are averaged over the business time, which is often very short."""
    process = Cgmy.alone(source)
    cutoffs = np.geomspace(0.5 / max(process.G[0], process.M[0], 5.0), _SMALLEST_CUTOFF, 150)
    third, fourth = np.abs(process._small_moment(3, cutoffs)), process._small_moment(4, cutoffs)
    gap = third[:, None] * _FREQUENCIES**3 / 6 + fourth[:, None] * _FREQUENCIES**4 / 24

    damping, speed = _damping(source), math.prod(clock or ())

    def difference(time: float, clock: tuple[float, ...] | None) -> Floats:
        if clock:
            shape, scale = clock
            size, elapsed = (1 + scale * damping) ** (-shape * time), speed * time / (1 + scale * damping)
        else:
            size, elapsed = np.exp(-speed * time * damping), np.full(len(damping), speed * time)
        return np.asarray(size * np.minimum(2.0, elapsed * gap) * (_LOG_STEP / np.pi))

    # The sum of Spitzer's terms over the steps, taken at doubling times: they fall, and 1/k sums to at most 1.
    maximum = sum(difference(step * 2**k, clock) @ (1 / _FREQUENCIES) for k in range(round(expiry / step).bit_length()))
    deviation = math.sqrt(speed * accuracy.window * process.derivatives(np.zeros(1))[2][0])
    resolved = 1e6 / deviation > _FREQUENCIES  # an atom or a spike has no distribution function to get right
    chance = difference(accuracy.window, None)[:, resolved].sum(axis=1)
    if clock:  # it leaves a spike at the forward, whose high frequencies cancel out some way off
        felt = (4 / np.maximum(_FREQUENCIES * accuracy.edge, 4.0)) ** 5
        chance = np.maximum(chance, difference(accuracy.window, clock) @ (resolved * felt))
    bias, tolerance = np.maximum(chance, maximum / deviation), accuracy.tolerance
    jumps = speed * expiry * sum(tail.intensity for tail in process.tails(cutoffs))
    affordable = max(1, int(np.searchsorted(jumps, _MOST_JUMPS)))
    chosen = int(np.argmax(bias <= tolerance)) if bias[:affordable].min() <= tolerance else affordable - 1
    return float(cutoffs[chosen]), max(float(bias[chosen]), 1e-300)
