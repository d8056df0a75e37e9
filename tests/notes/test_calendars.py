"""Exchange calendars and roll rules. The closures are those that the exchanges publish."""

import math
import subprocess
import sys
from datetime import date, timedelta

import pytest
from note_market import MARKET, RATE, TODAY, market
from tiltwise.finance import InputError, Trade
from tiltwise.finance.book import Failure
from tiltwise.finance.resolve import resolve, setting_of

CALL = {"product": "european", "option": "call", "strike": 100}


def option(**terms):
    return Trade(**{"id": "t", "underlyings": "A", "expiry": "2027-12-31"} | CALL | terms)


def dates_of(today=MARKET, **terms):
    schedule = setting_of(option(**terms), today).schedule
    return [str(TODAY + timedelta(days=round(365 * time))) for time in (*schedule.observations, schedule.expiry)]


@pytest.mark.parametrize(
    ("expiry", "calendar", "roll", "rolled"),
    [
        ("2027-03-26", "XNYS", "following", "2027-03-29"),  # Good Friday
        ("2027-03-26", "XNYS;xlon", "following", "2027-03-30"),  # and Easter Monday in London
        ("2027-03-26", "XNYS", "preceding", "2027-03-25"),
        ("2027-03-26", "XNYS", None, "2027-03-26"),
        ("2027-03-26", None, "following", "2027-03-26"),
        ("2027-05-29", "XNYS", "following", "2027-06-01"),  # Memorial Day is the 31st
        ("2027-05-29", "XNYS", "Modified Following", "2027-05-28"),
        ("2027-05-29", None, "modified_following", "2027-05-31"),
        ("2027-01-08", "XSAU", "following", "2027-01-10"),  # Riyadh trades from Sunday to Thursday
        ("2M", None, "following", "2027-03-08"),
        ("0.2y", None, "preceding", "2027-03-19"),
    ],
)
def test_the_expiry_rolls(expiry, calendar, roll, rolled):
    assert dates_of(expiry=expiry, calendar=calendar, roll=roll)[-1] == rolled


def test_each_date_of_a_schedule_rolls_from_where_it_was():
    terms = {"start": "2027-01-18", "observations": "monthly", "calendar": "XNYS", "roll": "following"}
    monthly = ["2027-02-18", "2027-03-18", "2027-04-19", "2027-05-18", "2027-06-21", "2027-07-19", "2027-07-19"]
    assert dates_of(**terms, expiry="2027-07-18") == dates_of(**terms, expiry="2027-07-19") == monthly
    assert dates_of(**terms | {"observations": 2}, expiry="2027-01-30") == ["2027-01-25", "2027-02-01", "2027-02-01"]
    listed = terms | {"observations": "2027-06-18;2027-07-19"}
    assert dates_of(**listed, expiry="2027-07-18") == monthly[-3:]


def test_a_calendar_takes_the_place_of_the_markets_holidays():
    today, terms = (
        market(holidays=["2027-01-15"]),
        {"start": "2027-01-14", "expiry": "2027-01-19", "observations": "daily"},
    )
    assert dates_of(today, **terms)[:-1] == ["2027-01-18", "2027-01-19"]
    assert dates_of(today, **terms, calendar="XNYS")[:-1] == ["2027-01-15", "2027-01-19"]


def test_payments_and_fixings_follow_the_calendar():
    """New York is closed on 1 January 2027, and on the 18th."""
    today = market({-6: 130.0, -5: 150.0})
    late = option(expiry="2027-01-01", payment_lag=11, calendar="XNYS")
    assert resolve(late, today).price == pytest.approx(30 * math.exp(-RATE * 13 / 365))
    assert resolve(late.model_copy(update={"calendar": None}), today).price == pytest.approx(
        50 * math.exp(-RATE * 12 / 365)
    )


def test_a_roll_decides_whether_a_trade_has_expired():
    monday = market(valuation_date=date(2027, 1, 11))
    assert resolve(option(expiry="2027-01-09", strike=90), monday).expired
    assert resolve(option(expiry="2027-01-09", strike=90, roll="following"), monday).price == 10
    paid = option(expiry="2027-01-09", payment_date="2027-01-09", strike=90, roll="following")
    assert resolve(paid, monday).price == 10


def test_dates_that_do_not_move_keep_their_key():
    terms = {"product": "asian", "observations": "2027-06-15;2027-09-15"}
    assert (
        resolve(option(**terms), MARKET).key == resolve(option(**terms, calendar="XNYS", roll="preceding"), MARKET).key
    )


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ({"observations": "2027-01-09;2027-01-10", "roll": "following"}, "both roll to 2027-01-11"),
        ({"start": "2027-01-09", "observations": "2027-01-10", "roll": "preceding"}, "before start"),
        ({"expiry": "2120-01-05", "calendar": "XNYS"}, "calendar: its holidays are known from"),
    ],
)
def test_dates_that_cannot_be_rolled_fail(terms, words):
    with pytest.raises(InputError, match=words):
        resolve(option(**terms), MARKET)


def test_another_systems_calendar_or_roll_passes_through_with_a_warning(read):
    row = CALL | {"Calendar": "US", "Roll": "Q3"}
    book = read(row, CALL)
    theirs, plain = book.positions
    assert theirs.outcome.key == plain.outcome.key
    assert theirs.tags == {"Calendar": "US", "Roll": "Q3"}
    assert ["only passes through" in warning for warning in book.warnings] == [True, True]
    assert isinstance(read(row, strict=True).positions[0].outcome, Failure)


def test_the_holidays_are_loaded_only_for_a_calendar():
    code = "import sys, tiltwise.storage.book; sys.exit('holidays' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
