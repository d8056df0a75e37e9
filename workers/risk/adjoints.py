"""The Greeks of one contract that a backward pass can give, with their errors.

That pass finds the derivatives in the scheme's inputs. A factor is then moved by a tiny step, only to see what it does
to those inputs, so nothing here knows a model or a curve.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...finance.analysis.derivative import pays_alike, steps_of
from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.situation import Situation
from ..adjoint.forwards import ForwardMove
from ..adjoint.sums import Gammas, Move, Wanted, sum_adjoints
from ..adjoint.walk import WalkMove, walk_of
from ..estimate.accumulator import REPLICATES
from ..estimate.design import Design
from ..estimate.errors import grid_bias
from ..estimate.result import Estimate
from ..greeks.alike import can_draw
from ..greeks.bumps import first_step, moves_paths_smoothly
from ..greeks.changes import Changes
from ..greeks.factors import LEAST_ROOM, Factor, Label
from ..greeks.smoothness import Smoothness, is_continuous, smoothness_of
from ..schemes.base import Walk
from ..work import Work
from .basis import Basis, changes_on, mean_of
from .found import ATTEMPTS, LEAST_SIZE, NARROW_BIAS, Found, wanted_error
from .unseen import unseen_of

_STEP, _TABLE_STEP = 1e-6, 1e-5
"""Of a factor's scale. A model that reads tables takes the larger one, beside which their new nodes matter less."""
_ROUNDING = 1e-8
"""Of the price, over a factor's whole scale: what rounding does to so small a step."""
_PRECISION = 1e-7
"""Of a gamma, which takes no step: that of the roots that it is found at."""
_LEAST_SCORED = 1 / 2048
"""Of an asset's variance at expiry: the part that is its own in the first step. With less, a score is too noisy."""
_FEW_IN_A_SUM, WIDE = 8, 64
"""Assets. In a sum of more than the former, one asset's score says little of what is paid, and bumps are more precise.
Beyond the latter, they cost hundreds of prices if a normal is integrated."""
_LOOSER = 25
"""A smoothed Greek's relative noise is about this times its price's. A bias far below that repays no second pass."""
_EFFORT, _REDRAWING = 2.5, 0.6
"""The modelled cost of a backward pass with its forward one, and of each further run of the scheme, against a price."""


class _Row(NamedTuple):
    """How to read one row of the sums."""

    labels: list[tuple[int, Label]]
    """Empty if the row means nothing."""
    divisor: float
    scale: float
    reach: float


def adjoint_greeks(
    basis: Basis, situation: Situation, factors: list[Factor], estimate: Estimate, points: int
) -> Work[dict[Label, Found]]:
    """Ramps narrow until their bias is small. All Greeks then come from the same ramps, so that buckets add up."""
    design = basis.case.design
    if not _runs_backward(design):
        return {}
    share = first_step(smoothness_of(design), points * REPLICATES)
    wanted, rows = _plan(design, situation, factors, share)
    effort = _EFFORT + _REDRAWING * sum(isinstance(move.paths, Contract) for move in wanted.moves)
    found: dict[Label, Found] = {}
    for _ in range(ATTEMPTS if rows else 0):
        changes = yield from changes_on(basis, points, effort, sum_adjoints, wanted)
        if not np.isfinite(changes.sums.sum() + changes.sizes.sum()):
            return {}
        found = dict(_read(basis, rows, changes, points, estimate, wanted.ramp_share))
        error = _LOOSER * wanted_error(basis.case.settings, estimate)
        shrinking = min((greek.shrinking(error) for greek in found.values()), default=1.0)
        if shrinking == 1 or not changes.sums[1].any():
            break
        wanted = wanted._replace(ramp_share=wanted.ramp_share * shrinking)
    return found


def _runs_backward(design: Design) -> bool:
    model, steps = design.model, steps_of(design.contract.program)
    # Under a singular correlation two assets may be level on every path, where there is no delta.
    if design.extrapolates or model.correlation.least_variance < LEAST_ROOM:
        return False
    if model.deterministic.any() or (model.volatility.any() and not model.volatility.all()):
        return False
    if design.grid.preintegration:
        return is_continuous(design)
    # A ramp needs a smooth density, which jumps alone or a clock that may all but stand still do not give.
    return steps is not None and not (steps and not _diffuses(design))


def _diffuses(design: Design) -> bool:
    model = design.model
    return model is design.contract.model.law and bool(model.volatility.all()) and not model.tilts_drift_on_clock


