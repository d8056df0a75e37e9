"""How one path's value depends on the market, which decides how far a factor is bumped."""

from enum import Enum

import numpy as np

from ...finance.analysis.derivative import has_tight_spread
from ...finance.analysis.pieces import Boundary, pieces_of, vanilla_of
from ...finance.analysis.thresholds import bends_early, has_steps
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.program.observables import Average, Basket, Extreme
from ..estimate.design import Design

_LEAST_SMOOTHING = 0.3
"""The share of the underlier's standard deviation that the integrated normal must carry."""
_STEADY_PROFILE, _STEADY_SLOPE = 0.5, 0.1
"""The least share of the integrated normal in the first step, against the steepest, and in each asset's deviation."""
_OUT_OF_REACH, _STENCIL_SHARE = 4.0, 0.5
"""Standard deviations that hardly a path travels, and the share of a scale that the widest bump may take."""
_AMERICAN_BEND = 1 / 16
"""Of its life, in place of an American's first date, which only stands for every instant."""


class Smoothness(Enum):
    SMOOTH = "every derivative exists"
    KINKED = "it is continuous"
    STEEP = "its jumps are smoothed, by a bridge or the integrated normal, though not on every path by much"
    JUMPY = "it may jump"


def smoothness_of(design: Design) -> Smoothness:
    program = design.contract.program
    vanilla = vanilla_of(program) if design.grid.preintegration else None
    if vanilla and _is_smoothed(design, vanilla.underlier.basket, vanilla.digital):
        return Smoothness.SMOOTH
    if has_tight_spread(program) and not design.grid.preintegration:
        return Smoothness.JUMPY
    if not has_steps(program):
        return Smoothness.STEEP if design.on_grid else Smoothness.KINKED
    extremes = any(isinstance(item, Extreme) for item in program.observables.values())
    bridged = design.model.bridged and not extremes and not has_steps(program, dated=True)
    return Smoothness.STEEP if bridged or design.grid.preintegration else Smoothness.JUMPY


def _is_smoothed(design: Design, basket: Basket, digital: bool) -> bool:
    assert design.grid.preintegration
    model, holdings = design.model, basket.holdings(design.contract.spots)
    if model.conditional != "fixed" and (digital or len(basket.assets) == 1):  # a clock may all but stand still
        return False
    exposures = model.correlation.exposures(holdings * model.volatility)
    jumps = holdings**2 @ (model.deviations**2 - model.volatility**2)
    return bool(
        (exposures @ design.grid.preintegration.motions) ** 2 >= _LEAST_SMOOTHING**2 * (exposures @ exposures + jumps)
    )


def is_continuous(design: Design) -> bool:
    """Whether a path's value, after any integration, has a derivative whose mean is that of the price."""
    return smoothness_of(design) in (Smoothness.SMOOTH, Smoothness.KINKED) or _has_steady_slopes(design)


def _has_steady_slopes(design: Design) -> bool:
    """Whether the integrated normal moves every asset, on every path and date, enough to smooth any jump in value."""
    preintegration, model = design.grid.preintegration, design.model
    if not preintegration or preintegration.profile[0] < _STEADY_PROFILE * preintegration.profile.max():
        return False
    are_known = model.conditional == "fixed" or (design.is_gaussian and not model.has_rough_paths)
    return are_known and bool((np.abs(preintegration.slopes) > _STEADY_SLOPE * model.deviations).all())


def spreads_of(design: Design) -> Floats:
    """The moves of the log spots over which the value may bend. What is watched soon makes it bend sooner."""
    contract, yearly = design.contract, design.model.deviations
    first = _AMERICAN_BEND * contract.expiry if contract.rights and contract.rights.is_american else contract.times[0]
    yearly = np.where(yearly > 0, yearly, yearly.max())
    spreads = whole = yearly * contract.expiry**0.5
    if bends_early(contract.program):
        spreads = yearly * (first * contract.expiry) ** 0.25
        if not contract.rights and (pieces := pieces_of(contract.program)) and pieces.boundaries:
            rooms = [_room(boundary, contract, yearly) for boundary in pieces.boundaries]
            spreads = np.clip(np.min(rooms, axis=0), spreads, whole)
    return np.asarray(np.clip(spreads, 1e-7, 1.0))


def _room(boundary: Boundary, contract: Contract, yearly: Floats) -> Floats:
    """The same for one condition, which bends the value little while the spots keep far from it."""
    (item, constant), rooms = boundary, np.full(len(yearly), np.inf)
    basket, first, last = item.basket, float(item.times[0]), float(item.times[-1])
    own, distances = yearly[basket.assets], np.zeros(len(basket.assets))
    if constant < 0 < basket.weights.min() and not basket.base and not isinstance(item, Average):
        levels = contract.forwards.at(contract.spots, np.array([first]))[0, basket.assets] * basket.weights
        distances += np.abs(np.log((levels.sum() if basket.kind == "sum" else levels) / -constant + 1e-300))
    if isinstance(item, Extreme):
        clear = np.minimum(distances, own * (last * contract.expiry) ** 0.25)
    else:
        clear = (distances - _OUT_OF_REACH * own * first**0.5) / _STENCIL_SHARE
    rooms[basket.assets] = np.maximum(own * (first * contract.expiry) ** 0.25, clear)
    return rooms
