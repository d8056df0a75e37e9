import math
from dataclasses import replace

import numpy as np
import pytest
from induction import Lattice
from markets.desk import MODELS, assert_prices, black, market, priced, run
from random_trades import random_book
from risk.risk_market import assert_agree, differences
from scipy.stats import ks_2samp
from tiltwise.finance.resolve import resolve
from tiltwise.pipeline import Market, Trade, price
from tiltwise.workers.estimate.design import design_for
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.evaluate.policy import play
from tiltwise.workers.evaluate.regressors import Reader
from tiltwise.workers.exercise.dual import sum_gaps
from tiltwise.workers.exercise.fit import fit_policy, untilted
from tiltwise.workers.exercise.inner import Branches, plain_design
from tiltwise.workers.random.draws import Draws

HESTON = {"kind": "heston", "v0": 0.0625, "kappa": 5.0, "theta": 0.16, "xi": 0.9, "rho": 0.1}
BASS = {"kind": "local_vol", "interpolation": "bass", "times": [0.4, 2.0], "moneyness": [[0.9, 1.1]] * 2}
EVERY = MODELS | {"heston": HESTON, "bass": BASS | {"vols": [[0.35, 0.25, 0.2]] * 2}}
PUT = {"option": "put", "strike": 110, "exercise": "bermudan", "exercise_dates": 4}
QUARTERS = np.arange(1, 5) / 4


def put_by_induction(spot=100.0, vol=0.25, rate=0.04, times=QUARTERS, strike=110):
    lattice = Lattice([spot], [rate - 0.01], [vol], 0.0, rate, 1.5)
    return lattice.bermudan(np.maximum(strike - lattice.prices[0], 0.0), times)


def design_for_a(model, **terms):
    trade = Trade(id="a", underlyings="E" if "fx" in terms else "A", expiry=1.0, model=model, **PUT | terms)
    return design_of(resolve(trade, market(models=EVERY, dividends={"A": {0.3: 2.0, 0.6: 2.0}})), Settings())


def test_random_trades_against_backward_induction(client):
    trades, today, exact = random_book(0, 12, ("bermudan", "note"))
    rows = price(trades, today, client=client, quiet=True, rel_error=2e-3).to_records()
    assert_prices(dict(enumerate(rows)), dict(enumerate(exact)))
    assert all(row["upper_bound"] - row["lower_bound"] <= 2 * row["std_error"] for row in rows)
    assert {row["price"] == row["upper_bound" if "note" in row["id"] else "lower_bound"] for row in rows} == {True}


def test_published_prices(client):
    """The American put of Longstaff and Schwartz (2001), by QuantLib's fixed-point engine; one under Heston from
    Ikonen and Toivanen (2005); and the Bermudan call on the best of two from Andersen and Broadie (2004)."""
    put = {"option": "put", "exercise": "american"}
    flat, best = MODELS["flat"] | {"vol": 0.2, "correlation": 0}, {"spot": 110, "dividend_yield": 0.1}
    cases = [
        (0.06, {"A": 36}, flat, put | {"strike": 40}, (4.4867, 3e-5)),
        (0.1, {"A": 9}, HESTON, put | {"strike": 10, "expiry": 0.25}, (1.10763, 1e-4)),
        (
            *(0.05, {"A": best, "B": best}, flat),
            {"underlyings": "A;B", "basket": "best", "expiry": 3.0, "exercise": "bermudan", "exercise_dates": 9},
            (21.345, 1e-3),
        ),
    ]
    for rate, assets, model, terms, wanted in cases:
        today = market(rate=rate, assets=assets, models={"flat": model})
        assert_prices(priced(client, {"it": terms}, today), {"it": wanted})


def test_an_american_call_is_exercised_for_a_dividend(client):
    """With no yield, only on the eve of the ex-date."""
    scores = np.linspace(-9, 9, 20_001)
    eve = 80 * np.exp((0.04 - 0.25**2 / 2) * 0.3 + 0.25 * math.sqrt(0.3) * scores)
    held = math.exp(-0.008) * black(np.maximum(eve - 6, 1e-9) * math.exp(0.008), 75, 0.25 * math.sqrt(0.2))
    exact = math.exp(-0.012) * np.average(np.maximum(held, eve - 75), weights=np.exp(-(scores**2) / 2))
    book = {"call": {"underlyings": "B", "strike": 75, "expiry": 0.5, "exercise": "american"}}
    assert_prices(priced(client, book, market(dividends={"B": {0.3: 6.0}}), rel_error=2e-3), {"call": exact})


