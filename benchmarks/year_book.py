"""The year's book, kept as a back office would keep it, and each trade's payments worked out from its term sheet.

Nothing here uses Tiltwise: the payments are the independent check of its ageing.
"""

import csv
import io
import math
from datetime import date
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from year_market import DAY, FIRST, LAST, SPOTS, is_open

US, BOTH = ("XNYS",), ("XNYS", "XETR")
_KEPT_DAYS = 10
"""After its last payment, a trade stays so long in the file."""
SCRIPT = """# Buys one share each week at the strike, or two below it, until the share closes at the knock-out.
for t in observations:
    if level(t) >= knock_out:
        stop()
    pay((1 if level(t) >= strike else 2) * (level(t) - strike), t, "shares")
"""


class Payment(NamedTuple):
    fixed: date
    due: date
    amount: float
    """Per unit."""
    label: str


class Sheet(NamedTuple):
    row: dict
    payments: list
    dates: list
    """Those on which it reads a price for a decision or a payment, other than daily ones."""
    scale: float
    """The size of one unit."""
    stated: dict = {}  # noqa: RUF012
    """Cells that change: for each column, its values from each day on."""
    booked: date = FIRST

    def row_on(self, today):
        """None before it is booked, and once it is cleared out."""
        if not self.booked <= today <= max(payment.due for payment in self.payments) + _KEPT_DAYS * DAY:
            return None
        known = {name: [day for day in values if day <= today] for name, values in self.stated.items()}
        return self.row | {name: self.stated[name][max(days)] for name, days in known.items() if days}


def following(day, exchanges=US):
    return day if is_open(day, *exchanges) else following(day + DAY, exchanges)


def lagged(day, lag, exchanges=US):
    return lagged(following(day + DAY, exchanges), lag - 1, exchanges) if lag else day


def business_days(first, last):
    days = (first + count * DAY for count in range((last - first).days + 1))
    return [day for day in days if is_open(day, *US)]


def fourths(months):
    return [date(2027, month, 4) for month in months]


