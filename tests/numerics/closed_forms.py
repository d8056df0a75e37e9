"""Exact values for the extremes of a path. Levels are prices over the spot, and `growth` is rate less yield."""

import math

import fourier
import numpy as np
from scipy import integrate, interpolate, optimize, stats


def _quad(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-9, limit=200)[0]


def knocked(payoff, barrier, *, knock_in, vol, growth, time, kink):
    """Black-Scholes: the mean of a payoff of the last level, on the paths that touch a barrier or on the others."""
    limit, mean, spread = math.log(barrier), (growth - vol**2 / 2) * time, vol * math.sqrt(time)

    def weighted(x):
        exponent = min(-2 * limit * (limit - x) / spread**2, 0.0)
        chance = math.exp(exponent) if knock_in else -math.expm1(exponent)
        return payoff(math.exp(x)) * chance * math.exp(-0.5 * ((x - mean) / spread) ** 2)

    edges = sorted([mean - 20 * spread, limit, math.log(kink), mean + 20 * spread])
    return sum(map(_quad, [weighted] * 3, edges, edges[1:])) / (spread * math.sqrt(2 * math.pi))


def touching(level, *, vol, growth, time):
    """Black-Scholes: the chance of touching a level."""
    distance, drift = abs(math.log(level)), math.copysign(1, level - 1) * (growth - vol**2 / 2)
    direct, mirrored = stats.norm.cdf((np.array([drift, -drift]) * time - distance) / (vol * math.sqrt(time)))
    return float(direct + math.exp(2 * drift * distance / vol**2) * mirrored)


def beyond(strike, *, up, **law):
    """Black-Scholes: the mean of (maximum − strike)⁺ for a strike above 1, or of (strike − minimum)⁺ below it."""
    return _quad(lambda level: touching(level, **law), *((strike, 30 * strike) if up else (strike / 30, strike)))


def range_call(strike, *, vol, growth, time):
    """Black-Scholes: the mean of (maximum − minimum − strike)⁺, which is the length of the set of levels x such that
    the path goes both below x and above x + strike."""
    law, tilt = {"vol": vol, "growth": growth, "time": time}, growth / vol**2 - 0.5

    def both(level):
        low, high = math.log(level), math.log(level + strike)
        waves = np.arange(1, 200) * np.pi / (high - low)
        ends = np.exp(tilt * low) - np.cos(waves * (high - low)) * np.exp(tilt * high)
        decay = np.exp(-0.5 * (tilt**2 + waves**2) * vol**2 * time)
        inside = 2 / (high - low) * np.sum(decay * np.sin(-waves * low) * waves * ends / (tilt**2 + waves**2))
        return touching(level, **law) + touching(level + strike, **law) - 1 + inside

    middle = integrate.fixed_quad(np.vectorize(both), 1 - strike, 1, n=60)[0]
    return middle + beyond(1 + strike, up=True, **law) + beyond(1 - strike, up=False, **law)


def _gains(model, times, growth, up):
    """The mean of max(level, 1) − 1, or of min(level, 1) − 1."""
    terms = {"spot": 1.0, "strike": 1.0, "dividend_yield": -growth, "asset": "A"}
    return np.array([fourier.price(model, "call" if up else "put", expiry=time, **terms) for time in times])


def _exponentiated(masses):
    """The power series of exp(Σ masses[k] z^k)."""
    series, weighted = np.full(len(masses), math.exp(masses[0])), np.arange(len(masses)) * masses
    for n in range(1, len(masses)):
        series[n] = weighted[n:0:-1] @ series[:n] / n
    return series


def mean_extreme(model, *, up, growth, time, dates=None):
    """Any Lévy model: the mean maximum or minimum, over today and some even dates or else over every instant, by
    Spitzer's identity."""
    sign = 1 if up else -1
    if dates:
        counts = np.arange(1, dates + 1)
        masses = sign * _gains(model, counts * time / dates, growth, up) / counts
        return _exponentiated(np.append(0.0, masses)).sum()
    logs = math.log(time) + np.log(np.geomspace(1e-3, 1, 24) ** 2)
    curve = interpolate.CubicSpline(logs, np.log(_gains(model, np.exp(logs), growth, up)))
    fine = np.linspace(logs[0], logs[-1], 2000)
    first = math.exp(curve(logs[0])) / curve(logs[0], 1)  # the gain starts as a power of time
    total = first + integrate.cumulative_simpson(np.exp(curve(fine)), x=fine, initial=0)
    edges = np.log((np.arange(2000) + 0.5) * time / 1999.5)
    return _exponentiated(sign * np.diff(np.interp(edges, fine, total), prepend=0.0)).sum()


def kou_touching(level, model, *, growth, time):
    """The chance of touching a level, from the Laplace transform in Kou and Wang (2003), "First passage times of a
    jump diffusion process", inverted by Gaver and Stehfest's rule. Good to about 1e-5."""
    up, distance, half = level > 1, abs(math.log(level)), 7
    p, sign = model["p_up"], 1 if up else -1
    eta = model["eta_up" if up else "eta_down"]

    def exponent(u):
        jumps = p * u / (model["eta_up"] - u) - (1 - p) * u / (model["eta_down"] + u)
        return 0.5 * (model["vol"] * u) ** 2 + model["jump_intensity"] * jumps

    def transform(q):
        near, far = (
            optimize.brentq(lambda u: exponent(sign * u) + sign * u * (growth - exponent(1)) - q, *ends, xtol=1e-15)
            for ends in ((0, eta - 1e-9), (eta + 1e-9, 1e4))
        )
        terms = (eta - near) * far * math.exp(-distance * near) + (far - eta) * near * math.exp(-distance * far)
        return terms / (eta * (far - near))

    def weight(k):
        terms = (
            j ** (half + 1) * math.comb(half, j) * math.comb(2 * j, j) * math.comb(j, k - j)
            for j in range((k + 1) // 2, min(k, half) + 1)
        )
        return (-1) ** (half + k) * sum(terms) / math.factorial(half)

    return sum(weight(k) / k * transform(k * math.log(2) / time) for k in range(1, 2 * half + 1))
