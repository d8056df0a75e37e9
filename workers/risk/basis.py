"""The design and recipe on which a trade's risk is drawn: its price's own, or one planned beside them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.digest import digest
from ..estimate.accumulator import REPLICATES
from ..estimate.design import Design
from ..estimate.effort import job_cost
from ..estimate.problem import design_of
from ..estimate.recipe import Recipe
from ..greeks.changes import Changes
from ..jobs import Job
from ..stages.case import Case, Run
from ..stages.planner import plan
from ..stages.reduction import reduce_shards
from ..stages.valuation import recipes_of
from ..work import Work

_SHARD_SECONDS = 0.4
"""Modelled. Longer than a price's, since each shard sets up every moved market."""


@dataclass(frozen=True, eq=False)
class Beside(Case):
    """Draws the random numbers of another case, and keeps its checkpoints and samples under a name of its own."""

    origin: Case = field(kw_only=True)
    name: str = field(kw_only=True)

    @property
    def key(self) -> str:
        return f"{self.origin.key} {self.name}"

    def stream(self, *purpose: object) -> int:
        return self.origin.stream(*purpose)


def beside(origin: Case, name: str, design: Design, paths: int | None = None) -> Case:
    settings = replace(origin.settings, paths=paths) if paths else origin.settings
    return Beside(design, settings, origin.samples, origin.journal, origin.progress, origin=origin, name=name)


class Basis(NamedTuple):
    case: Case
    recipe: Recipe


def planned(case: Case) -> Work[Basis]:
    return Basis(*(yield from plan(case)))


def basis_of_price(contract: Contract, run: Run) -> Work[Basis]:
    """On the finest grid that the price needed, by whichever method it was drawn."""
    used = [int(record.key.split()[-1]) for record in recipes_of(run.journal, contract.key)]
    return planned(run.case(design_of(contract, run.settings, max(used, default=1))))


def changes_on(
    basis: Basis, points: int, effort: float, function: Callable[..., Changes], moves: object
) -> Work[Changes]:
    """Over the price's own first points, each of which takes `effort` times a price's."""
    case, recipe = basis
    shards = case.shards(recipe.stream, range(points), _SHARD_SECONDS / (effort * case.design.cost))
    markets = digest(moves) if len(shards) > 1 else ""
    jobs = {
        f"{case.key} {markets} {function.__name__} {shard.replicates} {shard.points}": Job(
            function,
            (case.design, recipe.mixture, shard, recipe.unit, moves),
            effort * job_cost(case, recipe.mixture, len(shard)),
        )
        for shard in shards
    }
    return reduce_shards(case.journal if len(shards) > 1 else None, Changes, jobs)


def mean_of(replicates: Floats) -> tuple[float, float]:
    """With its standard error. `hypot` is safe where squares would underflow."""
    mean = float(replicates.sum()) / REPLICATES
    return mean, math.hypot(*(replicates - mean).tolist()) / math.sqrt(REPLICATES * (REPLICATES - 1))
