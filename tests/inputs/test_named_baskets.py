"""A basket that the market names is the same bet as its row written out."""

import pickle

import pytest
from tiltwise.finance.book import Failure
from tiltwise.finance.contract import Contract
from tiltwise.finance.errors import InputError
from tiltwise.finance.scenario import Scenario
from tiltwise.finance.situation import Situation
from tiltwise.finance.trades.trade import Trade
from tiltwise.pipeline.runs.identity import Identity
from tiltwise.storage.book import read_book, read_rows
from tiltwise.workers.estimate.settings import Settings

MARKET = """\
valuation_date = 2026-12-21
rate = 0.05
baskets = "baskets.csv"
[assets]
ACME = 100
BOLT = 50
BRK.B = { spot = 80 }
[models.bs]
kind = "black_scholes"
vol = 0.25
correlation = 0.3
"""
BASKETS = """\
basket,asset,weight,initial
UNITS,ACME,0.25,
UNITS,BOLT,1.5,
OTHER,BOLT,0.5,
OTHER,BRK.B,1,
SHARES,ACME,0.75,110
SHARES,BRK.B,0.25,64
NAMES,ACME,,
NAMES,BOLT,,
"""
INLINE = """\
[baskets]
NAMES = ["ACME", "BOLT"]
UNITS = { ACME = "25%", BOLT = 1.5 }
OTHER = { BOLT = 0.5, BRK.B = 1 }
[baskets.SHARES]
ACME = { weight = 0.75, initial = 110 }
BRK.B = { Weight = 0.25, initial = 64 }
"""
NOTE = {"product": "note", "option": "", "strike": "", "start": "2026-12-21"}
RAINBOW = {"product": "rainbow", "strike": 1, "rank_weights": "0.7;0.3", "start": "2026-12-21"}
ACCUMULATOR = {"product": "accumulator", "option": "", "observations": 4, "knock_out": 130, "leverage": 2}


@pytest.fixture
def book(read):
    def book(underlyings="UNITS", baskets=BASKETS, market=MARKET, **terms):
        row = {"id": "a", "option": "call", "underlyings": underlyings, "strike": 100, "expiry": "1y"} | terms
        return read(f"{','.join(row)}\n{','.join(map(str, row.values()))}\n", market, baskets_csv=baskets)

    return book


@pytest.mark.parametrize(
    ("terms", "named", "in_full"),
    [
        ({}, ("units", "", ""), ("ACME;BOLT", "0.25;1.5", "")),
        ({"strike": 200}, ("UNITS", 2, ""), ("ACME;BOLT", "0.5;3", "")),
        ({"strike": "90%", "notional": 5}, ("SHARES", "", ""), ("ACME;BRK.B", "0.75;0.25", "110;64")),
        ({"strike": "90%"}, ("UNITS", "", 2), ("ACME;BOLT", "0.25;1.5", "2;2")),
        ({"strike": 0}, ("UNITS;OTHER", "1;-1", ""), ("ACME;BOLT;BRK.B", "0.25;1;-1", "")),
        ({"strike": 0}, ("UNITS;OTHER", "1;-1", "64;128"), ("ACME;BOLT;BRK.B", "0.25;1.25;-1", "64;64;128")),
        ({}, ("UNITS;BRK.B", "", ""), ("ACME;BOLT;BRK.B", "0.125;0.75;0.5", "")),
        ({"strike": 0}, ("SHARES;BOLT", "1;-1", "1;50"), ("ACME;BRK.B;BOLT", "0.75;0.25;-1", "110;64;50")),
        ({"basket": "worst", "strike": 50}, ("NAMES", "", ""), ("ACME;BOLT", "", "")),
        (
            {"barrier": 80, "barrier_type": "down_out", "observations": 4},
            ("UNITS", "", ""),
            ("ACME;BOLT", "0.25;1.5", ""),
        ),
        (ACCUMULATOR, ("UNITS", "", ""), ("ACME;BOLT", "0.25;1.5", "")),
        (RAINBOW, ("NAMES", "", ""), ("ACME;BOLT", "", "")),
        (NOTE, ("SHARES", "", ""), ("ACME;BRK.B", "0.75;0.25", "110;64")),
        (NOTE, ("UNITS", "", 100), ("ACME;BOLT", "0.25;1.5", "100;100")),
        (NOTE | {"basket": "worst"}, ("NAMES", "", ""), ("ACME;BOLT", "", "")),
    ],
)
def test_it_is_the_same_bet_as_the_row_written_out(terms, named, in_full, book, bets):
    named, in_full = (
        book(names, weights=weights, initial=initial, **terms) for names, weights, initial in (named, in_full)
    )
    assert isinstance(named.positions[0].outcome, Contract)
    assert bets(named) == bets(in_full)


def test_an_initial_level_is_judged_against_the_level(book):
    assert not book(initial=100, strike=1.1).warnings
    assert "far from the level" in book(initial=1, strike=1.1).warnings[0]


@pytest.mark.parametrize("name", ["UNITS", "OTHER", "SHARES", "NAMES"])
def test_the_market_file_may_hold_them(name, book, bets):
    inline = MARKET.replace('baskets = "baskets.csv"\n', "") + INLINE
    assert bets(book(name, market=inline)) == bets(book(name))


def test_so_may_a_market_built_in_code_and_risk_is_by_constituent(book, bets):
    found = book()
    market = found.market.model_copy(update={"baskets": {"MINE": {"ACME": 0.25, "BOLT": {"weight": 1.5}}}})
    trade = Trade(id="a", option="call", underlyings="MINE", strike=100, expiry=1)
    built = read_book([trade], pickle.loads(pickle.dumps(market)))
    assert bets(built) == bets(found)
    assert Situation(built.positions[0].trade, market).assets == ("ACME", "BOLT")


