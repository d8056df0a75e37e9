"""Cash flows and outcomes against closed forms, and in a run's folder."""

import math
from datetime import date

import numpy as np
import pytest
from risk_market import BOUND, MODELS, RATE, TODAY, VOLS, YIELDS, market, run
from scipy.stats import multivariate_normal, norm
from tiltwise.pipeline import Trade, price
from tiltwise.storage.run import CHECKPOINT_FILE

VOL, DRIFT = VOLS["A"], RATE - YIELDS["A"] - VOLS["A"] ** 2 / 2
DATES = ["2027-09-15", "2028-03-15", "2028-09-15"]
TIMES = [(date.fromisoformat(day) - date.fromisoformat(TODAY)).days / 365 for day in DATES]
PHOENIX = {
    **{"product": "note", "underlyings": ["A"], "expiry": DATES[2], "model": "black_scholes"},
    **{"coupon_dates": DATES, "coupon": 0.03, "coupon_barrier": 0.8, "memory": False},
    **{
        "call_dates": DATES[:2],
        "call_level": 1.0,
        "barrier": 0.7,
        "barrier_type": "down_in",
        "observations": DATES[2:],
    },
}
SMILE = {"kind": "local_vol", "times": [0, 1], "spots": [60, 100, 140], "vols": [[0.4, 0.2, 0.25], [0.3, 0.2, 0.15]]}


def below(*levels):
    """The chance that A's performance is under these on the first dates."""
    times = np.array(TIMES[: len(levels)])
    law = multivariate_normal(DRIFT * times, VOL**2 * np.minimum.outer(times, times), abseps=1e-6, releps=0, seed=0)
    return float(law.cdf(np.log(levels)))


def touching(level, time):
    depth, spread = math.log(level), VOL * math.sqrt(time)
    mirrored = level ** (2 * DRIFT / VOL**2) * norm.cdf((depth + DRIFT * time) / spread)
    return norm.cdf((depth - DRIFT * time) / spread) + mirrored


def flows(client, book, today=None, **options):
    trades = [Trade(id=name, **terms) for name, terms in book.items()]
    return price(trades, today or market(), client=client, quiet=True, cashflows=True, **options)


def outcomes(results, name):
    rows = results.to_records("outcomes")
    return {(row["outcome"], row["date"]): (row["value"], row["std_error"]) for row in rows if row["id"] == name}


def assert_add_up(results):
    assert results.ok, results.to_records()
    table = results.to_dataframe("cashflows")
    for trade in results.to_records():
        rows = table[table.id == trade["id"]]
        error = math.hypot(trade["std_error"], *rows.std_error)
        assert abs(rows.present_value.sum() - trade["price"]) <= BOUND * error + 1e-12, trade["id"]
        assert rows.probability.between(0, 1).all()


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
def test_a_phoenix_has_the_chances_and_the_life_of_its_normal_integrals(client, method):
    results = flows(client, {"note": PHOENIX}, method=method, paths=2**15)
    calls, alive = [1 - below(1), below(1) - below(1, 1)], below(1, 1)
    wanted = {
        **{("called", day): chance for day, chance in zip(DATES, calls, strict=False)},
        **{("called by", DATES[0]): calls[0], ("called by", DATES[1]): 1 - alive, ("redeemed", DATES[2]): alive},
        **{(name, DATES[2]): below(1, 1, 0.7) for name in ("knocked in", "loss")},
        ("expected life", ""): np.dot([*calls, alive], TIMES),
    }
    found = outcomes(results, "note")
    assert set(found) == set(wanted)
    for name, (value, error) in found.items():
        assert 0 < error < 0.005 and abs(value - wanted[name]) < BOUND * error, name
    assert found["called by", DATES[1]][0] + found["redeemed", DATES[2]][0] == pytest.approx(1)

    coupons = [row for row in results.to_records("cashflows") if row["label"] == "coupon"]
    chances = [1 - below(0.8), below(1) - below(1, 0.8), alive - below(1, 1, 0.8)]
    assert [row["date"] for row in coupons] == DATES
    for row, chance, time in zip(coupons, chances, TIMES, strict=True):
        assert row["amount"] == pytest.approx(0.03)
        assert row["present_value"] == pytest.approx(row["probability"] * 0.03 * math.exp(-RATE * time))
        assert abs(row["present_value"] - 0.03 * chance * math.exp(-RATE * time)) < BOUND * row["std_error"]
    assert_add_up(results)


def test_the_errors_match_the_spread_over_independent_copies(client):
    copies = {f"n{count}": PHOENIX | {"coupon": 0.03 + 1e-9 * count} for count in range(40)}
    results = flows(client, copies, paths=4096)
    for table, names, number in (("cashflows", "label", "present_value"), ("outcomes", "outcome", "value")):
        groups = results.to_dataframe(table).groupby([names, "date"])
        assert (groups[number].std() / groups.std_error.mean()).between(0.5, 1.4).all()


def test_a_continuous_knock_in_is_counted_even_where_the_price_is_certain(client):
    watched = {"product": "note", "underlyings": ["A"], "expiry": 1.0, "model": "black_scholes", "barrier": 0.8}
    watched |= {"barrier_type": "down_in", "observations": "continuous"}
    results = flows(client, {"exposed": watched, "protected": watched | {"floor": 1}})
    assert results.to_records()[1]["recipe"] == "exact"
    for name in ("exposed", "protected"):
        found = outcomes(results, name)
        chance, error = found["knocked in", "2028-03-14"]
        assert abs(chance - touching(0.8, 1.0)) < BOUND * error < 0.02
        assert found["expected life", ""] == (1.0, 0.0)
    assert outcomes(results, "protected")["loss", "2028-03-14"] == (0.0, 0.0)
    assert_add_up(results)


