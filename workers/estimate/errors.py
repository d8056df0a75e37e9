"""From an accumulator to a price and a standard error that does not flatter it."""

import math
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.family import Family
from .accumulator import REPLICATES, RESIDUAL, VALUE, WEIGHT, Accumulator
from .design import Design
from .mixture import Mixture
from .tails import VARIANCE, heavy_assets

NORMAL_95 = 1.9599640
PRECISION = 1e-9
"""Relative accuracy of the normal quantiles and tails, with room for their cancellation in a price."""
_LEG_PRECISION = 1e-10
"""The same in natural scales, for integrated payments that may cancel, as a collar's do."""
LEAST_ESS = 30
"""With a smaller effective sample size (ESS), an estimate is far from normal."""
UNSEEN_PATHS = 1.5
"""The rule of three: what was never seen may, at 95%, be due on three paths, and an interval is two errors wide."""
_BOUNDED = 3.0
"""A largest value within this many typical ones marks a payoff that is cut off. A linear ramp has 1.5."""
_CONSTANT = 1e-26
"""A control whose replicates' squares add up to less is nothing but rounding."""
_MISSED = 12
"""(Σx)² / Σx² over 32 replicates is this large when their mean is 4.3 standard errors from 0."""
_RIDGE, _MOST_LEVERAGE = 1e-10, 1 - 1e-9
"""They keep the regression finite where controls are collinear, or one replicate holds all of their spread."""


class RunningEstimate(NamedTuple):
    """In the accumulator's unit."""

    price: float
    error: float
    quantile: float
    """Standard errors in half of the 95% interval."""
    unseen: float
    """The part of the error that allows for paths that were never drawn. It falls as 1 / paths."""
    residual: float
    residual_error: float


def estimate_from(
    design: Design,
    mixture: Mixture,
    accumulator: Accumulator,
    unit: float,
    controls: tuple[int, ...] = (),
    *,
    ratio: bool = False,
    ess_per_path: float = 0.0,
) -> RunningEstimate:
    """Sobol' points take their error from the replicates, never from single paths.

    `ratio` divides the price by the mean weight. `ess_per_path` is the recipe's.
    """
    shares = mixture.shares
    means = accumulator.replicate_means(shares)
    if design.choices.sobol:
        controls = tuple(column for column in controls if is_reliable(means[:, column]))
        estimates = controlled(means, controls)
        price, variance = float(estimates.mean()), float(estimates.var(ddof=1)) / REPLICATES
        quantile = _student_95(REPLICATES - 1 - len(controls))
    else:
        overall = means.mean(axis=0)
        weight = 1 + overall[WEIGHT] if ratio else 1.0
        price = float(overall[VALUE] / weight)
        gradient = np.array([1.0, -price * ratio]) / weight
        variance, quantile = (
            float(gradient @ accumulator.path_covariance(shares) @ gradient) / accumulator.paths,
            NORMAL_95,
        )
    # What happens on a path or two in all may have gone unseen, however well the replicates agree.
    smooth = design.grid.preintegration and not design.family.has_jumps
    unseen = (
        (1.0 if smooth else UNSEEN_PATHS)
        * _one_path(design, mixture, accumulator, price * unit, unit, ess_per_path)
        / accumulator.paths
    )
    may_cancel = design.grid.preintegration and not design.contract.modes.are_known
    rounding = max(PRECISION * abs(price), _LEG_PRECISION * design.contract.scale / unit if may_cancel else 0.0)
    error = max(math.sqrt(max(variance, 0.0) + unseen**2), rounding)
    if not design.extrapolates:
        return RunningEstimate(price, error, quantile, unseen, 0.0, 0.0)
    return RunningEstimate(price, error, quantile, unseen, *residual_of(design, means[:, RESIDUAL]))


def residual_of(design: Design, replicates: Floats) -> tuple[float, float]:
    """With its standard error. Where there are two, even replicates have their sum and odd ones their difference, so
    the larger mean is the sum of their sizes."""
    groups = (replicates[::2], replicates[1::2]) if design.has_two_residuals else (replicates,)
    group = max(groups, key=lambda some: abs(some.sum()))
    mean, count = float(group.mean()), len(group)
    return mean, math.hypot(*(group - mean).tolist()) / math.sqrt(count * (count - 1))


def _student_95(freedom: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(freedom, 0.975))


def grid_bias(residual: float, residual_error: float) -> float:
    """What an error bar counts for the bias that extrapolation leaves. A bias lost in noise may be as large as that."""
    return max(abs(residual), residual_error)


