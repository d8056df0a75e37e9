"""A small market for the tests of Greeks and scenarios, and the rule by which a figure agrees with its reference."""

import math

from jump_models import JUMP_MODELS
from tiltwise.pipeline import Market, Trade, price

BOUND = 5.0
"""Standard errors. Student's t with 31 degrees of freedom passes it once in 50,000 times."""
TODAY = "2027-03-15"
RATE = 0.04
SPOTS = {"A": 100.0, "B": 80.0, "C": 125.0}
YIELDS = {"A": 0.01, "B": 0.0, "C": 0.03}
VOLS = {"A": 0.25, "B": 0.3, "C": 0.2}
MODELS = {
    "black_scholes": {"kind": "black_scholes", "vol": VOLS, "correlation": 0.3},
    **JUMP_MODELS,
}


def market(models=MODELS, spots=SPOTS, **keys):
    assets = {name: {"spot": spot, "dividend_yield": YIELDS[name]} for name, spot in spots.items()}
    return Market(**{"valuation_date": TODAY, "rate": RATE, "assets": assets, "models": models, **keys})


def trades(book):
    """From a mapping of ids to terms: a Black-Scholes call on A at 100 for a year, unless they say otherwise."""
    usual = {"underlyings": ["A"], "expiry": 1.0, "model": "black_scholes"}
    return [
        Trade(id=name, **usual | ({} if "payoff" in terms else {"option": "call", "strike": 100}) | terms)
        for name, terms in book.items()
    ]


def run(client, book, today=None, **options):
    return price(trades(book), today or market(), client=client, quiet=True, **options)


def greeks(client, book, today=None, **options):
    """Each trade's (value, standard error) by (greek, asset)."""
    found = {name: {} for name in book}
    for row in run(client, book, today, greeks=True, **options).to_records("greeks"):
        found[row["id"]][row["greek"], row["factor"]] = row["value"], row["std_error"]
    return found


def differences(value, steps):
    """Greeks by (greek, asset) from `value(**bumps)`, which may be an array. `steps` has a step for each bump: `rho`,
    `theta`, `correlation`, or `delta_A` and `vega_A` for asset A."""
    base, found = value(), {}
    for bump, step in steps.items():
        greek, _, asset = bump.partition("_")
        up, down, far_up, far_down = (value(**{bump: count * step}) - base for count in (1, -1, 2, -2))
        found[greek, asset] = (8 * (up - down) - far_up + far_down) / (12 * step)
        if greek == "delta":
            found["gamma", asset] = (16 * (up + down) - far_up - far_down) / (12 * step**2)
    return found


def assert_agree(found, wanted, errors=None):
    """The same Greeks, each within its error and the reference's own, which is otherwise that of its rounding."""
    assert set(found) == set(wanted)
    wrong = [
        f"{name} is {value} ± {error}, not {wanted[name]}"
        for name, (value, error) in found.items()
        if not abs(value - wanted[name])
        <= BOUND * math.hypot(error, errors[name] if errors else 1e-7 * abs(wanted[name]))
    ]
    assert not wrong, "\n".join(wrong)
