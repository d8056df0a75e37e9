"""Notes with random terms, new, aged and forward-starting, against a plain reading of their terms, path by path."""

import math
import random
from collections import Counter, defaultdict

import numpy as np
import pytest
from note_market import MARKET, RATE, SPOTS, TODAY, day, market, note, prices_on
from tiltwise.finance.analysis.pieces import pieces_of
from tiltwise.finance.book import Certain
from tiltwise.finance.problems import TermsError
from tiltwise.finance.program.program import Payment, finished
from tiltwise.finance.resolve import resolve, setting_of, written
from tiltwise.workers.evaluate.tape import Tape
from tiltwise.workers.kernels.jit import ready

DAYS = (-140, -98, -56, -14, -2, 0, 28, 70, 112, 154, 196)
"""All weekdays."""
NOTES, PATHS = 300, 24


def random_terms(seed):
    generator = random.Random(seed)

    def pick(*choices):
        return generator.choice(choices)

    start, expiry = pick((-140, 196), (-140, 196), (-98, 70), (-140, 0), (-140, -2), (0, 196), (0, 112), (28, 196))
    names = pick(["A"], ["A", "B"], ["A", "B"])
    terms = {"start": start, "expiry": expiry, "underlyings": names, "basket": pick("sum", "best", "worst", "worst")}
    terms |= {"payment_lag": pick(0, 0, 5, 60), "weights": pick(None, None, [0.7, 0.4][: len(names)])}
    terms["initial"] = pick(None, None, [100, 80][: len(names)], [115, 85][: len(names)])

    def dates():
        allowed = [offset for offset in DAYS if start <= offset <= expiry]
        return sorted(generator.sample(allowed, generator.randint(1, len(allowed))))

    def by_date(count, *choices):
        return pick(pick(*choices), [pick(*choices) for _ in range(count)])

    if pick(0, 1, 1):
        count = len(terms.setdefault("coupon_dates", dates()))
        terms |= pick({"coupon": by_date(count, 0.01, 0.02, 0.05)}, {"coupon_rate": 0.08, "day_count": "act/360"})
        if pick(0, 1, 1):
            terms |= {"coupon_barrier": by_date(count, 0.7, 0.9, 1), "memory": pick(True, True, False)}
    if pick(0, 1, 1):
        terms |= {"call_dates": (calls := dates()), "call_from": pick(None, generator.choice(calls))}
        count = len(calls) - (0 if terms["call_from"] is None else calls.index(terms["call_from"]))
        terms |= pick({"call_level": by_date(count, 1, 1.1, 1.3)}, {"call_level": 1.3, "call_step": 0.04})
        terms["call_premium"] = pick(None, by_date(count, 0, 0.03, 0.1))
    if kind := pick(None, "down_in", "down_in", "up_out"):
        terms |= {"barrier_type": kind, "observations": pick(dates(), [expiry]), "barrier_touch": pick(None, False)}
        terms["barrier"] = pick(0.6, 0.8, 1) if kind == "down_in" else pick(1, 1.2, 1.4)
        terms["rebate"] = pick(0, 0.04) if kind == "up_out" else None
    terms |= pick({}, {"strike": pick(0.8, 1.1), "downside": pick("geared", 1, 0, 2.5)}, {"downside": pick(0, 0.5)})
    terms |= pick({}, {"participation": 1.5, "upside_strike": pick(None, 0.7, 1.1), "cap": pick(None, 0.2)})
    terms |= pick({}, {"bonus": 0.12, "bonus_level": pick(None, 0.75, 1.05)})
    terms |= {"floor": pick(None, None, 0.9, 1, 1.02), "absolute": pick(None, None, 0.8)}
    terms["final_dates"] = pick(None, None, dates())
    return {name: value for name, value in terms.items() if value is not None}


def trade_of(terms, **more):
    lists = {name: list(map(day, terms[name])) for name in terms if name.endswith(("dates", "observations"))}
    return note(**terms | lists | {n: day(terms[n]) for n in ("start", "expiry", "call_from") if n in terms} | more)