def weeks(last):
    return [FIRST + 7 * count * DAY for count in range(1, (last - FIRST).days // 7 + 1)]


def phoenix(year, names, lag, *, states_its_past):
    dates = list(map(following, fourths(range(2, 13))))

    def worst(day):
        return min(year.close(name, day) / SPOTS[name] for name in names)

    hit = next((day for day in business_days(FIRST + DAY, dates[-1]) if worst(day) <= 0.8), date.max)
    payments, missed = [], 0
    stated = {"missed_coupons": {FIRST: 0}, "barrier_hit": {FIRST: "no"}, "called_on": {}}
    for day in dates:
        if worst(day) >= 0.9:
            label = "coupon with memory" if missed else "coupon"
            payments.append(Payment(day, lagged(day, lag), 0.02 * (1 + missed), label))
        missed = stated["missed_coupons"][day + DAY] = 0 if worst(day) >= 0.9 else missed + 1
        if day.month >= 7 and worst(day) >= 1:
            payments.append(Payment(day, lagged(day, lag), 1.0, "call"))
            stated["called_on"][day + DAY], stated["missed_coupons"][day + DAY] = day, ""
            break
    else:
        repaid = min(worst(day), 1.0) if hit <= day else 1.0
        payments.append(Payment(day, lagged(day, lag), repaid, "redemption"))
    if hit <= day:
        stated["barrier_hit"][hit + DAY] = "yes"
    row = {"product": "note", "basket": "worst", "underlyings": ";".join(names), "start": FIRST, "expiry": "2027-12-04"}
    row |= {"coupon": 0.02, "coupon_barrier": 0.9, "coupon_dates": "monthly", "memory": "yes", "call_level": 1}
    row |= {"call_dates": "monthly", "call_from": "2027-07-04", "barrier": 0.8, "barrier_type": "down_in"}
    row |= {"observations": "daily", "payment_lag": lag, "calendar": "XNYS", "roll": "following"}
    return Sheet(row | {"quantity": -1, "notional": 1e6}, payments, dates, 1.0, stated if states_its_past else {})


def reverse_convertible(year):
    start, dates = date(2027, 3, 31), [date(2027, 4, 30), date(2027, 5, 28), date(2027, 6, 30), date(2027, 7, 30)]
    payments = [
        Payment(day, lagged(day, 2), 0.24 * (day - begin).days / 360, "coupon")
        for begin, day in pairwise([start, *dates])
    ]
    repaid = min(year.close("CRUX", dates[-1]) / year.close("CRUX", start), 1.0)
    payments.append(Payment(dates[-1], lagged(dates[-1], 2), repaid, "redemption"))
    row = {"product": "note", "underlyings": "CRUX", "model": "smile", "start": start, "expiry": "2027-07-31"}
    row |= {"coupon_rate": 0.24, "day_count": "act/360", "coupon_dates": "monthly", "payment_lag": 2}
    return Sheet(row | {"roll": "modified_following", "notional": 5e5}, payments, dates, 1.0, booked=start)


def quanto_note(year):
    dates = [date(2027, 12, 15), date(2027, 12, 16), date(2027, 12, 17)]
    gain = 0.8 * max(fmean(year.close("EURO", day) for day in dates) / SPOTS["EURO"] - 1, 0)
    row = {"product": "note", "underlyings": "EURO", "currency": "USD", "start": FIRST, "expiry": dates[-1], "floor": 1}
    row |= {"participation": 0.8, "final_dates": ";".join(map(str, dates)), "payment_lag": 5, "calendar": "XNYS;XETR"}
    return Sheet(
        row | {"notional": 4e5}, [Payment(dates[-1], lagged(dates[-1], 5, BOTH), 1 + gain, "redemption")], dates, 1.0
    )


def issuer_call(year):
    """Called at the first chance, which the back office notes on that day."""
    dates = fourths((2, 3))
    payments = [Payment(day, lagged(day, 2), 0.02, "coupon") for day in dates]
    payments.append(Payment(dates[-1], lagged(dates[-1], 2), 1.0, "issuer's call"))
    row = {"product": "note", "underlyings": "ACME", "start": FIRST, "expiry": "2027-05-04", "strike": 0.9}
    row |= {"downside": "geared", "coupon": 0.02, "coupon_dates": "monthly", "call_by": "issuer", "payment_lag": 2}
    row |= {"call_dates": "2027-03-04;2027-04-05", "quantity": -1, "notional": 7e5}
    return Sheet(row, payments, dates, 1.0, {"called_on": {dates[-1]: dates[-1]}})


def option(name, kind, strike, expiry, level, due=None, dates=(), **terms):
    """`level` is what it pays on, or None if it is not alive at expiry."""
    amount = 0.0 if level is None else max((level - strike) * (1 if kind == "call" else -1), 0.0)
    row = {"underlyings": name, "option": kind, "strike": strike, "expiry": expiry, "quantity": 1000, **terms}
    return Sheet(row, [Payment(expiry, due or expiry, amount, "expiry")], [*dates, expiry], SPOTS[name])


def options(year):
    close = year.close
    start, end = date(2027, 2, 1), date(2027, 4, 30)
    mean = fmean(close("BOLT", day) for day in business_days(start + DAY, end))
    yield "asian", option("BOLT", "put", 41, end, mean, product="asian", start=start, observations="daily")

    dates = fourths(range(2, 11))  # April's, July's and September's are on a weekend
    terms = {"product": "asian", "start": FIRST, "observations": "monthly"}
    sheet = option(
        "ACME", "call", fmean(close("ACME", day) for day in dates), dates[-1], close("ACME", dates[-1]), **terms
    )
    yield "average-strike", sheet._replace(row=sheet.row | {"strike": "floating"})

    end = date(2027, 8, 20)
    terms = {"start": FIRST, "barrier": 85, "barrier_type": "down_out", "observations": "continuous", "payment_lag": 2}
    sheet = option("ACME", "call", 100, end, close("ACME", end), lagged(end, 2), rebate=2, rebate_at="hit", **terms)
    if hit := next((day for day in business_days(FIRST, end) if close("ACME", day) <= 85), None):
        sheet = sheet._replace(payments=[Payment(hit, lagged(hit, 2), 2.0, "rebate")])
    yield "knock-out", sheet

    dates = weeks(date(2027, 6, 14))
    hit = next((day for day in dates if close("BOLT", day) <= 34), None)
    terms = {"start": FIRST, "barrier": 34, "barrier_type": "down_in", "observations": "weekly"}
    sheet = option("BOLT", "put", 40, dates[-1], close("BOLT", dates[-1]) if hit else None, dates=dates, **terms)
    yield "knock-in", sheet._replace(stated={"barrier_hit": {FIRST: "no", **({hit + DAY: "yes"} if hit else {})}})

    dates = [date(2027, 2, 16), date(2027, 3, 1), date(2027, 3, 15)]
    terms = {"exercise": "bermudan", "exercise_dates": ";".join(map(str, dates[:-1]))}
    yield "bermudan", option("BOLT", "put", 42, dates[-1], close("BOLT", dates[-1]), dates=dates, **terms)

    end = date(2027, 9, 17)
    yield (
        "composite",
        option("EURO", "put", 70, end, close("EURO", end) * close("EUR", end), currency="USD", fx="composite"),
    )

    end = date(2027, 3, 30)
    sheet = option(
        "EURO", "put", 64, end, close("EURO", end), lagged(end, 2, ("XETR",)), calendar="XETR", payment_lag=2
    )
    yield "in-euros", sheet._replace(row=sheet.row | {"expiry": "2027-03-26", "roll": "following"})

    end = date(2027, 9, 17)
    sheet = option("CRUX", "put", 200, end, close("CRUX", end), model="smile")
    yield "listed", sheet._replace(stated={"quantity": {date(2027, 3, 5): 400, date(2027, 7, 1): -600}})


def scripts(year):
    dates, payments = weeks(date(2027, 6, 28)), []
    for day in dates:
        if (price := year.close("ACME", day)) >= 112:
            payments.append(Payment(day, day, 0.0, "knock-out"))
            break
        payments.append(Payment(day, lagged(day, 2), (1 if price >= 92 else 2) * (price - 92), "shares"))
    row = {"script": "weekly.script", "underlyings": "ACME", "start": FIRST, "expiry": dates[-1], "strike": 92}
    row |= {"knock_out": 112, "observations": "weekly", "payment_lag": 2, "quantity": 100}
    yield "accumulator", Sheet(row, payments, dates, SPOTS["ACME"] * len(dates))

    start, end = date(2027, 10, 1), LAST - 2 * DAY
    prices = [year.close("ACME", day) for day in business_days(start, end)]
    variance = 252 * fmean(math.log(new / old) ** 2 for old, new in pairwise(prices))
    row = {"product": "variance_swap", "underlyings": "ACME", "start": start, "expiry": end, "strike": 0.04}
    row |= {"observations": "daily", "periods_per_year": 252, "notional": 1e6}
    yield "variance", Sheet(row, [Payment(end, end, variance - 0.04, "expiry")], [], 0.25, booked=date(2027, 9, 20))


def sheets(year):
    return {
        "phoenix": phoenix(year, ("ACME", "BOLT"), 3, states_its_past=False),
        "phoenix-stated": phoenix(year, ("ACME",), 0, states_its_past=True),
        "reverse-convertible": reverse_convertible(year),
        "quanto-note": quanto_note(year),
        "issuer-call": issuer_call(year),
        **dict(options(year)),
        **dict(scripts(year)),
    }


def rows_on(book, today):
    rows = {name: sheet.row_on(today) for name, sheet in book.items()}
    return {name: {"id": name, "model": "flat", "quantity": 1, **row} for name, row in rows.items() if row}


def trades_file(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list({column: None for row in rows.values() for column in row}), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows.values())
    return text.getvalue()
