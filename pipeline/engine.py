"""Prices contracts on a Dask cluster: contract → pilot shards → zarr → partial sums → tilt → pricing shards."""

import dataclasses
import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from ..finance.contract import Contract
from ..storage.journal import Journal
from ..storage.samples import SampleStore
from ..workers.estimate.problem import design_of
from ..workers.estimate.result import Estimate
from ..workers.estimate.settings import Settings
from ..workers.jobs import JobError, one_blas_thread
from ..workers.stages.case import Case
from ..workers.stages.planner import plan
from ..workers.stages.rounds import price_in_rounds
from ..workers.work import Work
from .dispatch.runner import Runner
from .display.tracker import Tracker
from .progress import Progress
from .runs.recall import keep, recall

if TYPE_CHECKING:
    from distributed import Client

REFINEMENTS = (1, 4, 16)


class Valuation(NamedTuple):
    estimates: dict[str, Estimate]
    """By contract key."""
    seconds: dict[str, float]
    """Worker time by stage."""


def value_contracts(
    contracts: Iterable[Contract],
    settings: Settings,
    *,
    client: "Client",
    samples: SampleStore,
    journal: Journal,
    progress: Progress,
) -> Valuation:
    estimates: dict[str, Estimate] = {}

    def finish(key: str, outcome: Estimate | JobError, seconds: float) -> None:
        if isinstance(outcome, JobError):  # not kept, so a resumed run tries again
            estimates[key] = Estimate(status="failed", message=str(outcome), seconds=seconds)
        else:
            estimates[key] = dataclasses.replace(outcome, seconds=seconds)
            keep(journal, "estimate", key, vars(estimates[key]))
        progress.finish(key, estimates[key])

    unpriced = []
    for contract in contracts:
        if known := recall(journal, contract.key):
            estimates[contract.key] = known
            progress.finish(contract.key, known)
        else:
            unpriced.append(contract)
    runner = Runner(client, samples, progress.tick)
    with one_blas_thread():
        runner.run(
            (value(contract, settings, samples, journal, progress), functools.partial(finish, contract.key))
            for contract in unpriced
        )
    return Valuation(estimates, runner.seconds)


def value(
    contract: Contract, settings: Settings, samples: SampleStore, journal: Journal, progress: Tracker
) -> Work[Estimate]:
    """One contract's way to its price. Only one whose grid of time steps proves too coarse goes round again."""
    for refinement in REFINEMENTS:
        case, recipe = yield from plan(
            Case(design_of(contract, settings, refinement), settings, samples, journal, progress)
        )
        priced = yield from price_in_rounds(case, recipe, may_refine=refinement < REFINEMENTS[-1])
        if not priced.too_coarse:
            break
    return priced.estimate
