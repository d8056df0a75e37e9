"""One contract's way to its price: pilot shards → store → partial sums → tilt → pricing shards."""

from ...finance.contract import Contract
from ...storage.journal import Record, Records
from ..estimate.problem import design_of
from ..estimate.result import Estimate
from ..method import METHOD_VERSION, partial_kind
from ..work import Work
from .case import POLICIES, Case, Run
from .planner import plan
from .rounds import price_in_rounds

REFINEMENTS = (1, 4, 16)
_RECIPES = [partial_kind("recipe", method + 1) for method in range(METHOD_VERSION)]


def value(contract: Contract, run: Run) -> Work[Estimate]:
    """Only a contract whose grid of time steps proves too coarse goes round again."""
    for refinement in REFINEMENTS:
        design = design_of(contract, run.settings, refinement)
        case, recipe = yield from plan(Case(design, run.settings, run.samples, run.journal, run.progress))
        priced = yield from price_in_rounds(case, recipe, may_refine=refinement < REFINEMENTS[-1])
        if not priced.too_coarse:
            break
    return priced.estimate


def recipes_of(journal: Records, key: str) -> list[Record]:
    """Those of a contract's price, on any grid and by any method."""
    return [found for times in REFINEMENTS for kind in _RECIPES if (found := journal.record(kind, f"{key} {times}"))]


def plans_of(journal: Records, key: str) -> list[Record]:
    """With its exercise policy. That was fitted on the coarsest grid, and would come out otherwise on a finer one."""
    policy = journal.record(POLICIES, key)
    return recipes_of(journal, key) + ([policy] if policy else [])
