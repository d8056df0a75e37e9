"""Assets, curves, fixings and correlations as vendors and spreadsheets give them."""

import io

import numpy as np
import pandas as pd
import pytest
from tiltwise.finance import InputError
from tiltwise.finance.book import Certain, Failure
from tiltwise.finance.models.correlation import factorised
from tiltwise.storage.book import read_book

AVERAGE = "id,product,option,underlyings,strike,expiry,observations\na,asian,call,ACME,90,2026-12-21,{}\n"
FIXED = AVERAGE.format("2026-12-17;2026-12-18")


@pytest.fixture
def fixed(read, market_text):
    """The average of 100 and 110, less 90, is 15."""
    return lambda fixings, trades=FIXED: read(trades, 'fixings = "f.csv"\n' + market_text, f_csv=fixings)


@pytest.mark.parametrize(
    "fixings",
    [
        "Date,ACME,BOLT\n2026-12-17,100,50\n2026-12-18,110,\n",
        ";bolt;acme\n17.12.2026;50,5;100,0\n18.12.2026;50;110\n",
        "Index,ACME.Open,ACME.Close,ACME.Adjusted\n2026-12-17,98,100,95\n2026-12-18,102,110,104\n",
        "Date,Ticker,Open,Adj Close,Close,Volume\n2026-12-17,ACME,98,95,100,7\n2026-12-18,ACME,102,104,110,8\n",
        "date,name,symbol,PX_LAST,CRNCY\n2026-12-17,Acme Inc,ACME,100,USD\n2026-12-18,Acme Inc,ACME,110,usd\n",
    ],
)
def test_fixings_in_any_layout(fixings, fixed):
    book = fixed(fixings)
    assert isinstance(book.positions[0].outcome, Certain)
    assert (book.positions[0].outcome.price, book.problems) == (15, ())


def test_a_vendors_file_for_one_asset_is_named_after_it(read, market_text):
    bars = "Date,Open,Low,Close,Adj Close\n2026-12-17,98,97,100,95\n2026-12-18,102,101,110,104\n"
    market = 'fixings = "{}.csv"\n' + market_text.replace("BOLT", "LOW").replace("{", "{{").replace("}", "}}")
    assert read(FIXED, market.format("acme"), acme_csv=bars).positions[0].outcome.price == 15
    with pytest.raises(InputError, match="no column for asset"):
        read(FIXED, market.format("f"), f_csv=bars)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("Date,Ticker,Adj Close", "adjusted close is not a fixing"),
        ("date,asset,Price (%)", "cannot be a percentage"),
        ("date,asset,Price €", "where USD is needed"),
        ("date,ACME,acme", "two columns for ACME"),
    ],
)
def test_fixings_that_are_not_closes_are_refused(header, cause, fixed):
    with pytest.raises(InputError, match=cause):
        fixed(f"{header}\n2026-12-17,ACME,100\n")


@pytest.mark.parametrize(
    ("fixings", "cause"),
    [
        ("date,asset,price,currency\n2026-12-17,ACME,100,USD\n2026-12-18,ACME,110,EUR\n", "'EUR'"),
        ("date,asset,price,unit\n2026-12-17,ACME,100,GBp\n2026-12-18,ACME,110,GBp\n", "'GBp'"),
        ("date,ACME,BOLT\n,EUR,USD\n2026-12-17,100,50\n2026-12-18,110,50\n", "'EUR'"),
        (",Adj Close,Adj Close\n,ACME,BOLT\n2026-12-17,100,50\n2026-12-18,110,50\n", "give the close"),
        ("date,ACME,BOLT\n2026-12-17,100,50\n2026-12-18,50\n", "may be its ACME or its BOLT"),
    ],
)
def test_a_fixing_that_is_something_else_fails_its_trades(fixings, cause, fixed):
    assert cause in fixed(fixings).positions[0].outcome.message


@pytest.mark.parametrize(("saturday", "warned"), [(110, True), (100, False)])
def test_a_fixing_for_a_day_off_is_not_passed_over_in_silence(saturday, warned, fixed):
    book = fixed(f"date,ACME\n2026-12-18,100\n2026-12-19,{saturday}\n", AVERAGE.format("2026-12-18;2026-12-19"))
    assert book.positions[0].outcome.price == 10
    assert ["2026-12-19 (ACME)" in warning for warning in book.warnings] == [True] * warned


def test_a_currency_that_cannot_be_checked_draws_a_warning(read, market_text):
    market = market_text.replace('currency = "USD"', 'fixings = "f.csv"')
    (warning,) = read(market=market, f_csv="date,asset,price,ccy\n2026-12-18,ACME,99,EUR\n").warnings
    assert "EUR" in warning


def test_fixings_in_another_unit_draw_a_warning(fixed):
    (warning,) = fixed("date,ACME\n2026-12-17,10000\n2026-12-18,11000\n").warnings
    assert "11000 against 100" in warning


@pytest.fixture
def with_assets(read, market_text):
    head, models = market_text.partition("[assets]")[0], market_text.partition("[models.bs]")[2]
    return lambda assets: read(market=f'{head}assets = "a.csv"\n[models.bs]{models}', a_csv=assets)


@pytest.mark.parametrize(
    ("titles", "cells"),
    [
        ("Dividend Yield (%),bs.vol (%)", "2,25"),
        ("dividend_yield_bps,bs.vol_pct", "200,25%"),
        ("Dividend Yield (% p.a.),bs.vol", "2%,0.25"),
    ],
)
def test_units_in_the_titles_of_the_assets(titles, cells, with_assets, read, bets):
    book = with_assets(f"name,spot,{titles}\nACME,100,{cells}\nBOLT,50,,\n")
    assert (bets(book), book.warnings) == (bets(read()), ())


