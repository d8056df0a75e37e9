"""A script gets what a built-in product gets, from the analysis of its program alone."""

import math

import pytest
from catalogue import MODELS
from harness import BLACK_SCHOLES, RATE, YIELDS, assert_none, contract_of, disagreement, market, priced, trade
from scipy import stats
from tiltwise.pipeline import price

SCRIPTS = {
    "european": "pay(max(level(expiry) - strike, 0), expiry)",
    "asian": """
total = 0
for t in observations:
    total += level(t)
if total / len(observations) < strike:
    pay(strike - total / len(observations), expiry)
""",
    "barrier": """
for t in observations:
    if level(t) <= barrier:
        stop()
pay(max(level(expiry) - strike, 0), expiry)
""",
    "lookback": """
high = level(start)
for t in observations:
    if level(t) > high:
        high = level(t)
pay(high - level(expiry), expiry)
""",
    "spread": "pay(max(prices(expiry)[0] - prices(expiry)[1] - strike, 0), expiry)",
    "ladder": """
locked = 0
for t in observations:
    if level(t) >= 125:
        pay(5, t)
        stop()
    if 90 < level(t) < 110:
        pay(level(t) / 100 + locked, t)
        locked = 0
    else:
        locked += 0.5
pay(min(max(level(expiry) - 95, -3), 12), expiry)
""",
    "forward start": "pay(max(level(expiry) / level(observations[0]) - 1, 0), expiry)",
    "jackpot": """
pay(level(observations[0]) / 100, expiry)
if level(expiry) > strike:
    pay(1e5, expiry)
""",
    "power": "pay(level(expiry) ** strike, expiry)",
    "logarithm": "gain = level(expiry) - strike\npay(log(gain), expiry)",
}
PAIR = {"underlyings": ["A", "B"]}
TWINS = {
    "european": ({"strike": 95, **PAIR}, {"option": "call"}),
    "asian": ({"strike": 100, "observations": 6}, {"product": "asian", "option": "put"}),
    "barrier": ({"strike": 95, "barrier": 85, "observations": 6}, {"option": "call", "barrier_type": "down_out"}),
    "lookback": ({"observations": 6}, {"product": "lookback", "option": "put", "strike": "floating"}),
    "spread": ({"strike": 15, **PAIR}, {"option": "call", "weights": [1, -1]}),
}
CORRELATED = BLACK_SCHOLES | {"correlation": 0.4}
MERTON = CORRELATED | {"kind": "merton", "jump_intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1}
KOU = BLACK_SCHOLES | {"kind": "kou", "jump_intensity": 1, "p_up": 0.4, "eta_up": 5, "eta_down": 8}


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    for name, text in SCRIPTS.items():
        (folder / f"{name}.py").write_text(text.lstrip())
    return lambda name, **terms: {"script": str(folder / f"{name}.py"), **terms}


@pytest.mark.parametrize("model", [CORRELATED, MERTON], ids=["black_scholes", "merton"])
def test_a_script_has_the_price_and_the_variance_of_its_built_in_twin(client, script, model):
    book = {(name, True): script(name, **shared) for name, (shared, _) in TWINS.items()}
    book |= {(name, False): shared | built_in for name, (shared, built_in) in TWINS.items()}
    rows = priced(client, book, market({"only": model}), paths=16_384)
    for name in TWINS:
        scripted, built_in = rows[name, True], rows[name, False]
        assert not disagreement(scripted, built_in["price"], built_in["std_error"]), name
        assert ("integrate" in scripted["recipe"]) == ("integrate" in built_in["recipe"]) == (name != "lookback")
        assert scripted["std_error"] < 3 * built_in["std_error"], name


def test_a_script_has_the_greeks_of_its_built_in_twin(client, script):
    names = ("european", "barrier", "lookback")
    book = [trade(f"{name} script", **script(name, **TWINS[name][0])) for name in names]
    book += [trade(name, **TWINS[name][0], **TWINS[name][1]) for name in names]
    results = price(book, market({"only": CORRELATED}), client=client, quiet=True, greeks=True, paths=8192)
    rows = {(row["id"], row["greek"], row["factor"]): row for row in results.to_records("greeks")}
    assert len(rows) == 2 * (9 + 5 + 5)
    for (name, greek, asset), row in rows.items():
        twin = rows[name.removesuffix(" script"), greek, asset]
        assert abs(row["value"] - twin["value"]) <= 5 * math.hypot(row["std_error"], twin["std_error"]), (name, greek)


def test_integrating_many_conditions_gives_the_plain_price_under_every_kind_of_model(client, script):
    kinds = {model["kind"]: name for name, model in reversed(MODELS.items())}
    today = market({name: MODELS[name] for name in kinds.values()})
    book = {kind: script("ladder", observations=4, model=name) for kind, name in kinds.items()}
    auto, plain = (priced(client, book, today, method=method, paths=16_384) for method in ("auto", "plain"))
    assert_none({kind: disagreement(auto[kind], plain[kind]["price"], plain[kind]["std_error"]) for kind in kinds})
    assert all("integrate" in auto[kind]["recipe"] for kind in ("black_scholes", "merton", "variance_gamma", "bns"))


def normal_score(level, time):
    return (math.log(100 / level) + (RATE - YIELDS["A"] - 0.02) * time) / (0.2 * math.sqrt(time))


def test_a_rare_script_and_a_forward_start_agree_with_closed_forms(client, script):
    def call(strike, time):
        score = normal_score(strike, time)
        forward = 100 * math.exp((RATE - YIELDS["A"]) * time)
        return math.exp(-RATE) * (forward * stats.norm.cdf(score + 0.2 * time**0.5) - strike * stats.norm.cdf(score))

    book = {"rare": script("european", strike=400), "forward": script("forward start", observations=4)}
    rows = priced(client, book, market({"only": BLACK_SCHOLES}), abs_error=0)
    assert_none({"rare": disagreement(rows["rare"], call(400, 1.0))})
    assert_none({"forward": disagreement(rows["forward"], call(100, 0.75) / 100)})


def test_a_large_payment_that_no_path_meets_is_in_the_error_bar(client, script):
    """It holds 3% of the price, on one path in three million."""
    book = {"only": script("jackpot", strike=274, observations=2)}
    wanted = math.exp(-RATE) * (math.exp((RATE - YIELDS["A"]) / 2) + 1e5 * stats.norm.cdf(normal_score(274, 1.0)))
    for method in ("auto", "saa", "plain"):
        row = priced(client, book, market({"only": BLACK_SCHOLES}), method=method, max_paths=2**17)["only"]
        assert not disagreement(row, wanted, statuses=("ok", "imprecise")), method
        assert row["status"] == "ok" or "jackpot.py line" in row["message"]


def test_a_power_of_a_price_needs_more_moments(client, script):
    """Kou's prices have moments below eta_up."""
    rows = priced(
        client, {n: script("power", strike=n) for n in (2, 3)}, market({"only": KOU}), method="plain", paths=4096
    )
    assert [rows[2]["status"], rows[3]["status"]] == ["ok", "imprecise"]
    assert "infinite variance" in rows[3]["message"]
    assert contract_of(KOU, **script("power", strike=-1.5)).growth[1:] == (0, 1.5)


def test_a_payment_that_is_undefined_on_some_paths_names_its_line(client, script):
    row = priced(client, {"only": script("logarithm", strike=90)}, market({"only": BLACK_SCHOLES}))["only"]
    assert row["status"] == "failed"
    assert "logarithm.py line 2" in row["message"]
