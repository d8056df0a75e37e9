"""Barriers under local volatility, which are watched as limits on the Brownian motions."""

import numpy as np
import pytest
from harness import assert_none, contract_of, disagreement, market, priced, trade
from test_surfaces import FLAT_MAPS, TERM, noisy, quoted
from tiltwise.finance.calibration.surface import fit_surface
from tiltwise.finance.models.bass import Periods
from tiltwise.finance.models.price_map import PriceMap
from tiltwise.pipeline import price
from tiltwise.storage.book import read_book
from tiltwise.workers.estimate.mixture import Mixture
from tiltwise.workers.estimate.problem import design_of
from tiltwise.workers.estimate.sampler import Sampler
from tiltwise.workers.estimate.settings import Settings
from tiltwise.workers.random.draws import Draws
from tiltwise.workers.schemes.limits import motions_at

PAIR = {"underlyings": ["A", "B"], "initial": [100, 80], "strike": 1}
NOTE = {"product": "note", "coupon_dates": 4, "coupon": 0.02, "call_dates": 4, "call_level": 1.05, "basket": "worst"}
BOOK = {
    "down and out": {"option": "put", "strike": 100, "barrier": 80, "barrier_type": "down_out"},
    "up and in": {"option": "put", "strike": 110, "barrier": 112, "barrier_type": "up_in"},
    "any falls": PAIR | {"option": "call", "basket": "worst", "barrier": 0.9, "barrier_type": "down_in"},
    "any rises": PAIR | {"option": "call", "basket": "best", "barrier": 1.3, "barrier_type": "up_out"},
    "all rise": PAIR | {"option": "put", "basket": "worst", "barrier": 1.05, "barrier_type": "up_in"},
    "all fall": PAIR | {"option": "put", "basket": "best", "barrier": 0.85, "barrier_type": "down_out"},
    "note": PAIR | NOTE | {"barrier": 0.75, "barrier_type": "down_in"},
}
BOOK = {name: terms | {"observations": 90} for name, terms in BOOK.items()}
QUANTO = {"currency": "USD", "fx": "quanto"}
SKEWED = FLAT_MAPS | {"vols": [[0.45, 0.15], [0.5, 0.25, 0.12]], "cash_dividends": "buehler"}


def assert_agree(rows, references):
    assert all("bisect" in row["recipe"] for row in rows.values())
    assert not any("bisect" in row["recipe"] for row in references.values())
    assert_none({name: disagreement(rows[name], row["price"], row["std_error"]) for name, row in references.items()})


def test_flat_rows_give_the_prices_of_black_and_scholes(client):
    rows = priced(client, BOOK, market({"only": FLAT_MAPS}), paths=2**18)
    assert_agree(rows, priced(client, BOOK, market({"only": TERM}), paths=2**16))


def skewed_market():
    """With cash dividends and a quanto."""
    euro = {"spot": 1.1, "rate": 0.02, "vol": 0.3, "correlation": {"A": -0.5, "B": -0.5}}
    assets = {"A": {"spot": 100.0, "currency": "EUR"}, "B": {"spot": 80.0}}
    dividends = {"A": {"0.3y": 6.0, "2y": 10.0}, "B": {"0.62y": 5.0}}
    return market({"only": SKEWED}, currency="USD", currencies={"EUR": euro}, assets=assets, dividends=dividends)


def test_a_skew_gives_the_prices_of_every_date(client):
    today, book = skewed_market(), {name: terms | QUANTO for name, terms in BOOK.items()}
    assert_agree(priced(client, book, today, paths=2**18), priced(client, book, today, paths=2**16, tilt="per-step"))


def test_a_continuous_barrier_has_the_price_of_bridges_between_log_prices(client):
    book = {
        name: BOOK[name] | QUANTO | {"observations": "continuous"} for name in ("down and out", "up and in", "note")
    }
    book["rebate"] = book["down and out"] | {"rebate": 3, "rebate_at": "hit"}
    assert all(design_of(contract, Settings()).for_price.grid.in_motions for contract in contracts(book))
    rows, references = (priced(client, book, skewed_market(), paths=2**16, tilt=tilt) for tilt in ("all", "per-step"))
    assert_none(
        {
            name: disagreement(rows[name], row["price"], row["std_error"], ("ok", "imprecise"))
            for name, row in references.items()
        }
    )


def contracts(book):
    return [
        row.outcome
        for row in read_book([trade(name, **terms) for name, terms in book.items()], skewed_market()).positions
    ]


def test_a_small_shock_keeps_the_prices_own_paths(client):
    shocks = {"up": {"spot": {"scale": 1.001}}}
    today, note = market({"only": SKEWED}), trade(**BOOK["note"])
    results = price([note], today, client=client, scenarios=shocks, rel_error=3e-4, quiet=True)
    (row,), (shocked,) = results.to_records(), results.to_records("scenarios")
    assert "bisect" in row["recipe"] and 0 < shocked["change"] < 0.002
    assert shocked["std_error"] < 0.5 * row["std_error"]


@pytest.mark.parametrize("years", [1e-3, 0.02, 0.2])
def test_limits_in_closed_form_are_those_of_the_tables_however_rough_the_fit(years):
    rows = fit_surface(noisy(quoted([0.3], np.linspace(-3, 2, 25)))).parameters
    end = PriceMap(np.log(rows["moneyness"][-2]), np.array(rows["vols"][-2]))
    assert end.vols.max() > 10 * end.vols.min()
    logs = np.random.default_rng(0).uniform(-0.6, 0.4, 200)
    motions = motions_at(Periods(np.ones(1), (end,)), logs, *np.full((2, len(logs)), 1 - years))
    assert motions == pytest.approx(end.before(years, 64).inverse(logs), abs=1e-6)


def test_the_tables_leave_no_error_in_the_gap_to_a_barrier_that_is_very_near():
    """Such a knock-out is worth in proportion to that gap, which is here the price's over the local volatility."""
    model = {"kind": "local_vol", **fit_surface(noisy(quoted([0.3], np.linspace(-3, 2, 25)))).parameters}

    def gap(distance):
        terms = {"barrier": 100 * (1 - distance), "barrier_type": "down_out", "observations": "continuous"}
        design = design_of(contract_of(model, option="call", strike=100, expiry=0.3, **terms), Settings()).for_price
        sampler = Sampler(design, Mixture.of(design.family, [np.zeros(len(design.family))]), 0)
        return sampler.walk(Draws(1, range(1), range(2)))[0].gaps[0][0, 0, 0] / distance

    assert gap(1e-7) == pytest.approx(gap(1e-6), rel=1e-4)
