"""Scenarios against fresh runs on the shocked market."""

import math

import fourier
import numpy as np
import pytest
from risk_market import BOUND, MODELS, RATE, SPOTS, VOLS, YIELDS, assert_agree, market, run
from scipy import stats
from tiltwise.pipeline import InputError

ALL = {"underlyings": list(SPOTS)}
FIXINGS = {"A": {"2027-03-12": 97.0}}
BOOK = {
    "call": {},
    "basket": ALL,
    "rare put": ALL | {"option": "put", "strike": 45},
    "worst-of": ALL | {"basket": "worst", "initial": list(SPOTS.values()), "option": "put", "strike": 0.9},
    "best-of": ALL | {"basket": "best", "strike": 190},
    "asian": {"product": "asian", "start": "2027-03-01", "observations": ["2027-03-12", 0.0, 0.5, 1.0]},
    "knock-out": {"barrier": 85, "barrier_type": "down_out", "observations": "continuous"},
    "knocked out": {"barrier": 100, "barrier_type": "up_out", "observations": "continuous", "strike": 60},
    "forward": {"strike": 0},
    "merton": {"model": "merton", "option": "put", "strike": 70},
    "bns": {"model": "bns", "option": "digital_call"},
    "variance_gamma": {"model": "variance_gamma"},
}


def shocked_models(add=0.0, assets=tuple(SPOTS), correlation=0.3):
    def moved(vols):
        return {asset: vols[asset] + add * (asset in assets) for asset in SPOTS}

    usual = moved(dict.fromkeys(SPOTS, 0.2))
    return {
        "black_scholes": MODELS["black_scholes"] | {"vol": moved(VOLS), "correlation": correlation},
        "merton": MODELS["merton"] | {"vol": usual},
        "bns": MODELS["bns"] | {"v0": {asset: vol**2 for asset, vol in usual.items()}},
        "variance_gamma": MODELS["variance_gamma"] | {"sigma": usual},
    }


PAIRS = {"A": {"B": 0.6, "C": 0.3}, "B": {"C": 0.3}}
SCENARIOS = {
    "crash": (
        {"spot": {"scale": 0.5}, "vol": {"add": 0.1}},
        {"spots": {asset: 0.5 * spot for asset, spot in SPOTS.items()}, "models": shocked_models(0.1)},
    ),
    "B soars": (
        {"spot": {"add": 90, "assets": ["B"]}, "vol": {"add": -0.05, "assets": ["A", "B"]}},
        {"spots": SPOTS | {"B": 170.0}, "models": shocked_models(-0.05, ["A", "B"])},
    ),
    "rates": ({"rate": {"scale": 1.25}}, {"rate": 0.05}),
    "herding": ({"correlation": {"scale": 2, "assets": ["A", "B"]}}, {"models": shocked_models(correlation=PAIRS)}),
}


def by_name(results):
    return {(row["id"], row["scenario"]): row for row in results.to_records("scenarios")}


@pytest.mark.parametrize("options", [{"rel_error": 3e-3}, {"method": "saa", "rel_error": 1e-2}], ids=str)
def test_a_scenario_agrees_with_a_fresh_run_on_the_shocked_market(client, options):
    shocks = {name: shock for name, (shock, _) in SCENARIOS.items()}
    results = run(client, BOOK, market(fixings=FIXINGS), scenarios=shocks, **options)
    rows, base = by_name(results), {row["id"]: row for row in results.to_records()}
    assert results.ok
    for scenario, (_, keys) in SCENARIOS.items():
        fresh = run(client, BOOK, market(fixings=FIXINGS, **keys), seed=1, **options).to_records()
        shocked_rows = {name: rows[name, scenario] for name in BOOK}
        assert_agree(
            {
                name: (row["price"], math.hypot(row["std_error"], base[name]["std_error"]))
                for name, row in shocked_rows.items()
            },
            {row["id"]: row["price"] for row in fresh},
            {row["id"]: row["std_error"] + 1e-12 * row["price"] for row in fresh},
        )
        assert all(row["change"] == row["price"] - base[name]["price"] for name, row in shocked_rows.items())


@pytest.mark.parametrize("method", ["auto", "saa", "plain"])
def test_a_small_change_is_far_more_precise_than_the_prices(client, method):
    book = {kind: {"model": kind} for kind in ("kou", "nig", "meixner")}
    results = run(client, book, scenarios={"up": {"spot": {"add": 0.1}}}, method=method, paths=2**13)
    rows = by_name(results)

    def exact(kind, spot):
        terms = {"strike": 100, "expiry": 1.0, "rate": RATE, "dividend_yield": YIELDS["A"]}
        return fourier.price(MODELS[kind], "call", spot=spot, **terms)

    found = {kind: (rows[kind, "up"]["change"], rows[kind, "up"]["std_error"]) for kind in book}
    assert_agree(found, {kind: exact(kind, 100.1) - exact(kind, 100) for kind in book})
    assert all(found[row["id"]][1] < 0.2 * row["std_error"] for row in results.to_records())


