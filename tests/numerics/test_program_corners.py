"""Ties, and payments that hide behind a common one or in one period of several."""

import math

import numpy as np
import pytest
from harness import BLACK_SCHOLES, RATE, YIELDS, assert_none, contract_of, disagreement, market, priced, trade
from scipy import stats
from tiltwise.finance.analysis.option import option_shape
from tiltwise.pipeline import InputError

TODAY = market({"only": BLACK_SCHOLES | {"correlation": 0.4}})
COUNTING = "x = {}\nfor t in observations:\n    if level(t) > 90:\n        x += {}\npay({}, expiry)"


@pytest.fixture
def script(tmp_path):
    def written(text, **terms):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.script"
        path.write_text(text)
        return {"script": str(path), **terms}

    return written


def test_coupons_that_add_up_to_their_target_tie_with_it_whatever_their_rounding(client, script):
    """In floating point, three tenths are above 0.3, and 1 less ten tenths is above 0."""
    twins = {4: ((0, 0.1, "x > 0.3"), (0, 1, "x > 3")), 10: ((1, -0.1, "x <= 0"), (10, -1, "x <= 0"))}
    book = {(n, at): script(COUNTING.format(*twins[n][at]), observations=n) for n in twins for at in (0, 1)}
    rows = priced(client, book, TODAY, paths=8192)
    assert "integrate" in rows[4, 0]["recipe"]
    assert_none({n: disagreement(rows[n, 0], rows[n, 1]["price"], rows[n, 1]["std_error"]) for n in twins})


def test_one_price_under_two_names_is_never_above_itself(client, script):
    text = "pay(1 + (performances(expiry)[0] {} level(expiry) / 100), expiry)"
    rows = priced(client, {sign: script(text.format(sign)) for sign in "<>"}, TODAY, paths=4096)
    assert_none({sign: disagreement(row, math.exp(-RATE)) for sign, row in rows.items()})


def test_barriers_at_minus_one_and_one_are_like_any_others(client):
    spread = {"underlyings": ["A", "B"], "weights": [0.04, -0.05], "option": "call", "strike": -2}
    spread |= {"start": "2027-04-30", "observations": "continuous", "barrier_type": "double_out", "barrier": -1}
    rows = priced(client, {upper: spread | {"upper_barrier": upper} for upper in (1, 1 + 1e-9)}, TODAY, paths=2048)
    assert not disagreement(rows[1], rows[1 + 1e-9]["price"], rows[1 + 1e-9]["std_error"])


def test_a_rebate_at_the_hit_takes_no_payment_date():
    terms = {"option": "call", "strike": 100, "barrier": 110, "barrier_type": "up_out", "observations": "continuous"}
    with pytest.raises(InputError, match="give payment_lag"):
        trade(**terms, rebate=1, rebate_at="hit", payment_date="2028-04-03")


def test_a_rebate_does_not_hide_a_rare_payoff_under_a_continuous_barrier(client):
    call = {"option": "call", "strike": 230, "barrier": 95, "barrier_type": "down_out", "observations": "continuous"}
    touch = call | {"option": "digital_call", "strike": 1, "barrier_type": "down_in"}
    book = {"call": call, "touch": touch, "both": call | {"rebate": 1e-4, "rebate_at": "expiry"}}
    rows = priced(client, book, TODAY, abs_error=0, rel_error=0.01, max_paths=2**15)
    wanted = rows["call"]["price"] + 1e-4 * rows["touch"]["price"]
    assert not disagreement(rows["both"], wanted, rows["call"]["std_error"], statuses=("ok", "imprecise"))


def test_what_pays_on_both_sides_of_its_strike_is_no_option(script):
    assert option_shape(contract_of(BLACK_SCHOLES, **script("pay(9 * max(level(expiry) - 300, 0), expiry)")).program)
    protected = contract_of(BLACK_SCHOLES, **script("pay(1 + 9 * max(level(expiry) - 300, 0), expiry)"))
    assert option_shape(protected.program) is None


def test_a_rare_move_counts_in_every_period_in_which_it_may_come(client, script):
    text = "last = level(start)\nfor t in observations:\n    pay(level(t) / last > 1.8, expiry)\n    last = level(t)"
    row = priced(client, {"only": script(text, observations=3)}, TODAY, abs_error=0, rel_error=0.02)["only"]
    score = (-math.log(1.8) + (RATE - YIELDS["A"] - 0.02) / 3) / (0.2 / math.sqrt(3))
    assert not disagreement(row, 3 * math.exp(-RATE) * stats.norm.cdf(score))


def test_most_searches_of_a_function_find_a_rare_move_in_every_period(client):
    """Nothing tells how near a function's path came to paying, so about one search in six still loses a period."""

    def leaps(prices):
        path = np.insert(prices[:, :, 0], 0, 100.0, axis=1)
        return (path[:, 1:] / path[:, :-1] > 1.8).sum(axis=1)

    book = {n: {"payoff": leaps, "observations": 3, "expiry": 1 + n * 1e-10} for n in range(9)}
    rows = priced(client, book, TODAY, abs_error=0, rel_error=0.03, max_paths=2**16).values()
    score = (-math.log(1.8) + (RATE - YIELDS["A"] - 0.02) / 3) / (0.2 / math.sqrt(3))
    wanted = 3 * math.exp(-RATE) * stats.norm.cdf(score)
    assert np.median([row["price"] for row in rows]) == pytest.approx(wanted, rel=0.1)


def above(ratio, asset="A"):
    return stats.norm.cdf((-math.log(ratio) + RATE - YIELDS[asset] - 0.02) / 0.2)


@pytest.mark.parametrize("method", ["auto", "plain"])
def test_what_only_far_paths_pay_is_in_the_price_or_flagged(client, script, method):
    """Beside each is a common payment, on which all paths agree."""
    vector = "pay(sum(sizes * (performances(expiry) > [1, 2.5])), expiry)"
    cases = {
        "one item of a vector": (
            script(vector, underlyings=["A", "B"], sizes=[0.01, 1e4]),
            0.01 * above(1) + 1e4 * above(2.5, "B"),
        ),
        "a whole part": (script("pay(0.01 + 1e4 * (level(expiry) // 250), expiry)"), 0.01 + 1e4 * above(2.5)),
        "a power": (script("pay(1 + (level(expiry) / 220) ** 40, expiry)"), 1 + 2.2**-40 * math.exp(0.4 + 32)),
        "an inverse power": (script("pay(1 + (50 / level(expiry)) ** 40, expiry)"), 1 + 2.0**-40 * math.exp(32 - 0.4)),
    }
    rows = priced(client, {name: terms for name, (terms, _) in cases.items()}, TODAY, method=method, paths=4096)
    flagged = {name for name, row in rows.items() if "too rare to draw" in row["message"]}
    assert flagged == {"a power", "an inverse power"}
    assert_none({name: disagreement(rows[name], math.exp(-RATE) * cases[name][1]) for name in cases.keys() - flagged})
