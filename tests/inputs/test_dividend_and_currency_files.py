import pytest
from tiltwise.finance.book import Failure

MARKET = """\
valuation_date = 2026-12-21
currency = "USD"
rate = 0.05
assets = "assets.csv"
dividends = "dividends.csv"
forwards = "forwards.csv"
fixings = "fixings.csv"

[currencies.EUR]
spot = 1.1
rate = { 6M = 0.02, 1.5y = "2.5%" }
vol = 0.1
correlation = { SIE.DE = -0.3 }

[models.bs]
kind = "black_scholes"
vol = 0.25
"""
FILES = {
    "trades": "id,option,underlyings,strike,expiry\na,call,ACME,100,1y\nb,call,BOLT,50,1y\ns,call,SIE.DE,180,1y\n",
    "assets_csv": "name,spot,currency\nACME,100,USD\nBOLT,50,\nSIE.DE,180,EUR\n",
    "dividends_csv": "asset,date,amount,share\nACME,2027-03-15,1.25,\nACME,0.75y,,0.02\nSIE.DE,2027-02-14,5,\n",
    "forwards_csv": "asset,expiry,forward\nBOLT,2027-06-21,50.5\nBOLT,2y,52\n",
    "fixings_csv": "date,asset,price,currency\n2026-12-01,SIE.DE,170,EUR\n2026-12-01,EUR,1.2,USD\n",
}


@pytest.fixture
def book(read):
    return lambda **files: read(**{"market": MARKET} | FILES | files)


def failures(book):
    return {
        position.id: position.outcome.message for position in book.positions if isinstance(position.outcome, Failure)
    }


@pytest.mark.parametrize(
    "files",
    [
        {
            "dividends_csv": "Ticker;Pay Date;Ex-Date;Dividend;Share (%);Ccy\n"
            "sie.de;20.02.2027;14.02.2027;5,00 €;;EUR\n"
            "ACME;01.04.2027;15.03.2027;1,25;;$\nACME;;0,75;;2;\nACME;;15.09.2026;400;;USD\n"
        },
        {"forwards_csv": "Maturity\tFwd\tUnderlying\n2y\t$52.00\tBOLT\n6M\t50.5\tbolt\n6M\t50.5\tBOLT\n"},
        {"assets_csv": "name,spot,Ccy\nACME,$100,$\nBOLT,50,usd\nSIE.DE,€180,€\n"},
    ],
)
def test_other_spellings_give_the_same_contracts(book, bets, files):
    assert book().warnings == book().problems == ()
    assert bets(book(**files)) == bets(book())


@pytest.mark.parametrize(
    ("file", "row", "trade", "cause"),
    [
        ("dividends", "ACME,2027-06-15,125,", "a", "125 is not below the spot, 100"),
        ("dividends", "ACME,2027-06-15,,3", "a", "write 0.03 for 3%"),
        ("dividends", "ACME,2027-06-15,3%,", "a", "a percentage belongs under share"),
        ("dividends", "ACME,2027-06-15,-1,", "a", "-1 is negative"),
        ("dividends", "ACME,2027-06-15,,", "a", "the row has no amount or share"),
        ("dividends", "ACME,2027-03-15,1.25,", "a", "an earlier row has the same asset and date"),
        ("dividends", "ACME,soon,1,", "a", "'soon' is not a date"),
        ("dividends", ",2027-08-14,5,", "s", "column asset: a value is required"),
        ("dividends", "SIE.DE,2027-08-14,$5,", "s", "'$5' is not a finite number"),
        ("forwards", "BOLT,2026-12-18,50", "b", "it has expired"),
        ("forwards", "BOLT,90,50.2", "b", "'90' is not a date"),
        ("forwards", "BOLT.,3y,53", "b", "did you mean BOLT?"),
        ("forwards", "BOLT,3y,5200", "b", "too far from the spot"),
        ("forwards", "BOLT,2y,53", "b", "an earlier row"),
    ],
)
def test_a_bad_row_fails_the_trades_on_its_asset_and_is_placed(book, file, row, trade, cause):
    text = FILES[f"{file}_csv"]
    read = book(**{f"{file}_csv": f"{text}{row}\n"})
    assert list(failures(read)) == [trade]
    for message in (failures(read)[trade], *read.problems):
        assert cause in message
        assert f"{file}.csv line {len(text.splitlines()) + 1}" in message
    assert len(read.problems) == 1


