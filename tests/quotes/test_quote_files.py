"""Implied volatilities in all the layouts that people keep them in, and the slips that they make."""

import hashlib
import io
import math
import re
from datetime import date

import openpyxl
import pandas as pd
import pytest
from quoted_market import MARKET, VOLS
from tiltwise.finance import Market
from tiltwise.finance.book import Failure
from tiltwise.finance.market.lookup import Lookup
from tiltwise.storage.inputs.market import read_market

ALONE = MARKET.replace('"vols.csv"', '{ ACME = "vols.csv" }')
HALF = 181 / 365
EXPECTED = [(HALF, 180, 0.26), (HALF, 200, 0.22), (HALF, 220, 0.2), (1, 180, 0.25), (1, 200, 0.23)]
LAYOUTS = {
    "long": VOLS,
    "vendor": "Closing vols\n\nTicker;Maturity;Strike Price;Implied Vol (%);Volume\nacme;04.01.2028;200;23,0;7\n"
    "acme;04.01.2028;180;25;1\nacme;04.07.2027;180;26;\nacme;04.07.2027;200;22;\nacme;04.07.2027;220;20;\n"
    "acme;31.12.2027;220;#N/A;\nSource: the desk",
    "spreads": "tenor,strike,bid_vol,ask_vol\n6M,180,.25,.27\n6M,200,.21,.23\n6M,220,.2,.2\n1y,180,24%,26%\n"
    "12M,200,.22,.24\n12M,220,0,.3\n",
    "chain": "expiration,type,strike,iv\n6M,P,180,.26\n6M,C,180,.3\n6M,P,200,.22\n6M,C,220,.2\n6M,P,220,.1\n"
    "1y,P,180,.25\n1y,P,200,.23\n1y,P,200,.23\n",
    "days": "days,spot moneyness %,vol\n181,90,.26\n181,100,.22\n181,110,.2\n365,90,.25\n365,100,.23\n",
    "grid": ",180,200,220\n2027-07-04,0.26,0.22,0.2\n2028-01-04,0.25,0.23\n",
    "grid of years": f"years \\ strike \\ vol %,180,200,220\n{HALF!r},26,22,20\n1,25,23,-\n",
    "grid of shares": "Spot,200\ntenor,90%,100%,110%\n6M,26%,22%,20%\n1y,25%,23%,\n",
    "grid on its side": "spot_moneyness\t6M\t1y\n0.9\t0.26\t0.25\nATM\t0.22\t0.23\n1.1\t0.2\tn/a\n",
    "grid of assets": "asset,expiry,45,180,200,220\nBOLT,1y,0.3,,,\nACME,6M,,.26,.22,.2\nACME,1y,,.25,.23,\n",
}


def points(market, asset="ACME"):
    chain = Lookup.of(market).quoted("quoted").chain(asset)
    return [pytest.approx(point) for point in zip(chain.times, chain.strikes, chain.vols, strict=True)]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_quotes(write, layout):
    assert points(read_market(write(LAYOUTS[layout], market=ALONE)[1])[0]) == EXPECTED


def test_a_workbook_and_parquet_give_the_same_quotes(write):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["ACME"], ["moneyness", date(2027, 7, 4), date(2028, 1, 4)], [0.9, 0.26, 0.25], [1, 0.22, 0.23]):
        book.active.append(row)
    book.active.append([1.1, 0.2, "#N/A"])
    book.save(saved)
    market, findings = read_market(write(saved.getvalue(), market=ALONE)[1])
    assert points(market) == EXPECTED
    assert "moneyness was read as strike over spot" in findings.warnings[0]
    assert points(read_market(write(pd.read_csv(io.StringIO(VOLS)).to_parquet())[1])[0]) == EXPECTED


@pytest.mark.parametrize(
    "text",
    ["expiry,strike % of forward,vol\n2y,110,.2\n", "expiry \\ K/F,1.1\n2y,.2\n", "expiry,fwd moneyness,iv\n2y,1.1,.2"],
)
def test_moneyness_of_the_forward(write, text):
    assert points(read_market(write(text, market=ALONE)[1])[0]) == [(2, 220 * math.exp(0.04), 0.2)]


def test_a_term_structure_needs_no_strikes(write):
    market = read_market(write("asset,tenor,atm_vol\nBOLT,1y,0.3\n")[1])[0]
    assert points(market, "BOLT") == [(1, 50 * math.exp(0.03), 0.3)]


