"""The words of other systems' blotters: in titles, and in the cells that describe a trade.

A title that is a field of `Trade` is a term, whatever is said of it here.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")


def _all(names: str) -> frozenset[str]:
    return frozenset(names.split())


def _each(names: str, value: T) -> dict[str, T]:
    return dict.fromkeys(names.split(), value)


_OTHER_NAMES = {
    "id": "tradeid dealid name trade reference ref",
    "product": "producttype instrument instrumenttype type",
    "basket": "baskettype rainbow",
    "option": "optiontype opttype callput putcall cp pc callorput right",
    "underlyings": "asset assets ticker tickers symbol symbols underlier underliers",
    "weights": "wt wts wgt weighting weightings basketweights allocation allocations",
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
TERM_OF = {name: term for term, names in _OTHER_NAMES.items() for name in names.split()}
"""Names under which other systems export our terms. Beside the term itself, such a column is only a tag."""

SIZES = _all("position positions pos contracts lots units shares size holding holdings held options")
"""Words that make a column of numbers the quantity, if there is no other."""
LABELS = _all("id ref reference code key number no num line row date value pnl price")
"""After one of those, words that make it something else, as in `Position ID`."""

SIDES = _all("side buysell bs buyorsell longshort ls longorshort boughtsold direction sign sense")
"""Titles under which every value must be a side."""
LIKELY_SIDES = SIDES | _all("action way dir position pos transaction trans txn buy sell long short sgn s")
"""Words of titles under which B, S, L, +1 and -1 are sides, if the other words are among the following."""
BESIDE_SIDES = _all(
    "trade deal order leg option our my book trader net qty quantity type code ind indicator flag or b l"
)
FLAGS = _all("is has flag ind indicator")
"""Words of titles under which a cell says yes or no to the rest of the title."""
OTHER_PARTY = _all("client customer counterparty cpty cp ctpy their investor")
OPINIONS = _all("rating recommendation view signal analyst term tenor horizon dated gamma vega delta hedge pnl")
"""Words of titles under which `Sell` or `Short` says nothing of who holds the trade."""

MULTIPLIERS = _all(
    "multiplier mult multi contractmultiplier contractmult pricemultiplier optionmultiplier indexmultiplier "
    "contractsize pointvalue ptvalue bigpointvalue valueperpoint sharespercontract unitspercontract "
    "unitsperlot sharesperlot"
)

ORDINARY = _all(
    "desk trader book portfolio folder account fund counterparty cpty client customer broker dealer issuer "
    "sales salesperson owner user by entity region country sector industry exchange venue market bucket team "
    "id ref reference isin cusip ticker symbol company underlying segment premium margin pool"
)
"""Last words of titles whose cells are names: a desk may be called Asian, and a trader Long."""
PURPOSES = _all("strategy hedge hedges purpose theme")
"""Words of titles whose cells may name a larger whole, of which the trade is one leg."""
TYPES = _all("type product style payoff structure kind instrument category class subtype feature features")
"""Words of titles whose cells say what the trade is."""
MARKET_DATA = _all("spot vol volatility rate dividendyield correlation valuationdate")

_NO = ("no", "n", "false", "none", 0.0)
NOT_PRICED: dict[str, tuple[object, ...]] = {
    **_each("notional nominal principal cap floor payoff autocall lockout facevalue faceamount", ()),
    **_each("barrier strike knockin knockout ki ko trigger paymentdate paydate", ()),
    **_each("rebate coupon paymentlag", (0.0,)),
    **_each("multiplier mult participation leverage gearing contractsize lotsize pointvalue tickvalue", (1.0,)),
    **_each("payout cashamount payamount digitalamount conversionratio fxrate", (1.0,)),
    **_each("american bermudan quanto callable earlyexercise", _NO),
    **_each("isdigital isbinary isasian iscapped isfloored", _NO),
    **_each("exercise style", ("european", "euro", "eu", "e")),
    **_each("averaging averagetype avgtype", ("arithmetic",)),
    **_each("currency ccy", ()),
}
"""Terms that would change a price, each with the values under which it does not. They count as a word of a title, as
two neighbouring words, or as a whole title with a slip in it: `notional` is read, and `Notional Amount` is not."""
NOTE_TERMS: dict[str, tuple[object, ...]] = {
    **_each("buffer airbag cushion protection protected guarantee guaranteed bonus memory lockin ratchet", _NO),
    **_each("maxreturn maximumreturn minreturn minimumreturn maxredemption minredemption redemption", _NO),
    **_each("calldate calllevel callstep callfrom callby callschedule callfrequency noncall calledon", _NO),
    **_each("autocallable stepdown cpn coupons reset resets restrike cliquet dates", _NO),
    **_each("ceiling maxgain lowerbound upperbound firstcall breakdate avgstart partrate", _NO),
    **_each("issuercall putdate putlevel settlementlag settlelag paylag paymentdelay", _NO),
    **_each("upside downside", (1.0,)),
}
"""More of the same, whose near neighbours are ordinary words, so that no slip is allowed for. In a book with notes,
a title that is exactly one of a note's terms is read."""
NOTE_TERM_OF = {
    **_each("autocall autocallable calllevel", "call_level"),
    **_each("calldate callschedule callfrequency", "call_dates"),
    **_each("noncall firstcall lockout", "call_from"),
    **_each("stepdown", "call_step"),
    **_each("cpn coupons", "coupon"),
    **_each("protection protected guarantee guaranteed minredemption", "floor"),
    **_each("upside partrate", "participation"),
    **_each("issuercall callable", "call_by"),
}
"""The term of a note that such a word may stand for."""
ROLLS = _all("following modifiedfollowing modfollowing preceding modifiedpreceding")
WHOLE_TITLES = {
    **_each("cur curr crncy", "currency"),
    **_each("ae ea", "exercise"),
    **{word: f"is{word}" for word in ("digital", "binary", "asian", "capped", "floored")},
    **_each("callpremium absolute target hurdle threshold knock", "buffer"),
    **_each("ratio parity scale scaling scalefactor scalingfactor pricefactor contractfactor", "multiplier"),
}
"""Titles that are treated as one of those terms, but mean something else within a longer title."""

