"""A row's work, from its terms to its estimate. Each function takes a `Run` first, and so can be part of a bundle."""

from dataclasses import replace

from ..finance.contract import Contract
from ..finance.errors import InputError, RunError
from ..finance.market.state import Market
from ..finance.resolve import resolve
from ..storage.book import limit_correlations, position_of
from ..storage.inputs.trades import Entry
from .estimate.accumulator import REPLICATES
from .estimate.cross_entropy import first_draw
from .estimate.effort import least_paths
from .estimate.pilot import STATISTICS
from .estimate.problem import Problem, design_of
from .estimate.result import Estimate
from .estimate.settings import Settings
from .outline import Effort, Outline, Simulated
from .stages.case import Run
from .stages.pilot import SHARD_VALUES
from .stages.valuation import value
from .work import Work

PLANNING_SECONDS = 2e-3
"""Modelled time of a trade's own arithmetic, apart from its paths."""


def outline_of(run: Run, entry: Entry) -> Outline:
    position = position_of(entry, run.market, run.places)
    try:
        limit_correlations(run.market)
    except InputError as error:
        raise RunError(str(error)) from None
    booking = {name: item for name, item in vars(position).items() if name != "trade"}
    if isinstance(contract := position.outcome, Contract):
        booking["outcome"] = Simulated(contract.key, contract.upcoming, effort_of(contract, run.settings))
    return Outline(**booking)


def effort_of(contract: Contract, settings: Settings) -> Effort:
    """That of its first pilot and its fewest paths. A payoff function may take any time, so it is always sharded."""
    try:
        problem = Problem(design_of(contract, settings), settings)
        pilot = 0 if settings.method == "plain" else REPLICATES * first_draw(problem)[1]
    except Exception:  # pricing it meets the same fault, and reports it
        return Effort(PLANNING_SECONDS, is_sharded=True)
    paths = 2 * pilot + (settings.paths or least_paths(problem))
    values = pilot * (STATISTICS + len(problem.design.family))
    is_sharded = contract.program.is_opaque or values > SHARD_VALUES
    return Effort(PLANNING_SECONDS + paths * problem.design.cost, values, is_sharded)


def contract_of(entry: Entry, market: Market) -> Contract:
    """Of a row that is known to need simulation."""
    contract = resolve(entry.trade, market)
    assert isinstance(contract, Contract)
    return contract


def allowed(run: Run, allowance: float | None) -> Run:
    """For a contract whose error the book's limits."""
    return run if allowance is None else run._replace(settings=replace(run.settings, allowance=allowance))


def price_row(run: Run, source: Entry | Contract, allowance: float | None) -> Work[Estimate]:
    contract = source if isinstance(source, Contract) else contract_of(source, run.market)
    return (yield from value(contract, allowed(run, allowance)))
