"""What each column of a trades table is: a term, a term that is not priced, or a tag that passes through."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from itertools import pairwise

from ...finance.errors import InputError
from ...finance.problems import listed, shown, squashed
from ...finance.trade import CHECKS

TERMS = {squashed(term): term for term in CHECKS if term not in ("payoff", "tags")}
REQUIRED = ("id", "option", "underlyings", "strike", "expiry")
RESULT_COLUMNS = (
    *("id", "status", "price", "std_error", "ci_low", "ci_high", "quantity", "value"),
    *("paths", "variance_ratio", "recipe", "message"),
)

_OTHER_NAMES = {
    "id": "tradeid dealid name trade reference ref",
    "product": "producttype instrument instrumenttype type",
    "basket": "baskettype rainbow",
    "option": "optiontype callput putcall cp callorput right",
    "underlyings": "asset assets ticker tickers symbol symbols underlier underliers",
    "weights": "wt wts wgt weighting weightings basketweights",
    "initial": "initialprice initialprices initiallevel initialfixing initialspot initialvalue referenceprice refprice",
    "strike": "k strikeprice strikelevel exerciseprice",
    "start": "startdate startdt effectivedate strikedate",
    "expiry": "maturity maturitydate expiration expirationdate expirydate expires enddate tenor",
    "observations": "obs nobs numobs numobservations observationdates fixingdates fixings schedule monitoring "
    "frequency averagingdates",
    "barrier": "barrierlevel",
    "barrier_type": "barrierkind barrierstyle bartype knocktype",
    "barrier_hit": "hit knocked knockedin knockedout breached touched",
    "quantity": "qty qnty units size position contracts numcontracts shares lots amount volume",
    "model": "modelname pricingmodel",
}
"""Names under which other systems export our terms. Beside the term itself, such a column is only a tag."""
_TERM_OF = {name: term for term, names in _OTHER_NAMES.items() for name in names.split()}

_NO = ("no", "n", "false", 0.0)
_NOT_PRICED: dict[str, tuple[object, ...]] = {
    **dict.fromkeys(("notional", "nominal", "principal", "cap", "floor", "payoff", "autocall", "lockout"), ()),
    **dict.fromkeys(("barrier", "strike", "knockin", "knockout", "trigger", "paymentdate", "paydate"), ()),
    **dict.fromkeys(("ki", "ko", "facevalue"), ()),
    **dict.fromkeys(("rebate", "coupon", "paymentlag"), (0.0,)),
    **dict.fromkeys(("multiplier", "participation", "leverage", "gearing", "contractsize", "lotsize"), (1.0,)),
    **dict.fromkeys(("payout", "cashamount", "payamount", "digitalamount", "conversionratio", "fxrate"), (1.0,)),
    **dict.fromkeys(("american", "bermudan", "quanto", "callable", "earlyexercise"), _NO),
    **dict.fromkeys(("isdigital", "isbinary", "isasian", "iscapped", "isfloored"), _NO),
    **dict.fromkeys(("exercise", "style"), ("european", "euro", "eu", "e")),
    **dict.fromkeys(("side", "direction", "buysell", "longshort"), ("buy", "bought", "long", "b", "l")),
    **dict.fromkeys(("averaging", "averagetype", "avgtype"), ("arithmetic",)),
    **dict.fromkeys(("currency", "ccy"), ()),
}
"""Terms that would change a price, each with the values under which it does not."""
_WHOLE_TITLES = {
    **dict.fromkeys(("bs", "buyorsell"), "buysell"),
    **dict.fromkeys(("cur", "curr", "crncy"), "currency"),
    **{word: f"is{word}" for word in ("digital", "binary", "asian", "capped", "floored")},
}
"""Other names of those terms, which mean something else within a longer title."""
_TYPES = ("type", "optiontype", "producttype", "instrumenttype", "extype")
_KINDS_NOT_PRICED = ("american", "bermudan", "geometric", "quanto")
"""Words that fail a trade under one of those titles, which otherwise only describe it."""
_MARKET_DATA = ("spot", "vol", "volatility", "rate", "dividendyield", "correlation", "valuationdate")


@dataclass(frozen=True)
class Unpriced:
    at: int
    title: str
    term: str

    def harmless(self, currency: str | None) -> tuple[object, ...]:
        if self.term in ("currency", "ccy"):
            return (currency.casefold(),) if currency else ()
        return _NOT_PRICED.get(self.term, ())

    def is_harmless_text(self, text: str, currency: str | None) -> bool:
        if self.term == "type":
            return not any(word in _KINDS_NOT_PRICED for word in _words(text))
        return text.casefold() in self.harmless(currency)

    def explain(self, value: str, currency: str | None) -> str:
        if self.term in ("currency", "ccy"):
            market = f"is in {currency}" if currency else "states no currency"
            return f"the trade's currency is {shown(value)} and the market {market}; price each currency on its own"
        remedy = "show a sale by a negative quantity" if "buy" in self.harmless(None) else "remove the value"
        return (
            f"{shown(value)} is a term that is not priced, and leaving it out would give a wrong price; "
            f"{remedy} or, if it is only a note, name the column tag.{self.title}"
        )


@dataclass
class Columns:
    """Positions in the header."""

    terms: dict[str, int] = field(default_factory=dict)
    tags: dict[str, int] = field(default_factory=dict)
    unpriced: list[Unpriced] = field(default_factory=list)
    untitled: list[int] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def classify(titles: list[str], place: str, *, strict: bool = False) -> Columns:
    columns, problems, meant = Columns(), [], set()
    present = {TERMS[squashed(title)] for title in titles if squashed(title) in TERMS}
    for at, title in enumerate(titles):
        key = squashed(title)
        if not title:
            columns.untitled += [at] if at else []  # an untitled first column is a row number
        elif key in TERMS:
            if columns.terms.setdefault(TERMS[key], at) != at:
                problems.append(f"there are two columns for {TERMS[key]}")
        elif not is_tag(title) and (term := _intended_term(title, present)):
            meant.add(term)
            problems.append(
                f"unknown column {shown(title)}: did you mean {term}? To pass it through instead, name it tag.{title}"
            )
        elif strict and not is_tag(title):
            problems.append(f"column {shown(title)} is not read; under --strict, remove it or name it tag.{title}")
        else:
            if columns.tags.setdefault(tag_name(title), at) != at:
                problems.append(f"there are two columns for {shown(tag_name(title))}")
            if not is_tag(title) and (term := _unpriced_term(title)):
                columns.unpriced.append(Unpriced(at, title, term))
            elif key in _MARKET_DATA:
                columns.warnings.append(f"{place}: column {title} only passes through; prices use the market file's")
    if missing := [term for term in REQUIRED if term not in present | meant]:
        problems.append(f"there is no column for {listed(missing)}")
    if problems:
        raise InputError("\n".join(f"{place}: {problem}" for problem in problems))
    return columns


def is_tag(title: str) -> bool:
    return title.casefold().startswith("tag.")


def tag_name(title: str) -> str:
    """A pass-through column's name in the results."""
    return f"tag.{title}" if title.casefold() in RESULT_COLUMNS else title


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).casefold())


