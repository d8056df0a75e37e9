"""One contract's Greeks: by adjoints where those apply, and else by bumps that shrink until their bias is small."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...finance.contract import Contract
from ...finance.situation import Situation
from ..estimate.accumulator import REPLICATES
from ..estimate.design import design_for
from ..estimate.errors import grid_bias, residual_of
from ..estimate.mixture import Mixture
from ..estimate.result import Estimate
from ..greeks.alike import as_correlated, needs_independence
from ..greeks.bumps import BumpStencil, bump_stencil_of, first_step
from ..greeks.changes import Bumped, Changes, sum_changes
from ..greeks.factors import Chooser, Factor, Label, factors_of
from ..greeks.smoothness import Smoothness, smoothness_of, spreads_of
from ..greeks.stencils import NARROW, Greek, weights
from ..stages.case import Run
from ..work import Work
from .adjoints import WIDE, adjoint_greeks
from .basis import Basis, basis_of_price, beside, changes_on, mean_of, planned
from .found import ATTEMPTS, LEAST_SIZE, NARROW_BIAS, Found, wanted_error
from .unseen import policy_bias, unseen_of

_LEAST_PATHS, _LEAST_SECONDS = (2**12, 2**16), 0.005
"""A payoff that is not smooth gets as many paths as take this modelled time for each asset, within these limits."""
_MOST_PATHS = 2**22
"""No error is promised for a Greek, and each path costs several times the price's, or more."""
_PRECISION = 1e-8
"""Of a change in value, relative to itself."""
_ROUNDING = 1e-14
"""Of a change in value, relative to the value."""
_BUMP_EFFORT, _REDRAWING = 0.6, 0.5
"""The modelled cost of valuing a bump's row, against a price; and of drawing its paths again, against a row."""
_JUMP_DEVIATIONS = 4
"""Of a path's value: how far it may jump where an exercise policy decides otherwise."""


def greeks_of(
    situation: Situation, contract: Contract, estimate: Estimate, run: Run, choose: Chooser = factors_of
) -> Work[list[Greek]]:
    priced = yield from basis_of_price(contract, run)
    basis = _integrated(priced)
    design = basis.case.design
    factors = choose(situation, spreads_of(design), design.model.volatility)
    found: dict[Label, Found] = {}
    adjoint = yield from adjoint_greeks(basis, situation, factors, estimate, _points(basis, estimate.paths))
    if design.grid.preintegration and any(len(factor.assets) > WIDE for factor in _left(factors, adjoint)):
        basis = yield from _unintegrated(priced)  # a bump of each asset would integrate all the others again
        left, points = _left(factors, adjoint), _points(basis, estimate.paths)
        adjoint = (yield from adjoint_greeks(basis, situation, left, estimate, points)) | adjoint
    if unserved := (yield from _settle(basis, situation, _left(factors, adjoint), estimate, found)):
        basis = yield from _unintegrated(priced)
        yield from _settle(basis, situation, unserved, estimate, found)
    numbers = {label: (greek.value, greek.error) for label, greek in (found | adjoint).items() if not greek.diverges}
    return [Greek.of(label, *numbers.get(label, (None, None))) for factor in factors for label in factor.all_labels]


def _left(factors: list[Factor], found: dict[Label, Found]) -> list[Factor]:
    return [factor for factor in factors if not found.keys() >= set(factor.all_labels)]


def _integrated(basis: Basis) -> Basis:
    """With one normal integrated, even if the price did without: differences need a smooth payoff the most."""
    case, recipe = basis
    if case.design.choices.sobol:
        return basis
    design, mixture = design_for(case.design.contract, replace(case.design.choices, integrate=True)), recipe.mixture
    if not design.grid.preintegration or (case.design.grid.drift_on_clock and mixture.is_tilted):
        return basis
    tilts = list(mixture.tilts) if mixture.is_tilted else [np.zeros(len(design.family))] * len(mixture.slots)
    mixture = Mixture.of(design.family, tilts, mixture.slots.tolist())
    return Basis(replace(case, design=design), replace(recipe, mixture=mixture))


def _unintegrated(basis: Basis) -> Work[Basis]:
    """For bumps that the price's preintegration or steps do not suit, such as a correlation of 1."""
    design = basis.case.design
    contract = design.contract
    if needs_independence(design):
        contract = as_correlated(contract)
    elif not design.grid.preintegration:
        return basis
    design = design_for(contract, replace(design.choices, integrate=False))
    return (yield from planned(beside(basis.case, "unintegrated", design)))


