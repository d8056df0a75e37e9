"""Trades as other systems and spreadsheets keep them are read as they were meant, refused, or warned of."""

import pandas as pd
import pytest
from tiltwise.finance import InputError
from tiltwise.finance.book import Failure
from tiltwise.pipeline import price
from tiltwise.storage.book import read_book

CALL = {"option": "call", "underlyings": "ACME", "strike": "100", "expiry": "1y", "quantity": "10"}


def blotter(*rows):
    """Calls with some cells changed or added. None takes a column out."""
    trades = [{"id": f"t{at}"} | CALL | row for at, row in enumerate(rows)]
    titles = [title for title, cell in trades[0].items() if cell is not None]
    lines = [titles, *([trade.get(title, "") for title in titles] for trade in trades)]
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def fault(book, at=0):
    assert isinstance(book.positions[at].outcome, Failure)
    return book.positions[at].outcome.message


@pytest.mark.parametrize(
    ("title", "bought", "sold"),
    [
        ("side", "buy", "sell"),
        ("Action", "Buy to Open", "SELL_TO_OPEN"),
        ("Action", "B", "S"),
        ("L/S", "L", "S"),
        ("B/S", "b", "s"),
        ("Sign", "+1", "-1.0"),
        ("Sign", "+", "-"),
        ("TradeDirection", "Bought", "Sold"),
        ("Buy/Sell Indicator", "B", "S"),
        ("Position", "Long", "Short"),
        ("Type", "Purchase", "Sale"),
        ("Trans Code", "BTO", "STO"),
        ("Geschäft", "Kauf", "Verkauf"),
        ("Sens", "Acheteur", "Vendeur"),
        ("Pos", "LNG", "SHRT"),
        ("Is Short", "FALSE", "TRUE"),
        ("Long?", "1", "0"),
        ("Leg", "Long Call", "Short Call"),
    ],
)
def test_a_side_signs_the_quantity_once(title, bought, sold, read, bets):
    book = read(blotter({title: bought}, {title: sold}, {title: sold, "quantity": "-10"}))
    assert [quantity for _, quantity, _ in bets(book)] == [10, -10, -10]
    assert book.positions[1].tags == {title: sold}


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([{"side": "Buy", "quantity": "-10"}], "the quantity is negative"),
        ([{"side": "Buy", "L/S": "S"}], "contradicts column side"),
        ([{"Direction": "Up"}], "not a side"),
        ([{"Flag": "S"}, {"Flag": "B"}], "may mean a sale"),
        ([{"phi": "-1"}], "may mean a sale"),
        ([{"Event": "Sold"}, {"Event": "Novation"}], "may mean a sale"),
        ([{"Client Side": "Buy"}], "or the other party's"),
        ([{"Customer B/S": "S"}], "or the other party's"),
        ([{"Corporate Action": "S"}], "may mean a sale"),
        ([{"Mult": "0"}], "above 0"),
        ([{"Mult": "x100"}], "not a finite number"),
        ([{"Mult": "100", "Point Value": "50"}], "keep one multiplier"),
        ([{"Lot Size": "100"}], "not priced"),
    ],
)
def test_a_side_or_a_multiplier_that_is_not_plain_fails_its_row(rows, cause, read):
    assert cause in fault(read(blotter(*rows)))


@pytest.mark.parametrize("title", ["Mult", "multiplier", "Point Value (USD)", "Contract Size", "Shares per Contract"])
def test_a_multiplier_is_folded_into_the_quantity(title, read, bets):
    book = read(blotter({title: "1,000", "side": "S"}, {title: "", "side": ""}))
    assert [quantity for _, quantity, _ in bets(book)] == [-10_000, 10]
    assert [title in warning or "side" in warning for warning in book.warnings] == [True, True]


def test_the_value_is_the_reported_quantity_times_the_price_and_strict_is_the_same_run(read, tmp_path):
    read(blotter({"strike": "90", "expiry": "2026-12-21", "Side": "Sell", "Mult": "100", "tag.desk": "Flow"}))
    for strict in (False, True):
        results = price(tmp_path / "trades.csv", tmp_path / "market.toml", out=tmp_path / "run", strict=strict)
        (row,) = results.to_records()
        assert [row[key] for key in ("price", "quantity", "value", "Side", "Mult")] == [
            10,
            -1000,
            -10_000,
            "Sell",
            "100",
        ]


