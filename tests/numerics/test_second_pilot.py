"""A long second stage has its tilt fitted again, period by period."""

import math
import re

import pytest
from catalogue import MODELS
from harness import BOUND, disagreement, market, trade
from tiltwise.pipeline import price

AVERAGE = {"product": "asian", "option": "put", "strike": 72, "observations": 36}
EXTREME = {"product": "lookback", "option": "call", "strike": 150, "observations": 24}


@pytest.mark.parametrize(("model", "terms"), [("merton", AVERAGE), ("vg-shared", EXTREME)])
def test_a_tilt_by_period_gives_the_untilted_price_and_serves_greeks_later(client, tmp_path, model, terms):
    today, options = market({"only": MODELS[model]}), {"client": client, "quiet": True, "paths": 2**18}
    (row,) = price([trade(**terms)], today, out=tmp_path, **options).to_records()
    assert re.search(r'"periods": ?4', (tmp_path / "checkpoint.log").read_text())

    untilted = price([trade(**terms)], today, client=client, quiet=True, tilt="none", paths=2**15, greeks=True)
    (plain,) = untilted.to_records()
    assert not disagreement(row, plain["price"], plain["std_error"])

    resumed = price([trade(**terms)], today, out=tmp_path, greeks=True, **options)
    for ours, theirs in zip(resumed.to_records("greeks"), untilted.to_records("greeks"), strict=True):
        assert abs(ours["value"] - theirs["value"]) < BOUND * math.hypot(ours["std_error"], theirs["std_error"])
