"""The bumps of one factor: how large they are, and on which side."""

from collections.abc import Iterator
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.book import Certain
from ...finance.contract import Contract, Payoff
from ...finance.models.local_vol import LocalVol
from ...finance.situation import Situation
from ...workers.design import Design
from ...workers.risk.alike import can_draw, keeps_direction, slopes_of
from ...workers.risk.changes import Bumped
from .factors import Factor, deviations
from .stencils import CENTRAL, DOWN, NARROW, NARROW_UP, UP, Stencil

_NARROW_STEP, _ASKEW_STEP = 1e-4, 1e-6
_LEAST_SMOOTHING = 0.3
"""The share of the underlier's standard deviation that the integrated normal must carry."""


class Texture(Enum):
    """How one path's value depends on the market."""

    SMOOTH = "every derivative exists"
    KINKED = "it is continuous"
    STEEP = "its jumps are smoothed, by a bridge or the integrated normal, though not on every path by much"
    JUMPY = "it may jump"


_FIRST_STEPS = {Texture.SMOOTH: 0.01, Texture.KINKED: 0.15, Texture.STEEP: 0.15, Texture.JUMPY: 0.2}


class Ladder(NamedTuple):
    factor: Factor
    steps: Floats
    stencils: list[Stencil]
    """One for each of the factor's assets, all of one length."""
    bumps: list[Bumped]


def texture_of(design: Design) -> Texture:
    contract, payoff = design.contract, design.contract.payoff
    if not isinstance(payoff, Payoff):
        return Texture.JUMPY
    if design.grid.direction and payoff.basket == "sum" and not payoff.barrier and _is_smoothed(design, payoff):
        return Texture.SMOOTH
    if not payoff.digital and not payoff.barrier:
        return Texture.STEEP if design.on_grid else Texture.KINKED
    bridged = contract.continuous and design.model.bridged and payoff.product == "european" and not payoff.digital
    return Texture.STEEP if bridged or design.grid.direction else Texture.JUMPY


def _is_smoothed(design: Design, payoff: Payoff) -> bool:
    assert design.grid.direction
    model, holdings = design.model, payoff.weights * design.contract.spots
    if model.conditional != "fixed" and (payoff.digital or len(holdings) == 1):  # a clock may all but stand still
        return False
    exposures = model.correlation.mix(holdings * model.volatility)
    jumps = holdings**2 @ (deviations(model) ** 2 - model.volatility**2)
    return bool(
        (exposures @ design.grid.direction.motions) ** 2 >= _LEAST_SMOOTHING**2 * (exposures @ exposures + jumps)
    )


def spreads_of(design: Design) -> Floats:
    """The moves of the log spots over which the value may bend. What is watched soon makes it bend sooner."""
    contract, payoff, yearly = design.contract, design.contract.payoff, deviations(design.model)
    watched = not isinstance(payoff, Payoff) or payoff.barrier or payoff.product in ("lookback", "range")
    years = (contract.times[0] * contract.expiry) ** 0.5 if watched else contract.expiry
    return np.asarray(np.clip(np.where(yearly > 0, yearly, yearly.max()) * years**0.5, 1e-7, 1.0))


def first_step(texture: Texture, paths: int) -> float:
    """As a share of a factor's scale. More paths bear the noise of a smaller step."""
    return _FIRST_STEPS[texture] * (1.0 if texture is Texture.SMOOTH else min((paths / 2**15) ** -0.15, 1.2))


def ladder_of(factor: Factor, situation: Situation, design: Design, steps: Floats) -> Ladder | None:
    """None if the design suits no bump of this factor, or the factor cannot move to either side."""
    if factor.greeks[0] == "delta":
        return _spot_ladder(factor, situation, design.contract, steps)
    # Less time moves jumps past dates and changes tables of quantiles, neither of which is smooth.
    tabled = not design.is_gaussian and factor.greeks[0] == "theta"
    narrow = (texture_of(design) in (Texture.SMOOTH, Texture.KINKED) or _has_steady_slopes(design)) and not tabled
    choices = [(NARROW, _NARROW_STEP * factor.scales)] * narrow + list(_choices(steps))
    if factor.greeks[0] == "theta" and _has_dated_vols(design):
        choices = [(NARROW_UP, _NARROW_STEP * factor.scales) if narrow else (UP, steps / 2)]
    ladder = _first_valid(factor, design, choices)
    if not ladder or all(keeps_direction(design, bump.contract, by_asset=bump.by_asset) for bump in ladder.bumps):
        return ladder
    if narrow:
        ladder = _first_valid(factor, design, [(NARROW, _ASKEW_STEP * factor.scales)])
        return ladder and ladder._replace(bumps=[bump._replace(askew=True) for bump in ladder.bumps])
    return None