@pytest.mark.parametrize("title", ["No. of Contracts", "Net Position", "Open Lots", "# Shares", "Trade Size"])
def test_a_size_under_another_title_is_refused_unless_there_is_a_quantity(title, read, bets):
    with pytest.raises(InputError, match="did you mean quantity"):
        read(blotter({"quantity": None, title: "10"}))
    assert bets(read(blotter({title: "3"}))) == bets(read(blotter({})))


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *[("Product Type", name) for name in ("Autocallable", "Barrier Option", "Asian", "Worst-of Phoenix note")],
        *[("Option Type", name) for name in ("Digital", "Put", "American Call", "One-Touch")],
        *[("Class 2", "Down-and-Out"), ("Description", "ACME 1y American call"), ("Template", "Variance Swap")],
        *[("buffer", "0.1"), ("Max Return (%)", "20"), ("call_dates", "0.5y"), ("Capital Protection", "90%")],
        *[("Reviews", "2027-03-01;2027-06-01"), ("memory", "yes"), ("Participation (%)", "1"), ("Paid in", "EUR")],
        *[("Is Lookback", "Y"), ("Right", "P"), ("A/E", "A")],
    ],
)
def test_a_term_under_any_title_fails_its_row(title, cell, read):
    assert f"column {title}: " in fault(read(blotter({"product": "european", title: cell})))


def test_a_description_that_fits_the_terms_passes(read, bets):
    barrier = {"barrier": "80", "barrier_type": "down_out", "observations": "4"}
    book = read(
        blotter(
            {"Kind": "Down-and-Out Barrier Call", **barrier},
            {"Kind": "Digital", "option": "digital_put"},
            {"Kind": "European vanilla"},
            {"Kind": "Basket call", "underlyings": "ACME;BOLT"},
        )
    )
    assert (len(bets(book)), book.warnings) == (4, ())
    assert "column Kind" in fault(read(blotter({"Kind": "Knock-In", **barrier})))


def test_ordinary_columns_raise_no_alarm(read, bets):
    names = {"Desk": "Asian", "Trader": "Long", "Book": "Autocallables", "Counterparty": "American Express"}
    names |= {"Booked By": "S", "Rating": "Sell", "Hedge Action": "Sell", "Comment": "client will call back"}
    names |= {"Status": "Live", "Participation (%)": "100", "buffer": "0", "Sector": "Digital", "Term": "Short"}
    book = read(blotter(names))
    assert (bets(book), book.warnings, book.positions[0].warnings) == (bets(read(blotter({}))), (), ())


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("Comment", "hedges the autocall book"),
        ("Status", "Cancelled"),
        ("Strategy", "Collar"),
        ("Notes", "Sold 10 to Ann"),
    ],
)
def test_a_remark_that_casts_doubt_is_a_warning(title, cell, read, bets):
    book = read(blotter({title: cell}, {title: cell}))
    assert len(bets(book)) == 2
    assert [f"line 2, column {title}" in warning and "1 more" in warning for warning in book.warnings] == [True]


def test_every_column_of_numbers_or_dates_that_passes_through_is_named_once(read):
    figures = {"Fee": "$1,200.50", "Trade Date": "31-Mar-26", "Notice": "2W", "Haircut": "5%", "spot": "99"}
    said = " ".join(read(blotter(*[figures | {"desk": "EQ1", "tag.pnl": "5"}] * 3)).warnings)
    assert [said.count(title) for title in (*figures, "desk", "pnl")] == [1, 1, 1, 1, 1, 0, 0]


def test_strict_passes_only_tags(read, tmp_path):
    read(blotter({"desk": "Flow", "Knock Out (%)": "110", "tag.fee": "2"}))
    with pytest.raises(InputError, match=r"(?s)tag\.desk.*tag\.Knock Out"):
        read_book(tmp_path / "trades.csv", tmp_path / "market.toml", strict=True)
    read(blotter({"tag.fee": "2"}))
    assert read_book(tmp_path / "trades.csv", tmp_path / "market.toml", strict=True).tag_columns == ("tag.fee",)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        *[(title, "90.1") for title in ("Strike %", "strike_pct", "StrikePct", "Strike (% of initial)", "% Strike")],
        *[("Strike (in percent)", "90.1"), ("Strike [bp]", "9010"), ("Strike %", "90.1%"), ("strike", "9010 bps")],
    ],
)
def test_a_unit_in_a_title_is_applied_once(title, cell, read, bets):
    book = read(blotter({"initial": "100", "strike": None} | {title: cell}))
    assert (bets(book), book.warnings) == (bets(read(blotter({"initial": "100", "strike": "0.901"}))), ())
    assert "needs the initial prices" in fault(read(blotter({"strike": None} | {title: cell})))