def _intended_term(title: str, present: Collection[str]) -> str | None:
    key = squashed(title)
    if close := misspelling_of(key, TERMS):
        return TERMS[close]
    bare = squashed(re.sub(r"\(.*\)|\[.*\]|\.\d+$", "", title))  # "Strike (USD)", or pandas' "strike.1"
    if bare in TERMS:
        return TERMS[bare]
    term = _TERM_OF.get(bare)
    if term is None and {"quantity", "qty"}.intersection(_words(title)):
        term = "quantity"
    elif term is None and _words(title)[-1:] in (["weights"], ["weight"]):
        term = "weights"
    return None if term in present else term


def _unpriced_term(title: str) -> str | None:
    if squashed(title) in _WHOLE_TITLES:
        return _WHOLE_TITLES[squashed(title)]
    words = _words(title)
    pairs = map("".join, pairwise(words))
    for word in (squashed(title), *pairs, *words):
        if word in _NOT_PRICED and (word, *words[:1]) != ("cap", "market"):
            return word
    if squashed(title) in _TYPES:
        return "type"
    return misspelling_of(squashed(title), (term for term in _NOT_PRICED if len(term) > 5 or term in ("cap", "floor")))


def misspelling_of(word: str, known: Iterable[str]) -> str | None:
    """The known word that is one slip of the keyboard away, or two if it is long."""
    for candidate in known:
        allowed = 0 if len(candidate) < 5 else 1 if len(candidate) < 8 else 2
        if word == f"{candidate}s" or (
            abs(len(word) - len(candidate)) <= allowed and _slips(word, candidate) <= allowed
        ):
            return candidate
    return None


def _slips(first: str, second: str) -> int:
    """How many letters must be added, dropped, changed or swapped with a neighbour."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            row.append(min(row[-1] + 1, rows[-1][j] + 1, rows[-1][j - 1] + (letter != other)))
            if i > 1 and j > 1 and (letter, first[i - 2]) == (second[j - 2], other):
                row[-1] = min(row[-1], rows[-2][j - 2] + 1)
        rows.append(row)
    return rows[-1][-1]