def _plan(design: Design, situation: Situation, factors: list[Factor], share: float) -> tuple[Wanted, list[_Row]]:
    walk, moves, rows, spots = walk_of(design), list[Move](), list[_Row](), None
    for factor in factors:
        if factor.crossed or not moves_paths_smoothly(factor, situation, design):
            continue
        if found := _move(design, walk, factor):
            moves.append(found[0])
            reach = _reach(design, factor, situation)
            for column, scale in enumerate(factor.scales.tolist()):
                rows.append(_Row(factor.labels(column)[:1], found[1] * scale, scale, reach))
            spots = factor if factor.greeks[0] == "delta" else spots
    gammas, crosses = _gammas(design, walk) if spots else None, list[list[Floats]]()
    if gammas and spots:
        for column, (spot, scale) in enumerate(zip(situation.spots.tolist(), spots.scales.tolist(), strict=True)):
            rows.append(_Row(spots.labels(column)[1:], spot**2, scale, 1.0))
        for factor in (factor for factor in factors if factor.crossed):
            shares, places = spots.scales / situation.spots, np.arange(len(situation.spots))
            crosses += [[shares * np.isin(places, group) for group in pair] for pair in factor.crossed]
            rows += [
                _Row(factor.labels(at), scale**2 / 2, scale, 1.0) for at, scale in enumerate(factor.scales.tolist())
            ]
    return Wanted(tuple(moves), gammas, np.array(crosses), share), rows


def _move(design: Design, walk: Walk | None, factor: Factor) -> tuple[Move, float] | None:
    """With its step, as a share of the factor's scale. None if the move changes the program itself."""
    base, step = design.contract, _TABLE_STEP if design.model.bias else _STEP
    for share in (step, -step):
        if (moved := factor.moved(share * factor.scales)) is not None:
            break
    if not isinstance(moved, Contract) or not pays_alike(base.program, moved.program):
        return None
    forwards = ForwardMove.to(design, moved)
    if forwards is None and not (len(moved.dates) == len(base.dates) and can_draw(design, moved)):
        return None
    paths = forwards or (WalkMove.to(design, walk, moved) if walk else None) or moved
    return Move(paths, moved.discounts() - base.discounts(), len(factor.assets) > 1), share


def _reach(design: Design, factor: Factor, situation: Situation) -> float:
    """A ramp is as wide as the path's spread on its own date, beside which time moves the path less."""
    steps = None if design.grid.preintegration else steps_of(design.contract.program)
    if steps and factor.greeks[0] == "theta":
        return math.sqrt(situation.quiet_years / min(step.time for step in steps))
    return factor.reach if design.is_gaussian else 1.0


def _gammas(design: Design, walk: Walk | None) -> Gammas | None:
    """None leaves them to bumps, which for one asset are few and more precise."""
    contract, model = design.contract, design.model
    if len(contract.spots) == 1:
        return None
    if smoothness_of(design) is Smoothness.SMOOTH:
        return "closed form"
    if not walk:
        return None
    if design.grid.preintegration and len(contract.spots) > WIDE:
        return "score"
    if any(basket.kind == "sum" and len(basket.assets) > _FEW_IN_A_SUM for basket in contract.program.baskets):
        return None
    own = model.correlation.least_variance * (walk.scale[0] / model.deviations).min() ** 2 / contract.expiry
    return "score" if own >= _LEAST_SCORED else None


def _read(
    basis: Basis, rows: list[_Row], changes: Changes, points: int, estimate: Estimate, ramp_share: float
) -> Iterator[tuple[Label, Found]]:
    """There are none if no path paid."""
    unit, paths, allowance = basis.recipe.unit, points * REPLICATES, unseen_of(basis, estimate)
    total, squares = changes.sizes.tolist()
    price, typical = unit * total / paths, unit * squares / (total or 1.0)
    is_smoothed = allowance.smoothness is Smoothness.JUMPY
    for (labels, divisor, scale, reach), sums in zip(rows, changes.sums.swapaxes(0, 1), strict=True):
        for order, label in labels if total else ():
            (value, noise), residual = (mean_of(each * (unit / points / divisor)) for each in sums)
            share = ramp_share if is_smoothed or order > 1 else _STEP
            unseen = allowance.change(label[0], typical, share * reach, order) / paths / share**order
            least = (unseen * (reach if is_smoothed else 1.0) + _ROUNDING * price) / scale**order
            size = max(abs(value), LEAST_SIZE * price / scale**order)
            bias = math.hypot(grid_bias(*residual), NARROW_BIAS * size if order == 1 else _PRECISION * abs(value))
            yield label, Found(value, math.hypot(noise, least), bias, size)
