"""Notes through the whole engine, against closed forms, scripts and published simulations."""

import math

import pytest
from note_market import MARKET, RATE, VOLS, YIELDS, day, days, market, note
from scipy.stats import norm
from tiltwise.finance import Market, Trade
from tiltwise.finance.script.source import parse
from tiltwise.pipeline import price

VOL, CARRY = VOLS["A"], RATE - YIELDS["A"]


def priced(client, trades, today=MARKET, **options):
    rows = price(trades, today, client=client, quiet=True, **{"rel_error": 2e-4} | options).to_records()
    assert [row["message"] for row in rows if row["status"] != "ok"] == []
    return rows


def assert_near(row, value, error=0.0):
    assert abs(row["price"] - value) <= 4 * math.hypot(row["std_error"], error) + 1e-9, row


def below(level, years, spot=1.0):
    """The values of 1, and of the performance, if that ends below the level."""
    deviation = VOL * math.sqrt(years)
    d2 = (math.log(spot / level) + (CARRY - VOL**2 / 2) * years) / deviation
    return math.exp(-RATE * years) * norm.cdf(-d2), spot * math.exp(-YIELDS["A"] * years) * norm.cdf(-d2 - deviation)


def test_a_note_is_its_bond_digitals_and_put(client):
    offsets = (91, 182, 273, 364)
    terms = {"expiry": day(364), "coupon_dates": days(*offsets), "coupon": 0.02, "coupon_barrier": 0.8, "memory": "no"}
    knock_in = {"barrier": 0.7, "barrier_type": "down_in", "observations": [day(364)]}
    rows = priced(client, [note(**terms, **knock_in), note(**terms, id="geared", strike=0.9, downside="geared")])
    bond = math.exp(-RATE * 364 / 365)
    digitals = sum(0.02 * (math.exp(-RATE * offset / 365) - below(0.8, offset / 365)[0]) for offset in offsets)
    for row, (barrier, strike) in zip(rows, [(0.7, 1.0), (0.9, 0.9)], strict=True):
        cash, asset = below(barrier, 364 / 365)
        assert_near(row, bond + digitals - (strike * cash - asset) / strike)
        assert "integrate" in row["recipe"]


def test_continuous_barriers_have_their_closed_forms(client):
    """By reflection: after a touch, the paths that end back on the first side mirror those from barrier²."""

    def mirrored(barrier, low, high):
        ends = zip(below(high, 1, barrier**2), below(low, 1, barrier**2), strict=True)
        return [barrier ** (2 * CARRY / VOL**2 - 1) * (upper - lower) for upper, lower in ends]

    (cash, asset), (back_cash, back_asset) = below(0.75, 1), mirrored(0.75, 0.75, 1)
    knock_in = math.exp(-RATE) - (cash - asset) - (back_cash - back_asset)
    (cash, asset), (at_cash, at_asset), (back_cash, back_asset) = below(1.3, 1), below(1, 1), mirrored(1.3, 1, 1.3)
    touch = math.exp(-RATE) - cash + mirrored(1.3, 1e-9, 1.3)[0]
    shark_fin = math.exp(-RATE) + (asset - at_asset) - (cash - at_cash) - (back_asset - back_cash) + 0.03 * touch
    down = {"observations": "continuous", "barrier": 0.75, "barrier_type": "down_in"}
    up = {"observations": "continuous", "barrier": 1.3, "barrier_type": "up_out", "participation": 1, "rebate": 0.03}
    trades = [
        note(id="now", expiry=day(365), **down),
        note(id="later", start=day(73), expiry=day(438), barrier_touch="no", **down),
        note(
            id="coupons",
            expiry=day(365),
            coupon_dates=days(100, 200),
            coupon=0.1,
            coupon_barrier=0.9,
            memory="no",
            **down,
        ),
        note(id="fin", expiry=day(365), floor=1, **up),
    ]
    digitals = sum(0.1 * (math.exp(-RATE * offset / 365) - below(0.9, offset / 365)[0]) for offset in (100, 200))
    values = [knock_in, math.exp(-RATE * 0.2) * knock_in, knock_in + digitals, shark_fin]
    for row, value in zip(priced(client, trades), values, strict=True):
        assert_near(row, value)


