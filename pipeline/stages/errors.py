"""From a tally to a price and a standard error that does not flatter it."""

import math
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.family import Clocked, Family, Run
from ...finance.models.processes import Jumps
from ...workers.estimate.accumulator import REPLICATES, RESIDUAL, VALUE, WEIGHT, Tally
from ...workers.estimate.design import Design
from ...workers.estimate.mixture import Mixture
from .tails import heavy_assets

NORMAL_95 = 1.9599640
PRECISION = 1e-9
"""Relative accuracy of the normal quantiles and tails, with room for their cancellation in a price."""
LEAST_PAYERS = 30
"""With fewer effective paying paths, an estimate is far from normal."""
UNSEEN_PATHS = 1.5
"""The rule of three: what was never seen may, at 95%, be due on three paths, and an interval is two errors wide."""
_BOUNDED = 3.0
"""A largest value within this many typical ones marks a payoff that is cut off. A linear ramp has 1.5."""


class Reading(NamedTuple):
    """In the tally's unit."""

    price: float
    error: float
    quantile: float
    """Standard errors in half of the 95% interval."""
    residual: float
    residual_error: float


def read(
    design: Design,
    mixture: Mixture,
    tally: Tally,
    unit: float,
    controls: tuple[int, ...] = (),
    *,
    ratio: bool = False,
    sight: float = 0.0,
) -> Reading:
    """Sobol' points take their error from the replicates, never from single paths.

    `ratio` divides the price by the mean weight. `sight` is the recipe's.
    """
    shares = mixture.shares
    means = tally.replicate_means(shares)
    if design.choices.sobol:
        controls = tuple(column for column in controls if is_tame(means[:, column]))
        estimates = controlled(means, controls)
        price, variance = float(estimates.mean()), float(estimates.var(ddof=1)) / REPLICATES
        quantile = _student_95(REPLICATES - 1 - len(controls))
    else:
        overall = means.mean(axis=0)
        weight = 1 + overall[WEIGHT] if ratio else 1.0
        price = float(overall[VALUE] / weight)
        gradient = np.array([1.0, -price * ratio]) / weight
        variance, quantile = float(gradient @ tally.path_covariance(shares) @ gradient) / tally.paths, NORMAL_95
    # What happens on a path or two in all may have gone unseen, however well the replicates agree.
    smooth = design.grid.direction and not has_jumps(design.family)
    unseen = (
        (1.0 if smooth else UNSEEN_PATHS) * _one_path(design, mixture, tally, price * unit, unit, sight) / tally.paths
    )
    error = max(math.sqrt(max(variance, 0.0) + unseen**2), PRECISION * abs(price))
    if not design.extrapolates:
        return Reading(price, error, quantile, 0.0, 0.0)
    residuals = means[:, RESIDUAL]
    return Reading(price, error, quantile, float(residuals.mean()), float(residuals.std(ddof=1)) / REPLICATES**0.5)


