"""A trade in plain words."""

import re
from pathlib import Path

import numpy as np
import pytest
from note_market import MARKET, PHOENIX, TODAY, day, market, note
from test_random_notes import DAYS, PATHS, on_the_tape, random_terms, trade_of, wild_paths
from tiltwise.finance import Trade
from tiltwise.finance.contract import Contract
from tiltwise.finance.description import describe
from tiltwise.finance.program.listing import listing
from tiltwise.finance.resolve import resolve
from tiltwise.storage.book import read_book

EXAMPLES = Path(__file__).parents[2] / "examples"


def told(trade, today=MARKET, **options):
    return {title: "\n".join(lines) for title, lines in describe(trade, today, **options)}


def test_an_aged_note_tells_its_terms_and_its_past():
    terms = PHOENIX | {"coupon_dates": [day(-94), day(-35), day(-7), day(182)], "roll": "following", "payment_lag": 30}
    sections = told(
        note(**terms, notional=1e6, quantity=-2), market({-92: 90.0, -93: 95.0, -91: 90.0, -35: 81.0, -7: 55.0})
    )
    assert "Short 2, on a notional of 1,000,000" in sections["Terms"]
    assert "it pays 2%, if the level is at or above 80%" in sections["Terms"]
    assert f"Rolled (following): {day(-94)} to {day(-93)}" in sections["Dates"]
    assert sections["So far"].split("\n") == [
        f"{day(-93)}: A 95; level 0.95; coupon of 0.02 paid on {day(-51)}",
        f"{day(-91)}: A 90; level 0.9",
        f"{day(-35)}: A 81; level 0.81; coupon of 0.02 due on {day(7)}",
        f"{day(-7)}: A 55; level 0.55; coupon missed; knocked in",
        f"{TODAY} (today): A 100; level 1",
        f"It knocked in on {day(-7)}.",
        "Missed coupons of 2% come with the next that is earned.",
    ]
    assert f"pay coupon on {day(7)}: 0.02\n" in sections["Left to price"]


def test_an_amount_that_a_stated_past_leaves_open_is_not_made_up():
    past = told(note(**PHOENIX, missed_coupons=0, barrier_hit="no"), market({}))["So far"]
    assert f"{day(-7)}: no fixings; coupon paid\n" in past


def test_the_printed_program_pays_what_the_priced_one_does():
    compared = 0
    for seed in range(120):
        terms = {name: value for name, value in random_terms(seed).items() if name != "final_dates"}
        terms |= {"observations": [terms["expiry"]]} if "barrier" in terms else {}
        if not isinstance(contract := resolve(trade_of(terms), MARKET), Contract):
            continue
        prices, names = wild_paths(terms, seed), terms["underlyings"]
        first, *steps = listing(contract.program, names, lambda time: str(round(365 * time)))
        formula = re.sub(r"\b([AB])\b(?:\((\d+)\))?", lambda m: f"path[{m[2] or 't'}][{'AB'.index(m[1])}]", first[7:])
        for at, expected in zip(range(PATHS), on_the_tape(contract.program, prices).T, strict=True):
            scope = {"path": {offset: prices[offset][at] for offset in DAYS}, "paid": []}
            exec(
                "\n".join([f"L = lambda t: {formula}", *(re.sub(r"pay .*?: (.*)", r"paid += [\1]", s) for s in steps)]),
                scope,
            )
            np.testing.assert_allclose(np.array(scope["paid"], dtype=float), expected, atol=1e-6, err_msg=str(steps))
        compared += 1
    assert compared > 40


def test_long_lists_are_cut_short_unless_asked_for():
    trade = note(**PHOENIX | {"observations": "daily", "coupon_dates": "weekly", "call_level": 2})
    short, full = told(trade), told(trade, in_full=True)
    for title in ("Dates", "So far", "Left to price"):
        assert " more …" in short[title]
        assert " more …" not in full[title]


def test_every_trade_of_the_example_is_told():
    book = read_book(EXAMPLES / "trades.csv", EXAMPLES / "market.toml")
    every = {position.id: told(position.trade, book.market) for position in book.positions}
    assert all({"Terms", "Dates", "Left to price"} <= sections.keys() for sections in every.values())
    assert "It knocked in on 2027-01-15." in every["bolt-knocked-in"]["So far"]
    assert "the level at expiry is above the lowest level" in every["acme-lookback"]["Terms"]
    assert "knock_out = 112" in every["acme-accumulator"]["Terms"]
    function = Trade(id="f", payoff=lambda prices: prices[:, -1, 0], underlyings="A", expiry=1)
    assert "(prices)" in told(function)["Left to price"]


@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("good", 0, "pay redemption on"),
        ("bad", 3, "column coupon_dates: 'ACME' has no fixing"),
        ("god", 2, "mean good"),
    ],
)
def test_the_command(tiltwise, tmp_path, name, status, words):
    (tmp_path / "trades.csv").write_text(
        "id,product,underlyings,model,start,expiry,coupon_dates,coupon,coupon_barrier,memory\n"
        "good,note,ACME,lognormal,2026-12-15,2027-12-15,monthly,1%,0.7,yes\n"
        "bad,note,ACME,lognormal,2026-12-15,2027-12-15,weekly,1%,0.7,yes\n"
    )
    done = tiltwise("show", tmp_path / "trades.csv", name, "--market", EXAMPLES / "market.toml")
    assert done.returncode == status
    assert words in " ".join((done.stdout + done.stderr).split())
    assert ("On each coupon date it pays 1%" in done.stdout) == (name != "god")
