"""Black-Scholes' term structure, from the quotes at the money forward."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import Akima1DInterpolator
from scipy.optimize import isotonic_regression

from ..arrays import Floats
from ..problems import listed
from .smiles import NUDGE, Fit, Smiles

_LEAST_SHARE = 0.1
"""Of the lowest implied volatility, for any forward one. With none, a price would stand still between two expiries."""
_NEAR = 0.25
"""Standard deviations from the forward, within which a lone quote may stand for the one at the money."""
_WORTH_NAMING = 1e-6


def fit_term_structure(smiles: Smiles) -> Fit:
    """Where total variance falls, the nearest volatilities under which it does not."""
    times, expiries = np.unique(smiles.times, return_inverse=True)
    slices = [(np.log(smiles.moneyness[expiries == at]), smiles.vols[expiries == at]) for at in range(len(times))]
    quoted = np.array([_at_the_money(*each) for each in slices])
    floor = (_LEAST_SHARE * quoted.min()) ** 2 * times
    rising = isotonic_regression(quoted**2 * times - floor, weights=(quoted * times) ** -2.0).x
    vols = np.sqrt((rising + floor) / times)

    gaps = np.array([max(logs[0], -logs[-1]) for logs, _ in slices])
    findings = {
        "total variance at the money falls, so it was levelled at": np.abs(vols - quoted) > _WORTH_NAMING,
        "all strikes lie on one side of the forward, so the nearest stands in at": gaps > _NEAR * vols * times**0.5,
    }
    warnings = tuple(
        f"{finding} {listed([f'{time:.4g}y' for time in times[found]], 5)}"
        for finding, found in findings.items()
        if found.any()
    )
    return Fit({"times": times.tolist(), "vols": vols.tolist()}, vols[expiries], warnings)


def term_slopes(smiles: Smiles, directions: Floats) -> Floats:
    """Of the logarithms of the volatilities."""

    def logs(move: Floats) -> Floats:
        return np.asarray(np.log(fit_term_structure(replace(smiles, vols=smiles.vols + move)).parameters["vols"]))

    return np.array([logs(move) - logs(-move) for move in NUDGE * directions]) / (2 * NUDGE)


def _at_the_money(logs: Floats, vols: Floats) -> float:
    """A cubic that noise in a far quote cannot reach, and that stays near the two quotes on either side."""
    logs, first = np.unique(logs, return_index=True)
    if len(logs) < 3 or not logs[0] < 0 < logs[-1]:
        return float(np.interp(0.0, logs, vols[first]))
    return float(Akima1DInterpolator(logs, vols[first])(0.0))