@pytest.mark.parametrize("model", [*sorted(EVERY.keys() - {"still"}), "composite"])
def test_paths_go_on_from_a_given_past(model):
    """On the same random numbers, a path's own past gives the path again. Another's gives another future, unless the
    model's moves are independent of it."""
    design = design_for_a("flat", fx="composite", currency="USD") if model == "composite" else design_for_a(model)
    design = design_for(design.contract, replace(design.choices, sobol=False))
    sampler, draws = Sampler(design, untilted(design), 0), Draws(1, range(1), range(300))
    paths, other = (sampler.walk(replace(draws, key=key))[0] for key in (1, 2))
    own, swapped = (
        sampler.walk(replace(draws, past={name: cube[:3] for name, cube in source.history.items()}))[0]
        for source in (paths, other)
    )
    np.testing.assert_allclose(own.logs, paths.logs, atol=1e-9)
    np.testing.assert_allclose(swapped.logs[:3], other.logs[:3], atol=1e-9)
    moves = [np.diff(each.history["moneyness"][2:], axis=0) for each in (swapped, paths)]
    assert np.allclose(*moves) != (model in ("heston", "bns", "spots", "moneyness", "bass"))


@pytest.mark.parametrize("model", [*sorted(EVERY.keys() - {"still"}), "composite", "quanto"])
def test_inner_paths_end_as_the_outer_ones_do(model):
    """One branch from the middle of each outer path: its past is that path's, and its future has the same law."""
    terms = {"underlyings": "E", "fx": model, "currency": "USD"} if model not in EVERY else {"underlyings": "B"}
    trade = Trade(id="a", expiry=1.0, model=model if model in EVERY else "bass", **PUT | terms)
    design = plain_design(design_of(resolve(trade, market(models=EVERY)), Settings()))
    draws = Draws(1, range(1), range(2**13))
    outer = Sampler(design, untilted(design), 0).walk(draws)[0]
    inner = Branches(design, 3).draw(outer, np.arange(len(draws)), replace(draws, key=2))
    np.testing.assert_allclose(inner.logs[:3], outer.logs[:3], atol=1e-9)
    is_low = outer.logs[2, 0] < np.median(outer.logs[2, 0])
    ours, theirs = (paths.logs[3, 0] - paths.logs[2, 0] for paths in (inner, outer))
    assert min(ks_2samp(ours[half], theirs[half]).pvalue for half in (is_low, ~is_low)) > 1e-4


@pytest.mark.parametrize("quanto", [False, True])
@pytest.mark.parametrize("model", sorted(EVERY.keys() - {"still"}))
def test_a_hedge_gains_nothing_whatever_the_past(model, quanto):
    """Else it would bias the price. A quanto's price is no martingale, so only its Brownian motion can serve."""
    design = design_for_a(model, **{"fx": "quanto", "currency": "USD"} if quanto else {})
    reader, sampler = Reader(design.contract, design.model, design.grid.times), Sampler(design, untilted(design), 0)
    block = reader.block(sampler.walk(Draws(1, range(1), range(2**14)))[0])
    for stage in range(4):
        features = reader.features(stage, block, slice(None))
        is_high = features.values[0] >= np.median(features.values[0])
        gains = np.concatenate([features.gains, features.gains * is_high])
        assert (np.abs(gains.mean(axis=1)) < 4 * gains.std(axis=1) / 2**7).all()


def test_a_hedge_takes_most_of_a_quantos_variance_away():
    design = design_for_a("bass", fx="quanto", currency="USD", exercise_dates=12)
    reader, sampler = Reader(design.contract, design.model, design.grid.times), Sampler(design, untilted(design), 0)
    block = reader.block(sampler.walk(Draws(2, range(1), range(2**12)))[0])
    played = play(reader, fit_policy(design, 1, 2**13), block, 1)
    assert (played.paid - played.hedge).var() < played.paid.var() / 10


