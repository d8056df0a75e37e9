"""One book, priced on every business day from before its start until after its expiry."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from tiltwise.pipeline import price

RATE, YIELD, VOL = 0.04, 0.01, 0.6
START, EXPIRY, HOLIDAY = date(2027, 3, 5), date(2027, 3, 19), date(2027, 3, 15)
CLOSES = dict(
    zip(
        [date(2027, 3, day) for day in (4, 5, 8, 9, 10, 11, 12, 16, 17, 18, 19, 22)],
        [99.0, 100.0, 103.0, 98.0, 94.5, 92.0, 96.0, 101.0, 104.0, 97.0, 95.0, 96.0],
        strict=True,
    )
)
"""The barrier at 92 is touched on the 11th."""
DAILY = [day for day in CLOSES if START < day <= EXPIRY]
AVERAGED = [date(2027, 3, 9), date(2027, 3, 13), date(2027, 3, 17)]
"""The second is a Saturday."""

TRADES = f"""\
id,product,option,underlyings,strike,start,expiry,observations,barrier,barrier_type
put,european,put,ACME,100,{START},{EXPIRY},,,
out,european,put,ACME,100,{START},{EXPIRY},daily,92,down_out
in,european,put,ACME,100,{START},{EXPIRY},daily,92,down_in
asian,asian,call,ACME,98,{START},{EXPIRY},{";".join(map(str, AVERAGED))},,
lookback,lookback,call,ACME,floating,{START},{EXPIRY},daily,,
range,range,call,ACME,3,{START},{EXPIRY},weekly,,
"""


def payoffs(today, paths=200_000):
    """Discounted payoffs of plain Black-Scholes paths, one step for each calendar day."""
    random, level = np.random.default_rng(today.day), {}
    for day in (date(2027, 3, 4) + timedelta(days=step) for step in range(16)):
        if day <= today:
            level[day] = np.full(paths, CLOSES[max(closed for closed in CLOSES if closed <= day)])
        else:
            step = (RATE - YIELD - VOL**2 / 2) / 365 + VOL / math.sqrt(365) * random.standard_normal(paths)
            level[day] = level[day - timedelta(days=1)] * np.exp(step)
    put, lowest = np.maximum(100 - level[EXPIRY], 0), np.min([level[day] for day in DAILY], axis=0)
    weekly = [level[day] for day in (START, date(2027, 3, 12), EXPIRY)]
    paid = {
        "put": put,
        "out": put * (lowest > 92),
        "in": put * (lowest <= 92),
        "asian": np.maximum(np.mean([level[day] for day in AVERAGED], axis=0) - 98, 0),
        "lookback": level[EXPIRY] - np.minimum(lowest, level[START]),
        "range": np.maximum(np.ptp(weekly, axis=0) - 3, 0),
    }
    return {name: amounts * math.exp(-RATE * (EXPIRY - today).days / 365) for name, amounts in paid.items()}


@pytest.mark.parametrize("today", CLOSES, ids=str)
def test_a_book_ages_across_fixings_a_barrier_hit_and_expiry(today, client, tmp_path):
    (tmp_path / "trades.csv").write_text(TRADES)
    fixings = "".join(f"{day},ACME,{close}\n" for day, close in CLOSES.items() if day < today)
    (tmp_path / "fixings.csv").write_text("date,asset,price\n" + fixings)
    (tmp_path / "market.toml").write_text(
        f'valuation_date = {today}\nrate = {RATE}\nholidays = [{HOLIDAY}]\nfixings = "fixings.csv"\n'
        f"assets.ACME = {{ spot = {CLOSES[today]}, dividend_yield = {YIELD} }}\n"
        f'models.bs = {{ kind = "black_scholes", vol = {VOL} }}\n'
    )
    rows = price(tmp_path / "trades.csv", tmp_path / "market.toml", client=client, rel_error=0.005).to_records()
    if today > EXPIRY:
        assert [(row["status"], row["price"]) for row in rows] == [("expired", 0)] * 6
        return
    expected = payoffs(today)
    assert [(row["id"], row["status"]) for row in rows] == [(name, "ok") for name in expected]
    for row in rows:
        paid = expected[row["id"]]
        if np.ptp(paid) == 0:
            assert (row["price"], row["std_error"]) == (pytest.approx(paid[0], rel=1e-12), 0), row["id"]
        else:
            error = math.hypot(row["std_error"], paid.std() / math.sqrt(len(paid)))
            assert row["price"] == pytest.approx(paid.mean(), abs=4.5 * error), row["id"]