def _first_valid(factor: Factor, design: Design, choices: list[tuple[Stencil, Floats]]) -> Ladder | None:
    for stencil, steps in choices:
        if contracts := _all_alike(design.contract, (factor.moved(count * steps) for count in stencil)):
            ladder = Ladder(factor, steps, [stencil] * len(steps), [Bumped(own, len(steps) > 1) for own in contracts])
            return ladder if all(can_draw(design, contract) for contract in contracts) else None
    return None


def _has_dated_vols(design: Design) -> bool:
    """Such a surface has kinks in time, and one at today, so that only the future gives the right theta."""
    model = design.model
    return isinstance(model, LocalVol) and any(np.ptp(surface.vols, axis=0).any() for surface in model.surfaces)


def _has_steady_slopes(design: Design) -> bool:
    """Whether the integrated normal moves every asset, on every path and date, enough to smooth any jump in value."""
    direction = design.grid.direction
    if not direction or direction.profile[0] < 0.5 * direction.profile.max():
        return False
    slopes = np.abs(slopes_of(design, design.model))
    return design.model.conditional == "fixed" and bool((slopes > 0.1 * deviations(design.model)).all())


def _choices(steps: Floats) -> Iterator[tuple[Stencil, Floats]]:
    """The best first. One side is noisier than both, but not as noisy as a far smaller step."""
    for share in (1.0, 1 / 16, 1 / 256, 1 / 4096):
        yield from ((CENTRAL, share * steps), (CENTRAL, share / 3 * steps))
        yield from ((UP, share / 2 * steps), (DOWN, share / 2 * steps))


def _all_alike(base: Contract, outcomes: Iterator[Contract | Certain | None]) -> list[Contract]:
    """Empty unless all are contracts with the base's dates and barrier."""
    contracts = []
    for outcome in outcomes:
        if not isinstance(outcome, Contract) or not has_same_terms(base, outcome):
            return []
        contracts.append(outcome)
    return contracts


def has_same_terms(base: Contract, other: Contract) -> bool:
    barriers = [isinstance(own.payoff, Payoff) and own.payoff.barrier is not None for own in (base, other)]
    return len(base.times) == len(other.times) and barriers[0] == barriers[1]


def _spot_ladder(factor: Factor, situation: Situation, base: Contract, steps: Floats) -> Ladder | None:
    assets = len(steps)
    stencils, steps, each = [CENTRAL] * assets, steps.copy(), []
    for asset in range(assets if situation.watches_today or base.continuous else 0):
        for stencil, own in _choices(steps * (np.arange(assets) == asset)):
            contracts = _all_alike(base, (factor.moved(count * own) for count in stencil))
            if contracts and _is_straight(base, contracts, stencil):
                break
        else:
            return None
        stencils[asset], steps[asset] = stencil, own[asset]
        each.append(contracts)
    if assets == 1 and each:
        return Ladder(factor, steps, stencils, [Bumped(contract) for contract in each[0]])
    bumps = [
        Bumped(replace(base, spots=base.spots + counts * steps), assets > 1, tuple(own[point] for own in each))
        for point, counts in enumerate(np.array(stencils).T)
    ]
    return Ladder(factor, steps, stencils, bumps)


def _is_straight(base: Contract, contracts: list[Contract], stencil: Stencil) -> bool:
    """Whether today's level passes no kink: a past extreme, the strike, or another asset's lead."""
    before = _known(base)
    slopes = (np.array([_known(contract) for contract in contracts]) - before) / np.array(stencil)[:, None]
    return bool((np.ptp(slopes, axis=0) <= 1e-13 * np.abs(before).max(initial=0.0) + 1e-9 * np.abs(slopes[0])).all())


def _known(contract: Contract) -> Floats:
    """What the payoff takes from the past."""
    payoff = contract.payoff
    if not isinstance(payoff, Payoff):
        return np.zeros(1)
    past, numbers = payoff.past, [payoff.past.total, payoff.past.high, payoff.past.low]
    if payoff.strike is not None and payoff.product == "range":
        numbers.append(max(past.high - past.low, payoff.strike))
    elif payoff.strike is not None and payoff.product == "lookback":
        numbers = [max(past.high, payoff.strike), min(past.low, payoff.strike)]
    return np.where(np.isfinite(numbers), numbers, 0.0)
