"""The bumps of one factor: how large they are, and on which side."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...finance.analysis.derivative import pays_alike
from ...finance.arrays import Floats
from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...finance.situation import Situation
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from .alike import can_draw, design_like, has_same_terms, keeps_preintegration, mixture_like
from .changes import Bumped
from .factors import Factor
from .smoothness import Smoothness, is_continuous
from .stencils import CENTRAL, DOWN, NARROW, NARROW_UP, UP, Stencil

_NARROW_STEP, _ASKEW_STEP = 1e-4, 1e-6
_FIRST_STEPS = {Smoothness.SMOOTH: 0.01, Smoothness.KINKED: 0.15, Smoothness.STEEP: 0.15, Smoothness.JUMPY: 0.2}
_USUAL_PATHS, _STEP_DECAY, _WIDEST = 2**15, 0.15, 1.2
"""The first steps suit so many paths. They shrink as this power of more, which keeps bias and noise in balance, and
grow by at most this factor with fewer."""
_FALLBACKS = 1.0, 1 / 16, 1 / 256, 1 / 4096
"""Shares of a step, tried in turn where a barrier or the edge of a valid market leaves it no room."""


class BumpStencil(NamedTuple):
    factor: Factor
    steps: Floats
    stencils: list[Stencil]
    """One for each of the factor's assets, all of one length."""
    bumps: list[Bumped]


def first_step(smoothness: Smoothness, paths: int) -> float:
    """As a share of a factor's scale. More paths bear the noise of a smaller step."""
    return _FIRST_STEPS[smoothness] * (
        1.0 if smoothness is Smoothness.SMOOTH else min((paths / _USUAL_PATHS) ** -_STEP_DECAY, _WIDEST)
    )


def bump_stencil_of(
    factor: Factor, situation: Situation, design: Design, steps: Floats, mixture: Mixture | None = None
) -> BumpStencil | None:
    """None if the design suits no bump of this factor, or the factor cannot move to either side. `mixture` is the one
    that the bumps are to be drawn under."""
    if factor.greeks[0] == "delta":
        return _spot_stencil(factor, situation, design.contract, steps)
    if factor.crossed:
        return _cross_stencil(factor, situation, design.contract, float((steps / factor.scales).min()))
    if situation.vega_moves_all_parameters and factor.greeks[0] == "vega" and mixture:
        factor = _within_domain(factor, design, mixture)
    narrow = is_continuous(design) and moves_paths_smoothly(factor, situation, design)
    choices = [(NARROW, _NARROW_STEP * factor.scales)] * narrow + list(_choices(steps))
    if factor.greeks[0] == "theta" and design.model.has_dated_parameters:
        choices = [(NARROW_UP, _NARROW_STEP * factor.scales) if narrow else (UP, steps / 2)]
    bump_stencil = _first_valid(factor, design, choices)
    if not bump_stencil or all(
        keeps_preintegration(design, bump.contract, by_asset=bump.by_asset) for bump in bump_stencil.bumps
    ):
        return bump_stencil
    if narrow:
        bump_stencil = _first_valid(factor, design, [(NARROW, _ASKEW_STEP * factor.scales)])
        return bump_stencil and bump_stencil._replace(bumps=[bump._replace(askew=True) for bump in bump_stencil.bumps])
    return None


def moves_paths_smoothly(factor: Factor, situation: Situation, design: Design) -> bool:
    """Less time moves jumps past dates and changes tables of quantiles. So does a refit of the jumps."""
    name = factor.greeks[0]
    if (name == "theta" and not design.is_gaussian) or (name == "vega" and situation.vega_moves_all_parameters):
        return False
    return not design.model.has_rough_paths or name in ("delta", "rho", "dividend") or factor.moves_spots


def _within_domain(factor: Factor, design: Design, mixture: Mixture) -> Factor:
    """A refit may fatten the jumps' tails until a tilt has no cumulant. Such a bump counts as an invalid market."""

    def move(moves: Floats) -> Contract | Certain:
        moved = factor.move(moves)
        if isinstance(moved, Contract):
            tilted = mixture_like(design, mixture, design_like(design, moved))
            if not np.isfinite(tilted.offsets).all():
                raise InputError("the tilt is outside the moved model's domain")
        return moved

    return factor._replace(move=move)


