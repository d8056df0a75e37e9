"""The design and recipe on which a trade's risk is drawn: its price's own, or one planned beside them."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...storage.journal import Journal
from ...storage.samples import SampleStore
from ...workers.estimate.accumulator import REPLICATES
from ...workers.estimate.design import Design
from ...workers.estimate.problem import design_of
from ...workers.estimate.recipe import Recipe
from ...workers.estimate.settings import Settings
from ...workers.method import METHOD_VERSION, partial_kind
from ...workers.stages.case import Case
from ...workers.stages.planner import plan
from ...workers.work import Work
from ..display.tracker import Tracker
from ..engine import REFINEMENTS


class Run(NamedTuple):
    settings: Settings
    samples: SampleStore
    journal: Journal

    def case(self, design: Design) -> Case:
        """One whose progress is not shown among the prices'."""
        return Case(design, self.settings, self.samples, self.journal, Tracker({}, {}, 0.0))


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
    kinds = [partial_kind("recipe", method + 1) for method in range(METHOD_VERSION)]
    used = [times for times in REFINEMENTS if any(run.journal.get(kind, f"{contract.key} {times}") for kind in kinds)]
    return planned(run.case(design_of(contract, run.settings, max(used, default=1))))


def mean_of(replicates: Floats) -> tuple[float, float]:
    """With its standard error. `hypot` is safe where squares would underflow."""
    mean = float(replicates.sum()) / REPLICATES
    return mean, math.hypot(*(replicates - mean).tolist()) / math.sqrt(REPLICATES * (REPLICATES - 1))