def test_a_shock_that_makes_a_payoff_rare_finds_every_route_to_it(client):
    """Part of the shocked price comes from a lone jump that goes up, which the unshocked trade's paths never meet."""
    model = {"kind": "merton", "vol": 0.2, "jump_intensity": 0.1, "jump_mean": -0.5, "jump_std": 0.16}
    book, scales = {"digital": {"option": "digital_call", "model": "falls"}}, (0.17, 0.15)
    shocks = {str(scale): {"spot": {"scale": scale}} for scale in scales}
    rows = by_name(run(client, book, market({"falls": model}), scenarios=shocks, rel_error=0.01, abs_error=0.0))
    jumps = np.arange(40)
    drift = RATE - YIELDS["A"] - 0.2**2 / 2 - 0.1 * math.expm1(-0.5 + 0.16**2 / 2)
    for scale in scales:
        chances = stats.norm.cdf((math.log(scale) + drift - 0.5 * jumps) / np.sqrt(0.2**2 + 0.16**2 * jumps))
        exact = math.exp(-RATE) * stats.poisson.pmf(jumps, 0.1) @ chances
        assert rows["digital", str(scale)]["price"] == pytest.approx(exact, rel=BOUND * 0.01, abs=0)


def test_an_empty_scenario_changes_exactly_nothing(client):
    idle = {"spot": {"scale": 1}, "vol": {"add": 0}, "rate": {"add": 0}, "correlation": {"scale": 1}}
    elsewhere = {"spot": {"scale": 2, "assets": ["D"]}}
    today = market(fixings=FIXINGS, rate={"0.5y": 0.03, "2y": 0.05}, assets=SPOTS | {"D": 1.0})
    results = run(client, BOOK, today, scenarios={"empty": {}, "idle": idle, "elsewhere": elsewhere}, paths=2048)
    prices = {row["id"]: row["price"] for row in results.to_records()}
    rows = results.to_records("scenarios")
    assert len(rows) == 3 * len(BOOK)
    assert [(row["price"], row["change"], row["std_error"]) for row in rows] == [
        (prices[row["id"]], 0, 0) for row in rows
    ]


def test_a_shock_that_makes_a_model_invalid_fails_those_rows_alone(client):
    book = {"A": {}, "C": {"underlyings": ["C"]}, "all": ALL, "cgmy": {"model": "cgmy"}}
    scenarios = {
        "calm": {"vol": {"add": -0.22}},
        "apart": {"correlation": {"add": -0.9}},
        "bust": {"spot": {"add": -110}},
    }
    results = run(client, book, scenarios=scenarios, paths=2048)
    rows = by_name(results)
    failed = {name: row["message"] for name, row in rows.items() if row["price"] is None}
    assert set(failed) == {("C", "calm"), ("all", "calm"), ("all", "apart"), *((name, "bust") for name in book)} - {
        ("C", "bust")
    }
    assert failed["C", "calm"] == "model 'black_scholes': vol is -0.02 for C, and must be at least 0"
    assert "smallest eigenvalue is -0.2" in failed["all", "apart"]
    assert failed["A", "bust"] == "the spot of A would be -10, and must be above 0"
    assert "no volatility parameter" in rows["cgmy", "calm"]["message"]
    assert [row["failed"] for row in results.summary["scenarios"]] == [2, 1, 3]
    assert {row["status"] for row in results.to_records()} == {"ok"}
    assert not results.ok


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "has 0 scenarios"),
        ("spot = { scale = 0.8 }", "scenario 'spot': unknown key 'scale'"),
        ("[a]\nspots = { scale = 0.8 }", "did you mean spot?"),
        ("[a]\nspot = 0.8", "say how it moves"),
        ("[a]\nspot = { scale = 0.8, add = 1 }", "either scale or add"),
        ("[a]\nspot = { scale = -0.2 }", "write 0.8"),
        ("[a]\nspot = { scale = nan }", "not a finite number"),
        ("[a]\nvol = { add = 10 }", "write 0.01"),
        ("[a]\nvol = { add = 0.1, assets = ['AA'] }", "no asset 'AA'; did you mean A?"),
        ("[a]\nrate = { add = 0.01, assets = ['A'] }", "takes no list"),
        ("[a]\ncorrelation = { add = 0.1, assets = ['A'] }", "two or more"),
        ("[a\n", "not valid TOML"),
    ],
)
def test_a_mistake_in_the_file_is_refused_before_any_work(tmp_path, text, message):
    (tmp_path / "shocks.toml").write_text(text)
    with pytest.raises(InputError, match=r"^shocks\.toml") as error:
        run(None, {"call": {}}, scenarios=tmp_path / "shocks.toml", out=tmp_path / "run")
    assert message in str(error.value)
    assert not (tmp_path / "run").exists()


def test_a_file_as_people_type_it_means_the_same(client, tmp_path):
    (tmp_path / "shocks.toml").write_text('[Crash]\r\nSpot = { Scale = "80%", Assets = "a;b" }\r\n', encoding="utf-16")
    typed, clean = (
        run(client, {"basket": ALL}, scenarios=source).to_records("scenarios")
        for source in (tmp_path / "shocks.toml", {"Crash": {"spot": {"scale": 0.8, "assets": ["A", "B"]}}})
    )
    assert typed == clean