def by_the_terms(terms, path):
    """A path's payments as (fixing day, label, amount), and what happened by day. `path` gives prices by day."""
    get, count, expiry = terms.get, len(terms["underlyings"]), terms["expiry"]
    weights = get("weights", [1 / count if terms["basket"] == "sum" else 1] * count)
    combine = {"sum": sum, "best": max, "worst": min}[terms["basket"]]

    def level(offset):
        return combine(
            w * s / i for w, s, i in zip(weights, path[offset], get("initial", path[terms["start"]]), strict=False)
        )

    def term(name, at, default=None):
        value = get(name, default)
        return value[at] if isinstance(value, list) else value

    coupons = get("coupon_dates", [])
    calls = [offset for offset in get("call_dates", []) if offset >= get("call_from", -999)]
    payments, happened, hit, owed, tie = [], [], False, 0.0, 1e-12
    for offset in (offset for offset in DAYS if terms["start"] <= offset <= expiry):
        p = np.mean([level(each) for each in get("final_dates", [expiry])]) if offset == expiry else level(offset)
        if offset in get("observations", []):
            beyond = terms["barrier"] - p if terms["barrier_type"] == "down_in" else p - terms["barrier"]
            if beyond > (-tie if get("barrier_touch", True) else tie):
                hit = True
                happened.append((offset, "hit"))
        if offset in coupons:
            at = coupons.index(offset)
            accrued = get("coupon_rate", 0) * (offset - [terms["start"], *coupons][at]) / 360
            owed = owed * get("memory", False) + term("coupon", at, accrued)
            happened.append((offset, "paid" if (earned := p >= term("coupon_barrier", at, 0) - tie) else "missed"))
            if earned:
                payments.append((offset, "coupon", owed))
                owed = 0.0
        if offset in calls:
            at = calls.index(offset)
            if p >= term("call_level", at) - at * get("call_step", 0) - tie:
                return [*payments, (offset, "call", 1 + term("call_premium", at, 0))], [*happened, (offset, "called")]
    strike, kind = get("strike", 1), get("barrier_type")
    downside = 1 / strike if get("downside") == "geared" else get("downside", 1)
    loss = downside * max(strike - p, 0) if hit or kind != "down_in" else 0
    rise = min(get("participation", 0) * max(p - get("upside_strike", 1), 0), get("cap", math.inf))
    has_bonus = p >= terms["bonus_level"] - tie if "bonus_level" in terms else not (hit and kind == "down_in")
    gain = 0 if loss > tie else max(rise, get("bonus", 0) * has_bonus, get("absolute", 0) * max(1 - p, 0))
    gain = get("rebate", 0) if hit and kind == "up_out" else gain
    happened += [(expiry, "redeemed")] + [(expiry, "knocked in" if kind == "down_in" else "knocked out")] * hit
    happened += [(expiry, "loss")] * bool(loss > tie and get("floor", 0) < 1)
    return [*payments, (expiry, "redemption", max(get("floor", 0), 1 - loss) + gain)], happened


def due(terms, offset):
    return (np.busday_offset(day(offset), terms["payment_lag"]).item() - TODAY).days


def wild_paths(terms, seed):
    noise = np.exp(0.3 * np.random.default_rng(seed).standard_normal((len(DAYS), PATHS, 2)))
    spots, count = np.array(list(SPOTS.values())), len(terms["underlyings"])
    return {
        offset: (spots * moves if offset > 0 else np.tile(prices_on(offset), (PATHS, 1)))[:, :count]
        for offset, moves in zip(DAYS, noise, strict=True)
    }


def on_the_tape(program, prices):
    ready()
    grid = np.array([offset for offset in DAYS if offset > 0])
    tape = Tape(program, grid / 365)
    return tape.payments(tape.read(np.log([prices[offset].T for offset in grid], order="C")))


def readings(terms, prices):
    return [by_the_terms(terms, {offset: prices[offset][at].tolist() for offset in DAYS}) for at in range(PATHS)]