def _settle(
    basis: Basis, situation: Situation, factors: list[Factor], estimate: Estimate, found: dict[Label, Found]
) -> Work[list[Factor]]:
    """Add the factors' Greeks to `found`. Returns the factors that this basis does not serve."""
    design, settings = basis.case.design, basis.case.settings
    smoothness, points = smoothness_of(design), _points(basis, estimate.paths)
    wanted = [(factor, first_step(smoothness, points * REPLICATES) * factor.scales) for factor in factors]
    unserved, rel_error = [], wanted_error(settings, estimate)
    for _ in range(ATTEMPTS):
        bump_stencils = []
        for factor, steps in wanted:
            if bump_stencil := bump_stencil_of(factor, situation, design, steps, basis.recipe.mixture):
                bump_stencils.append(bump_stencil)
            else:
                unserved.append(factor)
        if not bump_stencils:
            break
        changes = yield from _changes(basis, [bump for member in bump_stencils for bump in member.bumps], points)
        wanted, read = [], _read(basis, bump_stencils, changes, points, estimate)
        for bump_stencil, results in zip(bump_stencils, read, strict=True):
            shrinking = np.ones(len(bump_stencil.steps))
            for (column, label), greek in results.items():
                found[label] = found[label].or_finer(greek) if label in found else greek
                shrinking[column] = min(shrinking[column], greek.shrinking(rel_error))
            if shrinking.min() < 1:
                wanted.append((bump_stencil.factor, bump_stencil.steps * shrinking))
    return unserved


def _points(basis: Basis, price_paths: int) -> int:
    """In each replicate: whole cycles of the mixture, so that every path counts alike."""
    cycle = basis.recipe.mixture.cycle
    cycles = math.ceil(price_paths / REPLICATES / cycle)
    if basis.case.settings.paths:
        return cycle * cycles
    design = basis.case.design
    if (saving := design.cost / design.for_price.cost) > 1:  # its price skipped most dates, which a Greek cannot
        cycles = 1 << max(round(math.log2(cycles / saving**0.5)), 0)
    affordable = float(np.clip(_LEAST_SECONDS / (design.cost * len(design.contract.spots)), *_LEAST_PATHS))
    least, most = (1 << max(round(math.log2(paths / REPLICATES / cycle)), 0) for paths in (affordable, _MOST_PATHS))
    return cycle * min(max(cycles, least * (smoothness_of(design) is not Smoothness.SMOOTH)), most)


def _changes(basis: Basis, bumps: list[Bumped], points: int) -> Work[Changes]:
    design, program = basis.case.design, basis.case.design.contract.program
    at_once = not (design.grid.preintegration or design.extrapolates) and not (program.window or program.is_opaque)
    rows = (1 if at_once and not (bump.each or bump.crossed) else bump.rows for bump in bumps)
    effort = 1 + _BUMP_EFFORT * sum(_REDRAWING + count for count in rows)
    return changes_on(basis, points, effort, sum_changes, tuple(bumps))


def _read(
    basis: Basis, bump_stencils: list[BumpStencil], changes: Changes, points: int, estimate: Estimate
) -> Iterator[dict[tuple[int, Label], Found]]:
    """Each bump stencil's Greeks by column and label. There are none if no path paid."""
    unit, paths, allowance = basis.recipe.unit, points * REPLICATES, unseen_of(basis, estimate)
    total, squares = changes.sizes.tolist()
    price, typical, row = unit * total / paths, unit * squares / (total or 1.0), 0
    if basis.case.design.choices.policy:  # another choice changes a hedged value by little, and not by all of it
        typical = min(typical, _JUMP_DEVIATIONS * math.sqrt(max(price * (typical - price), 0.0)))
    for factor, steps, stencils, bumps in bump_stencils:
        rows = slice(row, row := row + len(bumps) * len(steps))
        means = changes.sums[:, rows].reshape(2, len(bumps), len(steps), REPLICATES) * (unit / points)
        results, reach = {}, factor.reach if basis.case.design.is_gaussian else 1.0
        for column, (step, stencil) in enumerate(zip(steps.tolist(), stencils, strict=True)):
            share = step / float(factor.scales[column])
            for order, label in factor.labels(column):
                unseen = allowance.change(label[0], typical, share * reach, order) / paths
                best, doubts = weights(stencil, order, share)
                changed, residuals = best @ means[:, :, column]
                value, noise = mean_of(changed)
                least = float(np.abs(best).max()) * (unseen + _ROUNDING * price) + _PRECISION * abs(value)
                size = max(abs(value), LEAST_SIZE * price * share**order)
                grid = grid_bias(*residual_of(basis.case.design, residuals))
                grid = math.hypot(grid, policy_bias(basis, label[0]) * share**order)
                measures = (doubts @ means[0, :, column]).mean(axis=1)
                bias = NARROW_BIAS * size if stencil == NARROW else math.hypot(*measures.tolist())
                found = Found(*(figure / step**order for figure in (value, math.hypot(noise, least, grid), bias, size)))
                if total and math.isfinite(found.value + found.error):
                    results[column, label] = found
        yield results