@pytest.mark.parametrize(
    ("names", "terms", "cause"),
    [
        ("UNITS;OTHER", {"basket": "worst"}, "only their sum can"),
        ("UNITS", {"weights": "1;2"}, "counts as one"),
        ("UNITS;units", {}, "listed twice"),
        ("UNITS;OTHER", {"barrier": "80;70", "barrier_type": "down_out", "observations": 4}, "give one barrier"),
        ("SHARES;UNITS", {}, "only some underlyings have initial prices"),
        ("NAMES;BRK.B", RAINBOW, "and not its level"),
        ("UNITS", RAINBOW, "'UNITS' brings its weights"),
        ("NAMES", RAINBOW | {"initial": 75}, "not a level for the whole"),
        ("NAMES", {"basket": "worst", "initial": 75}, "not a level for the whole"),
        ("UNITS", NOTE, "would start at 1.75"),
        ("UNITS", {"strike": "90%"}, "needs the initial prices"),
        ("UNIST", {}, "did you mean UNITS?"),
    ],
)
def test_what_cannot_be_expressed_is_refused(names, terms, cause, book):
    (problem,) = book(names, **terms).positions[0].outcome.problems
    assert cause in problem


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("units,ACME,1,", "'ACME': it is listed twice"),
        ("UNITS,BRK.B,,", "weight is missing for BRK.B"),
        ("UNITS,BRK.B,1,80", "initial is missing for ACME, BOLT"),
        ("UNITS,BRK.B,n/a,", "baskets.csv line 10: 'n/a' is not a finite number"),
        ("UNITS,,1,", "line 10, column asset"),
        ("UNITS,GONE,1,", "no asset 'GONE'"),
    ],
)
def test_a_bad_row_fails_only_the_trades_on_its_basket(row, cause, book):
    baskets = f"{BASKETS}{row}\n"
    assert cause in book(baskets=baskets).positions[0].outcome.message
    other = book("OTHER", baskets)
    assert not isinstance(other.positions[0].outcome, Failure)
    assert cause in other.problems[0]


def test_a_row_that_may_be_any_baskets_fails_them_all(book):
    assert "line 10" in book(baskets=BASKETS + ",BRK.B,1,\n").positions[0].outcome.message


def test_what_may_be_a_slip_draws_a_warning(book):
    assert "read as different baskets" in book(baskets=BASKETS + "UNITS.,BRK.B,1,\n").warnings[0]
    assert "every weight is empty" in book(baskets="basket,asset,weight\nUNITS,ACME,\nUNITS,BOLT,\n").warnings[0]


def test_a_scenario_may_name_a_basket(book):
    found = book("OTHER")
    scenario = Scenario.of({"spot": {"scale": 0.5, "assets": ["units"]}}, found.market)
    assert scenario.shocked(Situation(found.positions[0].trade, found.market)).spots.tolist() == [25, 80]


def test_no_name_is_both_an_asset_and_a_basket(book):
    assert "an asset has the same name" in book("ACME", BASKETS + "Acme,BOLT,1,\n").positions[0].outcome.message


@pytest.mark.parametrize(("title", "cell"), [("wgt", "0.5"), ("FX", "1.1"), ("Side", "Short"), ("L/S", "S")])
def test_a_column_that_may_change_the_weights_is_refused(title, cell, book):
    with pytest.raises(InputError, match="may change the weights"):
        book(baskets=f"basket,asset,weight,{title}\nUNITS,ACME,1,{cell}\n")
    assert book(baskets=f"basket,asset,weight,tag.{title}\nUNITS,ACME,1,{cell}\n").positions[0].outcome.key


def test_a_run_is_told_by_the_baskets_that_it_uses(book, tmp_path):
    def identity(*given, **terms):
        book(*given, **terms)
        return Identity(read_rows(tmp_path / "trades.csv", tmp_path / "market.toml"), Settings(), from_files=True)

    first = identity()
    assert identity("ACME;BOLT", weights="0.25;1.5").parts == first.parts
    assert identity(baskets=BASKETS.replace("110", "111")).parts == first.parts
    changed = identity(baskets=BASKETS.replace("1.5", "1.4"))
    assert changed.parts != first.parts
    assert set(changed.aliases).isdisjoint(first.aliases)


def test_a_wide_basket_is_shared_and_its_messages_are_short(book):
    names = [f"N{at}" for at in range(300)]
    baskets = {"WIDE": dict.fromkeys(names, 1 / 300), "GONE": [f"{at}" for at in range(300)]}
    market = book().market.model_copy(update={"assets": dict.fromkeys(names, 100), "baskets": baskets})
    common = {"option": "call", "strike": 100, "expiry": "2027-06-21"}
    past = {"product": "asian", "start": "2026-10-21", "observations": "monthly"}
    rows = [{"underlyings": "WIDE"}, {"underlyings": "WIDE"}, {"underlyings": "GONE"}, {"underlyings": "WIDE"} | past]
    found = read_book([Trade(id=str(at), **common, **row) for at, row in enumerate(rows)], market)
    first, second, *failed = found.positions
    assert first.trade.weights is second.trade.weights
    assert first.outcome.model is second.outcome.model
    for text in (*(position.outcome.message for position in failed), *found.problems):
        assert len(text) < 2000
        assert " more" in text