def test_each_payment_and_event_is_that_of_the_terms():
    seen = Counter()
    for seed in range(NOTES):
        terms = random_terms(seed)
        trade, prices = trade_of(terms), wild_paths(terms, seed)
        expected, found = defaultdict(lambda: np.zeros(PATHS)), defaultdict(lambda: np.zeros(PATHS))
        for at, (payments, happened) in enumerate(readings(terms, prices)):
            for offset, label, amount in payments:
                expected[due(terms, offset), label][at] += amount * (due(terms, offset) >= 0)
            for offset, label in happened:
                expected[offset, label][at] += label not in ("hit", "paid", "missed")
        builder = written(trade, setting_of(trade, MARKET))[0]
        rows = [*builder.payments, *(Payment(flag, time, time, label) for label, time, flag in builder.events)]
        for row, amounts in zip(rows, on_the_tape(finished(rows), prices), strict=True):
            found[round(row.due * 365), row.label] += amounts
        for key in {*expected, *found}:
            np.testing.assert_allclose(found[key], expected[key], atol=1e-11, err_msg=f"{key} of {terms}")
            seen[key[1]] += bool(expected[key].any())
    assert min(seen[label] for label in ("coupon", "call", "redemption", "knocked in", "knocked out", "loss")) > 15


def test_a_stated_past_gives_what_the_fixings_would():
    bare, compared = market(fixings={}), 0
    for seed in range(NOTES):
        terms = {"initial": [110, 90][: len(random_terms(seed)["underlyings"])]} | random_terms(seed)
        if terms["start"] >= 0 or terms["expiry"] < 0 or min(terms.get("final_dates", [0])) < 0:
            continue
        before = [(offset, what) for offset, what in readings(terms, wild_paths(terms, seed))[0][1] if offset < 0]
        coupons = "".join(what[0] for _, what in before if what in ("paid", "missed"))
        stated = {"barrier_hit": any(what == "hit" for _, what in before)}
        if before and before[-1][1] == "called":
            stated["called_on"] = day(before[-1][0])
        else:
            stated["missed_coupons"] = len(coupons) - len(coupons.rstrip("m"))
        replayed, both = resolve(trade_of(terms), MARKET), resolve(trade_of(terms, **stated), MARKET)
        try:
            alone = resolve(trade_of(terms, **stated), bare)
        except TermsError as error:
            assert terms["payment_lag"] and "still to be paid" in str(error), terms
            continue
        assert len({each if isinstance(each, Certain) else each.key for each in (replayed, both, alone)}) == 1, terms
        compared += 1
    assert compared > 75


def test_a_note_that_is_certain_is_worth_its_payments():
    certain = 0
    for seed in range(NOTES):
        terms = random_terms(seed)
        if isinstance(outcome := resolve(trade_of(terms), MARKET), Certain):
            values = [
                sum(amount * math.exp(-RATE * due(terms, t) / 365) for t, _, amount in payments if due(terms, t) >= 0)
                for payments, _ in readings(terms, wild_paths(terms, seed))
            ]
            if np.ptp(values) < 1e-12:  # or else it is linear in the prices
                assert outcome.price == pytest.approx(values[0], abs=1e-12), terms
                assert outcome.expired == (values[0] == 0)
                certain += 1
            else:
                assert terms["basket"] == "sum" or len(terms["underlyings"]) == 1, terms
    assert certain > 50


def test_every_note_without_an_average_can_be_integrated():
    for seed in range(NOTES):
        terms = {name: value for name, value in random_terms(seed).items() if name != "final_dates"}
        if not isinstance(outcome := resolve(trade_of(terms), MARKET), Certain):
            assert pieces_of(outcome.program), terms
    monthly = {"coupon_dates": "monthly", "call_dates": "monthly", "observations": "daily", "expiry": day(3650)}
    levels = {"coupon": 0.01, "coupon_barrier": 0.7, "memory": True, "call_level": 1, "barrier": 0.6}
    assert pieces_of(resolve(note(**monthly, **levels, barrier_type="down_in"), MARKET).program)