def test_the_leaders_of_a_worst_of_and_its_reach():
    """The reach lies below the worst of the prices a standard deviation down, by no more than if all were level."""
    vols = dict(zip("VWXYZ", (0.1, 0.2, 0.3, 0.4, 0.5), strict=True))
    models = {"bs": {"kind": "black_scholes", "vol": vols, "correlation": 0.3}}
    today = Market(valuation_date="2027-01-04", rate=0.0, assets=dict.fromkeys(vols, 100), models=models)
    design = design_of(
        resolve(Trade(id="a", underlyings=[*vols], basket="worst", expiry=1.0, **PUT), today), Settings()
    )
    paths = Sampler(design, untilted(design), 0).walk(Draws(1, range(1), range(512)))[0]
    reader, prices = Reader(design.contract, design.model, design.grid.times), np.exp(paths.logs[2])
    worst, *lags, first_vol, _, _, reach = reader.features(3, reader.block(paths), slice(None)).values
    np.testing.assert_allclose([worst, *(worst + lags)], np.sort(prices, axis=0)[:3])
    deviations = np.array([*vols.values()]) / 2
    np.testing.assert_allclose(first_vol, 2 * deviations[prices.argmin(axis=0)])
    below = np.log((prices * np.exp(-deviations)[:, None]).min(axis=0) / (worst + reach))
    assert -1e-12 < below.min() < below.max() < 0.3 * deviations.mean() * math.log(5)


def test_the_bound_covers_what_a_poor_policy_loses():
    design = design_of(resolve(Trade(id="a", underlyings="A", expiry=1.0, model="flat", **PUT), market()), Settings())
    fitted = fit_policy(design, 1, 2**13)
    never = replace(fitted, rules=tuple(rule._replace(waiting=0 * rule.waiting) for rule in fitted.rules))
    loss = put_by_induction() - put_by_induction(times=QUARTERS[-1:])
    good, poor = (
        sum_gaps(
            design_for(design.contract, replace(design.choices, policy=policy)), untilted(design), 2, range(2048), 128
        )
        for policy in (fitted, never)
    )
    assert good.losses()[0] < loss / 20 < loss < poor.losses()[0] < 3 * loss
    assert good.losses()[1] == poor.losses()[1] == 0


def test_every_model_gives_a_premium_between_its_bounds(client):
    """A call on an asset that pays nothing is never exercised early, and a put is."""
    models = {name: model for name, model in EVERY.items() if name != "still"}
    kinds = {"call": {"underlyings": "B", "strike": 70}, "put": {"option": "put", "strike": 120}}
    book = {
        f"{model} {kind} {early}": terms
        | {"model": model}
        | ({"exercise": "bermudan", "exercise_dates": 3} if early else {})
        for model in models
        for kind, terms in kinds.items()
        for early in (False, True)
    }
    rows = priced(client, book, market(models=models), rel_error=3e-3)
    europeans = {
        model: (rows[f"{model} call False"]["price"], rows[f"{model} call False"]["std_error"]) for model in models
    }
    assert_prices({model: rows[f"{model} call True"] for model in models}, europeans)
    for early, late in ((rows[f"{model} put True"], rows[f"{model} put False"]) for model in models):
        assert early["status"] == "ok"
        assert late["ci_high"] < early["ci_low"] < late["price"] + 120 * -math.expm1(-0.04)


def test_scripts_with_rights_of_either_side(client, tmp_path):
    """In the game, the issuer may cancel for the payoff and a penalty."""
    scripts = {
        "put": "for t in exercise_dates:\n    holder_may_end(max(strike - level(t), 0), t)\n",
        "game": "for t in exercise_dates:\n    holder_may_end(max(strike - level(t), 0), t)\n"
        "    issuer_may_end(max(strike - level(t), 0) + 3, t)\n",
    }
    for name, text in scripts.items():
        (tmp_path / name).write_text(text)
    lattice = Lattice([100.0], [0.03], [0.25], 0.0, 0.04, 1.0)
    values = payoff = np.maximum(110 - lattice.prices[0], 0.0)
    for _ in range(3):
        values = np.clip(lattice.back(values, 0.25), payoff, payoff + 3)
    book = {name: {"script": tmp_path / name, "option": None, "strike": 110, "exercise_dates": 4} for name in scripts}
    rows = priced(client, book, market())
    assert_prices(rows, {"put": put_by_induction(), "game": lattice.back(values, 0.25)[lattice.middle]})
    assert rows["game"]["lower_bound"] < rows["game"]["price"] < rows["game"]["upper_bound"]


