"""Writes out a row that names a basket of the market. Nothing after this knows that it did."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from . import limits
from .errors import InputError
from .market.constituents import Constituents
from .market.lookup import Lookup
from .market.names import Names
from .market.settlement import Settlements
from .market.state import Market
from .problems import Problem, TermsError, listed, shown
from .script.columns import script_of
from .trades.rules import conflicts, is_scripted
from .trades.trade import Trade

_NEEDED = frozenset((*Constituents._fields, "basket", "product", "script", "payoff"))
_BY_ASSET = ("prices", "performances")
"""The functions by which a script tells the underlyings apart."""
_SHARES_ROUNDING = 0.01
"""How far from 1 the rounded shares of a whole may add up to."""


class Baskets:
    """Rows that name the same baskets in the same way share the tuples that they are written out with."""

    def __init__(self, market: Market) -> None:
        self._baskets, self._names = market.baskets, Names.of(market.baskets)
        self._assets = Lookup.of(market).asset_names
        self._known: dict[tuple[Constituents, bool], tuple[Constituents, bool]] = {}

    @staticmethod
    def of(market: Market) -> "Baskets":
        return market._derived(Baskets)

    def named(self, terms: Mapping[str, Any]) -> list[str]:
        written = terms.get("underlyings", ()) if self._baskets else ()
        return [self._names.find(name) for name in written if name in self._names]

    def assets_of(self, written: Iterable[str]) -> Iterator[str]:
        """The names, with its constituents in place of each basket. Raises a plain `InputError`."""
        for name in written:
            try:
                yield from self._basket(self._names.find(name)).underlyings if name in self._names else (name,)
            except TermsError as error:
                raise InputError(error.problems[0].text) from None

    def write_out(self, terms: dict[str, Any]) -> list[Problem]:
        """Changes checked terms in place, and gives what is wrong with them taken together."""
        if not (named := self.named(terms)):
            return conflicts(terms)
        row, problems = dict(terms), list[Problem]()
        for term in Constituents._fields:  # they stay absent unless they can be worked out
            terms.pop(term, None)
        try:
            if row.keys() >= _NEEDED:
                terms |= self._written_out(row, named)._asdict()
        except TermsError as error:
            problems += error.problems
        for problem in conflicts(terms):
            is_inherited = any(terms.get(term) and not row[term] for term in _inherited(problem))
            origin = f", or name a basket with neither: {shown(named[0])} brings its weights and initial prices"
            problems.append(problem._replace(text=problem.text + origin * is_inherited))
        return problems

    def problems(self) -> Iterator[Problem]:
        """Of the market's baskets, whether or not a trade names them."""
        for name in self._baskets:
            try:
                unknown = [asset for asset in self._basket(name).underlyings if asset not in self._assets]
            except TermsError as error:
                yield from error.problems
                continue
            if unknown:
                text = f"basket {shown(name)}: the market has no asset {listed(map(shown, unknown), 3)}"
                yield Problem("", text, ("baskets", name))

    def _basket(self, name: str) -> Constituents:
        basket = self._baskets[name]
        if name in self._assets:
            basket = InputError("an asset has the same name; rename one of them")
        if isinstance(basket, InputError):
            raise TermsError(Problem("underlyings", f"basket {shown(name)}: {basket}", ("baskets", name)))
        return basket

    def _written_out(self, row: Mapping[str, Any], named: list[str]) -> Constituents:
        problems = [problem for name in named for problem in _units_as_shares(row, shown(name), self._basket(name))]
        if problems := problems + list(_misuses(row, shown(named[0]))):
            raise TermsError(*problems)
        key = Constituents(row["underlyings"], row["weights"], row["initial"]), row["basket"] == "sum"
        if key not in self._known:
            self._known[key] = self._combined(*key)
        result, is_rebased = self._known[key]
        if is_rebased and not (_is_built_in(row) and row["basket"] == "sum"):
            text = (
                f"this trade measures each asset of {shown(named[0])} from its own initial price; "
                "give those in the basket, one for each asset, and not a level for the whole"
            )
            raise TermsError(Problem("initial", text))
        return result

    def _combined(self, row: Constituents, is_sum: bool) -> tuple[Constituents, bool]:
        """Also whether `initial` has come to hold other numbers than each asset's own reference price."""
        count, is_rebased = len(row.underlyings), False
        parts = [
            self._basket(self._names.find(name)) if name in self._names else Constituents((name,), None, None)
            for name in row.underlyings
        ]
        if len(set(map(self._names.find, row.underlyings))) < count:
            raise TermsError(Problem("underlyings", "a basket is listed twice, in different letter case"))
        if count == 1 and not row.weights and not row.initial:
            return parts[0], False
        if not row.initial and len({part.initial is None for part in parts}) > 1:
            text = "a value is required, since only some underlyings have initial prices; write 1 for those that do"
            raise TermsError(Problem("initial", text))
        held: dict[str, tuple[float, float]] = {}
        units, levels = row.weights or (1 / count,) * count, row.initial or (1.0,) * count
        for written, part, unit, level in zip(row.underlyings, parts, units, levels, strict=True):
            size = len(part.underlyings)
            is_rebased |= bool(row.initial) and written in self._names and (level != 1 or not part.initial)
            weights, prices = part.weights or (1 / size if is_sum else 1.0,) * size, part.initial or (1.0,) * size
            for name, weight, price in zip(map(self._assets.find, part.underlyings), weights, prices, strict=True):
                before, initial = held.get(name, (0.0, level * price))
                is_rebased |= initial != level * price
                held[name] = before + unit * weight * (initial / (level * price)), initial
        if len(held) > limits.UNDERLYINGS:
            text = f"they hold {len(held):,} assets in all, and the limit is {limits.UNDERLYINGS:,}"
            raise TermsError(Problem("underlyings", text))
        weights, prices = zip(*held.values(), strict=True)
        has_weights, has_initial = count > 1 or row.weights or parts[0].weights, row.initial or parts[0].initial
        return Constituents(tuple(held), weights if has_weights else None, prices if has_initial else None), is_rebased