@pytest.mark.parametrize(
    ("title", "cell", "cause"),
    [
        ("dividend_yield", "0.45", "yield is 45% for 'ACME'"),
        ("Dividend Yield (%)", "0.02", "is 0.02%"),
        ("bs.vol (%)", "0.25", "volatility is 0.25% for ACME"),
        ("bs.vol", "4", "volatility is 400% for ACME"),
    ],
)
def test_an_implausible_asset_draws_a_warning(title, cell, cause, with_assets):
    (warning,) = with_assets(f"name,spot,{title}\nACME,100,{cell}\nBOLT,50,\n").warnings
    assert cause in warning


def test_strict_refuses_an_unused_column_of_the_assets(with_assets, tmp_path):
    assert "'beta'" in with_assets("name,spot,beta\nACME,100,1\nBOLT,50,1\n").warnings[0]
    with pytest.raises(InputError, match=r"name it tag\.beta"):
        read_book(tmp_path / "trades.csv", tmp_path / "market.toml", strict=True)


def test_a_curve_may_have_tenors_but_not_discount_factors(read, market_text, bets):
    def with_curve(points):
        return read(market=market_text.replace("rate = 0.05", f"rate = {{ {points} }}"))

    by_date = with_curve("2026-12-22 = 0.01, 2026-12-28 = 0.02, 2027-06-21 = 0.03, 2y = 0.04")
    assert bets(with_curve('ON = 0.01, 1W = 0.02, 6M = "300bp", 2Y = 0.04')) == bets(by_date)
    (warning,) = with_curve("1y = 0.96, 2y = 0.92").warnings
    assert warning.startswith("market.toml line 3: ")
    assert "discount factor" in warning


@pytest.fixture
def correlated(read, market_text):
    return lambda table: read(market=market_text.replace("0.3", '"c.csv"'), c_csv=table)


PAIRS = "asset1,asset2,correlation\nACME,BOLT,0.3\n"


@pytest.mark.parametrize(
    "table",
    [
        PAIRS,
        PAIRS + "BOLT,ACME,0.3\nACME,BOLT,0.3\nACME,ACME,1\nACME,GONE,0.9\n",
        "from,to,value\nGONE,LOST,0.1\nGONE,ACME,0.2\nbolt,acme,30%\n",
        "BOLT,ACME,0.3\n",
        "Corr (%);A;B;Days\n30,0;ACME;BOLT;60\n",
        ",level_0,level_1,0\n0,ACME,ACME,1.0\n1,ACME,BOLT,0.3\n",
        "%,ACME,BOLT\nACME,100,30\nBOLT,30,100\n",
        pd.read_csv(io.StringIO(PAIRS)).to_parquet(),
    ],
    ids=range(8),
)
def test_correlations_in_any_layout(table, correlated, read, bets):
    assert bets(correlated(table)) == bets(read())


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (PAIRS + "ACME,BOLT,0.4\n", "c.csv line 3: an earlier row"),
        (PAIRS + "BOLT,ACME,0.4\n", "both 0.3 and 0.4"),
        (PAIRS.replace("0.3", "0,3"), "decimal comma"),
        (PAIRS.replace("0.3", "30"), "write 0.3 for 30%"),
        (PAIRS.replace("correlation", "covariance"), "asset1, asset2 and correlation"),
        (PAIRS.replace("correlation", "correlation %"), "drop its unit"),
        ("a,b,rho\nACME,ACME,1\nBOLT,BOLT,1\n", "no usable entry"),
    ],
)
def test_a_pair_in_doubt_fails_its_trades(table, cause, correlated):
    assert cause in correlated(table).positions[0].outcome.message


def test_single_precision_is_not_asymmetry(correlated):
    outcome = correlated(",ACME,BOLT\nACME,0.99999994,0.6\nBOLT,0.6000001,1.0000001\n").positions[0].outcome
    assert outcome.model.law.correlation.matrix == pytest.approx(np.array([[1, 0.6], [0.6, 1]]), abs=1e-7)


def test_a_singular_matrix_survives_single_precision_but_an_indefinite_one_does_not():
    exact = np.corrcoef(np.random.default_rng(0).standard_normal((40, 10)))
    rounded = exact.astype(np.float32).astype(np.float64)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-8
    matrix = factorised(rounded).matrix
    assert matrix == pytest.approx(exact, abs=1e-6)
    assert np.diag(matrix) == pytest.approx(1, abs=1e-12)
    with pytest.raises(InputError, match="indefinite"):
        factorised(exact.round(3))


@pytest.mark.parametrize(
    "table", ["{ BRK.B = { BF.B = 0.3 } }", "{ BF.B.BRK.B = 0.3 }", '{ "BRK.B" = { bf.b = 0.3 } }']
)
def test_dotted_tickers_in_an_inline_correlation(table, read, market_text):
    market = market_text.replace("ACME", "BRK.B").replace("BOLT", "BF.B").replace("0.3", table)
    outcome = read("id,option,underlyings,strike,expiry\na,call,BRK.B;BF.B,70,1y\n", market).positions[0].outcome
    assert not isinstance(outcome, Failure)
    assert outcome.model.law.correlation.matrix[0, 1] == pytest.approx(0.3)
