"""What is wrong is named with its place, and fails no more than it must."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiltwise.finance import InputError, Market, Trade, limits
from tiltwise.finance.book import Certain, Failure
from tiltwise.finance.contract import Contract
from tiltwise.storage.book import read_book

GOOD = {"id": "a", "option": "call", "underlyings": "ACME", "strike": "100", "expiry": "1y"}
HEADER = "id,option,underlyings,strike,expiry"
THREE = f"{HEADER}\na,call,ACME,100,1y\nb,call,BOLT,50,1y\nab,call,ACME;BOLT,70,1y\n"


def rows(**cells):
    """A good row, and then one with some cells changed."""
    changed = GOOD | {"id": "b"} | cells
    lines = (changed, (GOOD.get(column, "") for column in changed), changed.values())
    return "".join(",".join(f'"{cell}"' for cell in line) + "\n" for line in lines)


def failures(book):
    return {p.id: p.outcome.message for p in book.positions if isinstance(p.outcome, Failure)}


@pytest.mark.parametrize(
    ("cells", "column", "cause"),
    [
        ({"option": "cal"}, "option", "did you mean call?"),
        ({"underlyings": "ACNE"}, "underlyings", "did you mean ACME?"),
        ({"underlyings": "ACME,BOLT"}, "underlyings", "put ; between"),
        ({"underlyings": "ACME;acme"}, "underlyings", "twice"),
        ({"model": "bz"}, "model", "no model 'bz'"),
        ({"strike": ""}, "strike", "required"),
        ({"strike": "1e999"}, "strike", "finite"),
        ({"strike": "floating"}, "strike", "only an asian or a lookback"),
        ({"strike": "105%"}, "strike", "needs the initial prices"),
        ({"quantity": "NaN"}, "quantity", "finite"),
        ({"weights": "0.5;0.5"}, "weights", "2 weights for 1"),
        ({"underlyings": "ACME;BOLT", "weights": "1;;2"}, "weights", "not a finite number"),
        ({"initial": "0"}, "initial", "above 0"),
        ({"expiry": "1.5"}, "expiry", "like 1.5y"),
        ({"expiry": "-1y"}, "expiry", "between 0 and 100"),
        ({"expiry": "03/04/2027"}, "expiry", "2027-03-04 or 2027-04-03"),
        ({"start": "2026-12-01", "expiry": "2025-12-01"}, "start", "after expiry"),
        ({"product": "asian"}, "observations", "required"),
        ({"product": "asian", "observations": "continuous"}, "observations", "never continuous"),
        ({"observations": "montly"}, "observations", "did you mean monthly?"),
        ({"observations": "0.5y;2y"}, "observations", "2y is after expiry"),
        ({"observations": "0.5y;0.5y"}, "observations", "twice"),
        ({"observations": "46377"}, "observations", "20,000"),
        ({"observations": "400", "start": "2026-12-21"}, "observations", "do not fit"),
        ({"barrier": "80", "observations": "4"}, "barrier_type", "required"),
        ({"barrier_type": "down_out"}, "barrier", "required"),
        ({"underlyings": "ACME;BOLT", "barrier": "80,45"}, "barrier", "ambiguous"),
        ({"rebate": "2"}, "rebate", "with a barrier"),
        ({"Notional Amount": "1000000"}, "Notional Amount", "not priced"),
        ({"notinal": "5"}, "notinal", "not priced"),
        ({"upper_barrier": "130"}, "upper_barrier", "double_out"),
        ({"Exercise Style": "American"}, "Exercise Style", "not priced"),
        ({"exercise": "Bermudan"}, "exercise_dates", "a value is required"),
        ({"exercise_dates": "4"}, "exercise_dates", "only a bermudan has them"),
        ({"Buy/Sell": "Hold"}, "Buy/Sell", "not a side"),
        ({"option_type": "American call"}, "option_type", "not priced"),
        ({"KO level": "80"}, "KO level", "not priced"),
        ({"digital": "yes"}, "digital", "not priced"),
        ({"crncy": "EUR"}, "crncy", "would be priced in USD"),
        ({"ccy": "EUR"}, "ccy", "would be priced in USD"),
    ],
)
def test_a_bad_cell_fails_its_row_alone(cells, column, cause, read):
    ((name, message),) = failures(read(rows(**cells))).items()
    assert name == "b"
    assert f"trades.csv line 3, column {column}: " in message
    assert cause in message


def test_every_problem_of_a_row_is_listed(read):
    book = read(rows(option="cal", underlyings="ACNE", weights="1;2", observations="2y", model="x", cap="-5"))
    columns = {problem.split("column ")[1].split(":")[0] for problem in book.positions[1].outcome.problems}
    assert columns == {"option", "underlyings", "weights", "observations", "model", "cap"}


@pytest.mark.parametrize(
    ("title", "meant"),
    [
        ("barier", "barrier"),
        ("weight", "weights"),
        ("Qty", "quantity"),
        ("qty_held", "quantity"),
        ("strat", "start"),
        ("strike.1", "strike"),
    ],
)
def test_a_column_like_a_known_one_is_refused(title, meant, read):
    with pytest.raises(InputError, match=rf"trades\.csv line 1: .*did you mean {meant}\?"):
        read(rows(**{title: "1"}))


def test_other_columns_pass_through(read):
    tags = {"desk": "=1+1", "status": "live", "tag.rebate": "2", "trade_id": "007", "ccy": "usd", "coupon": "0"}
    notes = {"option_type": "Vanilla", "client": "American Widgets", "client_type": "American", "asian_desk": "Seoul"}
    assert failures(read(rows(mapped="yes", **notes))) == {}
    book = read(rows(id="007", **tags))
    assert failures(book) == {}
    assert book.tag_columns == ("desk", "tag.status", "tag.rebate", "trade_id", "ccy", "coupon")
    assert (book.positions[1].id, list(book.positions[1].tags.values())) == ("007", list(tags.values()))


def test_every_row_with_a_repeated_id_fails(read):
    book = read(rows(id="a"))
    assert ["not unique" in position.outcome.message for position in book.positions] == [True, True]


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("b,call,ACME,100,1y,1,000,x\n", "quotation marks"),
        ("b,call,ACME,100,1y,1,000,\n", "8 cells"),
        ("b,call,ACME,100,1y", "cut short"),
    ],
)
def test_a_row_of_the_wrong_length_fails(last, cause, read):
    assert cause in failures(read(f"{HEADER},quantity,desk\na,call,ACME,100,1y,5,x\n{last}"))["b"]


@pytest.mark.parametrize(
    ("titles", "whole", "short", "doubt"),
    [
        ("weights,quantity", "2,5", "5", "'5' may be its weights or its quantity"),
        ("weights,start,quantity,desk", "2,,5,x", "5,", "'5' may be its weights or its quantity"),
        ("quantity,account", "5,4711", "4712", "'4712' may be its quantity or its account"),
        ("quantity,desk", "5,rates", "5", None),
        ("quantity,model", "5,bs", "5", None),
        ("quantity,desk,trader", "5,rates,ann", "5,rates", None),
    ],
)
def test_a_short_row_fails_if_its_cells_may_have_slipped(titles, whole, short, doubt, read):
    book = read(f"{HEADER},{titles}\na,call,ACME,100,1y,{whole}\nb,call,ACME,100,1y,{short}\n")
    if doubt:
        assert failures(book).keys() == {"b"}
        assert doubt in failures(book)["b"]
    else:
        first, second = book.positions
        assert (second.outcome.key, second.quantity) == (first.outcome.key, 5)
        assert "taken as empty" in second.warnings[0]


def test_short_rows_of_the_market_fail_if_their_cells_may_have_slipped(read, with_tables, market_text):
    assets = "name,spot,dividend_yield,bs.vol\nACME,100\nBOLT,50,0.3\n"
    slipped = failures(read(THREE, with_tables, assets_csv=assets))
    assert slipped.keys() == {"b", "ab"}
    assert "may be its dividend_yield or its bs.vol" in slipped["b"]

    trades, market = rows(product="asian", observations="2026-12-18;1y"), 'fixings = "f.csv"\n' + market_text
    fixings = "date,asset,price,volume\n2026-12-17,ACME,99,4000\n2026-12-18,ACME,5000\n"
    assert "may be its price or its volume" in failures(read(trades, market, f_csv=fixings))["b"]

    slipped = failures(read(THREE, market_text.replace("0.3", '"m.csv"'), m_csv=",ACME,BOLT\nACME,1\nBOLT,1\n"))
    assert slipped.keys() == {"ab"}
    assert "m.csv line 3" in slipped["ab"]


def test_lines_are_counted_through_titles_and_cells_of_several_lines(read):
    book = read(f'My book\n\n{HEADER},note\na,call,ACME,100,1y,"two\nlines"\n\nb,call,ACME,100,1y,\n')
    assert [position.place for position in book.positions] == ["trades.csv line 4", "trades.csv line 7"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no trades"),
        ("a,call,ACME,100,1y", "no header"),
        ("id,option,underlyings\na,call,ACME", "no column for strike, expiry"),
        (f"{HEADER},Strike\n", "two columns for strike"),
        (f'{HEADER},note\na,call,ACME,100,1y,"open\nb,call,ACME,100,1y,\n', "line 2: a quotation mark"),
        (f'{HEADER},note\na,call,ACME,100,1y,"\nb,call,ACME,100,1y,"\n', "line 2: a quotation mark"),
        (bytes(range(256)), "not text"),
        (HEADER + "," * limits.TABLE_COLUMNS, "columns, which is the limit"),
        (HEADER + "\n" + "x" * 2**21, "characters, which is the limit"),
        (HEADER + "\na" * (limits.TRADES + 1), "200,000 rows, which is the limit"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_an_unusable_trades_file_is_refused(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_huge_file_is_refused_unread_and_both_files_are_reported(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"(?s)cannot read .*absent\.toml.*larger than the limit of 128 MB"):
        read_book(tmp_path / "huge.csv", tmp_path / "absent.toml")


def test_the_observations_of_a_book_are_limited(read, monkeypatch):
    monkeypatch.setattr(limits, "BOOK_OBSERVATIONS", 100)
    with pytest.raises(InputError, match="more than 100 observations"):
        read(rows(product="asian", observations="101"))


def test_the_correlations_of_a_book_are_limited_and_a_shared_matrix_counts_once(read, market_text, monkeypatch):
    monkeypatch.setattr(limits, "BOOK_CORRELATIONS", 7)
    trades = f"{HEADER},model\na,call,ACME;BOLT,70,1y,bs\nb,call,BOLT;ACME,70,1y,other\n"
    market = market_text + '[models.other]\nkind = "black_scholes"\nvol = 0.1\ncorrelation = '
    assert failures(read(trades, market + "0.3")) == {}
    with pytest.raises(InputError, match="more than 7 correlations"):
        read(trades, market + "0.4")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("rate = 0.05", "rate = 5", "line 3, rate: .*write 0.05"),
        ("rate = 0.05", "rate = nan", "line 3, rate: .*finite"),
        ("rate = 0.05", "rate = 5%", "not valid TOML.*'rate = 5%'"),
        ("rate = 0.05", "rate = { 2025-01-01 = 0.05 }", "line 3: .*before the valuation date"),
        ("rate = 0.05", "rate = 0.05\nholiday = []", r"line 4: unknown key 'holiday'; did you mean holidays\?"),
        ("rate = 0.05", 'rate = 0.05\nfixings = "absent.csv"', r"cannot read .*absent\.csv"),
        ("vol = 0.25", "vol = 0.25\nholidays = [2027-01-01]", "move it above"),
        ("[models.bs]", "[models]", "each under its own name"),
    ],
)
def test_an_unusable_market_file_is_refused(old, new, cause, read, market_text):
    with pytest.raises(InputError, match=cause):
        read(market=market_text.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "failed", "cause"),
    [
        ("spot = 50.0", "spot = -1", {"b", "ab"}, "above 0 (market.toml line 7)"),
        ("dividend_yield", "dividend", {"a", "ab"}, "did you mean dividend_yield?"),
        ("vol = 0.25", "vol = { ACME = 20, BOLT = 0.2 }", {"a", "ab"}, "write 0.2 for 20% (market.toml line 9)"),
        ("vol = 0.25", "vol = 0.25\nvoll = 1", {"a", "b", "ab"}, "unknown key voll"),
        ("correlation = 0.3", "correlation = { ACME = { BOLT = 30 } }", {"ab"}, "write 0.3 for 30%"),
    ],
)
def test_a_bad_asset_or_model_fails_only_its_trades(old, new, failed, cause, read, market_text):
    book = read(THREE, market_text.replace(old, new))
    assert failures(book).keys() == failed
    assert cause in failures(book)["ab"]
    assert any(cause.partition(" (")[0] in problem for problem in book.problems)


@pytest.fixture
def with_tables(market_text):
    head, models = market_text.partition("[assets]")[0], market_text.partition("[models.bs]")[2]
    return f'{head}assets = "assets.csv"\n[models.bs]{models}'


def test_a_column_of_the_assets_table_gives_a_parameter(read, with_tables, market_text, bets):
    assets = "name,spot,dividend_yield,bs.vol\nACME,100,2%,\nBOLT,50,,30%\n"
    inline = market_text.replace("vol = 0.25", "vol = { ACME = 0.25, BOLT = 0.3 }")
    assert bets(read(THREE, with_tables, assets_csv=assets)) == bets(read(THREE, inline))
    broken = failures(read(THREE, with_tables, assets_csv=assets.replace("30%", "#N/A")))
    assert broken.keys() == {"b", "ab"}
    assert "assets.csv line 3, column bs.vol" in broken["b"]


@pytest.mark.parametrize(
    ("title", "cause"), [("div_yield", "dividend_yield"), ("vol", "bs.vol"), ("bz.vol", "no model")]
)
def test_a_column_of_the_assets_table_is_not_dropped(title, cause, read, with_tables):
    with pytest.raises(InputError, match=cause):
        read(THREE, with_tables, assets_csv=f"name,spot,{title}\nACME,100,0.1\n")


def test_a_correlation_matrix_may_be_a_triangle_but_not_lopsided(read, market_text, bets):
    market = market_text.replace("0.3", '"matrix.csv"')
    assert bets(read(THREE, market, matrix_csv="BOLT,ACME\nBOLT,1\nACME,0.3,1\n")) == bets(read(THREE))
    lopsided = failures(read(THREE, market, matrix_csv=",ACME,BOLT\nACME,1,0.3\nBOLT,0.4,1\n"))
    assert lopsided.keys() == {"ab"}
    assert "symmetric" in lopsided["ab"]


def test_fixings_that_disagree_are_not_chosen_between(read, market_text):
    trades, market = rows(product="asian", observations="2026-12-18;1y"), 'fixings = "f.csv"\n' + market_text
    fixings = "date,asset,price\n2026-12-18,ACME,99\n2026-12-18,ACME,99\n"
    assert failures(read(trades, market, f_csv=fixings)) == {}
    assert "f.csv line 4" in failures(read(trades, market, f_csv=fixings + "2026-12-18,ACME,98\n"))["b"]


def test_a_named_schedule_with_no_start_draws_a_warning(read):
    (warning,) = read(rows(product="asian", observations="monthly")).positions[1].warnings
    assert "line 3, column start" in warning


def test_mistakes_in_code_are_input_errors():
    with pytest.raises(InputError, match=r"Trade 'a': .*option: 'cal'.*unknown keyword strik; did you mean strike\?"):
        Trade(id="a", option="cal", underlyings="ACME", strik=1, expiry=1)
    with pytest.raises(InputError, match="leave out"):
        Trade(id="a", option="call", underlyings="ACME", expiry=1, payoff=abs)
    with pytest.raises(InputError, match="the order matters"):
        Trade(id="a", option="call", underlyings={"ACME", "BOLT"}, strike=1, expiry=1)
    with pytest.raises(InputError, match="Market: rate is required"):
        Market(valuation_date="2026-12-21", assets={"A": 1}, models={"m": {"kind": "black_scholes"}})


CELLS = [
    "",
    "0",
    "-1",
    "1e30",
    "1e-30",
    "12",
    "0y",
    "1y",
    "1;2",
    "0;0",
    "ACME;BOLT",
    "2026-12-21",
    "2026-12-18",
    "9999-12-31",
]
CELLS += ["floating", "asian", "lookback", "range", "worst", "daily", "continuous", "down_in", "up_out", "yes", "1,000"]
COLUMNS = [name for name in Trade.model_fields if name not in ("id", "payoff", "script_terms", "tags")]


@settings(max_examples=300)
@given(
    st.dictionaries(
        st.sampled_from(COLUMNS), st.sampled_from(CELLS) | st.text("019.,;-/%ye ²٣", max_size=6), max_size=4
    )
)
def test_no_cell_can_crash_the_reader_or_harm_another_row(read, cells):
    good, other = read(rows(**cells)).positions
    assert isinstance(good.outcome, Contract)
    assert not isinstance(other.outcome, Certain) or 0 <= other.outcome.price < float("inf")
