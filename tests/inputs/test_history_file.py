"""Daily closes as people keep them, and what is made of their gaps and mistakes."""

import numpy as np
import pandas as pd
import pytest
from tiltwise.pipeline import InputError, Market, Trade
from tiltwise.storage.book import read_rows
from tiltwise.storage.inputs.history import read_history

MARKET = Market(
    valuation_date="2027-03-15",
    currency="USD",
    rate=0.04,
    assets={"ACME": 100, "BOLT": {"spot": 50, "currency": "EUR"}, "IDLE": 10},
    currencies={"EUR": {"spot": 1.1, "rate": 0.02}},
    models={"bs": {"kind": "black_scholes", "vol": 0.2}},
)
BOOK = [Trade(id=name, option="call", underlyings=[name], strike=1, expiry=1.0) for name in ("ACME", "BOLT")]
WIDE = pd.DataFrame(
    {"ACME": [100, 110, 99, 99], "BOLT": [50, None, 55, 44], "EUR": [1, 1, 1.25, 1]},
    pd.bdate_range("2027-03-08", periods=4, name="date"),
)
LONG = WIDE.melt(var_name="asset", value_name="price", ignore_index=False).dropna().reset_index()


def read(source):
    return read_history(source, MARKET, read_rows(BOOK, MARKET, strict=False).entries)


def with_row(*cells):
    return pd.concat([LONG, pd.DataFrame([(pd.Timestamp(cells[0]), *cells[1:])], columns=LONG.columns)])


FORMS = {
    "long": lambda path: LONG.to_csv(path, index=False),
    "wide": WIDE.to_csv,
    "parquet": LONG.to_parquet,
    "a frame with a nameless index": lambda _: WIDE.rename_axis(None),
    "shuffled and repeated": lambda _: pd.concat([LONG, LONG]).sample(frac=1, random_state=1),
    "in lower case": lambda _: LONG.assign(asset=LONG["asset"].str.lower()),
    "adjusted": lambda _: LONG.rename(columns={"price": "Adj Close"}).assign(Close=1.0),
    "with another asset's weekend and mistake": lambda _: with_row("2027-03-13", "IDLE", -1.0),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_moves_and_a_holiday_defers_one(form, tmp_path):
    frame = FORMS[form](path := tmp_path / "closes")
    history = read(path if frame is None else frame)
    assert list(map(str, history.dates)) == ["2027-03-09", "2027-03-10", "2027-03-11"]
    wanted = [[1.1, 1, 1], [0.9, 1.1, 1.25], [1, 0.8, 0.8]]
    assert history.ratios_of(["ACME", "BOLT", "EUR"]) == pytest.approx(np.array(wanted))
    assert not history.warnings and not history.incomplete


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (with_row("2027-03-12", "ACME", 0.0), "row 12.*ACME on 2027-03-12"),
        (with_row("2027-03-12", "EUR", -1.0), "row 12.*EUR on 2027-03-12"),
        (with_row("2027-03-11", "ACME", 98.0), "row 12.*another price for that day"),
        (with_row("2027-03-11", "acme", 98.0), "two prices on 2027-03-11"),
        (WIDE[:1], "on 1 dates, and needs from 2"),
        (LONG.assign(asset=LONG["asset"] + " US"), "needs ACME, BOLT.*names ACME US"),
        (LONG.drop(columns="price"), "no column for price"),
        ({"ACME": [1, 2]}, "a path or a DataFrame"),
    ],
)
def test_a_mistake_stops_the_run(source, words):
    with pytest.raises(InputError, match=words):
        read(source)


YEAR = pd.DataFrame(
    np.exp(np.random.default_rng(1).normal(0, 0.01, (250, 3)).cumsum(axis=0)),
    pd.bdate_range(end="2027-03-15", periods=250),
    WIDE.columns,
)


@pytest.mark.parametrize(
    ("frame", "words", "incomplete"),
    [
        (YEAR.drop(columns="EUR"), "EUR has no closes", {"EUR"}),
        (YEAR.assign(BOLT=YEAR["BOLT"][30:]), "BOLT has no close from 2026-03-31 to 2026-05-11", {"BOLT"}),
        (YEAR.assign(BOLT=YEAR["BOLT"][:-7]), "BOLT has no close from 2027-03-05 to 2027-03-15", {"BOLT"}),
        (YEAR.assign(BOLT=YEAR["BOLT"][::5]), "BOLT has no close on 200 of the 250 dates", {"BOLT"}),
        (YEAR.assign(ACME=YEAR["ACME"] / np.repeat([1, 1.5], 125)), "split are taken as real: ACME by -3", set()),
        (YEAR.drop(YEAR.index[100:120]), "more than a week", set()),
        (YEAR.assign(ACME=5.0), "never move, and so add no risk: ACME", set()),
        (with_row("2027-03-12", "ACME.", 98.0), "the market has no 'ACME.'", set()),
        (YEAR.shift(7, freq="D"), "after the valuation date", set()),
    ],
)
def test_a_doubt_is_a_warning(frame, words, incomplete):
    history = read(frame)
    (warning,) = history.warnings
    assert words in warning and history.incomplete == incomplete
