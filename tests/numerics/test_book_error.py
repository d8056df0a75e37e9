"""One target for the total's error, against Black and Scholes' closed form."""

import numpy as np
import pytest
from harness import BLACK_SCHOLES, BOUND, RATE, forward, market, trade
from scipy import stats
from tiltwise.pipeline import InputError, price
from tiltwise.workers.estimate.allocation import Survey, allowances

TODAY = market({"only": BLACK_SCHOLES})
STRIKES = np.linspace(80, 150, 40)
SIZES = np.random.default_rng(0).lognormal(0.0, 2.0, len(STRIKES))
BOOK = [trade(n, option="call", strike=STRIKES[n], quantity=SIZES[n]) for n in range(len(STRIKES))]


def calls():
    upper = np.log(forward("A", 1.0) / STRIKES) / 0.2 + 0.1
    return np.exp(-RATE) * (forward("A", 1.0) * stats.norm.cdf(upper) - STRIKES * stats.norm.cdf(upper - 0.2))


def test_with_pseudo_random_paths_the_shares_are_neymans():
    weights, deviations = {"a": 10.0, "b": -1.0, "c": 0.0}, {"a": 3.0, "b": 2.0, "c": 5.0}
    surveys = {
        key: Survey(deviations[key] / paths**0.5, paths) for key, paths in zip("abc", (100, 900, 4), strict=True)
    }
    errors = allowances(surveys, weights, 0.5, sobol=False)
    assert np.hypot(10 * errors["a"], errors["b"]) == pytest.approx(0.5) and "c" not in errors
    paths = {key: (deviations[key] / errors[key]) ** 2 for key in "ab"}
    assert paths["a"] / paths["b"] == pytest.approx(30 / 2, rel=0.1)


def test_the_total_reaches_its_error_on_far_fewer_paths(client):
    options = {"client": client, "method": "saa", "quiet": True}
    even = price(BOOK, TODAY, rel_error=1.5e-3, **options)
    shared = price(BOOK, TODAY, book_error=even.total_std_error, **options)
    assert shared.ok and 0.8 * even.total_std_error < shared.total_std_error <= even.total_std_error
    assert shared.summary["paths"] + shared.summary["survey_paths"] < 0.5 * even.summary["paths"]
    rows = shared.to_dataframe()
    assert (abs(rows.price - calls()) < BOUND * rows.std_error).all()


def test_the_totals_interval_holds(client):
    options = {"client": client, "method": "plain", "book_error": 2.0, "rel_error": 0.2, "quiet": True}
    runs = [price(BOOK[:16], TODAY, seed=seed, **options) for seed in range(16)]
    scores = np.array([(run.total_value - SIZES[:16] @ calls()[:16]) / run.total_std_error for run in runs])
    assert abs(scores.mean()) < 4 / len(runs) ** 0.5
    assert stats.chi2.ppf(1e-4, len(runs)) < scores @ scores < stats.chi2.isf(1e-4, len(runs))


def test_offsets_other_targets_risk_and_a_resumed_run(client, tmp_path):
    terms = {"product": "lookback", "option": "put", "observations": 4}
    sizes = {"long": (100, 1e6), "short": (100, -1e6), "big": (101, 100), "small": (102, 1e-3), "bad": (103, 1)}
    book = [trade(name, strike=strike, quantity=size, **terms) for name, (strike, size) in sizes.items()]
    book[-1] = trade("bad", payoff=lambda prices: 1 / 0)
    options = {"client": client, "book_error": 0.1, "rel_error": 2e-3, "quiet": True}
    first = price(book, TODAY, out=tmp_path, **options)
    long, _, big, small, bad = first.to_records()
    assert first.total_std_error <= 0.1 and "ZeroDivisionError" in bad["message"]
    assert max(long["paths"], small["paths"]) < big["paths"]
    assert all(row["std_error"] <= 2e-3 * row["price"] for row in (long, small))

    log = tmp_path / "checkpoint.log"
    log.write_bytes(b"\n".join(line for line in log.read_bytes().splitlines() if b'["estimate"' not in line))
    again = price(book, TODAY, out=tmp_path, greeks=True, **options)
    assert again.to_records() == first.to_records()
    assert again.to_records("greeks") == price(book, TODAY, greeks=True, **options).to_records("greeks")
    with pytest.raises(InputError, match=r"\(book_error\)"):
        price(book, TODAY, out=tmp_path, **options | {"book_error": 0.2})


def test_a_target_out_of_reach_is_said_to_be_missed(client):
    results = price(BOOK[:2], TODAY, client=client, method="plain", book_error=1e-6, max_paths=2**14, quiet=True)
    assert not results.ok and "above --book-error 1e-06" in results.summary["warnings"][-1]


@pytest.mark.parametrize("options", [{"book_error": 0}, {"book_error": -1}, {"book_error": 1, "paths": 64}])
def test_an_unusable_target_is_refused(options):
    with pytest.raises(InputError, match="--book-error"):
        price(BOOK, TODAY, **options)


@pytest.mark.parametrize("also", [{}, {"book_error": 1e9, "rel_error": 0.01}])
def test_notes_take_an_error_of_their_own_and_options_keep_theirs(client, also):
    terms = {"product": "note", "underlyings": ["A", "B", "C"], "basket": "worst", "strike": 1}
    book, today = [trade("note", **terms), BOOK[20]], market({"only": BLACK_SCHOLES | {"correlation": 0.3}})
    options = {"client": client, "method": "plain", "quiet": True, "rel_error": 0.01} | also
    (rough, option), (fine, same) = (
        price(book, today, note_error=error, **options).to_records() for error in (None, 3e-4)
    )
    assert fine["status"] == "ok" and fine["std_error"] <= 3e-4 < rough["std_error"]
    assert same["price"] == option["price"]
