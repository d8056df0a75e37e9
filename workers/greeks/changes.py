"""How bumps change a contract's value, summed by replicate over one shard of its own paths."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..additive import Additive
from ..estimate.accumulator import REPLICATES, Shard
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.sampler import Sampler
from ..evaluate.base import Evaluator
from ..random.draws import Draws, Remembered
from ..schemes.base import Paths
from ..schemes.spots import SpotMove, can_respot
from .alike import design_like, mixture_like
from .factors import Group

_SIDESTEP = 1e-3
"""Of the integrated normal."""


class Bumped(NamedTuple):
    contract: Contract
    by_asset: bool = False
    """A spot or a volatility moves only its own asset's path. So the contract has all of them bumped, the paths are
    drawn once, and each asset's is put among the unbumped ones in turn."""
    each: tuple[Contract, ...] = ()
    """The contract with just one spot bumped, for each asset, if the payoff looks at today's spots."""
    askew: bool = False
    """The slopes of the bumped paths cannot be integrated. Such bumps must be tiny, and come in opposite pairs."""
    crossed: tuple[tuple[Group, Group], ...] = ()
    """Each has a row: what bumping both groups does, beyond what each does alone. `each` then follows `groups`."""

    @property
    def rows(self) -> int:
        return len(self.crossed) or (len(self.contract.spots) if self.by_asset else 1)

    @property
    def groups(self) -> list[Group]:
        """The assets whose bumped paths are put among the unbumped ones together."""
        if not self.crossed:
            return [(asset,) for asset in range(len(self.contract.spots))]
        return list(dict.fromkeys(group for pair in self.crossed for group in _with_union(*pair)))


def _with_union(first: Group, second: Group) -> tuple[Group, Group, Group]:
    return first, second, tuple(sorted(first + second))


@dataclass(frozen=True, eq=False)
class Changes(Additive):
    """Weighted, discounted and in the recipe's unit."""

    sums: Floats
    """(2, rows of all bumps, replicates): of the change in value, and in the residual of a grid."""
    sizes: Floats
    """Σ |value| and Σ value², unbumped."""


class _Market:
    """One market's paths under one component of the mixture."""

    def __init__(self, base: Design, mixture: Mixture, component: int, bump: Bumped) -> None:
        self.bump, self._like = bump, (base, mixture, component)

    @cached_property
    def sampler(self) -> Sampler:
        return self._sampler(self.bump.contract)

    @cached_property
    def evaluators(self) -> list[Evaluator]:
        return [self._sampler(contract).evaluator for contract in self.bump.each]

    def _sampler(self, contract: Contract) -> Sampler:
        base, mixture, component = self._like
        design = design_like(base, contract)
        return Sampler(design, mixture_like(base, mixture, design), component)

    @cached_property
    def _spot_move(self) -> SpotMove | None:
        design, moved = self._like[0], self.bump.contract
        base = design.contract
        if moved is base or not can_respot(base) or moved.forwards is not base.forwards:
            return None
        is_alone = moved.model.law is base.model.law and moved.expiry == base.expiry
        return SpotMove.of(base, moved.spots, design.grid.times) if is_alone else None

    def walk(self, draws: Draws, unmoved: tuple[Paths, Floats] | None = None) -> tuple[Paths, Floats]:
        """The paths, and their weights."""
        if unmoved and self._spot_move:
            return self._spot_move.applied(unmoved[0]), unmoved[1]
        paths, log_weights, _ = self.sampler.walk(draws)
        return paths, np.exp(log_weights)


