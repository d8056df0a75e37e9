from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiltwise.finance.market.schedule import Calendar, build_schedule

HOLIDAYS = (date(2026, 12, 25), date(2027, 1, 1))
days = st.dates(date(2026, 1, 1), date(2028, 12, 31))


def dates_of(start, expiry, observations, today):
    times = build_schedule(start, expiry, observations, Calendar(today, HOLIDAYS)).observations
    assert np.array_equal(times, np.rint(times * 365) / 365)
    return [today + timedelta(days=round(time * 365)) for time in times]


def is_business_day(day):
    return day.weekday() < 5 and day not in HOLIDAYS


@given(
    days,
    st.integers(30, 900),
    st.sampled_from(["daily", "weekly", "monthly", "quarterly"]) | st.integers(1, 30),
    st.data(),
)
def test_a_schedule_with_a_start_is_the_same_on_every_day(start, length, observations, data):
    expiry = start + timedelta(days=length)
    dates = dates_of(start, expiry, observations, start)
    assert dates == sorted(set(dates))
    assert dates[0] > start
    assert dates[-1] == expiry
    assert dates_of(start, expiry, observations, data.draw(st.dates(date(2025, 1, 1), expiry))) == dates


@given(days, st.integers(1, 400))
def test_daily_is_every_business_day_and_expiry(start, length):
    *between, expiry = (start + timedelta(days=step) for step in range(1, length + 1))
    assert dates_of(start, expiry, "daily", start) == [*filter(is_business_day, between), expiry]


@given(days, st.integers(1, 50), st.integers(0, 700))
def test_a_count_is_evenly_spaced_to_the_nearest_day(start, count, spare):
    dates = dates_of(start, start + timedelta(days=count + spare), count, start)
    assert len(set(dates)) == count
    assert all(abs((day - start).days - k * (count + spare) / count) <= 0.5 for k, day in enumerate(dates, 1))


@given(days, st.integers(-400, -1))
def test_a_past_day_takes_the_last_business_days_fixing(today, offset):
    expected = today + timedelta(days=offset)
    while not is_business_day(expected):
        expected -= timedelta(days=1)
    calendar = Calendar(today, HOLIDAYS)
    assert calendar.date_of(calendar.fixing_days(np.array([offset]))[0]) == expected


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("monthly", ["2027-12-31", "2028-01-31", "2028-02-29", "2028-03-31", "2028-04-10"]),
        ("quarterly", ["2028-01-31", "2028-04-10"]),
    ],
)
def test_months_are_counted_from_the_start_and_not_from_each_other(name, expected):
    dates = dates_of(date(2027, 10, 31), date(2028, 4, 10), name, date(2027, 1, 4))
    assert list(map(str, dates[-len(expected) :])) == expected


def test_a_count_with_no_start_is_not_rounded():
    schedule = build_schedule(None, 0.001, 4, Calendar(date(2027, 1, 4), ()))
    assert schedule.observations == pytest.approx([0.00025, 0.0005, 0.00075, 0.001])
