"""Each shipped product against closed forms, and against its definition worked out with NumPy."""

import math

import numpy as np
import pytest
from scipy import stats
from script_market import MARKET, RATE, day, present_values, prices_on
from tiltwise.finance import InputError, Trade
from tiltwise.finance.resolve import resolve

DAYS = np.array([91, 182, 273, 364])
TIMES, VOL = DAYS / 365, 0.2
DISCOUNTS = np.exp(-RATE * TIMES)
TERMS = {"underlyings": "A", "start": day(0), "expiry": day(364), "observations": list(map(day, DAYS.tolist()))}
PATHS = prices_on(0)[:, None] * np.exp(0.1 * np.random.default_rng(2).standard_normal((4, 3, 200)).cumsum(axis=0))


def trade(product, **terms):
    return Trade(id=product, product=product, **TERMS | terms)


def paid(product, **terms):
    contract = resolve(trade(product, **terms), MARKET)
    return present_values(contract, TIMES, np.ascontiguousarray(PATHS[:, : len(contract.spots)]))


def call(forward, strike, deviation):
    """Black's formula, undiscounted."""
    upper = np.log(forward / strike) / deviation + deviation / 2
    return forward * stats.norm.cdf(upper) - strike * stats.norm.cdf(upper - deviation)


def closed_forms():
    forwards, deviations, step = 100 / DISCOUNTS, VOL * np.sqrt(TIMES), TIMES[0]
    calls = call(forwards, 95, deviations)
    strip = DISCOUNTS @ (calls - 2 * (calls - forwards + 95))
    yield trade("accumulator", strike=95, leverage=2), strip
    yield trade("tarf", strike=95, leverage=2, target=1e4), strip

    low, high = (call(math.exp(RATE * step), strike, deviations[0]) for strike in (0.98, 1.05))
    yield trade("cliquet", local_floor=-0.02, local_cap=0.05), DISCOUNTS[-1] * 4 * (low - high - 0.02)

    above = [stats.norm.cdf(np.log(forwards / end) / deviations - deviations / 2) for end in (90, 115)]
    inside = (above[0] - above[1]).reshape(2, 2).mean(axis=1)
    periods = [day(182), day(364)]
    yield (
        trade("range_accrual", range_low=90, range_high=115, coupon=3, coupon_dates=periods),
        3 * DISCOUNTS[1::2] @ inside,
    )

    variance = stats.ncx2(4, 4 * step * (RATE / VOL - VOL / 2) ** 2, scale=VOL**2 / 4)
    yield trade("variance_swap", strike=0.01), DISCOUNTS[-1] * (variance.mean() - 0.01)
    yield trade("volatility_swap", strike=0.1), DISCOUNTS[-1] * (variance.expect(np.sqrt) - 0.1)
    yield (
        trade("variance_option", option="put", strike=0.04),
        DISCOUNTS[-1] * variance.expect(lambda x: 0.04 - x, ub=0.04),
    )
    excess = variance.expect(lambda x: np.sqrt(x) - 0.2, lb=0.04)
    yield trade("volatility_option", option="call", strike=0.2), DISCOUNTS[-1] * excess

    apart = math.sqrt((0.2**2 + 0.3**2 - 0.2 * 0.3) * TIMES[-1])
    best = 1 + call(1, 1, apart)  # Margrabe's option to exchange one for the other
    pair = {"underlyings": "A;B", "option": "call", "strike": 0}
    yield trade("rainbow", rank_weights=[0.8, 0.2], observations=None, **pair), 0.8 * best + 0.2 * (2 - best)
    yield trade("himalaya", observations=1, **pair), best


def test_prices_agree_with_closed_forms(client):
    from tiltwise.pipeline import price

    trades, expected = zip(*closed_forms(), strict=True)
    rows = price(trades, MARKET, client=client, rel_error=0.003, quiet=True).to_records()
    for row, exact in zip(rows, expected, strict=True):
        assert row["status"] == "ok", row
        assert abs(row["price"] - exact) <= 4 * row["std_error"] + 1e-9, (row, exact)