@pytest.mark.parametrize(("cell", "warnings"), [("60;40", 0), ("60%;40", 0), ("0.6;0.4", 1)])
def test_weights_under_a_percent_sign(cell, warnings, read, bets):
    basket = {"underlyings": "ACME;BOLT"}
    book = read(blotter(basket | {"Weights (%)": cell}))
    assert (bets(book), len(book.warnings)) == (bets(read(blotter(basket | {"weights": "0.6;0.4"}))), warnings)


def test_a_small_percentage_of_a_spread_is_ambiguous(read):
    spread = {"underlyings": "ACME;BOLT", "weights": "1;-1", "initial": "100;50", "strike": None}
    assert "ambiguous" in fault(read(blotter(spread | {"Strike %": "2"})))


@pytest.mark.parametrize(("term", "title"), [("quantity", "Quantity %"), ("strike", "Strike (€)")])
def test_a_unit_that_cannot_be_applied_is_refused(term, title, read):
    with pytest.raises(InputError, match=r"cannot be a percentage|where USD is needed"):
        read(blotter({term: None, title: "10"}))


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        ({"initial": "100"}, "strike"),
        ({"initial": "100", "strike": "1", "barrier": "70", "barrier_type": "down_in", "observations": "4"}, "barrier"),
        ({"strike": "0.9"}, "strike"),
        ({"underlyings": "ACME;BOLT", "weights": "60;40"}, "strike"),
        ({"initial": "10000", "strike": "1"}, "initial"),
        ({"initial": "100", "weights": "100"}, None),
        ({"underlyings": "ACME;BOLT", "weights": "1;-2", "strike": "1"}, None),
        ({"strike": "0"}, None),
    ],
)
def test_a_level_on_another_scale_draws_a_warning(cells, column, read):
    book = read(blotter(cells))
    assert [f"column {column}: " in warning for warning in book.warnings] == [True] * bool(column)
    assert book.positions[0].warnings == book.warnings


@pytest.mark.parametrize(
    "total",
    ["Total,,,,,20", "Grand Total:,,,200,,20", ",,ACME Total,,,20", "Subtotal Flow,,ACME,,,20", ",,,,,20", "SUM"],
)
def test_a_row_of_totals_is_passed_over(total, read, bets):
    book = read(blotter({}, {}) + total)
    assert bets(book) == bets(read(blotter({}, {})))
    assert book.warnings == ("trades.csv: totals were passed over, on line 4",)


@pytest.mark.parametrize("row", ["Total,call,ACME,100,,5", ",,,,,7", "total-return,,ACME,100,,10"])
def test_a_broken_trade_is_not_taken_for_a_total(row, read):
    assert "required" in fault(read(blotter({}) + row + "\n"), 1)


def test_a_dataframe_has_sides_and_totals_too(read, tmp_path, bets):
    read()
    frame = pd.DataFrame([{"id": "a", **CALL, "quantity": 10, "Sign": -1}, {"id": "Total", "quantity": 10}])
    assert [quantity for _, quantity, _ in bets(read_book(frame, tmp_path / "market.toml"))] == [-10]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ({"option": "C", "expiry": "14M"}, {"expiry": "2028-02-21"}),
        ({"option": "p", "expiry": "1Y6M"}, {"option": "put", "expiry": "2028-06-21"}),
        ({"expiry": "2Y"}, {"expiry": "2028-12-20"}),
        ({"expiry": "2 weeks", "start": "2026-12-21"}, {"expiry": "2027-01-04"}),
        ({"expiry": "O/N"}, {"expiry": "2026-12-23"}),
        (
            {"product": "asian", "observations": "ON;10D;3m;1y"},
            {"product": "asian", "observations": "2026-12-23;2026-12-31;2027-03-21;1y"},
        ),
    ],
)
def test_tenors_and_letters(written, meant, read, bets, market_text):
    market = "holidays = [2026-12-22]\n" + market_text
    assert bets(read(blotter(written), market)) == bets(read(blotter(meant), market))


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"start": "2026-09-21", "expiry": "6M"}, "write 2027-03-21 or 2027-06-21"),
        ({"product": "asian", "observations": "3M"}, "one date or a frequency"),
        ({"expiry": "999999M"}, "more than 100 years"),
    ],
)
def test_a_tenor_that_is_ambiguous_fails_its_row(cells, cause, read):
    assert cause in fault(read(blotter(cells)))


def test_a_title_that_names_both_sides_lets_no_unknown_mark_pass(read):
    assert "not a side" in fault(read(blotter({"Kauf/Verkauf": "V"})))
