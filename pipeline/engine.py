"""Prices a book in two passes. The first resolves each row, which tells the distinct contracts and their sizes. The
second prices each contract once."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..finance.book import Certain, Failure
from ..finance.contract import Contract
from ..storage.inputs.trades import Entry
from ..workers.estimate.allocation import Survey, allowances
from ..workers.estimate.result import Estimate
from ..workers.outline import Effort, Outline, Resolved, Simulated
from .driver import Driver
from .runs.recall import keep, recall

if TYPE_CHECKING:
    from ..workers.jobs import JobError


@dataclasses.dataclass(slots=True)
class _Bet:
    """A contract, the first row that is that contract, and the summed size of all that are."""

    entry: Entry
    outcome: Contract | Simulated
    weight: float = 0.0


class Priced(NamedTuple):
    estimates: Mapping[str, Estimate]
    """By contract key."""
    allowances: Mapping[str, float]
    """The error that a target for the book leaves to each contract."""
    survey_paths: int
    """Those that it took to find that."""


def resolve_rows(driver: Driver) -> Sequence[Resolved]:
    entries = driver.rows.entries
    if driver.resolves_itself(len(entries)):
        return driver.rows.resolved().positions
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
    bets, estimates = _bets(driver, rows), dict[str, Estimate]()
    for key in bets:
        if known := recall(driver.journal, key):
            estimates[key] = known
            driver.progress.finish(key, known, reused=True)
    shares, survey_paths = _allowances(driver, bets)
    if unpriced := {key: bet for key, bet in bets.items() if key not in estimates}:
        estimates |= _price(driver, unpriced, shares)
    return Priced(estimates, shares, survey_paths)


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
            bets.setdefault(outcome.key, _Bet(entry, outcome)).weight += row.size
    driver.samples.name_trades(keys)
    weights, names = {key: bet.weight for key, bet in bets.items()}, {key: bet.entry.id for key, bet in bets.items()}
    driver.progress.expect(weights, names, certain_value)
    return bets


def _allowances(driver: Driver, bets: Mapping[str, _Bet]) -> tuple[dict[str, float], int]:
    """With the surveys' paths. The checkpoint keeps both, since a stored recipe suits only its own allowance."""
    settings, journal = driver.settings, driver.journal
    if settings.book_error is None:
        return {}, 0
    if unseen := {key: bet for key, bet in bets.items() if bet.weight and not journal.record("survey", key)}:
        _survey(driver, unseen)
    surveys = {key: Survey(*stored) for key in bets if (stored := journal.get("survey", key))}
    weights = {key: bet.weight for key, bet in bets.items()}
    shares = allowances(surveys, weights, settings.book_error, sobol=settings.method == "auto")
    with journal.together():
        for key in shares:
            shares[key] = journal.get("allowance", key) or shares[key]
            journal.put("allowance", key, shares[key])
    return shares, sum(survey.paths for survey in surveys.values())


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

    estimates: dict[str, Estimate] = {}
    errands = [
        Errand(price_row, (_source(bet), shares.get(key)), _effort(driver, bet), functools.partial(finish, key), key)
        for key, bet in bets.items()
    ]
    driver.perform(errands)
    return estimates


def _source(bet: _Bet) -> Contract | Entry:
    """A row is smaller than its contract, but a contract that is at hand need not be resolved again."""
    return bet.outcome if isinstance(bet.outcome, Contract) else bet.entry


def _effort(driver: Driver, bet: _Bet) -> Effort:
    from ..workers.rows import effort_of

    return effort_of(bet.outcome, driver.settings) if isinstance(bet.outcome, Contract) else bet.outcome.effort
