"""Prices a book in two passes. The first resolves each row, which tells the distinct contracts and their sizes. The
second prices each contract once."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..finance.book import Certain, Failure
from ..finance.contract import Contract
from ..storage.inputs.trades import Entry
from ..storage.journal import Journal
from ..workers.estimate.allocation import Survey, allowances
from ..workers.estimate.result import Estimate
from ..workers.outline import Effort, Outline, Resolved, Simulated
from .driver import FEW, Driver
from .runs.recall import keep, recall

if TYPE_CHECKING:
    from ..workers.jobs import JobError


@dataclasses.dataclass(slots=True)
class _Bet:
    """A contract, the first row that is that contract, and the summed size of all that are."""

    entry: Entry
    outcome: Contract | Simulated
    weight: float = 0.0
    is_note: bool = False


class Priced(NamedTuple):
    estimates: Mapping[str, Estimate]
    """By contract key."""
    allowances: Mapping[str, float]
    """The error that targets for the book and for notes leave to each contract that they reach."""
    survey_paths: int
    """Those that it took to find that."""


def resolve_rows(driver: Driver) -> Sequence[Resolved]:
    entries = driver.rows.entries
    if len(entries) <= FEW:
        return driver.rows.resolved().positions
    if not driver.resolves_itself(len(entries)):
        driver.start()
    from ..workers.rows import outline_of

    driver.progress.unresolved = len(entries)
    outlines = driver.inspect(outline_of, [(entry,) for entry in entries])
    return [
        found if isinstance(found, Outline) else _failed(entry, found)
        for entry, found in zip(entries, outlines, strict=True)
    ]


def _failed(entry: Entry, error: Exception) -> Outline:
    return Outline(**entry.booking(), outcome=Failure((f"{entry.place}: {error}",)))


def price_rows(driver: Driver, rows: Sequence[Resolved]) -> Priced:
    bets, settings = _bets(driver, rows), driver.settings
    caps = {key: settings.note_error for key, bet in bets.items() if bet.is_note and settings.note_error}
    if settings.book_error is None:
        return Priced(_price(driver, bets, caps), caps, 0)
    return _price_to_total(driver, bets, settings.book_error, caps)


def _bets(driver: Driver, rows: Sequence[Resolved]) -> dict[str, _Bet]:
    """By contract key. The store's index and the progress are told of them."""
    bets, keys, certain_value = dict[str, _Bet](), dict[str, str](), 0.0
    for entry, row in zip(driver.rows.entries, rows, strict=True):
        if isinstance(outcome := row.outcome, Failure):
            driver.progress.refused(row.id, outcome.message)
        elif isinstance(outcome, Certain):
            certain_value += row.size * outcome.price
        else:
            keys[row.id] = outcome.key
            bet = bets.setdefault(outcome.key, _Bet(entry, outcome))
            bet.weight += row.size
            bet.is_note |= entry.terms["product"] == "note"
    driver.samples.name_trades(keys)
    weights, names = {key: bet.weight for key, bet in bets.items()}, {key: bet.entry.id for key, bet in bets.items()}
    driver.progress.expect(weights, names, certain_value)
    return bets


def _price_to_total(driver: Driver, bets: Mapping[str, _Bet], book_error: float, caps: Mapping[str, float]) -> Priced:
    """The contracts that need the fewest paths go first, and leave what they do not use of their shares to the rest."""
    journal, sobol = driver.journal, driver.settings.method == "auto"
    weights = {key: bet.weight for key, bet in bets.items()}
    if unseen := {key: bet for key, bet in bets.items() if bet.weight and not journal.record("survey", key)}:
        _survey(driver, unseen)
    surveys = {key: Survey(*journal.get("survey", key) or ()) for key in bets if weights[key]}
    first = allowances(surveys, weights, book_error, sobol=sobol)
    hard = {key: survey for key, survey in surveys.items() if survey.falls_short_of(first[key])}
    shares = _settled(journal, {key: share for key, share in first.items() if key not in hard}, caps)
    estimates = _price(driver, {key: bet for key, bet in bets.items() if key not in hard}, {**caps, **shares})
    used = (weights[key] * min(estimates[key].std_error or share, share) for key, share in shares.items())
    left = book_error * math.sqrt(max(1 - math.fsum((error / book_error) ** 2 for error in used), 0.0))
    shares |= _settled(journal, allowances(hard, weights, left, sobol=sobol), caps)
    estimates |= _price(driver, {key: bets[key] for key in hard}, shares)
    return Priced(estimates, {**caps, **shares}, sum(survey.paths for survey in surveys.values()))


def _settled(journal: Journal, shares: Mapping[str, float], caps: Mapping[str, float]) -> dict[str, float]:
    """An earlier run's share stands, since a stored recipe suits only its own."""
    settled = {key: journal.get("allowance", key) or min(share, caps.get(key, share)) for key, share in shares.items()}
    with journal.together():
        for key, share in settled.items():
            journal.put("allowance", key, share)
    return settled


def _survey(driver: Driver, bets: Mapping[str, _Bet]) -> None:
    driver.start()
    from ..workers.rows import survey_row
    from .dispatch.bundles import Errand

    def finish(key: str, outcome: "Survey | JobError", seconds: float) -> None:
        """A contract that fails here still gets a share, and its price says why it fails."""
        driver.journal.put("survey", key, outcome if isinstance(outcome, Survey) else Survey(0.0, 0))

    driver.progress.say("Surveying the contracts, to share out the book's error.")
    errands = [
        Errand(survey_row, (_source(bet),), _effort(driver, bet)._replace(values=0), functools.partial(finish, key))
        for key, bet in bets.items()
    ]
    driver.perform(errands, "survey")
    driver.progress.say("Pricing each contract to its share of the book's error.")


def _price(driver: Driver, bets: Mapping[str, _Bet], shares: Mapping[str, float]) -> dict[str, Estimate]:
    estimates = {key: known for key in bets if (known := recall(driver.journal, key))}
    for key, known in estimates.items():
        driver.progress.finish(key, known, reused=True)
    if len(estimates) == len(bets):
        return estimates
    driver.start()
    from ..workers.rows import price_row
    from .dispatch.bundles import Errand

    def finish(key: str, outcome: "Estimate | JobError", seconds: float) -> None:
        if isinstance(outcome, Estimate):
            estimates[key] = dataclasses.replace(outcome, seconds=seconds)
            keep(driver.journal, "estimate", key, vars(estimates[key]))
        else:  # not kept, so a resumed run tries again
            estimates[key] = Estimate(status="failed", message=str(outcome), seconds=seconds)
        driver.progress.finish(key, estimates[key])

    errands = [
        Errand(price_row, (_source(bet), shares.get(key)), _effort(driver, bet), functools.partial(finish, key), key)
        for key, bet in bets.items()
        if key not in estimates
    ]
    driver.perform(errands)
    return estimates


def _source(bet: _Bet) -> Contract | Entry:
    """A row is smaller than its contract, but a contract that is at hand need not be resolved again."""
    return bet.outcome if isinstance(bet.outcome, Contract) else bet.entry


def _effort(driver: Driver, bet: _Bet) -> Effort:
    from ..workers.rows import effort_of

    return effort_of(bet.outcome, driver.settings) if isinstance(bet.outcome, Contract) else bet.outcome.effort
