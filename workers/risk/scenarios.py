"""One contract in shocked markets. Each has the base's random numbers, so replicates pair up and their noise cancels.

A shocked price is first tried on the base's own recipe and paths. Where those no longer suit it, as when a crash
makes a rare payoff common or a common one rare, it gets a pilot and rounds of its own.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.accumulator import RESIDUAL, VALUE, WEIGHT, Accumulator
from ..estimate.design import Design
from ..estimate.errors import PRECISION, controlled, grid_bias, is_reliable, residual_of
from ..estimate.problem import design_of
from ..estimate.result import Estimate
from ..estimate.tails import KURTOSIS, VARIANCE, heavy_assets
from ..greeks.alike import can_draw, design_like, has_same_terms, keeps_preintegration, mixture_like
from ..greeks.smoothness import Smoothness, smoothness_of
from ..method import METHOD_VERSION
from ..stages.case import Case, Run
from ..stages.rounds import price_in_rounds
from ..stages.valuation import REFINEMENTS
from ..work import Work
from .basis import Basis, basis_of_price, beside, mean_of, planned

_SMALL_SHOCK = 0.1
"""In standard deviations of a log price, or as a share of one, or of a correlation's range."""
_RARE = 1e-3
"""Of a contract's natural scale: a price some three deviations out of the money."""
_FORWARD_LEEWAY = 3
"""A forward may move this many times as far. That shifts the paths, where the others change their shape."""
_LEAST_DEVIATION = 1e-12
"""Keeps the distance finite for a deterministic asset."""
_SOUND = 2
"""Times the target. An error within it is not worth a pilot and rounds afresh."""


class Shocked(NamedTuple):
    """Per unit. With no price, the message says why."""

    price: float | None = None
    std_error: float | None = None
    """Of the change."""
    message: str = ""


class Drawn(NamedTuple):
    estimate: Estimate
    replicates: Floats
    residuals: Floats
    typical: float
    """The size of one path's value."""
    too_coarse: bool
    basis: Basis


class Base(NamedTuple):
    basis: Basis
    estimate: Estimate
    replicates: Floats
    residuals: Floats
    offset: float = 0.0
    """The published price less that of these paths. They differ if an earlier method drew the published one."""


def base_of(contract: Contract, estimate: Estimate, method: int, run: Run) -> Work[Base]:
    """The price's own paths once more, for their replicates. `method` is the version by which the price was drawn."""
    case, recipe = basis = yield from basis_of_price(contract, run)
    drawn = yield from _draw(Basis(beside(case, "again", case.design, estimate.paths), recipe))
    if method == METHOD_VERSION:
        return Base(basis, estimate, drawn.replicates, drawn.residuals)
    offset = (estimate.price or 0.0) - (drawn.estimate.price or 0.0)
    return Base(basis, drawn.estimate, drawn.replicates, drawn.residuals, offset)


def base_beside(contract: Contract, origin: Case) -> Work[Base]:
    """With a pilot and rounds of its own, on the random numbers of another contract."""
    drawn = yield from _afresh(contract, origin)
    return Base(drawn.basis, drawn.estimate, drawn.replicates, drawn.residuals)


def shocked_price(contract: Contract, base: Base | None, run: Run) -> Work[Shocked]:
    """With no base, the unshocked value was certain."""
    if base is None:
        alone = yield from _afresh(contract, run.case(design_of(contract, run.settings)))
        return Shocked(alone.estimate.price, alone.estimate.std_error, _doubt(alone.estimate))
    drawn = yield from draw_shocked(contract, base)
    return _rebased(Shocked(drawn.estimate.price, paired_error(drawn, base), _doubt(drawn.estimate)), base)


def draw_shocked(contract: Contract, base: Base) -> Work[Drawn]:
    case, recipe = base.basis
    drawn = None
    if _may_reuse(base, contract):
        design = design_like(case.design, contract)
        like = replace(recipe, mixture=mixture_like(case.design, recipe.mixture, design))
        if np.isfinite(like.mixture.offsets).all():
            drawn = yield from _draw(Basis(beside(case, f"like {contract.key}", design, base.estimate.paths), like))
    if drawn is None or not _is_sound(drawn.estimate, base) or _has_become_rare(contract, drawn.estimate, base):
        drawn = yield from _afresh(contract, case)
    return drawn


def _doubt(estimate: Estimate) -> str:
    """A model's caveat is said once, on the trade's own row."""
    return "" if estimate.status == "ok" else estimate.message


def _rebased(shocked: Shocked, base: Base) -> Shocked:
    """A change is taken from the published price, so the offset must move the shocked price too, or the noise would
    not cancel. A price that has shrunk takes only its share, which keeps its sign, and the rest counts as error."""
    if not base.offset or shocked.price is None:
        return shocked
    share = min(abs(shocked.price / base.estimate.price), 1.0) if base.estimate.price else 1.0
    error = math.hypot(shocked.std_error or 0.0, (1 - share) * base.offset)
    return shocked._replace(price=shocked.price + share * base.offset, std_error=error)


