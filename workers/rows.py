"""A row's work, from its terms to its estimate. Each function takes a `Run` first, and so can be part of a bundle."""

from dataclasses import replace

from ..finance.contract import Contract
from ..finance.errors import InputError, RunError
from ..finance.market.state import Market
from ..finance.program.observables import Function
from ..finance.resolve import resolve
from ..storage.book import limit_correlations, position_of
from ..storage.inputs.trades import Entry
from ..storage.journal import Records
from .estimate.accumulator import REPLICATES
from .estimate.allocation import Survey
from .estimate.cross_entropy import first_draw
from .estimate.effort import least_paths
from .estimate.pilot import STATISTICS
from .estimate.problem import Problem, design_of
from .estimate.result import Estimate
from .estimate.settings import Settings
from .outline import Effort, Outline, Simulated
from .outlined import outlined
from .stages.case import Case, Run, Unobserved
from .stages.pilot import SHARD_VALUES
from .stages.planner import plan
from .stages.rounds import price_in_rounds
from .stages.valuation import value
from .work import Work

PLANNING_SECONDS = 2e-3
"""Modelled time of a trade's own arithmetic, apart from its paths."""
_POLICY_PATHS = 2**15
"""As many as take the time of the least fit of an exercise policy, and of its bound."""
_SURVEY_PATHS = 1024
"""A survey only has to tell dear contracts from cheap ones."""


def outline_of(run: Run, entry: Entry) -> Outline:
    position = position_of(entry, run.market, run.places)
    try:
        limit_correlations(run.market)
    except InputError as error:
        raise RunError(str(error)) from None
    booking = {name: item for name, item in vars(position).items() if name != "trade"}
    if isinstance(contract := position.outcome, Contract):
        outlined.keep(entry, run.market, contract)
        booking["outcome"] = Simulated(contract.key, contract.upcoming, effort_of(contract, run.settings))
    return Outline(**booking)


def effort_of(contract: Contract, settings: Settings) -> Effort:
    """That of its first pilot and its fewest paths. A payoff function may take any time, so it is always sharded."""
    try:
        problem = Problem(design_of(contract, settings).for_price, settings)
        pilot = 0 if settings.method == "plain" else REPLICATES * first_draw(problem)[1]
    except Exception:  # pricing it meets the same fault, and reports it
        return Effort(PLANNING_SECONDS, is_sharded=True)
    paths = 2 * pilot + (settings.paths or least_paths(problem))
    paths += _POLICY_PATHS * bool(contract.rights)
    values = pilot * (STATISTICS + len(problem.design.family))
    has_function = any(isinstance(item, Function) for item in contract.program.observables.values())
    return Effort(PLANNING_SECONDS + paths * problem.design.cost, values, has_function or values > SHARD_VALUES)


def contract_of(source: Entry | Contract, market: Market) -> Contract:
    """Of a row that is known to need simulation."""
    contract = (
        source if isinstance(source, Contract) else outlined.take(source, market) or resolve(source.trade, market)
    )
    assert isinstance(contract, Contract)
    return contract


def allowed(run: Run, allowance: float | None) -> Run:
    """For a contract whose error is limited by the book's."""
    return run if allowance is None else run._replace(settings=replace(run.settings, allowance=allowance))


def price_row(run: Run, source: Entry | Contract, allowance: float | None) -> Work[Estimate]:
    return (yield from value(contract_of(source, run.market), allowed(run, allowance)))


def survey_row(run: Run, source: Entry | Contract) -> Work[Survey]:
    contract, settings = contract_of(source, run.market), run.settings
    rough = replace(settings, paths=_SURVEY_PATHS)
    case, recipe = yield from plan(_Surveyed(design_of(contract, rough), rough, run.samples, Records(), Unobserved()))
    estimate = (yield from price_in_rounds(case, recipe, may_refine=False)).estimate
    return Survey(estimate.std_error or 0.0, estimate.paths)


class _Surveyed(Case):
    @property
    def key(self) -> str:
        """It picks other random numbers than the price's."""
        return f"{super().key} survey"