@pytest.mark.parametrize(
    ("files", "warning"),
    [
        ({"dividends_csv": "asset,date,amount\nACNE,1y,1\n"}, "the dividends of 'ACNE' are not used"),
        ({"dividends_csv": "asset,date,amount\nACME,0.5y,45\n"}, "is 56% for 'ACME'"),
        ({"assets_csv": "name,spot,dividend_yield\nACME,100,\nBOLT,50,0.02\n"}, "dividend_yield of 'BOLT' is not used"),
        ({"market": MARKET.replace("6M = 0.02", "6M = 0.45")}, "a rate of 0.45"),
        ({"fixings_csv": "date,asset,price\n2026-12-01,EUR,0.9\n"}, "near 1 / spot for 'EUR'"),
        ({"fixings_csv": "date,asset,price\n2026-12-01,EUR,112\n"}, "far from the spot for 'EUR'"),
    ],
)
def test_what_is_doubtful_draws_a_warning(book, files, warning):
    assert any(warning in text for text in book(**files).warnings)


def test_a_row_cannot_say_one_currency_and_be_priced_in_another(book):
    rows = [
        "a,call,SIE.DE,180,1y,EUR,",
        "b,call,SIE.DE,180,1y,USD,",
        "c,call,SIE.DE,$180,1y,,",
        "d,call,ACME,$90,1y,USD,1.1",
    ]
    read = book(trades="\n".join(["id,option,underlyings,strike,expiry,Ccy,FX", *rows, ""]))
    assert list(failures(read)) == ["b", "c"]
    assert "would be priced in EUR" in failures(read)["b"]
    assert "written in USD, and the trade is in EUR" in failures(read)["c"]
    assert any("column fx: it only passes through" in text for text in read.warnings)


def test_pence_are_not_pounds(book):
    read = book(assets_csv=FILES["assets_csv"].replace("50,", "50,GBp"), market=MARKET.replace("ies.EUR", "ies.GBP"))
    assert "it is in 'GBp'" in failures(read)["b"]


def test_the_name_of_another_systems_discount_curve_passes_through(book, bets):
    header, *rows = FILES["trades"].splitlines()
    read = book(trades="\n".join([f"{header},Discount Curve", *(f"{row},USD-SOFR" for row in rows), ""]))
    assert bets(read) == bets(book())
    assert read.positions[0].tags == {"Discount Curve": "USD-SOFR"}
    assert "only passes through" in read.positions[0].warnings[0]


def test_whole_numbers_for_ex_dates_are_years(book, bets):
    bare, spelt = (book(dividends_csv=f"asset,date,amount\nACME,1{unit},2\n") for unit in (".0", "y"))
    assert not failures(bare)
    assert bets(bare) == bets(spelt)
    assert any("taken for years" in text for text in bare.warnings)


def test_an_amount_that_its_row_calls_proportional_is_not_taken_for_cash(book):
    read = book(dividends_csv="asset,date,amount,type\nACME,6M,0.02,Proportional\nSIE.DE,6M,5,cash\n")
    assert list(failures(read)) == ["a"]
    assert "dividends.csv line 2" in failures(read)["a"]


@pytest.mark.parametrize(("good", "bad"), [("vol = 0.1\n", "vol = 10\n"), ("-0.3", "-30")])
def test_what_only_a_quanto_needs_fails_only_a_quanto(book, good, bad):
    trades = (
        "id,option,underlyings,strike,expiry,currency,fx\ns,call,SIE.DE,180,1y,,\nq,call,SIE.DE,180,1y,USD,quanto\n"
    )
    read = book(market=MARKET.replace(good, bad), trades=trades)
    assert list(failures(read)) == ["q"]
    assert len(read.problems) == 1


def test_a_market_in_pence_is_not_one_in_pounds(book):
    read = book(
        market=MARKET.replace("USD", "GBp").replace("EUR", "GBP").replace("spot = 1.1", "spot = 100"),
        assets_csv="name,spot,currency\nACME,100,GBp\nSIE.DE,180,GBP\n",
        trades="id,option,underlyings,strike,expiry,currency\na,call,ACME,100,1y,GBp\ns,call,SIE.DE,180,1y,\n",
    )
    assert not failures(read)
    assert [position.fx_rate for position in read.positions] == [1, 100]


def test_a_table_of_the_markets_own_currency_is_said_to_be_unused(book):
    read = book(market=f"{MARKET}[currencies.USD]\nspot = 1\nrate = 0.09\n")
    assert any("currencies.USD is not used" in text for text in read.warnings)
