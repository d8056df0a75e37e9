"""Days with a coupon, a call, a knock-in or an expiry, against figures that are worked by hand."""

import datetime
import math

import pytest
from two_days import (
    CALL,
    EXPIRY,
    MONDAY,
    RATE,
    THURSDAY,
    TUESDAY,
    VOL,
    WEDNESDAY,
    assert_causes,
    market,
    normal,
    vanilla,
    years,
)

START, JANUARY, FEBRUARY = datetime.date(2026, 12, 15), datetime.date(2027, 1, 15), datetime.date(2027, 2, 15)
NOTE = {"product": "note", "underlyings": "A", "initial": 100, "start": START, "expiry": EXPIRY, "floor": 1}
NOTE |= {"notional": 1000}
MEMORY = NOTE | {"coupon": 0.02, "coupon_barrier": 0.9, "memory": True, "coupon_dates": [JANUARY, FEBRUARY, MONDAY]}


def bond(day, until=EXPIRY):
    return 1000 * math.exp(-RATE * years(day, until))


def chance_above(day, spot, level, until):
    left = years(day, until)
    return normal((math.log(spot / level) + (RATE - VOL**2 / 2) * left) / (VOL * math.sqrt(left)))


def test_a_coupon_with_its_memory_is_cash_when_it_is_paid_and_not_when_it_is_fixed(days):
    fixings = {"A": {JANUARY: 80, FEBRUARY: 85, MONDAY: 100}}
    book = {"now": MEMORY, "lagged": MEMORY | {"payment_lag": 2, "quantity": -1}}
    monday, tuesday, thursday = (days.run(book, market(day, fixings=fixings)) for day in (MONDAY, TUESDAY, THURSDAY))
    rows, accrued = days.between(monday, tuesday), bond(TUESDAY) - bond(MONDAY)
    assert_causes(rows["now"], time=accrued, cash=-60)

    def owed(day):
        return bond(day, EXPIRY + datetime.timedelta(2)) + 0.06 * bond(day, WEDNESDAY)

    assert_causes(rows["lagged"], time=owed(MONDAY) - owed(TUESDAY))
    row = days.between(tuesday, thursday)["lagged"]
    assert_causes(row, time=owed(TUESDAY) - bond(THURSDAY, EXPIRY + datetime.timedelta(2)) - 60, cash=60)


def test_a_past_that_is_stated_and_brought_up_to_date_is_no_amendment(days):
    call = {"call_dates": [MONDAY], "call_level": 1}
    before = {"paid": MEMORY | {"missed_coupons": 2}, "called": NOTE | call, "issuer": NOTE | {"call_by": "issuer"}}
    before["issuer"] |= {"call_dates": [MONDAY], "coupon": 0.2, "coupon_dates": [EXPIRY]}
    after = {name: terms | {"called_on": MONDAY} for name, terms in before.items()}
    rows = days.explained(
        before, market(MONDAY), market(TUESDAY, 95.0), after | {"paid": MEMORY | {"missed_coupons": 0}}
    )
    assert_causes(rows["paid"], time=bond(TUESDAY) - bond(MONDAY), cash=-60)
    assert_causes(rows["called"], cash=-1000)
    assert_causes(rows["issuer"], time=0, cash=-1000)


def test_a_call_between_the_runs_is_the_spot_s_doing_and_its_payment_is_cash(days):
    note = NOTE | {"call_dates": [TUESDAY], "call_level": 1, "call_premium": 0.05}
    second = market(THURSDAY, 97.0, fixings={"A": {MONDAY: 99, TUESDAY: 101, WEDNESDAY: 98}})
    book = {"kept": note, "dropped": note}
    rows = days.explained(book, market(MONDAY, 99.0), second, {"kept": note})
    called = chance_above(MONDAY, 99, 100, TUESDAY)
    value = called * 1.05 * bond(MONDAY, TUESDAY) + (1 - called) * bond(MONDAY)
    for row in rows.values():
        assert_causes(row, 1e-4, time=bond(THURSDAY) - value, spot=1050 - bond(THURSDAY), cash=-1050)


def test_a_knock_in_is_spot_on_the_day_that_it_happens_and_nothing_on_the_next(days):
    put = CALL | {"option": "put", "start": START, "barrier": 90, "barrier_type": "down_in", "observations": [TUESDAY]}
    book, fixings = {"fixed": put, "stated": put | {"barrier_hit": False}}, {"A": {TUESDAY: 89}}
    monday, tuesday = days.run(book, market(MONDAY, 100.0)), days.run(book, market(TUESDAY, 89.0))
    hit = book | {"stated": put | {"barrier_hit": True}}
    wednesday = days.run(hit, market(WEDNESDAY, 93.0, fixings=fixings))
    knocked, held, moved = (vanilla(*state, side=-1) for state in [(TUESDAY, 89), (WEDNESDAY, 89), (WEDNESDAY, 93)])
    for rows, time, spot in (  # on Monday the barrier is eight deviations away
        (days.between(monday, tuesday), 0, knocked),
        (days.between(tuesday, wednesday), held - knocked, moved - held),
        (days.between(monday, wednesday), 0, moved),
    ):
        for name in book:
            assert_causes(rows[name], time=time, spot=spot)


def test_the_rebate_of_a_stated_hit_is_cash(days):
    out = CALL | {"start": START, "barrier": 120, "barrier_type": "up_out", "observations": "continuous"}
    out |= {"rebate": 3, "rebate_at": "hit"}
    before, after = ({"out": out | {"barrier_hit": hit}} for hit in (False, True))
    row = days.explained(before, market(MONDAY, 110.0), market(TUESDAY, 110.0), after, paths=4096)["out"]
    assert_causes(row, within=5 * row["std_error"], time=0, spot=3 + row["change"], cash=-3)


def test_an_expiry_is_cash_even_if_the_asset_has_left_the_market(days):
    book = {"monday": CALL | {"expiry": MONDAY, "strike": 96}, "tuesday": CALL | {"expiry": TUESDAY}}
    rows = days.explained(book, market(MONDAY), market(THURSDAY, assets={"B": 1.0}))
    assert_causes(rows["monday"], cash=-4)
    assert rows["monday"]["message"] == "expired"
    unknown = rows["tuesday"]  # nothing says what it paid
    assert unknown["cash"] == 0 and "2027-03-16" in unknown["message"] and "no price once spot" in unknown["message"]

    row = days.explained(book, market(MONDAY), market(THURSDAY, fixings={"A": {TUESDAY: 107}}))["tuesday"]
    assert_causes(row, time=row["change"], spot=7, cash=-7)


def test_a_foreign_payment_is_cash_at_the_later_rate(days):
    def with_euro(day, fx):
        return market(day, assets={"A": {"spot": 100, "currency": "EUR"}}, currencies={"EUR": {"spot": fx, "rate": 0}})

    row = days.explained(
        {"call": CALL | {"expiry": MONDAY, "strike": 90}}, with_euro(MONDAY, 1.1), with_euro(TUESDAY, 1.2)
    )
    assert_causes(row["call"], fx=1, cash=-12)
    assert row["call"]["change"] == pytest.approx(-11)