def test_a_bermudan_with_a_barrier(client):
    lattice = Lattice([100.0], [0.03], [0.25], 0.0, 0.04, 1.0)
    payoff, alive, values = np.maximum(110 - lattice.prices[0], 0.0), lattice.at_least(0, 80), 0.0
    for _ in range(4):
        values = lattice.back(alive * np.maximum(values, payoff), 0.25)
    book = {"out": PUT | {"barrier": 80, "barrier_type": "down_out", "observations": 4}}
    assert_prices(priced(client, book, market(), rel_error=2e-3), {"out": values[lattice.middle]})


def test_today_and_the_past(client):
    note = {"product": "note", "initial": 100, "start": "2026-07-03", "call_by": "issuer", "coupon": 0.08}
    note |= dict.fromkeys(("coupon_dates", "call_dates"), "2026-10-05;2027-01-04;2027-07-05") | {"downside": 0}
    book = {
        "deep": {"option": "put", "strike": 190, "exercise": "american"},
        "today": PUT | {"strike": 190, "exercise_dates": "2026-12-01;2027-01-04;2027-06-01"},
        "last day": PUT | {"expiry": "2027-01-04", "exercise_dates": "2026-12-01"},
        "no randomness": PUT | {"model": "still"},
        "dear note": note,
        "called": note | {"called_on": "2026-10-05"},
    }
    rows = priced(client, book, market())
    assert rows.pop("called")["status"] == "expired"
    first_date = math.exp(-0.01) * (110 - 100 * math.exp(0.0075))
    assert_prices(rows, {"deep": 90, "today": 90, "last day": 10, "no randomness": first_date, "dear note": 1.08})
    assert min(rows["deep"]["price"], rows["today"]["price"]) >= 90


def test_greeks_scenarios_and_chances(client):
    def value(delta_A=0.0, vega_A=0.0, rho=0.0, theta=0.0):
        return put_by_induction(100 + delta_A, 0.25 + vega_A, 0.04 + rho, QUARTERS - theta)

    shocks = {"calm": {"vol": {"scale": 0.4}, "rate": {"add": 0.05}}}
    results = run(client, {"put": PUT}, market(), greeks=True, cashflows=True, scenarios=shocks, rel_error=5e-4)
    found = {(row["greek"], row["factor"]): (row["value"], row["std_error"]) for row in results.to_records("greeks")}
    wanted = differences(value, {"delta_A": 2.0, "vega_A": 0.01, "rho": 0.005, "theta": 0.01})
    assert_agree(found, wanted)
    assert all(error < (0.05 if name[0] == "gamma" else 0.02) * abs(wanted[name]) for name, (_, error) in found.items())
    (shocked,), (row,), flows = (results.to_records(*table) for table in (["scenarios"], [], ["cashflows"]))
    assert abs(shocked["change"] - value(vega_A=-0.15, rho=0.05) + value()) < 5 * shocked["std_error"] < 0.1
    assert [flow["label"] for flow in flows] == ["exercise"] * 3 + ["payoff"]
    assert 0.5 < sum(flow["probability"] for flow in flows) < 0.8
    assert abs(sum(flow["present_value"] for flow in flows) - row["price"]) < 5 * sum(
        flow["std_error"] for flow in flows
    )


def test_a_rare_payoff_is_not_called_precise_without_its_premium(client):
    (row,) = priced(client, {"far": PUT | {"strike": 33, "exercise_dates": 6}}, market(rate=0.1)).values()
    exact = put_by_induction(rate=0.1, times=np.arange(1, 7) / 6, strike=33)
    assert abs(row["price"] - exact) < 5 * row["std_error"] < exact


def test_the_same_bits_on_any_cluster_and_after_a_resume(client, tmp_path):
    book = {"put": PUT | {"underlyings": "A;B", "basket": "worst", "strike": 85}}
    first = run(client, book, market(), out=tmp_path / "run", rel_error=3e-3).to_records()
    assert run(None, book, market(), workers=1, rel_error=3e-3).to_records() == first
    assert run(client, book, market(), out=tmp_path / "run", rel_error=3e-3, cashflows=True).to_records() == first