@pytest.mark.parametrize(("option", "side", "knock_out"), [("call", 1, 112), ("put", -1, 88)])
def test_an_accumulator_ends_at_its_knock_out(option, side, knock_out):
    gains = side * (PATHS[:, 0] - 100)
    alive = np.cumprod(side * (PATHS[:, 0] - knock_out) < 0, axis=0)
    expected = DISCOUNTS @ (alive * np.where(gains < 0, 3, 1) * gains)
    assert paid("accumulator", option=option, strike=100, leverage=3, knock_out=knock_out) == pytest.approx(expected)


def test_the_gains_of_a_target_redemption_forward_stop_at_the_target():
    moves = PATHS[:, 0] - 98
    totals = np.vstack([np.zeros(200), np.minimum(np.maximum(moves, 0).cumsum(axis=0), 15)])
    expected = DISCOUNTS @ (np.diff(totals, axis=0) + 2 * np.minimum(moves, 0) * (totals[:-1] < 15))
    assert paid("target_redemption_forward", strike=98, target=15, leverage=2) == pytest.approx(expected)


def test_a_cliquet_begins_at_its_initial_price_and_keeps_to_its_global_limits():
    levels = np.vstack([np.full(200, 95.0), PATHS[:, 0]])
    expected = DISCOUNTS[-1] * np.minimum(levels[1:] / levels[:-1] - 1, 0.08).sum(axis=0).clip(0, 0.12)
    assert paid("cliquet", initial=95, local_cap=0.08, global_floor=0, global_cap=0.12) == pytest.approx(expected)


def test_variance_may_be_annualised_by_its_count_of_returns():
    variance = 252 * (np.diff(np.log(PATHS[:, 0]), axis=0, prepend=math.log(100)) ** 2).mean(axis=0)
    expected = DISCOUNTS[-1] * np.minimum(variance - 2, 1)
    assert paid("variance_swap", strike=2, cap=1, periods_per_year=252) == pytest.approx(expected)


def test_a_himalaya_takes_out_each_best_performer():
    performances, total = PATHS / prices_on(0)[:, None], 0
    for date in range(3):
        best = performances[date].argmax(axis=0)
        total += performances[date, best, np.arange(200)]
        performances[:, best, np.arange(200)] = 0
    found = paid("himalaya", underlyings="A;B;C", observations=TERMS["observations"][:3], option="call", strike=1)
    assert found == pytest.approx(DISCOUNTS[-1] * np.maximum(total / 3 - 1, 0))


def test_a_himalaya_takes_out_only_one_of_two_equals():
    terms = {"underlyings": "A;B", "initial": [100, 80], "observations": [day(0), day(364)], "option": "call"}
    assert paid("himalaya", strike=1, **terms) == pytest.approx(
        DISCOUNTS[-1] * np.maximum(PATHS[-1, 1] / 80 - 1, 0) / 2
    )


def test_a_coupon_date_need_not_be_an_observation():
    inside = PATHS[:, 0] >= 100
    expected = math.exp(-RATE * 100 / 365) * inside[0] + DISCOUNTS[-1] * inside[1:].mean(axis=0)
    assert paid("range_accrual", range_low=100, coupon=1, coupon_dates=[day(100), day(364)]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("product", "terms", "words"),
    [
        ("cliquet", {"local_floor": 0.1, "local_cap": 0}, "local_floor is above local_cap"),
        ("cliquet", {"local_flor": 0.1}, "local_flor: cliquet.script does not use it"),
        ("tarf", {"strike": 100}, "target: a value is required"),
        ("himalaya", {"option": "call", "strike": 1}, "more observations than underlyings"),
        ("variance_option", {"option": "digital_call", "strike": 1}, "must be call"),
        ("range_accrual", {"coupon": 1}, "give range_low"),
        ("range_accrual", {"coupon": 1, "range_low": 1, "coupon_dates": [day(7), day(364)]}, "has no observation"),
        ("range_accrual", {"coupon": 1, "range_low": 1, "coupon_dates": [day(182)]}, "after the last"),
        ("accumulator", {"strike": 100, "observations": "continuous"}, "cannot loop over continuous"),
    ],
)
def test_terms_that_make_no_such_product_are_refused(product, terms, words):
    with pytest.raises(InputError, match=words):
        resolve(trade(product, **terms), MARKET)
