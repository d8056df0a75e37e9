"""A worker keeps the contracts that it has outlined, and must never price another trade on one."""

from harness import BLACK_SCHOLES, market, trade
from tiltwise.finance.resolve import resolve
from tiltwise.storage.inputs.trades import Entry
from tiltwise.workers.outlined import outlined


def note(coupon):
    dates = [quarter / 4 for quarter in range(1, 13)]
    terms = {"coupon_dates": dates, "coupon": coupon, "coupon_barrier": 0.7, "call_dates": dates, "call_level": 1.0}
    return Entry("trade 1", "only", dict(trade(product="note", expiry=3.0, initial=[100.0], memory="yes", **terms)))


def test_a_kept_contract_serves_only_the_same_terms_in_the_same_market():
    today, entry = market({"only": BLACK_SCHOLES}), note(0.02)
    outlined.keep(entry, today, contract := resolve(entry.trade, today))
    assert outlined.take(note(0.021), today) is None
    assert outlined.take(entry, market({"only": BLACK_SCHOLES}, rate=0.05)) is None
    assert outlined.take(entry, today) is contract