def test_an_option_has_one_row_on_its_payment_date_however_rarely_it_pays(client):
    book = {f"call-{strike}": {"strike": strike, "payment_lag": 2} for strike in (100, 250, 900)}
    results = run(client, book | {"digital": {"option": "digital_call", "strike": 130}}, cashflows=True)
    rows = results.to_records("cashflows")
    assert [row["date"] for row in rows] == ["2028-03-16"] * 3 + ["2028-03-14"]
    for row, trade, strike in zip(rows, results.to_records(), (100, 250, 900, 130), strict=True):
        assert (row["present_value"], row["std_error"]) == (trade["price"], trade["std_error"])
        assert row["probability"] == pytest.approx(norm.sf((math.log(strike / 100) - DRIFT) / VOL), rel=0.03, abs=0)
    assert rows[-1]["amount"] == pytest.approx(1)


def test_a_rebate_at_a_continuous_touch_has_the_chance_of_the_touch(client):
    knock_out = {"barrier": 85, "barrier_type": "down_out", "observations": "continuous"}
    results = run(client, {"out": knock_out | {"rebate": 3, "rebate_at": "hit"}}, cashflows=True, paths=2**14)
    rebate = next(row for row in results.to_records("cashflows") if row["label"] == "rebate")
    assert (rebate["probability"], rebate["amount"]) == pytest.approx((touching(0.85, 1.0), 3), abs=0.01)
    assert math.exp(-RATE) < rebate["present_value"] / (3 * rebate["probability"]) < 1
    assert_add_up(results)


def test_present_values_add_up_under_other_models_and_on_grids(client):
    models = MODELS | {"smile": SMILE}
    book = {model: PHOENIX | {"model": model} for model in ("merton", "variance_gamma", "bns", "smile")}
    book["grid"] = PHOENIX | {"underlyings": ["A", "B"], "basket": "worst", "observations": "continuous"}
    book["function"] = {"payoff": lambda prices: prices[:, -1, 0] > 100, "underlyings": ["A"], "expiry": 1.0}
    book["function"]["model"] = "kou"
    assert_add_up(flows(client, book, market(models), rel_error=0.003))


def test_a_scripts_payments_are_grouped_and_one_that_no_path_makes_keeps_an_error(client, tmp_path):
    script = tmp_path / "legs.script"
    script.write_text(
        'pay(-2, expiry, "fee")\npay(-1, expiry, "fee")\npay(level(expiry), expiry, "share")\n'
        'pay(max(level(expiry) - 100, 0), expiry, "call")\npay(5 if level(expiry) < 15 else 0, expiry, "crash")\n'
    )
    terms = {"script": script, "underlyings": ["A"], "expiry": 1.0, "model": "black_scholes"}
    results = flows(client, {"legs": terms | {"quantity": -3, "notional": 100}})
    fee, share, call, crash = results.to_records("cashflows")
    assert list(fee.values())[2:] == ["fee", 1.0, -3.0, pytest.approx(-3 * math.exp(-RATE)), 0.0]
    assert (share["present_value"], share["std_error"]) == (pytest.approx(100 * math.exp(-YIELDS["A"])), 0.0)
    assert call["probability"] == pytest.approx(norm.cdf(DRIFT / VOL), abs=0.01)
    assert (crash["probability"], crash["amount"]) == (0.0, None) and crash["std_error"] > 0
    (month,) = results.summary["cashflows"]["by_month"]
    assert month["month"] == "2028-03"
    assert abs(month["amount"] - results.total_value * math.exp(RATE)) < BOUND * month["std_error"]
    assert_add_up(results)


def test_a_certain_trade_needs_no_cluster_and_a_failed_one_is_counted(client):
    bond = {**{name: PHOENIX[name] for name in ("product", "underlyings", "expiry", "model")}, "floor": 1}
    bond |= {"coupon_dates": DATES, "coupon": 0.02}
    results = flows(client, {"bond": bond, "bad": bond | {"underlyings": ["Z"]}})
    assert "cluster" not in results.summary["timings"]
    paid = [(row["date"], row["label"], row["amount"], row["std_error"]) for row in results.to_records("cashflows")]
    assert paid == [*((day, "coupon", 0.02, 0.0) for day in DATES), (DATES[2], "redemption", 1.0, 0.0)]
    assert results.summary["cashflows"]["failed"] == 1


def test_cash_flows_leave_prices_alone_and_resume_from_their_shards(client, tmp_path):
    note = PHOENIX | {"model": "kou", "observations": "weekly"}
    options = {"out": tmp_path, "paths": 2**20}  # too long for a bundle, however fast the price came
    before = price([Trade(id="note", **note)], market(), client=client, quiet=True, **options)
    calm = flows(client, {"note": note}, **options)
    assert calm.to_records() == before.to_records()
    written = [(tmp_path / name).read_bytes() for name in ("cashflows.csv", "outcomes.csv")]
    assert written[0].startswith(b"id,date,label,probability,amount,present_value,std_error\n")

    again = flows(client, {"note": note}, **options)
    assert "cluster" not in again.summary["timings"] and again.summary["reused"]["cashflows"] == 1
    lines = (tmp_path / CHECKPOINT_FILE).read_bytes().splitlines()
    shards = [line for line in lines if b'["flows' in line]
    assert len(shards) > 1
    kept = [line for line in lines if b'["cashflows"' not in line and line != shards[0]]
    (tmp_path / CHECKPOINT_FILE).write_bytes(b"\n".join(kept))
    flows(client, {"note": note}, **options)
    assert [(tmp_path / name).read_bytes() for name in ("cashflows.csv", "outcomes.csv")] == written
    assert (tmp_path / CHECKPOINT_FILE).read_bytes().count(b'["flows') == len(shards)
