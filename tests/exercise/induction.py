"""Backward induction on a grid of log prices, for one or two assets. It shares nothing with the product.

A step's conditional mean is a convolution, which is a product with the characteristic function.
"""

import numpy as np
from scipy import fft


class Lattice:
    """Under Black-Scholes, or with Merton's jumps, which each asset has its own of. The spots are its middle point."""

    def __init__(self, spots, growths, vols, correlation, rate, expiry, jumps=(0.0, 0.0, 0.0), points=None):
        self.rate, count = rate, len(spots)
        points = points or (2**13, 2**9)[count - 1]
        intensity, mean, std = jumps
        deviations = np.sqrt((np.square(vols) + intensity * (mean**2 + std**2)) * expiry)
        reaches = 7 * deviations + np.abs(growths) * expiry + 3 * abs(mean) * bool(intensity)
        self.spacings, self.middle = 2 * reaches / points, (points // 2,) * count
        axes = [(np.arange(points) - points // 2) * spacing for spacing in self.spacings]
        self.prices = [spot * np.exp(x) for spot, x in zip(spots, np.meshgrid(*axes, indexing="ij"), strict=True)]
        waves = [2 * np.pi * fft.fftfreq(points, spacing) for spacing in self.spacings]
        waves = np.meshgrid(*waves[:-1], waves[-1][: points // 2 + 1], indexing="ij")
        self._exponent = -correlation * np.prod(vols) * waves[0] * waves[-1] * (count - 1) + 0j
        for u, growth, vol in zip(waves, growths, vols, strict=True):
            drift = growth - vol**2 / 2 - intensity * np.expm1(mean + std**2 / 2)
            self._exponent += (
                1j * u * drift - (vol * u) ** 2 / 2 + intensity * np.expm1(1j * u * mean - (std * u) ** 2 / 2)
            )

    def back(self, values, years):
        return fft.irfftn(fft.rfftn(values) * np.exp((self._exponent - self.rate) * years), values.shape)

    def at_least(self, asset, price):
        """The share of each cell that is."""
        return np.clip(0.5 + np.log(self.prices[asset] / price) / self.spacings[asset], 0.0, 1.0)

    def bermudan(self, payoff, times):
        """The last of the times is expiry."""
        values = payoff
        for earlier, later in zip(times[-2::-1], times[::-1], strict=False):
            values = np.maximum(self.back(values, later - earlier), payoff)
        return float(self.back(values, times[0])[self.middle])

    def american(self, payoff, expiry):
        fine, coarse = (self.bermudan(payoff, np.linspace(0, expiry, dates + 1)[1:]) for dates in (1024, 512))
        return max(2 * fine - coarse, float(payoff[self.middle]))

    def issuer_callable(self, times, coupon, coupon_barrier, barrier, *, memory=False, watched=False):
        """A worst-of note from initial prices of 1, callable at par on each date but the last. Its knock-in is
        observed at expiry or, if `watched`, on each date. A state is (coupons missed, knocked in)."""
        earned, safe = (
            np.prod([self.at_least(*each) for each in enumerate([level] * len(self.prices))], axis=0)
            for level in (coupon_barrier, barrier)
        )
        lost = np.minimum(np.min(self.prices, axis=0), 1.0)
        counts, knocks = range(len(times) + 1 if memory else 1), range(1 + watched)
        after = {(missed, hit): (lost if hit or not watched else 1 + 0 * lost) for missed in counts for hit in knocks}
        if not watched:
            after = dict.fromkeys(after, safe + (1 - safe) * lost)
        for date in reversed(range(len(times))):
            values = {}
            for missed, hit in after:
                if missed <= date:
                    paid, unpaid = ({state: after[count, state] for state in knocks} for count in (0, missed + memory))
                    # The barrier is not above the coupon's, so a path that earns a coupon is safe.
                    now = earned * (coupon * (1 + missed) + paid[hit]) + (safe - earned) * unpaid[hit]
                    now = now + (1 - safe) * unpaid[knocks[-1]]
                    values[missed, hit] = self.back(now, times[date] - (times[date - 1] if date else 0.0))
            after = {state: np.minimum(value, 1.0) for state, value in values.items()}
        return float(values[0, 0][self.middle])