def _afresh(contract: Contract, origin: Case) -> Work[Drawn]:
    for refinement in REFINEMENTS:
        case = beside(origin, f"shocked {contract.key} {refinement}", design_of(contract, origin.settings, refinement))
        drawn = yield from _draw((yield from planned(case)), may_refine=refinement < REFINEMENTS[-1])
        if not drawn.too_coarse:
            break
    return drawn


def _draw(basis: Basis, *, may_refine: bool = False) -> Work[Drawn]:
    priced = yield from price_in_rounds(*basis, may_refine=may_refine)
    unit, shares, accumulator = basis.recipe.unit, basis.recipe.mixture.shares, priced.accumulator
    replicates, residuals = (
        unit * _replicates(basis, accumulator),
        unit * accumulator.replicate_means(shares)[:, RESIDUAL],
    )
    typical = unit * accumulator.typical_value(shares)
    return Drawn(priced.estimate, replicates, residuals, typical, priced.too_coarse, basis)


def _replicates(basis: Basis, accumulator: Accumulator) -> Floats:
    case, recipe = basis
    means = accumulator.replicate_means(recipe.mixture.shares)
    if case.settings.method == "saa-normalized":
        return np.asarray(means[:, VALUE] / (1 + means[:, WEIGHT]))
    return controlled(means, tuple(column for column in recipe.controls if is_reliable(means[:, column])))


def _may_reuse(base: Base, contract: Contract) -> bool:
    """A tilt toward a rare payoff, or one of several modes, could miss what a large shock makes pay. An exercise
    policy is always fitted again."""
    design = base.basis.case.design
    if design.contract.rights or contract.rights:
        return False
    if not np.array_equal(design.contract.times, contract.times) or not (
        has_same_terms(design.contract, contract)
        and can_draw(design, contract)
        and keeps_preintegration(design, contract)
    ):
        return False
    moved = design_like(design, contract)
    if any(heavy_assets(design, power) != heavy_assets(moved, power) for power in (VARIANCE, KURTOSIS)):
        return False
    wary = contract.modes.multimodal or (base.estimate.price or 0.0) < _RARE * contract.scale
    return not (wary and base.basis.recipe.mixture.is_tilted) or _distance(design, moved) <= _SMALL_SHOCK


def _has_become_rare(contract: Contract, estimate: Estimate, base: Base) -> bool:
    """Paths planned for a common payoff may agree well on one route to a rare one, and miss the others."""
    design = base.basis.case.design
    rare = abs(estimate.price or 0.0) < _RARE * contract.scale
    return rare and _distance(design, design_like(design, contract)) > _SMALL_SHOCK


def _distance(old: Design, new: Design) -> float:
    expiry = old.contract.times[-1:]
    before, after = (design.model.deviations * math.sqrt(expiry[0]) + _LEAST_DEVIATION for design in (old, new))
    first, second = (design.contract.forwards.log_drawn(design.contract.spots, expiry) for design in (old, new))
    forwards = np.abs(second - first) / before
    correlations = np.abs(new.model.correlation.matrix - old.model.correlation.matrix)
    return float(max(forwards.max() / _FORWARD_LEEWAY, np.abs(after / before - 1).max(), correlations.max()))


def _is_sound(estimate: Estimate, base: Base) -> bool:
    """Whether the base's recipe gave nearly as good a price as the run asks for."""
    case, price, error = base.basis.case, abs(estimate.price or 0.0), estimate.std_error or 0.0
    wanted = case.target(price)
    if case.settings.paths:
        wanted = (base.estimate.std_error or 0.0) * max(price / (abs(base.estimate.price or 0.0) or math.inf), 1.0)
    return estimate.status == "ok" and error <= _SOUND * max(wanted, PRECISION * price)


def paired_error(drawn: Drawn, base: Base | Drawn) -> float:
    error, design = mean_of(drawn.replicates - base.replicates)[1], base.basis.case.design
    prices = abs(drawn.estimate.price or 0.0), abs(base.estimate.price or 0.0)
    share = abs(prices[0] - prices[1]) / (max(prices) or 1.0)
    # What each price allows for unseen paths cancels only as far as the two prices are alike.
    unseen = share * math.hypot(*(_allowance(side.estimate, side.replicates) for side in (drawn, base)))
    if smoothness_of(design) is Smoothness.JUMPY:
        unseen = max(unseen, drawn.typical / drawn.estimate.paths)
    bias = grid_bias(*residual_of(design, drawn.residuals - base.residuals))
    losses = (policy.error for side in (drawn, base) if (policy := side.basis.case.design.choices.policy))
    return max(math.hypot(error, unseen, bias, *losses), PRECISION * max(prices))


def _allowance(estimate: Estimate, replicates: Floats) -> float:
    """The part of a price's error that its replicates do not show."""
    return math.sqrt(max((estimate.std_error or 0.0) ** 2 - mean_of(replicates)[1] ** 2, 0.0))
