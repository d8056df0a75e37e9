"""Black's formula and its inverse, undiscounted and on a forward of 1, for arrays that broadcast.

A price here is that of the option out of the money: the put below a strike of 1, and the call from there up. That is
the time value of either option, so it keeps its digits far from the money. A call is worth max(1 - strike, 0) more.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

_ROOT_TWO = math.sqrt(2.0)
_ROOT_TWO_PI = math.sqrt(2.0 * math.pi)
_LAST_STEP = 1e-5  # Halley's method cubes its error, so a relative step this small leaves only rounding
_MOST_STEPS = 40  # three or four are usual; a price within 1e-10 of its ceiling takes a dozen
_WIDEST = 40.0  # a deviation at which any price has reached its ceiling, and beyond which erfcx overflows


def prices(strikes: ArrayLike, times: ArrayLike, vols: ArrayLike) -> Floats:
    """Of the options out of the money.

    >>> prices([0.8, 1.0], 1.0, 0.2).round(6).tolist()
    [0.011859, 0.079656]
    """
    deviations = np.minimum(np.sqrt(times) * np.asarray(vols, float), _WIDEST)
    with np.errstate(all="ignore"):
        log_slope, ratio = _scaled(np.abs(np.log(strikes)), deviations)
        return np.where(deviations == 0, 0.0, np.sqrt(strikes) * np.exp(log_slope) * ratio)


def vegas(strikes: ArrayLike, times: ArrayLike, vols: ArrayLike) -> Floats:
    """The slope of a price in its volatility."""
    deviations = np.sqrt(times) * np.asarray(vols, float)
    upper = deviations / 2 - np.log(strikes) / deviations
    return np.asarray(np.sqrt(times) * np.exp(-(upper**2) / 2) / _ROOT_TWO_PI)


def implied_vols(strikes: ArrayLike, times: ArrayLike, values: ArrayLike) -> Floats:
    """The volatilities that give these prices of options out of the money: 0 for a price of 0, and NaN for one that
    is negative or has reached its ceiling, min(strike, 1)."""
    from scipy.special import erfinv

    with np.errstate(all="ignore"):
        distances = np.abs(np.log(strikes))
        shares = np.asarray(values, float) / np.minimum(strikes, 1.0)
        target = np.where(shares < 1, np.log(shares) - distances / 2, np.nan)
        # Both starts are below the root, and the log of a price is concave in the deviation, so no step strays.
        deviations = np.maximum(2 * _ROOT_TWO * erfinv(shares), distances / np.sqrt(-2 * target))
        for _ in range(_MOST_STEPS):
            log_slope, ratio = _scaled(distances, deviations)
            newton = (target - log_slope - np.log(ratio)) * ratio
            bend = distances**2 / deviations**3 - deviations / 4 - 1 / ratio
            step = newton / np.maximum(1 + newton * bend / 2, 0.5)
            deviations = deviations + step
            if not (np.abs(step) > _LAST_STEP * deviations).any():
                break
        return np.where(shares == 0, 0.0, deviations / np.sqrt(times))


def _scaled(distances: Floats, deviations: Floats) -> tuple[Floats, Floats]:
    """For a price over the root of its strike: the log of its slope in the deviation, and itself over that slope.
    Neither underflows (Jäckel 2015, "Let's be rational")."""
    from scipy.special import erfcx

    far, half = distances / deviations, deviations / 2
    ratio = _ROOT_TWO_PI / 2 * (erfcx((far - half) / _ROOT_TWO) - erfcx((far + half) / _ROOT_TWO))
    return -(far**2 + half**2) / 2 - math.log(_ROOT_TWO_PI), ratio
