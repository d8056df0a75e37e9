"""The night's first few autocallables in dollars, in ORE under its local volatility.

ORE has the same quotes, forwards and correlations, but takes dividends as yields. It is timed on few steps, whose bias
is tens of basis points, so the prices are also compared on many. Its paths leave a noise of about 5 basis points.
"""

import datetime
import itertools
import math

import night_market
import numpy as np
import ore_peer
from night_market import RATE_DAYS, RATES, SPREAD, TODAY
from tiltwise.finance.products.base import payment_times
from tiltwise.finance.products.note import state_of
from tiltwise.finance.resolve import builder_for, setting_of
from tiltwise.storage.book import read_rows

SAMPLED = {"autocallable": 4, "autocallable, daily barrier": 1}
PATHS, FEW_PATHS = 65_535, 255
"""The time at the second is that of ORE's calibration, and is taken off."""
MANY_STEPS = {"autocallable": 240, "autocallable, daily barrier": 1000}
"""A year. Each date that is watched is a step already."""
_NEVER = 99
AUTOCALLABLE = """
NUMBER i, a, p, live, due, hit;
live = 1; due = Missed; hit = Hit;
FOR i IN (1, SIZE(Watched), 1) DO
  FOR a IN (1, SIZE(Shares), 1) DO IF Shares[a](Watched[i]) <= Barrier * Struck[a] THEN hit = 1; END; END;
END;
FOR i IN (1, SIZE(Days), 1) DO
  p = Shares[1](Days[i]) / Struck[1];
  FOR a IN (2, SIZE(Shares), 1) DO p = min(p, Shares[a](Days[i]) / Struck[a]); END;
  due = Memory * due + Coupon[i];
  IF p >= CouponBarrier[i] THEN Value = Value + PAY(Funding[i] * live * due, Days[i], Paid[i], Money); due = 0; END;
  IF p >= CallLevel[i] THEN
    Value = Value + PAY(Funding[i] * live * (1 + Premium[i]), Days[i], Paid[i], Money); live = 0;
  END;
END;
i = SIZE(Days);
Value = Value + PAY(Funding[i] * live * (1 - hit * max(1 - p, 0)), Days[i], Paid[i], Money);
"""


def day_at(years):
    return TODAY + datetime.timedelta(round(365 * years))


def what_is_left(trade, market):
    """As ORE's trade, or None if some payment is fixed and not yet made."""
    builder = builder_for(trade, setting := setting_of(trade, market))
    note, _, past = state_of(trade, setting, builder)
    every = sorted(note.coupons.keys() | note.calls.keys())
    if any(-0.03 < time <= 0 for time in every):
        return None
    times, due = [time for time in every if time > 0], payment_times(trade, setting.lookup)
    coupons, calls = ([table.get(time) for time in times] for table in (note.coupons, note.calls))
    missed = itertools.takewhile(lambda time: not past.earned[time], sorted(past.earned, reverse=True))
    numbers = {
        "Struck": list(trade.initial),
        "Barrier": note.barrier,
        "Hit": int(past.hit),
        "Memory": int(note.memory),
        "Missed": sum(note.coupons[time].amount for time in missed) if note.memory else 0,
        "Coupon": [coupon.amount if coupon else 0 for coupon in coupons],
        "CouponBarrier": [(coupon and coupon.barrier) or 0 for coupon in coupons],
        "CallLevel": [call.level if call else _NEVER for call in calls],
        "Premium": [call.premium if call else 0 for call in calls],
        "Funding": [math.exp(-SPREAD * due(time)) for time in times],
    }
    watched = note.observations[-1:] if past.hit else note.observations[note.observations > 0]
    schedules = {"Days": times, "Paid": map(due, times), "Watched": watched}
    schedules = {name: list(map(day_at, some)) for name, some in schedules.items()}
    return ore_peer.scripted(trade.id, AUTOCALLABLE, trade.underlyings, schedules, numbers)


def market_of(names):
    days = [TODAY + datetime.timedelta(days) for days in range(7, 1900, 7)]
    rates = {day: float(np.interp((day - TODAY).days, RATE_DAYS, RATES["USD"])) for day in days}

    def yields(name):
        growth = {day: math.log(name.forward(TODAY, day) / name.close(TODAY)) for day in days}
        return {day: rates[day] - growth[day] * 365 / (day - TODAY).days for day in days}

    correlations = {
        (a.name, b.name): sum(size * b.loadings.get(factor, 0) for factor, size in a.loadings.items())
        for a, b in itertools.combinations(names, 2)
    }
    smiles = [
        {"asset": asset, "expiry": expiry, "strike": strike, "vol": (bid + ask) / 2}
        for name in names
        for asset, expiry, strike, bid, ask in night_market.quotes(name, TODAY)
    ]
    spots = {name.name: name.close(TODAY) for name in names}
    return ore_peer.Market(TODAY, rates, spots, {name.name: yields(name) for name in names}, correlations, {}, smiles)


def compare(results, inputs, count):
    """The results have each trade's seconds."""
    rows = read_rows(inputs / "trades.csv", inputs / "market.toml")
    dollars = {name.name: name for name in night_market.universe(count) if name.currency == "USD"}
    for kind, size in SAMPLED.items():
        pairs = (
            (result, entry.trade, what_is_left(entry.trade, rows.market))
            for result, entry in zip(results, rows.entries, strict=True)
            if result["tag.kind"] == kind and dollars.keys() >= set(entry.terms["underlyings"])
            if kind == "autocallable" or "bisect" in result["recipe"]
        )
        if not (sample := list(itertools.islice((pair for pair in pairs if pair[2] is not None), size))):
            continue
        ours, trades, theirs = zip(*sample, strict=True)
        market = market_of([dollars[name] for name in sorted({name for trade in trades for name in trade.underlyings})])
        (prices, seconds), (_, fitting) = (ore_peer.values(list(theirs), market, paths) for paths in (PATHS, FEW_PATHS))
        spent, seconds = sum(result["seconds"] for result in ours) / len(ours), (seconds - fitting) / len(ours)
        print(f"{kind}: {1e3 * spent:.0f} ms each, ORE {seconds:.1f} s, {seconds / spent:.0f} times")
        finer, _ = ore_peer.values(list(theirs), market, PATHS, MANY_STEPS[kind])
        for steps, some in ((ore_peer.STEPS_A_YEAR, prices), (MANY_STEPS[kind], finer)):
            gaps = 1e4 * (np.array([float(result["price"]) for result in ours]) - some)
            print(f"  ours less ORE's at {steps} steps a year, in basis points:", *(f"{gap:+.0f}" for gap in gaps))