def _first_valid(factor: Factor, design: Design, choices: list[tuple[Stencil, Floats]]) -> BumpStencil | None:
    for stencil, steps in choices:
        contracts = _all_alike(design.contract, (factor.moved(count * steps) for count in stencil))
        if contracts and (not factor.moves_spots or _pass_no_kink([design.contract, *contracts])):
            bump_stencil = BumpStencil(
                factor, steps, [stencil] * len(steps), [Bumped(contract, len(steps) > 1) for contract in contracts]
            )
            return bump_stencil if all(can_draw(design, contract) for contract in contracts) else None
    return None


def _choices(steps: Floats) -> Iterator[tuple[Stencil, Floats]]:
    """The best first. One side is noisier than both, but not as noisy as a far smaller step."""
    for share in _FALLBACKS:
        yield from ((CENTRAL, share * steps), (CENTRAL, share / 3 * steps))
        yield from ((UP, share / 2 * steps), (DOWN, share / 2 * steps))


def _all_alike(base: Contract, outcomes: Iterator[Contract | Certain | None]) -> list[Contract]:
    """Empty unless all are contracts with the base's dates and conditions."""
    contracts = []
    for outcome in outcomes:
        if not isinstance(outcome, Contract) or not has_same_terms(base, outcome):
            return []
        contracts.append(outcome)
    return contracts


def _spot_stencil(factor: Factor, situation: Situation, base: Contract, steps: Floats) -> BumpStencil | None:
    assets = len(steps)
    stencils, steps, each = [CENTRAL] * assets, steps.copy(), []
    is_watched = bool(base.program.window) or (situation.watches_today and not _is_out_of_reach(factor, base, steps))
    for asset in range(assets * is_watched):
        for stencil, asset_steps in _choices(steps * (np.arange(assets) == asset)):
            contracts = _all_alike(base, (factor.moved(count * asset_steps) for count in stencil))
            if contracts and _pass_no_kink([base, *contracts]):
                break
        else:
            return None
        stencils[asset], steps[asset] = stencil, asset_steps[asset]
        each.append(contracts)
    if assets == 1 and each:
        return BumpStencil(factor, steps, stencils, [Bumped(contract) for contract in each[0]])
    bumps = [
        Bumped(
            replace(base, spots=base.spots + situation.converted(counts * steps)),
            assets > 1,
            tuple(asset_contracts[point] for asset_contracts in each),
        )
        for point, counts in enumerate(np.array(stencils).T)
    ]
    return BumpStencil(factor, steps, stencils, bumps)


def _is_out_of_reach(factor: Factor, base: Contract, steps: Floats) -> bool:
    """Whether today's observation has no part in the program, under the widest bumps of each spot."""
    moved = (factor.moved(count * step) for step in np.diag(steps) for count in (min(CENTRAL), max(CENTRAL)))
    return not base.rights and all(
        isinstance(contract, Contract) and pays_alike(base.program, contract.program) for contract in moved
    )


def _cross_stencil(factor: Factor, situation: Situation, base: Contract, share: float) -> BumpStencil | None:
    """All spots move by the same share of their scales."""
    bump, assets = Bumped(base, True, crossed=factor.crossed), np.arange(len(base.spots))
    masks = [np.isin(assets, group) for group in bump.groups] if situation.watches_today or base.program.window else []
    for stencil, shares in _choices(np.full(len(assets), share)):
        each = []
        for mask in [*masks, assets >= 0]:
            each.append(_all_alike(base, (factor.moved(count * shares * mask) for count in stencil)))
            if not each[-1] or (masks and not _pass_no_kink([base, *each[-1]])):
                break
        else:
            bumps = [bump._replace(contract=whole, each=tuple(parts)) for *parts, whole in zip(*each, strict=True)]
            return BumpStencil(factor, shares[0] * factor.scales, [stencil] * len(factor.assets), bumps)
    return None


def _pass_no_kink(contracts: list[Contract]) -> bool:
    """Whether today's level stays on one side of every past extreme, strike and other asset's lead."""
    return all(a.program.decides_like(b.program) for a, b in combinations(contracts, 2))
