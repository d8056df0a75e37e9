"""What a calibration may fit of each kind of model: the parameters, their bounds, and where its searches start.

Each function takes the parameters that are given and a typical volatility of the quotes.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from .subordinated import TAIL_FORM

Given = Mapping[str, Any]


class Unknown(NamedTuple):
    low: float
    """If it is above 0, the parameter is searched on a logarithmic scale."""
    high: float
    starts: tuple[float, ...]
    """The first search takes every parameter's first, and so on. A shorter list repeats."""


Unknowns = dict[str, Unknown]


def _volatility(vol: float) -> Unknown:
    return Unknown(0.02 * vol, 4.9, (0.7 * vol, 0.5 * vol, 0.9 * vol))


def _variance(vol: float) -> Unknown:
    return Unknown(1e-3 * vol**2, 24.0, (vol**2,))


def normal_jumps(vol: float) -> Unknowns:
    return {
        "jump_intensity": Unknown(1e-3, 200.0, (0.5, 4.0, 0.1, 1.0)),
        "jump_mean": Unknown(-3.0, 1.0, (-vol, -0.2 * vol, -2 * min(vol, 1.0), 0.3 * min(vol, 1.0))),
        "jump_std": Unknown(0.02 * vol, 3.0, (0.5 * vol, 0.3 * vol, vol, 0.5 * vol)),
    }


def merton(given: Given, vol: float) -> Unknowns:
    return {"vol": _volatility(vol), **normal_jumps(vol)}


def kou(given: Given, vol: float) -> Unknowns:
    return {
        "vol": _volatility(vol),
        "jump_intensity": Unknown(1e-3, 200.0, (1.0, 5.0, 0.2)),
        "p_up": Unknown(0.0, 1.0, (0.3, 0.5, 0.1)),
        "eta_up": Unknown(2.1, 100 / vol, (3 + 3 / vol,)),  # up to 2, a call would have no finite variance
        "eta_down": Unknown(0.2, 100 / vol, (1.5 / vol, 3 / vol, 0.7 / vol)),
    }


def bns(given: Given, vol: float) -> Unknowns:
    return {
        "v0": _variance(vol),
        "kappa": Unknown(0.01, 100.0, (1.0, 6.0, 0.3)),
        "jump_intensity": Unknown(1e-3, 90.0, (1.0, 0.5, 2.0)),
        "beta": Unknown(0.01 / vol**2, 100 / vol**2, (1 / vol**2, 0.5 / vol**2, 3 / vol**2)),
        "leverage": Unknown(-20 / vol, 20 / vol, (-0.5 / vol, -0.1 / vol, 0.05 / vol)),
    }


def variance_gamma(given: Given, vol: float) -> Unknowns:
    if str(given.get("clock", "")).strip().lower() == "shared" and "nu" not in given:
        raise InputError('clock = "shared" needs one nu for all assets, which cannot be fitted asset by asset; give nu')
    return {
        "sigma": _volatility(vol),
        "nu": Unknown(1e-3, 20.0, (0.2, 1.0, 0.03)),
        "theta": Unknown(-30 * vol, 30 * vol, (-vol, -0.5 * vol, 0.3 * vol)),
    }


def nig(given: Given, vol: float) -> Unknowns:
    """In the form that is partly given, or else by sigma, nu and theta."""
    if not any(key in given for key in TAIL_FORM):
        return variance_gamma(given, vol)
    if str(given.get("clock", "")).strip().lower() == "shared" and not all(key in given for key in TAIL_FORM):
        raise InputError('clock = "shared" needs one nu for all assets; give nu in place of alpha, beta and delta')
    least = 1 + abs(given["beta"]) if isinstance(given.get("beta"), int | float) else 1.0
    return {
        "alpha": Unknown(0.5, 1e4, (least + 2 / vol, least + 10 / vol)),
        "beta": Unknown(-1e4, 1e4, (-0.5,)),
        "delta": Unknown(1e-4, 100.0, (2 * vol, 10 * vol)),
    }


def cgmy(given: Given, vol: float) -> Unknowns:
    indices, down, up = (0.5, 1.3, -0.3), 1 / vol, 3 + 3 / vol
    variances = [math.gamma(2 - index) * (down ** (index - 2) + up ** (index - 2)) for index in indices]
    return {
        "C": Unknown(1e-5, 1e4, tuple(vol**2 / variance for variance in variances)),
        "G": Unknown(0.05, 100 / vol, (down,)),
        "M": Unknown(2.1, 100 / vol, (up,)),  # as Kou's eta_up
        "Y": Unknown(-2.0, 1.95, indices),
    }


def meixner(given: Given, vol: float) -> Unknowns:
    widths = (min(2 * vol, 1.0), min(0.5 * vol, 0.5))
    return {
        "a": Unknown(0.01 * vol, 6.0, widths),
        "b": Unknown(-3.1, 3.1, (-1.5, 0.0, -0.5)),
        "d": Unknown(1e-3, 1e4, tuple(1.5 * (vol / width) ** 2 for width in widths)),
    }


def heston(given: Given, vol: float) -> Unknowns:
    return {
        "v0": _variance(vol),
        "kappa": Unknown(1e-3, 100.0, (1.5, 8.0, 0.3)),
        "theta": _variance(vol),
        "xi": Unknown(1e-3, 20.0, (3 * vol, 8 * vol, vol)),
        "rho": Unknown(-0.999, 0.999, (-0.7, -0.3, 0.3)),
    }


def bates(given: Given, vol: float) -> Unknowns:
    return heston(given, 0.8 * vol) | normal_jumps(vol)