Terms = Mapping[str, Any]


def _holds(term: str, part: str = "") -> Callable[[Terms], bool]:
    return lambda terms: bool(terms.get(term)) and part in str(terms[term])


def _has_several(terms: Terms) -> bool:
    return len(terms.get("underlyings", ())) > 1


def _a_note_with(*names: str) -> Callable[[Terms], bool]:
    return lambda terms: (
        terms.get("product") == "note"
        and all(terms.get(name) or terms.get("script_terms", {}).get(name) for name in names)
    )


def _either(*tests: Callable[[Terms], bool]) -> Callable[[Terms], bool]:
    return lambda terms: any(test(terms) for test in tests)


def _is_quanto_by_default(terms: Terms) -> bool:
    return (
        not terms.get("fx")
        and bool(terms.get("currency"))
        and bool(terms.get("initial") or terms.get("product") == "note")
    )


def _never(terms: Terms) -> bool:
    return False


PRODUCTS: dict[str, Callable[[Terms], bool]] = {
    **_each("call", _holds("option", "call")),
    **_each("put", _holds("option", "put")),
    **_each(
        "digital binary", _either(_holds("option", "digital"), _a_note_with("bonus"), _a_note_with("coupon_barrier"))
    ),
    **_each("cashornothing", _holds("option", "digital")),
    **_each("asian", _either(_holds("product", "asian"), _a_note_with("final_dates"))),
    **_each("averageprice averagerate averagestrike", _holds("product", "asian")),
    **_each("lookback", _holds("product", "lookback")),
    **_each("floatingstrike", _holds("strike", "floating")),
    **_each("forwardstart forwardstarting", _holds("start")),
    **_each("barrier", _holds("barrier")),
    **_each("knockin ki downandin upandin downin upin", _holds("barrier_type", "_in")),
    **_each("knockout ko downandout upandout downout upout turbo", _holds("barrier_type", "_out")),
    **_each("doublebarrier", _holds("barrier_type", "double")),
    **_each("doubleknockout", _holds("barrier_type", "double_out")),
    **_each("geometric", _holds("product", "geometric")),
    **_each("capped", _holds("cap")),
    **_each("worstof", _holds("basket", "worst")),
    **_each("bestof", _holds("basket", "best")),
    **_each("basket rainbow spread outperformance", _has_several),
    **_each("quanto", _either(_holds("fx", "quanto"), _is_quanto_by_default)),
    **_each("compo composite", _holds("fx", "composite")),
    **_each("american amer", _holds("exercise", "american")),
    **_each("bermudan bermuda", _holds("exercise", "bermudan")),
    **_each("callable", _a_note_with("call_dates", "call_by")),
    **_each("convertible", _never),
    **_each("autocall autocallable autocalls athena snowball", _a_note_with("call_dates")),
    **_each("phoenix", _a_note_with("coupon_barrier")),
    **_each("reverseconvertible", _a_note_with("coupon_dates")),
    **_each("twinwin", _a_note_with("absolute")),
    **_each("sharkfin", _a_note_with("barrier", "participation")),
    **_each("bonuscertificate", _a_note_with("bonus")),
    **_each("buffered", _either(_a_note_with("strike"), _a_note_with("barrier"))),
    **_each("floored", _a_note_with("floor")),
    **_each("bond", _a_note_with()),
    **_each("cliquet ratchet napoleon himalaya accumulator decumulator accrual tarf tarn", _never),
    **_each("onetouch notouch assetornothing parisian chooser compound shout", _never),
    **_each("straddle strangle collar butterfly condor callspread putspread", _never),
    **_each("forward future futures swap swaption riskreversal discountcertificate", _never),
}
"""Words for products, each with whether a row's terms are those of such a product."""
EVERYDAY = _all("call put forward future futures spread basket bond swap")
"""Those of them that mean nothing in a sentence."""
FILLERS = _all(
    "option options opt note notes certificate warrant style type exercise vanilla european plain exotic equity eq "
    "index otc listed single double reverse variance volatility range and of on with y m w d yr long short"
)
"""Words that stand beside those in the name of a product, and do not make it a remark."""
ENDED = _all("cancelled canceled terminated unwound void voided deleted closed closedout exercised called")
"""Cells that say that a trade is no longer held."""
