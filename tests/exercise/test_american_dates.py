"""The dates that stand for an American's every instant: their bias, and its Greeks and cash flows."""

import numpy as np
import pytest
from induction import Lattice
from markets.desk import MODELS, market, priced, run
from tiltwise.finance.resolve import resolve
from tiltwise.pipeline import Trade
from tiltwise.workers.evaluate.policy import at_any_instant


def rights_of(today, **terms):
    usual = {"id": "a", "underlyings": "A", "expiry": 1.0, "model": "flat", "strike": 100, "exercise": "american"}
    return resolve(Trade(**usual | terms), today).rights


@pytest.mark.parametrize("spot", [82, 84, 87, 90])
def test_a_spot_near_the_boundary(spot):
    """After 60 years at this rate, a put is the perpetual one, whose boundary is at 80."""
    today = market(rate=0.08, assets={"A": spot}, models={"flat": MODELS["flat"] | {"vol": 0.2}})
    rights, lattice = rights_of(today, option="put", expiry=60.0), Lattice([spot], [0.08], [0.2], 0.0, 0.08, 60.0)
    decisions, payoff = [stage.decision for stage in rights.stages], np.maximum(100 - lattice.prices[0], 0.0)
    values = [
        lattice.bermudan(payoff, [*(item.time for item in decisions if item.halvings >= halvings), 60.0])
        for halvings in range(3)
    ]
    (value, residual), exact = at_any_instant(rights, values), 20 * (spot / 80) ** -4
    assert abs(value - exact) < abs(residual)


def test_a_capped_call_is_exercised_at_a_touch(client):
    """With no dividends it is an up-and-out call whose rebate is the cap, here by QuantLib's closed form."""
    exact = {"A": 10.3138, "B": 19.0498}
    book = {name: {"underlyings": name, "cap": 20, "exercise": "american"} for name in exact}
    for name, row in priced(client, book, market(rate=0.05, assets={"A": 100, "B": 118}), rel_error=2e-2).items():
        assert row["status"] == "ok"
        assert row["ci_low"] < exact[name] < row["ci_high"]


@pytest.mark.parametrize("basket", ["sum", "best", "worst"])
@pytest.mark.parametrize("option", ["call", "put"])
def test_which_payoffs_have_a_ridge(option, basket):
    rights = rights_of(market(), underlyings="A;B", basket=basket, option=option)
    assert rights.has_ridge == ((option, basket) in (("call", "worst"), ("put", "best")))


def test_delta_at_the_strike_and_chances_by_date(client):
    def value(spot):
        lattice = Lattice([spot], [0.03], [0.25], 0.0, 0.04, 0.25, points=2**10)
        return lattice.american(np.maximum(100 - lattice.prices[0], 0.0), 0.25)

    book = {"put": {"option": "put", "expiry": 0.25, "exercise": "american"}}
    results = run(client, book, market(), paths=2**13, greeks=True, cashflows=True)
    delta = next(row for row in results.to_records("greeks") if row["greek"] == "delta")
    assert abs(delta["value"] - (value(101) - value(99)) / 2) < 5 * delta["std_error"] < 0.05
    flows = results.to_records("cashflows")
    assert min(flow["present_value"] for flow in flows) >= 0
    assert sum(flow["present_value"] for flow in flows) == pytest.approx(value(100), rel=0.03)
