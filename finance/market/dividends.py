"""Dividends and quoted forwards as the market states them, and the forward curve that they give an asset."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from itertools import pairwise
from typing import Any, TypeVar

from .. import values
from ..errors import InputError
from ..problems import Problem, TermsError, shown
from ..values import When, kept
from .curve import years_until
from .forward import Carry, Dividend, Forward
from .names import Names

T = TypeVar("T")
Dated = Mapping[When, T | InputError] | InputError
"""One asset's entries."""


def _amount(value: object) -> float:
    if (amount := values.number(value)) < 0:
        raise InputError(f"{amount:g} is negative")
    return amount


def _share(value: object) -> float:
    if not 0 <= (share := values.number(value)) < 1:
        raise InputError(f"{share:g} is not from 0 up to 1; a share is a fraction, so write 0.03 for 3%")
    return share


DIVIDEND_CHECKS = {"amount": _amount, "share": _share}


def _dividend(value: object) -> dict[str, float]:
    terms = values.record(value if isinstance(value, Mapping) else {"amount": value}, DIVIDEND_CHECKS)
    if not terms:
        raise InputError("give an amount or a share")
    return terms


def _nested(table: Any, when: str, figures: Collection[str]) -> object:
    """A DataFrame with the file's own columns, by asset and date. Any other has a column for each asset."""
    titles = set(map(str, getattr(table, "columns", ())))
    if "asset" not in titles and not (titles and type(table.index).__name__ == "RangeIndex"):
        return {} if table is None else table
    if not {"asset", when} < titles <= {"asset", when, *figures}:
        raise InputError(
            f"the columns must be asset, {when} and {' or '.join(figures)}, not {', '.join(sorted(titles))}"
        )
    nested: dict[object, dict[object, object]] = {}
    for row in table.astype(object).where(table.notna(), None).to_dict("records"):
        entries = nested.setdefault(row["asset"], {})
        if row[when] in entries:
            raise InputError(f"{row['asset']} has two rows for {row[when]}")
        stated = {key: row[key] for key in figures if row.get(key) is not None}
        entries[row[when]] = stated if len(figures) > 1 else row[next(iter(figures))]
    return nested


def _checker(
    check: Callable[[object], T], when: str, figures: Collection[str]
) -> Callable[[object], dict[str, Dated[T]]]:
    def dated(value: object) -> dict[When, T | InputError]:
        return {time: kept(check, item) for time, item in values.keyed(value, values.when).items()}

    return lambda value: {
        asset: kept(dated, items) for asset, items in values.keyed(_nested(value, when, figures), values.name).items()
    }


checked_dividends = _checker(_dividend, "date", DIVIDEND_CHECKS)
checked_forwards = _checker(values.positive, "expiry", ["forward"])


def by_asset(given: Mapping[str, Dated[T]], assets: Names) -> dict[str, Dated[T]]:
    """With the assets spelt as the market spells them."""
    result: dict[str, Dated[T]] = {}
    for written, entries in given.items():
        name = assets.find(written)
        result[name] = InputError("it is listed twice, in different letter case") if name in result else entries
    return result


def spelt(time: When) -> str:
    return f"{time:g}y" if isinstance(time, float) else str(time)


def _in_order(key: str, asset: str, given: Dated[T], today: date) -> list[tuple[float, When, T | InputError]]:
    if isinstance(given, InputError):
        raise TermsError(Problem("underlyings", f"the {key} of {shown(asset)}: {given}", (key, asset)))
    entries = sorted(((years_until(time, today), time, item) for time, item in given.items()), key=lambda row: row[0])
    for (earlier, *_), (years, time, _) in pairwise(entries):
        if years == earlier:
            raise _fault(key, asset, time, "it is given twice, in different ways")
    return entries


def _fault(key: str, asset: str, time: When, text: object) -> TermsError:
    what = f"the {key.removesuffix('s')} of {shown(asset)} at {spelt(time)}"
    return TermsError(Problem("underlyings", f"{what}: {text}", (key, asset, spelt(time))))


def forward_of(
    asset: str,
    bare: Forward,
    dividends: Dated[Mapping[str, float]],
    quoted: Dated[float],
    today: date,
) -> Forward:
    """`bare` has the asset's rates and stated yield. Today's spot is already without today's dividend."""
    payouts = []
    for years, time, terms in _in_order("dividends", asset, dividends, today):
        if years > 0 and isinstance(terms, InputError):
            raise _fault("dividends", asset, time, terms)
        if years > 0 and isinstance(terms, Mapping) and any(terms.values()):
            payouts.append(Dividend(years, terms.get("amount", 0.0), terms.get("share", 0.0)))
            if payouts[-1].amount >= bare.spot:
                text = f"{payouts[-1].amount:g} is not below the spot, {bare.spot:g}; are they in the same unit?"
                raise _fault("dividends", asset, time, text)
    forward = Forward(bare.spot, Carry(bare.carry.rates, bare.carry.yields, tuple(payouts)))
    return _through_quotes(asset, forward, quoted, today)


def _through_quotes(asset: str, forward: Forward, quoted: Dated[float], today: date) -> Forward:
    is_first = True
    for years, time, price in _in_order("forwards", asset, quoted, today):
        if years < 0:
            raise _fault("forwards", asset, time, f"it has expired by {today}; are the forwards of an earlier day?")
        if isinstance(price, InputError):
            raise _fault("forwards", asset, time, price)
        if years > 0:
            if (fitted := forward.through(years, price, is_first=is_first)) is None:
                text = f"{price:g} is too far from the spot, {forward.spot:g}, for any yield; is it in the same unit?"
                raise _fault("forwards", asset, time, text)
            forward, is_first = fitted, False
    return forward


def require_cover(asset: str, forward: Forward) -> None:
    """Where the cash dividends are a certain part of the price, the spot must hold them all."""
    if forward.carry.all_cash >= forward.spot:
        text = f"they are worth {forward.carry.all_cash:g}; a fitted model needs less than the spot, {forward.spot:g}"
        raise TermsError(Problem("underlyings", f"the dividends of {shown(asset)}: {text}", ("dividends", asset)))