SCRIPT = parse(
    """
owed, hit = 0, 0
for t in observations:
    worst = min(performances(t))
    hit = hit or worst <= barrier
    if t in coupon_dates:
        owed += coupon
        if worst >= coupon_barrier:
            pay(owed, t)
            owed = 0
        if worst >= call_level:
            pay(1, t)
            stop()
pay(min(worst, 1) if hit else 1, expiry)
""",
    "phoenix.script",
)
MODELS = {
    "kou": {"vol": 0.2, "jump_intensity": 2, "p_up": 0.35, "eta_up": 12, "eta_down": 8, "correlation": 0.4},
    "nig": {"sigma": 0.25, "nu": 0.3, "theta": -0.1, "clock": "shared", "correlation": 0.4},
    "bns": {"v0": 0.06, "kappa": 1.5, "jump_intensity": 1.0, "beta": 25, "leverage": -2, "correlation": 0.4},
}


def test_a_note_is_worth_the_same_as_a_script_under_other_models(client):
    trades = []
    for model, start in zip(MODELS, (0, -98, 35), strict=True):
        terms = {
            "underlyings": "A;B",
            "start": day(start),
            "expiry": day(start + 546),
            "model": model,
            "payment_lag": 3,
        }
        terms |= {"observations": "monthly", "barrier": 0.65, "coupon_dates": "quarterly", "coupon": 0.02}
        terms |= {"coupon_barrier": 0.8, "call_level": 1.15, "calendar": "XNYS", "roll": "following"}
        rest = {"basket": "worst", "memory": "yes", "call_dates": "quarterly", "barrier_type": "down_in"}
        trades += [note(id=model, **terms, **rest), Trade(id=f"{model} script", script=SCRIPT, **terms)]
    today = market(models={kind: {"kind": kind, **table} for kind, table in MODELS.items()})
    rows = priced(client, trades, today, rel_error=1e-3)
    for built_in, scripted in zip(rows[::2], rows[1::2], strict=True):
        assert built_in["paths"] > 0
        assert_near(built_in, scripted["price"], scripted["std_error"])


def test_a_phoenix_struck_today_has_the_greeks_of_a_separate_simulation(client):
    """The figures are those of `phoenix3` in the reference book of notes, each with its tolerance."""
    vols, yields = {"AAA": 0.22, "BBB": 0.28, "CCC": 0.33}, {"AAA": 0.02, "BBB": 0.01, "CCC": 0.0}
    today = Market(
        valuation_date="2027-01-04",
        rate=0.03,
        assets={name: {"spot": 100, "dividend_yield": yields[name]} for name in vols},
        models={"bs": {"kind": "black_scholes", "vol": vols, "correlation": 0.6}},
    )
    dates = "2027-04-05;2027-07-05;2027-10-05;2028-01-04;2028-04-04;2028-07-05;2028-10-04;2029-01-03;2029-04-04"
    dates += ";2029-07-04;2029-10-04"
    phoenix = note(
        underlyings=list(vols), basket="worst", expiry="2030-01-03", coupon_dates=f"{dates};2030-01-03", coupon=0.02,
        coupon_barrier=0.7, memory="yes", call_dates=dates, call_level=1, barrier=0.6, barrier_type="down_in",
        observations="2030-01-03",
    )  # fmt: skip
    results = price([phoenix], today, client=client, quiet=True, rel_error=5e-4, greeks=True)
    assert_near(results.to_records()[0], 0.92430646, 0.00029 / 4)
    found = {(row["greek"], row["factor"]): row for row in results.to_records("greeks")}
    wanted = {
        "delta": [(0.0014742, 8e-05), (0.0019865, 7.2e-05), (0.0022753, 8.1e-05)],
        "vega": [(-0.22222, 0.018), (-0.32334, 0.019), (-0.39017, 0.019)],
    }
    for greek, figures in wanted.items():
        for asset, (value, tolerance) in zip(vols, figures, strict=True):
            row = found[greek, asset]
            assert row["std_error"] < 0.05 * abs(value)
            assert row["value"] == pytest.approx(value, abs=tolerance + 3 * row["std_error"])