def _inherited(problem: Problem) -> tuple[str, ...]:
    """The terms that a basket may have brought, among those that a problem finds unused."""
    if problem.column == "payoff":
        return "weights", "initial"
    return (problem.column,) if problem.column in ("weights", "initial") else ()


def _is_built_in(row: Mapping[str, Any]) -> bool:
    """Options and notes read the level alone, but for a barrier on each asset."""
    return not is_scripted(row) and row["payoff"] is None


def _units_as_shares(row: Mapping[str, Any], name: str, basket: Constituents) -> Iterator[Problem]:
    """A note weights performances even with no `initial`, where any other trade weights prices."""
    if row["product"] == "note" and basket.weights and not (basket.initial or row["initial"]):
        weights = basket.weights
        level = {"sum": sum(weights), "best": max(weights), "worst": min(weights)}[row["basket"]]
        if abs(level - 1) > _SHARES_ROUNDING:
            text = f"a note weights performances, so with the weights of {name} its level would start at {level:g}"
            yield Problem("initial", f"{text}; if they are units, give the basket's initial level")


def _misuses(row: Mapping[str, Any], basket: str) -> Iterator[Problem]:
    """What would mean one thing of the names as they are written, and another of the constituents."""
    count, script = len(row["underlyings"]), script_of(row)
    for term in ("weights", "initial"):
        if row[term] and len(row[term]) != count:
            text = f"{len(row[term])} values for {count} underlyings; the basket {basket} counts as one"
            yield Problem(term, f"{text}, and those of its assets belong in the market")
    if _is_built_in(row) and len(row.get("barrier") or ()) > 1:
        text = f"with the basket {basket}, give one barrier, on the level; for one on each asset, list the assets"
        yield Problem("barrier", text)
    if count > 1 and row["basket"] != "sum":
        text = f"the {row['basket']} of the basket {basket} and other underlyings cannot be priced; only their sum can"
        yield Problem("basket", text)
    elif count > 1 and not (script.names.functions.isdisjoint(_BY_ASSET) if script else _is_built_in(row)):
        text = f"this trade reads its underlyings one by one, and would read the assets of {basket} and not its level"
        yield Problem("underlyings", f"{text}; name one basket alone, or list the assets")


def at_spots(trade: Trade, market: Market) -> Trade:
    """The same level with today's prices as `initial`, for judging the scale of a strike. Raises `TermsError`."""
    spots = Settlements.of(market).settlement(trade).underlyings.spots
    weights = np.array(trade.weights or 1 / len(spots)) * spots / np.array(trade.initial or 1.0)
    terms: dict[str, Any] = vars(trade) | {"weights": tuple(weights.tolist()), "initial": tuple(spots.tolist())}
    return Trade.model_construct(**terms)
