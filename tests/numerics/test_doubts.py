"""A price whose error bar cannot be trusted is never `ok`."""

import fourier
import numpy as np
import pytest
from catalogue import KOU, SQUARE_ROOT
from harness import BLACK_SCHOLES, RATE, assert_none, contract_of, disagreement, market, priced
from tiltwise.workers.estimate.accumulator import REPLICATES, RESIDUAL, VALUE, Accumulator
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.problem import Problem, design_of
from tiltwise.workers.estimate.recipe import Recipe
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.estimate.verdict import judge

HEAVY = {
    "kou": {"kind": "kou", "vol": 0.2, **KOU, "jump_intensity": 0.5, "eta_up": 1.5},
    "vg": {"kind": "variance_gamma", "sigma": 0.5, "nu": 1.5, "theta": 0.2},
    "nig": {"kind": "nig", "alpha": 2.0, "beta": 0.5, "delta": 0.1},
    "meixner": {"kind": "meixner", "a": 1.5, "b": 0.5, "d": 0.1},
    "cgmy": {"kind": "cgmy", "C": 0.02, "G": 3.0, "M": 1.3, "Y": 1.2},
    "bns": {"kind": "bns", "v0": 0.04, "kappa": 1.0, "jump_intensity": 0.3, "beta": 2.0, "leverage": 0.9},
}
"""Under each, the price has a mean and no variance."""
WILD = {
    "black-scholes": {"kind": "black_scholes", "vol": 4.5},
    "merton": {"kind": "merton", "vol": 0.2, "jump_intensity": 0.05, "jump_mean": 0.0, "jump_std": 2.5},
}
"""The variance is finite, but lies where no plain path goes."""


def exact(model, option):
    return fourier.price(model, option, spot=100, strike=110, expiry=1, rate=RATE, dividend_yield=0.01)


def book_of(models, option):
    return {name: {"model": name, "option": option, "strike": 110} for name in models}


@pytest.mark.parametrize("options", [{"method": "plain"}, {"method": "saa", "tilt": "drift"}], ids=str)
def test_an_infinite_variance_is_admitted(client, options):
    for row in priced(client, book_of(HEAVY, "call"), market(HEAVY), paths=2**13, **options).values():
        assert row["status"] == "imprecise"
        assert "infinite variance" in row["message"]


def test_a_bounded_payoff_is_not_doubted_for_a_heavy_tail(client):
    rows = priced(client, book_of(HEAVY, "put"), market(HEAVY), rel_error=2e-3)
    assert_none({name: disagreement(rows[name], exact(HEAVY[name], "put")) for name in HEAVY})


@pytest.mark.parametrize("method", ["auto", "saa"])
def test_a_heavy_call_has_a_share_measure_under_every_model_but_bns(client, method):
    """BNS has no Esscher tilt to give it one. The others may run out of paths, but their error bars hold."""
    models = HEAVY | WILD
    rows = priced(client, book_of(models, "call"), market(models), method=method, rel_error=3e-3, max_paths=2**19)
    doubted = rows.pop("bns")
    assert doubted["status"] == "imprecise"
    assert "infinite variance" in doubted["message"]
    statuses = ("ok",) if method == "auto" else ("ok", "imprecise")
    assert_none({name: disagreement(row, exact(models[name], "call"), statuses=statuses) for name, row in rows.items()})
    assert_none({name: row["std_error"] > 0.01 * row["price"] and row["message"] for name, row in rows.items()})
    assert sum(row["status"] == "ok" for row in rows.values()) >= len(rows) - 2


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
def test_a_trade_that_never_paid_is_imprecise_unless_it_cannot_pay(client, method):
    book = {
        "too far": {"option": "call", "strike": 1e9},
        "never": {"payoff": lambda prices: 0 * prices[:, -1, 0], "observations": 1},
        "cannot": {"option": "call", "strike": 120, "observations": 4, "barrier": [115], "barrier_type": "up_out"},
    }
    rows = priced(client, book, market({"only": BLACK_SCHOLES}), method=method, max_paths=2**16)
    assert [rows["cannot"][column] for column in ("status", "price", "std_error")] == ["ok", 0, 0]
    for row in (rows["too far"], rows["never"]):
        assert row["status"] == "imprecise"
        assert "no path ever paid" in row["message"]


@pytest.mark.parametrize("spread", [0.05, 0.2, 0.24, 0.5])
def test_a_bias_of_steps_near_the_target_never_ends_the_work_above_it(spread):
    """Whatever the residual and its `spread`, a run must go on with more paths or more steps, or have its error."""
    contract = contract_of({"kind": "heston", **SQUARE_ROOT}, option="call", strike=100)
    problem = Problem(design_of(contract, settings := Settings(rel_error=1e-3)), settings)
    untilted = Mixture.of(problem.design.family, [np.zeros(len(problem.design.family))])
    recipe = Recipe(mixture=untilted, name="", stream=0)
    wobble, ended = np.resize([1.0, -1.0], REPLICATES) * (REPLICATES - 1) ** 0.5, 0
    for residual in np.linspace(0.5e-3, 1.5e-3, 101):
        accumulator, points = Accumulator.empty(1), 2**16
        accumulator.counts[:], accumulator.products[:], accumulator.extras[:] = points, *[points * REPLICATES] * 2
        accumulator.peaks[:] = 1, -1
        accumulator.sums[:, 0, VALUE] = points * (1 + 2e-4 * wobble)
        accumulator.sums[:, 0, RESIDUAL] = points * residual * (1 + spread * wobble)
        verdict = judge(problem, recipe, accumulator, 0.0)
        if verdict.met and not verdict.too_coarse:
            assert verdict.error <= 1e-3
            ended += 1
    assert ended
