"""The design and recipe on which a trade's risk is drawn: its price's own, or one planned beside them."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ..estimate.accumulator import REPLICATES
from ..estimate.design import Design
from ..estimate.problem import design_of
from ..estimate.recipe import Recipe
from ..stages.case import Case, Run
from ..stages.planner import plan
from ..stages.valuation import recipes_of
from ..work import Work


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


def mean_of(replicates: Floats) -> tuple[float, float]:
    """With its standard error. `hypot` is safe where squares would underflow."""
    mean = float(replicates.sum()) / REPLICATES
    return mean, math.hypot(*(replicates - mean).tolist()) / math.sqrt(REPLICATES * (REPLICATES - 1))