def test_python_takes_the_same_tables():
    long = pd.read_csv(io.StringIO(VOLS))
    grid = long[long.asset == "ACME"].pivot(index="expiry", columns="strike", values="vol")
    shares = grid.rename(columns=lambda strike: strike / 200).rename_axis(columns="spot_moneyness")
    nested = {"6M": {180: 0.26, 200: 0.22, 220: 0.2}, 1: {180: 0.25, 200: 0.23}}
    for given in (long, long.to_dict("records"), *({"acme": table} for table in (grid, grid.T, shares, nested))):
        model = {"kind": "black_scholes", "implied_vols": given}
        market = Market(valuation_date="2027-01-04", rate=0.03, assets={"ACME": 200}, models={"quoted": model})
        assert points(market) == EXPECTED == points(market.model_copy())


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("200,0.23", "200,23", "vols.csv line 6: vol: 23 would be 2300% a year"),
        ("200,0.23", "200,-0.23", "vols.csv line 6: vol: -0.23 is not a volatility above 0"),
        ("200,0.23", "200,0,23", "vols.csv line 6: .*the row has 5 cells"),
        ("200,0.23", "2OO,0.23", "vols.csv line 6: strike: '2OO' is not"),
        ("200,0.23", ",0.23", "vols.csv line 6: strike: a value is required"),
        ("200,0.23", "180,0.23", "vols.csv line 6: a duplicate of vols.csv line 5"),
        ("2028-01-04,200", "1y,180", "vols.csv line 6: a duplicate of vols.csv line 5"),
        ("200,0.23", "20000,0.23", "vols.csv line 6: the strike, 20000, is on another scale than the spot, 200"),
        ("2027-07-04", "2026-07-04", r"vols.csv line 2: .*stale.*\(and 2 more"),
        ("2027-07-04,220", "2027-01-04,220", "vols.csv line 4: .*stale"),
        ("2027-07-04,220", "0.5,220", "vols.csv line 4: expiry: .*as years like 1.5y"),
        ("ACME", "AMCE", "no quotes of 'ACME', only of AMCE, BOLT"),
    ],
)
def test_a_bad_quote_fails_only_the_trades_on_its_asset(read, old, new, said):
    book = read(VOLS.replace(old, new))
    acme, bolt = (position.outcome for position in book.positions)
    assert re.search(said, acme.message), acme.message
    assert not isinstance(bolt, Failure)
    assert len(book.problems) == ("AMCE" not in new)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("expiry,strike,bid_vol,ask_vol\n1y,200,0.22,0.21\n", "line 2: the quote is crossed"),
        ("expiry,strike,bid_vol,vol,ask_vol\n1y,200,0.2,0.3,0.21\n", "line 2: the volatility, 0.3, is not between"),
        ("expiry,strike,vol\n5y,90,0.3\n5y,100,0.3\n5y,110,0.3\n", "line 2: the strike, 90, is on another scale"),
        ("expiry,moneyness,vol\n1y,90,0.3\n", "line 2: a moneyness of 90 is a strike of 18000"),
        ("expiry,strike,vol %\n1y,200,0.3\n", "line 1: no volatility is above 1%"),
        ("date,expiry,strike,vol\n2026-12-31,1y,200,0.3\n", "the quote is stale: it is of 2026-12-31"),
        ("expiry,strike,bid,ask\n1y,200,1.5,1.6\n", "line 1: there is no column for vol"),
        ("expiry,delta,vol\n1y,0.5,0.2\n", "line 1: there is no column for strike"),
        ("expiry,25DP,ATM,25DC\n1y,0.25,0.2,0.18\n", "'25DP', is neither a strike nor an expiry"),
        ("expiry,,200,220\n1y,0.25,0.2,0.18\n", "line 1: the title of column 2, '', is neither"),
        ("expiry,10D,25D\n1y,0.25,0.2\n", "line 1: one axis of a grid must be strikes"),
        ("expiry,180,200\n1y,0.25,20\n", "line 2, column 200: vol: 20 would be"),
        ("asset,expiry,strike,vol\nACME,1y,200,0.2\n,1y,220,0.2\n", "line 3: the quote names no asset"),
        ("expiry,strike,vol\n", "vols.csv has no quotes"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, text, said):
    assert said in read(text, market=ALONE).positions[0].outcome.message


def test_each_file_is_hashed_and_only_its_numbers_reach_a_key(read):
    plain = read(VOLS)
    market = MARKET.replace('"vols.csv"', '{ ACME = "vols.csv", BOLT = "bolt.csv" }')
    apart = read(LAYOUTS["grid"], market=market, bolt_csv="expiry,55,45\n12M,0.3,0.3\n")
    assert plain.hashes["implied_vols of quoted"] == hashlib.sha256(VOLS.encode()).hexdigest()
    assert {"implied_vols of quoted for ACME", "implied_vols of quoted for BOLT"} < apart.hashes.keys()
    keys, same, moved = ([p.outcome.key for p in b.positions] for b in (plain, apart, read(VOLS.replace(".26", ".27"))))
    assert keys == same
    assert [key == other for key, other in zip(keys, moved, strict=True)] == [False, True]


def test_check_reports_bad_quotes(write, tiltwise):
    trades, market = write(VOLS.replace("45,0.3", "45,30"))
    done = tiltwise("check", trades, "--market", market)
    assert done.returncode == 3
    assert "market: market.toml line 9: model 'quoted': implied_vols of 'BOLT': vols.csv line 7" in done.stdout
    assert "1 would fail" in done.stdout