def sum_changes(design: Design, mixture: Mixture, shard: Shard, unit: float, bumps: Sequence[Bumped]) -> Changes:
    changes = Changes(np.zeros((2, sum(bump.rows for bump in bumps), REPLICATES)), np.zeros(2))
    for component, blocks in enumerate(shard.by_component(mixture, design.block)):
        base, *markets = (_Market(design, mixture, component, bump) for bump in (Bumped(design.contract), *bumps))
        for block in blocks:
            draws = Remembered.of(block)
            parts = _evaluated(base, markets, draws)
            values, row = next(parts).ravel() / unit, 0
            changes.sizes[:] += np.abs(values).sum(), values @ values
            for sums in parts:
                rows = slice(row, row := row + sums.shape[1])
                changes.sums[: len(sums), rows, draws.replicates.start : draws.replicates.stop] += sums / unit
    return changes


def _by_replicate(values: Floats, draws: Draws) -> Floats:
    return np.asarray(values.reshape(*values.shape[:-1], len(draws.replicates), -1).sum(axis=-1))


def _values(evaluator: Evaluator, paths: Paths, draws: Draws, slopes: Floats | None = None) -> Floats:
    """Of shape (1 or 2, 1, paths): the value, and any residual of a grid.

    Given other `slopes`, the integral runs along those. By Stein's identity, a small excess of slope acts as the mixed
    derivative in that excess and in the normal itself, which a step to either side picks up. What else that step
    picks up is the same for the opposite bump.
    """
    if slopes is not None and paths.slopes is not None:
        step = slopes * _SIDESTEP + (paths.slopes - slopes) / _SIDESTEP
        ahead, behind = (paths._replace(logs=logs, slopes=slopes) for logs in (paths.logs + step, paths.logs - step))
        return 0.5 * (_values(evaluator, ahead, draws) + _values(evaluator, behind, draws))
    outcome = evaluator.evaluate(paths, draws, False)
    return np.array([outcome.value] if outcome.residual is None else [outcome.value, outcome.residual])[:, None]


def _evaluated(base: _Market, markets: list[_Market], draws: Draws) -> Iterator[Floats]:
    """The unbumped values, and then the sums of each bump, of shape (1 or 2, rows, replicates)."""
    paths, weights = base.walk(draws)
    evaluator = base.sampler.evaluator
    before = _values(evaluator, paths, draws) * weights
    yield before[0]
    for market in markets:
        moved, moved_weights = market.walk(draws, (paths, weights))
        slopes = paths.slopes if market.bump.askew else None
        if not market.bump.by_asset:
            after = _values(market.sampler.evaluator, moved, draws, slopes)
            yield _by_replicate(after * moved_weights - before, draws)
            continue
        if not (market.bump.each or market.bump.crossed) and (each := evaluator.spliced(paths, moved)) is not None:
            yield _by_replicate(each * weights - before, draws)
            continue
        groups, sums = market.bump.groups, {}
        for at, spliced in enumerate(_spliced(paths, moved, groups)):
            own = market.evaluators[at] if market.evaluators else evaluator
            sums[groups[at]] = _by_replicate(_values(own, spliced, draws, slopes) * weights - before, draws)
        trios = (_with_union(*pair) for pair in market.bump.crossed)
        yield from [sums[both] - sums[first] - sums[second] for first, second, both in trios] or sums.values()


def _spliced(paths: Paths, moved: Paths, groups: list[Group]) -> Iterator[Paths]:
    """The paths with each group's taken from the moved ones in turn. Each is valid until the next."""
    names = [name for name in ("logs", "spreads", "slopes") if getattr(paths, name) is not None]
    copies, history = {name: getattr(paths, name).copy() for name in names}, deepcopy(dict(paths.history))
    cubes = [(copy, getattr(paths, name), getattr(moved, name)) for name, copy in copies.items()]
    cubes += [(copy, paths.history[name], moved.history[name]) for name, copy in history.items()]
    coarser = [_spliced(*pair, groups) for pair in zip(paths.coarser, moved.coarser, strict=True)]
    for assets in (group[0] if len(group) == 1 else list(group) for group in groups):
        for copy, _, after in cubes:
            copy[:, assets] = after[:, assets]
        yield paths._replace(**copies, history=history, coarser=tuple(map(next, coarser)))
        for copy, before, _ in cubes:
            copy[:, assets] = before[:, assets]
