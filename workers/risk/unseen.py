"""What a Greek's error allows for, however well the replicates agree: paths never drawn, and an exercise policy."""

import math
from typing import NamedTuple

from ..estimate.errors import UNSEEN_PATHS, central_weight
from ..estimate.result import Estimate
from ..greeks.smoothness import Smoothness, smoothness_of
from .basis import Basis

_STEEPEST = 0.5
"""Bounds the normal density: the share of a payoff that is won by a move of one deviation of the integrated normal."""
_EXTRA_JUMPS = 5.0
"""About how many jumps more than the mean a path needs to go unseen among thousands, where one or two are expected."""
_STALE_LOSS = 0.01
"""Of the price: about what a policy would lose if a volatility or the rate moved by its whole scale."""


class Unseen(NamedTuple):
    smoothness: Smoothness
    paths: float = 1.0
    least_value: float = 0.0
    """Of one such path, weighted, in currency."""
    sharpness: float = 1.0
    """How much faster than the price one path's value may change."""
    ageing: float = 0.0
    """Further sharpness in time: the chance of n jumps goes as the n-th power of the time left."""

    def change(self, greek: str, typical: float, share: float, order: int) -> float:
        """Of those paths' summed value, under a bump of this share of a factor's scale."""
        reach = min(share * (self.sharpness + self.ageing * (greek == "theta")), 1.0)
        moved = {Smoothness.SMOOTH: reach**order, Smoothness.JUMPY: 1.0}.get(self.smoothness, reach)
        return self.paths * max(typical, self.least_value) * moved


def unseen_of(basis: Basis, estimate: Estimate) -> Unseen:
    design = basis.case.design
    smoothness = smoothness_of(design)
    if design.family.has_jumps:
        # In a tail of its jumps a path may pay in full, and only the diffusion smooths its way there.
        payoff = central_weight(design.family, basis.recipe.mixture) * _plain_payoff(estimate)
        diffusion, whole = (math.hypot(*vols) for vols in (design.model.volatility, design.model.deviations))
        sharpness = max(_STEEPEST * whole / diffusion, 1.0) if diffusion else 1.0
        return Unseen(smoothness, UNSEEN_PATHS, payoff if design.grid.preintegration else 0.0, sharpness, _EXTRA_JUMPS)
    if smoothness is Smoothness.SMOOTH and design.is_gaussian:
        return Unseen(smoothness, 0.0)
    return Unseen(smoothness, UNSEEN_PATHS if smoothness is Smoothness.JUMPY else 1.0)


def policy_bias(basis: Basis, greek: str) -> float:
    """Over the whole scale of the Greek's factor. Bumps keep the policy, which is right to first order if it is the
    best. The best one does not depend on the spots or on today's date. In any other factor, the loss is a parabola."""
    if not (policy := basis.case.design.choices.policy):
        return 0.0
    is_state = greek in ("delta", "gamma", "cross_gamma", "theta")
    return 2 * policy.error if is_state else math.sqrt(2 * policy.error * _STALE_LOSS * abs(policy.value))


def _plain_payoff(estimate: Estimate) -> float:
    """E[payoff²] / price, or 0 where that is not known."""
    if not (estimate.price and estimate.std_error and estimate.variance_ratio):
        return 0.0
    price, error = abs(estimate.price), estimate.std_error
    return price + estimate.variance_ratio * estimate.paths * error * (error / price)
