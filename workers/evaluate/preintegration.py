"""Preintegration: chooses the normal, y, that is integrated exactly.

Given all else, each log price is a + b y. A direction serves if, on every path, each of the program's conditions
changes just once along it; or twice, for a barrier on assets that move against each other.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...finance.analysis.option import option_shape
from ...finance.analysis.pieces import Boundary, Pieces, pieces_of
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.program.observables import LEADS, Average, Basket, Extreme, Level, Linear
from ...finance.program.program import Program, once
from ..schemes.base import Preintegration
from ..schemes.components import Components

_BARRIER_SLOPE = 0.1
"""Of the steepest step. Every date of a barrier needs some slope, or its edge stays sharp."""
_MOST_RIVALS = 8
"""Finding where each of a best-of's or worst-of's assets leads takes the square of their number."""
_MOST_COMPONENTS = 128
"""Steps, beyond which a dense product in time costs more than a bridge."""
_FINAL_SHARE = 0.45
"""Of the weight, for the move to the last date, which decides what is repaid. It also gives every step some slope."""
_LEAST_SLOPE = 1e-6
_SAME_SLOPE = 1e-10
_LEAST_SHARE = 0.1
"""Of the mean slope, for an asset that the steepest direction would move against its weight."""


def side_of(observable: Level | Average | Extreme) -> float:
    """1 if it is the largest of some weighted prices, over dates and assets; −1 if the smallest; else 0."""
    basket = observable.basket
    if isinstance(observable, Average) or basket.weights.min() <= 0:
        return 0.0
    side = observable.side if isinstance(observable, Extreme) else LEADS[basket.kind] or 1.0
    return side * basket.is_any_asset(side)


class Orientations(NamedTuple):
    signs: list[float]
    """For each boundary: 1 if its condition holds for large y, −1 if for small y, and 0 if it changes twice."""
    led: frozenset[Basket]
    """Best-ofs and worst-ofs that keep their leader along y, so that the level is one exponential."""


@once
def _contests(program: Program) -> dict[Basket, bool]:
    """The best-ofs and worst-ofs whose value is needed, and not only whether some asset passes a threshold. For each,
    whether its lead may change hands along y, which it may if it is only paid, and has few assets."""
    boundaries, pieces = pieces_of(program) or Pieces([], [])
    paid = {item.basket: len(item.basket.assets) <= _MOST_RIVALS for piece in pieces for item, _ in piece.terms}
    compared = {item.basket: False for item, _ in boundaries if not side_of(item)}
    return {basket: may_change for basket, may_change in (paid | compared).items() if basket.kind != "sum"}


def orientations(program: Program, model: Dynamics, slopes: Floats) -> Orientations | None:
    """None if assets with these slopes do not allow integration."""
    if (pieces := pieces_of(program)) is None:
        return None
    led = set()
    for basket, may_change in _contests(program).items():
        if _are_alike(model, slopes[basket.assets]) and slopes[basket.assets[0]] > 0:
            led.add(basket)
        if basket.weights.min() <= 0 or not (may_change or basket in led):
            return None
    found: dict[object, float | None] = {}
    signs = []
    for boundary in pieces.boundaries:
        item, constant = boundary
        key = (item.basket if isinstance(item, Level) else item), constant > 0, constant < 0
        if key not in found:
            found[key] = _orientation(boundary, model, slopes[item.basket.assets], item.basket in led)
        if (sign := found[key]) is None:
            return None
        signs.append(sign)
    return Orientations(signs, frozenset(led))


def _are_alike(model: Dynamics, slopes: Floats) -> bool:
    return model.conditional != "by asset" and bool(np.ptp(slopes) <= _SAME_SLOPE * np.abs(slopes).max())


def _orientation(boundary: Boundary, model: Dynamics, slopes: Floats, is_led: bool) -> float | None:
    item, constant = boundary
    if side_of(item):
        return 1.0 if slopes.min() >= 0 else -1.0 if slopes.max() <= 0 else 0.0
    weights, slopes = (np.ones(1), slopes[:1]) if is_led else (item.basket.weights, slopes)
    shares = item.coefficients if isinstance(item, Average) else np.ones(1)
    last = 1.0 if shares[-1] > 0 else -1.0
    signs = (
        sign for sign in (1.0, -1.0) if _rises(sign * weights, last * shares, sign * last * constant, slopes, model)
    )
    return next((sign * last for sign in signs), None)


def _rises(weights: Floats, shares: Floats, constant: float, slopes: Floats, model: Dynamics) -> bool:
    """Whether no negative term of constant + Σ share × weight × price grows faster in y than a positive one."""
    pulls = weights * slopes
    if shares.min() < 0:  # as with a floating strike: the later levels must outgrow the earlier ones
        ordered = shares[np.argmax(shares > 0) :].min() >= 0
        one_sided = pulls.min() > 0 and (len(weights) == 1 or _are_alike(model, slopes))
        return bool(ordered and one_sided and constant * weights[0] <= 0)
    if pulls.min() >= 0:
        return True
    if model.conditional == "by asset" or np.count_nonzero(shares) > 1:
        return False
    sizes, rates = np.append(weights, constant), np.append(slopes, 0.0)
    return bool(rates[sizes > 0].min(initial=np.inf) >= rates[sizes < 0].max(initial=-np.inf))


def find_preintegration(contract: Contract, model: Dynamics, steps: Floats) -> Preintegration | None:
    """One along which the program can be integrated, as near as possible to its steepest."""
    if model.conditional == "none" or not contract.forwards.are_drawn:
        return None
    if (pieces := pieces_of(contract.program)) is None:
        return None
    compared = [item for item, _ in pieces.boundaries if not isinstance(item, Extreme)]
    leading = compared or [item for piece in pieces.pieces for item, _ in piece.terms]
    watched = [item for item, _ in pieces.boundaries if isinstance(item, Extreme)]
    if not leading and not watched:
        return None
    profile = _profile(leading, steps)
    if watched and not any(item.coefficients.min() < 0 for item in leading):
        profile = profile + _BARRIER_SLOPE * (profile.max() or 1.0)
    basket = (leading or watched)[-1].basket
    if components := _components([*leading, *watched], contract, model, steps):
        profile = np.maximum(components.vectors[:, 0], 0.0) / np.sqrt(np.diff(steps, prepend=0.0))
    for motions in _mixes(basket, contract.spots, model) if profile.any() else ():
        slopes = model.volatility * model.correlation.mix(motions)
        moves = np.abs(slopes[basket.assets] * (basket.weights != 0)).max() > _LEAST_SLOPE
        if moves and orientations(contract.program, model, slopes) is not None:
            return Preintegration(profile, motions, slopes, components)
    return None


def find_components(contract: Contract, model: Dynamics, steps: Floats) -> Components | None:
    """Where the model allows no integration, the same order of the path's components still suits Sobol' points."""
    if model.conditional != "none" or model.extrapolates or (pieces := pieces_of(contract.program)) is None:
        return None
    return _components([item for item, _ in pieces.boundaries], contract, model, steps) if pieces.boundaries else None


def _components(
    observables: list[Level | Average | Extreme], contract: Contract, model: Dynamics, steps: Floats
) -> Components | None:
    if option_shape(contract.program) or model.tilts_drift_on_clock or not 1 < len(steps) <= _MOST_COMPONENTS:
        return None
    return Components(_covariance(observables, steps))


def _profile(observables: list[Linear], steps: Floats) -> Floats:
    """How much each step's move matters: each observable counts for the steps up to its dates."""
    profile, ends = np.zeros(len(steps)), np.zeros(len(steps) + 1)
    for item in observables:
        if isinstance(item, Level):
            ends[steps.searchsorted(item.time, "right")] += 1.0
            ends[steps.searchsorted(item.basket.base, "right")] -= 1.0
        else:
            remaining = np.append(np.cumsum(item.coefficients[::-1])[::-1], 0.0) * np.sign(item.coefficients[-1])
            profile += np.maximum(remaining, 0.0)[np.searchsorted(item.times, steps)] * (steps > item.basket.base)
    return np.asarray(profile + np.cumsum(ends[:0:-1])[::-1])