def _student_95(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def grid_bias(residual: float, residual_error: float) -> float:
    """What an error bar counts for the bias that extrapolation leaves. A bias lost in noise may be as large as that."""
    return max(abs(residual), residual_error)


def _one_path(design: Design, mixture: Mixture, tally: Tally, price: float, unit: float, sight: float) -> float:
    """How far one unseen path might lie from the rest, in the tally's unit. The `price` is in currency."""
    if design.choices.rare:  # every route has paths aimed at it, unless --tilt holds some source still
        unaimed = design.family.is_held
    else:
        unaimed = design.contract.modes.disjoint and sight * tally.paths < LEAST_PAYERS
    if unaimed and price:
        # It might be of a mode that nothing aims at: a plain payer, among the few paths that keep near no tilt.
        return _plain_payer(design, mixture, tally, price, unit) / mixture.mild_share(design.family)
    if not design.grid.direction:  # it might pay where the others do not, or the reverse
        typical, largest = tally.typical_value(mixture.shares), float(tally.peaks.max())
        # A payoff may be cut off where it is largest, and every scrambling may put that step on one side of a point.
        return largest if design.choices.sobol and typical < largest < _BOUNDED * typical else typical
    if len(design.family.parts) == 1:
        return math.sqrt(max(tally.path_covariance(mixture.shares)[VALUE, VALUE], 0.0))
    widest = tally.widest_deviation()  # jumps and clocks have rare, far outcomes
    if not price or not has_jumps(design.family):
        return widest
    # Each count of jumps has tails of its own, too thin to be seen, where a path may pay in full or not at all.
    payer = _plain_payer(design, mixture, tally, price, unit)
    widest = max(widest, central_weight(design.family, mixture) * payer)
    if not design.family.probe.any():
        return widest
    # Even a seldom jump that leads away from paying has a tail toward it.
    weight, spread = _seldom_jump(design.family, mixture)
    return max(widest, weight * max(payer, spread * design.contract.scale / unit))


def has_jumps(family: Family) -> bool:
    """Whether any of its sources is a compound Poisson process."""
    return any(
        isinstance(part.process, Jumps) if isinstance(part, Run) else isinstance(part, Clocked) and bool(part.jumps)
        for part in family.parts
    )


def central_weight(family: Family, mixture: Mixture) -> float:
    """The weight of the mean path of the first tilt, which aims at the paths that pay."""
    if not mixture.tilts[0].any():
        return 1.0
    scores = mixture.tilts @ family.cumulant(mixture.tilts[0]).gradient
    return math.exp(mixture.log_weights(scores[:, None])[0])


def _plain_payer(design: Design, mixture: Mixture, tally: Tally, price: float, unit: float) -> float:
    """The size of the payoffs that carry the price: E[payoff²] / price, where that exists."""
    payer, scale = tally.plain_square(mixture.shares) / abs(price), design.contract.scale / unit
    return scale if payer > scale and heavy_assets(design, 2.0) else payer


def _seldom_jump(family: Family, mixture: Mixture) -> tuple[float, float]:
    """For the commonest kind that the probe raises: roughly the weight of a paying path that has one, and the
    standard deviation of its size."""
    probe, moments = family.probe, family.untilted.hessian
    count = int(np.where(probe > 0, probe, np.inf).argmin())
    mean, square = moments[count + 1, count : count + 2] / moments[count, count]
    probing = float(mixture.shares[(mixture.tilts == probe).all(axis=1)].sum())
    commoner = 1 + probing * math.expm1(probe[count] - family.value(probe))
    return math.exp(-abs(family.value(mixture.tilts[0]))) / commoner, math.sqrt(max(square - mean**2, 0.0))


def is_tame(control: Floats) -> bool:
    """A control whose replicates miss its known mean has a tail that they have not seen."""
    total, squares = float(control.sum()), float(control @ control)
    return 1e-26 < squares < math.inf and total**2 < 12 * squares


def controlled(means: Floats, controls: tuple[int, ...]) -> Floats:
    """Each replicate's estimate less its controls. The coefficients are fitted on the other replicates, which keeps
    every estimate unbiased, and at the replicates' own size, where Sobol' points change what a control is worth."""
    if not controls:
        return means[:, VALUE]
    x = means[:, controls] / np.abs(means[:, controls]).max(axis=0)
    centred, y = x - x.mean(axis=0), means[:, VALUE] - means[:, VALUE].mean()
    gram = centred.T @ centred
    pulls = np.linalg.solve(gram + 1e-10 * gram.trace() * np.eye(len(gram)), centred.T)
    coefficients = pulls @ y
    leverage = np.minimum(1 / len(y) + (centred * pulls.T).sum(axis=1), 1 - 1e-9)
    without_own = coefficients - pulls.T * ((y - centred @ coefficients) / (1 - leverage))[:, None]
    return np.asarray(means[:, VALUE] - (without_own * x).sum(axis=1))