def _one_path(
    design: Design, mixture: Mixture, accumulator: Accumulator, price: float, unit: float, ess_per_path: float
) -> float:
    """How far one unseen path might lie from the rest, in the accumulator's unit. The `price` is in currency."""
    if design.choices.rare:  # every route has paths aimed at it, unless --tilt leaves some source untilted
        unaimed = design.family.is_held
    else:
        unaimed = design.contract.modes.disjoint and ess_per_path * accumulator.paths < LEAST_ESS
    if unaimed and price:
        # It might be of a mode that nothing aims at: an in-the-money path among the few paths that keep near no tilt.
        return _plain_payoff(design, mixture, accumulator, price, unit) / mixture.mild_share(design.family)
    if not design.grid.preintegration:  # it might pay where the others do not, or the reverse
        typical, largest = accumulator.typical_value(mixture.shares), float(accumulator.peaks.max())
        # A payoff may be cut off where it is largest, and every scrambling may put that step on one side of a point.
        return largest if design.choices.sobol and typical < largest < _BOUNDED * typical else typical
    if len(design.family.parts) == 1:
        return math.sqrt(max(accumulator.path_covariance(mixture.shares)[VALUE, VALUE], 0.0))
    widest = accumulator.widest_deviation()  # jumps and clocks have rare, far outcomes
    if not price or not design.family.has_jumps:
        return widest
    if design.choices.rare:  # every route has its tilt, and a value is the mean of those of plain paths under that tilt
        return max(widest, _BOUNDED * accumulator.typical_value(mixture.shares))
    # Each count of jumps has tails of its own, too thin to be seen, where a path may pay in full or not at all.
    payoff = _plain_payoff(design, mixture, accumulator, price, unit)
    in_a_tail = central_weight(design.family, mixture) * payoff
    if design.family.defensive_tilt.any():
        # Even a rare jump that leads away from paying has a tail toward it.
        weight, spread = _rare_jump(design.family, mixture)
        in_a_tail = max(in_a_tail, weight * max(payoff, spread * design.contract.scale / unit))
    # A surrogate's paths see the common jumps' tails too, and no light name's own jump can make the payoff pay.
    has_heavy_names = bool(design.common and len(design.common.heavy))
    return max(widest, in_a_tail / (1 if has_heavy_names else design.choices.surrogate_paths or 1))


def central_weight(family: Family, mixture: Mixture) -> float:
    """The weight of the mean path of the first tilt, which aims at the paths that pay."""
    if not mixture.tilts[0].any():
        return 1.0
    scores = mixture.tilts @ family.cumulant(mixture.tilts[0]).gradient
    return math.exp(mixture.log_weights(scores[:, None])[0])


def _plain_payoff(design: Design, mixture: Mixture, accumulator: Accumulator, price: float, unit: float) -> float:
    """The size of the payoffs that carry the price: E[payoff²] / price, where that exists. A pilot may not have
    drawn the squares, and then its own values stand in."""
    payoff, scale = accumulator.plain_square(mixture.shares) / abs(price), design.contract.scale / unit
    if math.isnan(payoff):
        return accumulator.typical_value(mixture.shares)
    return scale if payoff > scale and heavy_assets(design, VARIANCE) else payoff


def _rare_jump(family: Family, mixture: Mixture) -> tuple[float, float]:
    """For the commonest kind that the defensive tilt raises: roughly the weight of a paying path that has one, and the
    standard deviation of its size."""
    defensive_tilt, moments = family.defensive_tilt, family.untilted.hessian
    count = int(np.where(defensive_tilt > 0, defensive_tilt, np.inf).argmin())
    mean, square = moments[count + 1, count : count + 2] / moments[count, count]
    defensive = float(mixture.shares[(mixture.tilts == defensive_tilt).all(axis=1)].sum())
    commoner = 1 + defensive * math.expm1(defensive_tilt[count] - family.value(defensive_tilt))
    return math.exp(-abs(family.value(mixture.tilts[0]))) / commoner, math.sqrt(max(square - mean**2, 0.0))


def is_reliable(control: Floats) -> bool:
    """A control whose replicates miss its known mean has a tail that they have not seen."""
    total, squares = float(control.sum()), float(control @ control)
    return _CONSTANT < squares < math.inf and total**2 < _MISSED * squares


def controlled(means: Floats, controls: tuple[int, ...]) -> Floats:
    """Each replicate's estimate less its controls. The coefficients are fitted on the other replicates, which keeps
    every estimate unbiased, and at the replicates' own size, where Sobol' points change what a control is worth."""
    if not controls:
        return means[:, VALUE]
    x = means[:, controls] / np.abs(means[:, controls]).max(axis=0)
    centred, y = x - x.mean(axis=0), means[:, VALUE] - means[:, VALUE].mean()
    gram = centred.T @ centred
    pulls = np.linalg.solve(gram + _RIDGE * gram.trace() * np.eye(len(gram)), centred.T)
    coefficients = pulls @ y
    leverage = np.minimum(1 / len(y) + (centred * pulls.T).sum(axis=1), _MOST_LEVERAGE)
    leave_one_out = coefficients - pulls.T * ((y - centred @ coefficients) / (1 - leverage))[:, None]
    return np.asarray(means[:, VALUE] - (leave_one_out * x).sum(axis=1))
