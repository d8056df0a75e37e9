"""A priced row's risk and cash flows: first which figures it needs, by their keys in the checkpoint, and then each of
those. Each function takes a `Run` first, and so can be part of a bundle."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...finance.book import Certain
from ...finance.contract import Contract
from ...finance.digest import digest
from ...finance.errors import InputError
from ...finance.ledger import Flow, Measure, ledger_of
from ...finance.resolve import resolve
from ...finance.scenario import Scenario
from ...finance.situation import Situation
from ...storage.inputs.trades import Entry
from ..estimate.result import Estimate
from ..flows.figures import Figure, Figures, figures_of
from ..greeks.buckets import Buckets, caution
from ..greeks.exact import exact_greeks
from ..greeks.factors import factors_of
from ..greeks.stencils import Greek
from ..jobs import JobError
from ..method import partial_kind
from ..rows import allowed, contract_of
from ..stages.case import Run
from ..work import Work
from .flows import flows_of, price_of
from .greeks import greeks_of
from .scenarios import Shocked, base_of, shocked_price

_SPOT_MOVES = -0.2, -1e-6, 1e-6, 0.2
"""Relative, both far and near. Trades share their Greeks only if they are still one contract after each."""
_SLOPE_BIAS = 2e-3
"""Of a vega in quotes. A fit that is searched for has slopes within twice this of those of fits afresh, on market
quotes and out to five deviations."""
_SHOCKED = partial_kind("shocked")


class Held(NamedTuple):
    """What is known of a row that is priced and has not expired."""

    key: str | None
    """Of its contract. None if its value is certain."""
    estimate: Estimate
    allowance: float | None


class RiskNeeds(NamedTuple):
    assets: tuple[str, ...]
    greeks: str | list[Greek]
    """Their key, or the Greeks themselves if they take no simulation."""
    shocks: list[str | Shocked]
    """The same for each scenario."""
    cautions: list[str]
    """For each scenario."""
    fewer_buckets: str
    """Why it has not one for each pair, if so."""


class FlowNeeds(NamedTuple):
    flows: list[Flow]
    measures: list[Measure]
    figures: str | Figures
    """Their key, or the figures themselves if they take no simulation."""


def risk_needs(
    run: Run, entry: Entry, held: Held, wants_greeks: bool, wants_buckets: bool, scenarios: Sequence[Scenario]
) -> RiskNeeds:
    situation = Situation(entry.trade, run.market)
    greeks: str | list[Greek] = []
    if wants_greeks and held.key:
        greeks = _greeks_key(situation, held.key) + (f" {_buckets_key(situation)}" if wants_buckets else "")
    elif wants_greeks:
        certain, buckets = resolve(entry.trade, run.market), Buckets()
        assert isinstance(certain, Certain)
        greeks = buckets.completed(list(exact_greeks(situation, certain, buckets if wants_buckets else factors_of)))
    shocks = [_under(scenario, situation, held) for scenario in scenarios]
    cautions = [scenario.caution(situation) for scenario in scenarios]
    return RiskNeeds(situation.assets, greeks, shocks, cautions, caution(situation) if wants_buckets else "")


def _buckets_key(situation: Situation) -> str:
    """Buckets are stored with their names, which a contract does not know."""
    return f"buckets {digest((situation.exposures.terms, situation.quoted_labels))}"


def _greeks_key(situation: Situation, contract: str) -> str:
    """One contract may stand for trades that differ in their next date, or in which past level is today's."""
    key = f"{contract} {situation.quiet_years!r}"
    if not situation.watches_today:
        return key
    spread = 1 + np.arange(len(situation.spots)) / len(situation.spots)
    moved = (situation.moved(spots=situation.spots * (1 + move * spread)) for move in _SPOT_MOVES)
    return f"{key} {digest(tuple(moved))}"


def _under(scenario: Scenario, situation: Situation, held: Held) -> str | Shocked:
    try:
        outcome = scenario.shocked(situation)
    except InputError as error:
        return Shocked(message=str(error))
    if isinstance(outcome, Certain):
        return Shocked(outcome.price, held.estimate.std_error)
    return Shocked(held.estimate.price, 0.0) if outcome.key == held.key else f"{held.key or 'certain'} {outcome.key}"


def find_greeks(run: Run, entry: Entry, held: Held) -> Work[list[tuple[Any, ...]]]:
    """With each asset's place for its name, since a contract knows no names."""
    situation, contract = Situation(entry.trade, run.market), contract_of(entry, run.market)
    greeks = _with_slope_bias(
        situation, (yield from greeks_of(situation, contract, held.estimate, allowed(run, held.allowance)))
    )
    places = {asset: place for place, asset in enumerate(situation.assets)}
    return [(name, places.get(asset), value, error) for name, asset, value, error, _ in greeks]


def find_buckets(run: Run, entry: Entry, held: Held) -> Work[list[Greek]]:
    """With the parallel Greeks, whose paths they share."""
    situation, contract, buckets = Situation(entry.trade, run.market), contract_of(entry, run.market), Buckets()
    greeks = yield from greeks_of(situation, contract, held.estimate, allowed(run, held.allowance), buckets)
    return buckets.completed(_with_slope_bias(situation, greeks))


def _with_slope_bias(situation: Situation, greeks: list[Greek]) -> list[Greek]:
    if situation.quoted_vols is None or situation.model.kind == "black_scholes":
        return greeks
    return [
        greek._replace(std_error=math.hypot(greek.std_error or 0.0, _SLOPE_BIAS * greek.value))
        if greek.name == "vega" and greek.value
        else greek
        for greek in greeks
    ]


def find_shocked(
    run: Run, entry: Entry, held: Held, method: int, scenarios: Mapping[str, Scenario]
) -> Work[dict[str, Shocked | JobError]]:
    """By the keys of the `scenarios`. `method` is the version by which the price was drawn."""
    situation, run, base = Situation(entry.trade, run.market), allowed(run, held.allowance), None
    if held.key:
        base = yield from base_of(contract_of(entry, run.market), held.estimate, method, run)
    found: dict[str, Shocked | JobError] = {}
    for key, scenario in scenarios.items():
        try:
            if (shocked := run.journal.get(_SHOCKED, key)) is None:
                contract = scenario.shocked(situation)
                assert isinstance(contract, Contract)
                run.journal.put(_SHOCKED, key, shocked := (yield from shocked_price(contract, base, run)))
            found[key] = Shocked(*shocked)
        except (JobError, ArithmeticError) as error:
            found[key] = JobError(str(error))
    return found


def flow_needs(run: Run, entry: Entry, held: Held) -> FlowNeeds:
    ledger = ledger_of(entry.trade, run.market)
    if ledger.contract is None:
        return FlowNeeds(ledger.flows, ledger.measures, figures_of(ledger, None, Figure(0, 0)))
    # The price is in the key, since a lone payment takes its value from it.
    return FlowNeeds(ledger.flows, ledger.measures, digest((held.key, ledger.contract.key, *price_of(held.estimate))))


def find_flows(run: Run, entry: Entry, held: Held) -> Work[Figures]:
    ledger, priced = ledger_of(entry.trade, run.market), contract_of(entry, run.market) if held.key else None
    return (yield from flows_of(ledger, priced, held.estimate, allowed(run, held.allowance)))