def _covariance(observables: list[Level | Average | Extreme], steps: Floats) -> Floats:
    """How much each pair of the steps' normals matters to many conditions. Each counts alike, whatever its variance,
    but in inverse proportion to the dates before it, since any of those may have ended the trade."""
    roots, dates = np.sqrt(np.diff(steps, prepend=0.0)), list[tuple[float, float, float, float]]()
    for item in observables:
        times = [item.time] if isinstance(item, Level) else item.times.tolist()
        dates += [(time, item.basket.base, times[-1], 1 / len(times)) for time in times]
    ends, bases, lasts, shares = np.array(dates).T
    moves = ((steps <= ends[:, None]) & (steps > bases[:, None])) * roots
    weights = shares / (1 + np.unique(lasts).searchsorted(lasts))
    conditions = (moves.T * (weights / weights.sum() / np.maximum(ends - bases, 1e-300))) @ moves
    return np.asarray((1 - _FINAL_SHARE) * conditions + _FINAL_SHARE * np.outer(roots, roots) / steps[-1])


def _mixes(basket: Basket, spots: Floats, model: Dynamics) -> Iterator[Floats]:
    """Unit vectors over the independent motions, the most promising first."""
    vol, correlation, holdings = model.volatility, model.correlation, basket.holdings(spots)
    signs, candidates = np.sign(holdings), []
    if basket.kind == "sum":
        steepest = correlation.exposures(vol * holdings)
        yield steepest / max(float(np.linalg.norm(steepest)), 1e-300)
        slopes = signs * correlation.mix(steepest)
        candidates.append(signs * np.maximum(slopes, _LEAST_SHARE * np.abs(slopes).mean()))  # each with its weight
    elif len(basket.assets) <= _MOST_RIVALS:
        steepest = correlation.exposures(vol * signs)
        if correlation.mix(steepest)[basket.assets].min() > 0:
            yield steepest / float(np.linalg.norm(steepest))
    if vol.all():
        candidates.append((signs if signs.min() == signs.max() else 1.0) / vol)  # all alike
    for wanted in candidates:
        motions = correlation.unmix(wanted)
        yield motions / max(float(np.sqrt(motions @ motions)), 1e-300)
