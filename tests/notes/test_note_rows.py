"""What a note's row may say, and what it is told when it contradicts itself or its fixings."""

import math

import pandas
import pytest
from note_market import PHOENIX, RATE, day, days, market, note, resolved
from tiltwise.finance import InputError
from tiltwise.finance.book import Certain, Failure
from tiltwise.finance.contract import Contract
from tiltwise.finance.resolve import setting_of, written
from tiltwise.storage.book import read_book

ALIVE = market({-91: 90.0, -7: 70.0})
"""The phoenix's first coupon was paid, and its second missed."""
CALL = {"product": "european", "option": "call", "strike": 100}
NO_BARRIER = dict.fromkeys(("barrier", "barrier_type", "observations"))


@pytest.mark.parametrize(
    ("changes", "column", "words"),
    [
        ({"coupon": [0.01, 0.02]}, "coupon", "2 values for 4 coupon dates"),
        ({"coupon": None}, "coupon", "required"),
        ({"coupon_dates": None}, "coupon_dates", "required"),
        ({"coupon_dates": "continuous"}, "coupon_dates", "only a barrier"),
        ({"coupon_dates": days(91, 200)}, "coupon_dates", "after expiry"),
        ({"coupon_rate": 0.08, "day_count": "act/360"}, "coupon_rate", "not both"),
        ({"coupon_rate": 0.08, "coupon": None}, "day_count", "required"),
        ({"coupon_rate": 0.08, "coupon": None, "day_count": "act/act"}, "day_count", "unknown"),
        ({"day_count": "30/360"}, "coupon_rate", "day_count"),
        ({"memory": None}, "memory", "required"),
        ({"coupon_barrier": None}, "coupon_barrier", "memory"),
        ({"call_level": None}, "call_level", "required"),
        ({"call_dates": None}, "call_dates", "call_level"),
        ({"call_level": [1, 1, 1], "call_from": day(0)}, "call_level", "3 values for 1 call dates from call_from"),
        ({"call_level": [1, 1, 1], "call_step": 0.05}, "call_step", "already"),
        ({"call_step": 5}, "call_step", "write 0.05"),
        ({"call_from": day(100)}, "call_from", "after the last"),
        ({"call_from": "6M"}, "call_from", "ambiguous"),
        ({"call_by": "issuer"}, "call_level", "an issuer calls at will"),
        ({"exercise": "american"}, "exercise", "call_by says who decides"),
        ({"barrier": None}, "barrier", "required"),
        ({"barrier": [0.6, 0.7]}, "barrier", "one number"),
        ({"barrier_type": None}, "barrier_type", "required"),
        ({"barrier_type": "down_out"}, "barrier_type", "not down_out"),
        ({"barrier_type": "up_out"}, "barrier_type", "there is none"),
        ({"observations": None}, "observations", "required"),
        ({"strike": 0.8}, "downside", "required"),
        ({"strike": "floating"}, "strike", "share"),
        ({"downside": "steep"}, "downside", "geared"),
        ({"participation": -1}, "participation", "negative"),
        ({"cap": 0.2}, "participation", "cap"),
        ({"bonus_level": 1}, "bonus", "bonus_level"),
        ({"rebate": 0.02}, "rebate", "up_out"),
        ({"option": "put"}, "option", "does not use"),
        ({"upper_barrier": 1.2}, "upper_barrier", "does not use"),
        ({"payment_date": day(190)}, "payment_date", "payment_lag"),
        ({"start": None, "initial": None}, "start", "required"),
        ({"initial": None}, "start", str(day(-182))),
        ({"final_dates": days(-14, 182)}, "final_dates", str(day(-14))),
        ({"observations": "weekly"}, "observations", "state barrier_hit"),
        ({"call_dates": days(-14, 91)}, "call_dates", "state missed_coupons or called_on"),
        ({"calendar": "NYSE"}, "calendar", "did you mean XNYS"),
        ({"roll": "nearest"}, "roll", "unknown"),
        ({"coupon_barier": 0.7, "coupon_barrier": None, "memory": None}, "coupon_barier", "not priced"),
        ({"Autocall Level": 1}, "Autocall Level", "call_level"),
        ({"Calender": "XNYS"}, "Calender", "calendar"),
        ({"Type": "Twin-win"}, "Type", "twinwin"),
        ({"missed_coupons": 0}, "missed_coupons", f"0.7 on {day(-7)}, so that coupon was missed"),
        ({"missed_coupons": 2}, "missed_coupons", f"0.9 on {day(-91)}, so that coupon was paid"),
        ({"missed_coupons": 3}, "missed_coupons", "only 2"),
        ({"missed_coupons": 1, "call_level": 0.9}, "missed_coupons", "so the note was called"),
        ({"missed_coupons": 1, "called_on": day(-7)}, "missed_coupons", "give one"),
        ({"called_on": day(-7)}, "called_on", "not called then"),
        ({"called_on": day(-7), "call_level": 0.7}, "called_on", f"{day(-91)}, so the note was called"),
        ({"called_on": day(-8)}, "called_on", "not one of"),
        ({"called_on": day(91)}, "called_on", "after the valuation date"),
        ({"barrier_hit": "yes"}, "barrier_hit", "a hit on none"),
        ({"barrier_hit": "yes", "observations": [day(182)]}, "barrier_hit", "there has been none"),
        ({"barrier_hit": "no", "barrier": 0.7}, "barrier_hit", "the barrier was hit"),
        ({"barrier_hit": "no", "barrier": 0.7, "observations": "continuous"}, "barrier_hit", "the barrier was hit"),
        ({"product": "Autocallable"}, "product", "write note"),
        (CALL | {"coupon": 0.02}, "coupon", "does not use"),
        (CALL | {"final_dates": day(91)}, "final_dates", "does not use"),
    ],
    ids=str,
)
def test_a_bad_row_fails_alone_and_names_its_column(read, changes, column, words):
    good, bad = read({}, changes, market=ALIVE).positions
    assert isinstance(good.outcome, Contract)
    assert any(f"column {column}: " in problem and words in problem for problem in bad.outcome.problems), bad.outcome


@pytest.mark.parametrize(
    "changes",
    [
        {"coupon": "2%", "coupon_barrier": "80%", "barrier": "60%", "call_level": "100%;100%;100%", "memory": "Y"},
        {"coupon": "200bp", "Type": "Phoenix autocallable note"},
        {"strike": 1, "downside": "geared", "floor": 0, "participation": 0, "bonus": 0, "rebate": 0, "call_step": 0},
        {"call_by": "auto", "barrier_touch": "yes", "call_from": day(-91), "final_dates": day(182)},
        {"missed_coupons": 1, "barrier_hit": "no"},
    ],
    ids=str,
)
def test_other_spellings_and_values_that_change_nothing_give_the_same_note(read, changes):
    plain, other = read({}, changes, market=ALIVE, strict="Type" not in changes).positions
    assert plain.outcome.key == other.outcome.key == resolved(ALIVE, **PHOENIX).key
    assert other.warnings == ()


def test_titles_may_have_units_and_any_case(read):
    terms = {"product": "note", "Coupon Dates": days(91), "Coupon (%)": 2, "PARTICIPATION bp": 15000}
    expected = resolved(coupon_dates=days(91), coupon=0.02, participation=1.5)
    assert read(terms).positions[0].outcome.key == expected.key


def test_options_and_scripts_keep_their_own_use_of_a_notes_titles(read, tmp_path):
    (tmp_path / "own.script").write_text("pay(memory * floor[1] + roll, expiry)")
    scripted = {"product": None, "script": "own.script", "memory": 3, "floor": [1, 2], "roll": 4}
    idle = {"coupon": 0, "participation": 1, "memory": "no", "call_by": "auto"}
    _, script, call = read({"roll": "following"}, scripted, CALL | idle, market=ALIVE).positions
    assert script.outcome.price == pytest.approx(10 * math.exp(-RATE * 182 / 365))
    assert isinstance(call.outcome, Contract)
    alone = read(CALL | {"day_count": "ACT/365"}, CALL | {"coupon": 0.02}).positions
    assert isinstance(alone[0].outcome, Contract)
    assert "where the product is note" in alone[1].outcome.message


@pytest.mark.parametrize(
    "changes",
    [
        {"coupon": 2},
        {"coupon_barrier": 0.008},
        {"call_level": 100},
        {"call_premium": 1.03},
        {"cap": 1.3, "participation": 1},
        {"weights": 2, "call_level": 2},
        {"absolute": 1, **NO_BARRIER},
        {"start": day(-186), "roll": "following"},
        {"Convention": "Modified Following"},
    ],
    ids=str,
)
def test_a_likely_slip_is_priced_with_a_warning(read, changes):
    (position,) = read(changes, market=ALIVE).positions
    assert not isinstance(position.outcome, Failure)
    assert [f"column {next(iter(changes))}: " in warning for warning in position.warnings] == [True]


def test_a_note_built_in_code_is_checked_and_can_be_changed():
    with pytest.raises(InputError, match="did you mean coupon_barrier"):
        note(**PHOENIX, coupon_barier=0.7)
    with pytest.raises(InputError, match="memory: a value is required"):
        note(**PHOENIX | {"memory": None})
    assert note(**PHOENIX).model_copy(update={"coupon": 0.03}) == note(**PHOENIX | {"coupon": 0.03})


def test_thirty_360_is_the_bond_basis():
    """The periods have 28, 33, 60 and 15 days of 360."""
    dates = ["2027-02-28", "2027-03-31", "2027-05-31", "2027-06-15"]
    terms = {"start": "2027-01-31", "expiry": dates[-1], "coupon_dates": dates, "floor": 1}
    bond = resolved(market(rate=0.0), **terms, coupon_rate=0.36, day_count="30/360")
    assert bond.price == pytest.approx(1 + (28 + 33 + 60 + 15) / 1000)


def test_a_stated_call_needs_no_fixing_unless_its_coupon_is_still_due():
    bare, called = market({}), PHOENIX | {"initial": None, "called_on": day(-7)}
    assert resolved(bare, **called).expired
    due = resolved(bare, **called | {"payment_lag": 10, "memory": "no"})
    assert due == Certain(pytest.approx(1.02 * math.exp(-RATE * 7 / 365)), reason=f"called on {day(-7)}")
    with pytest.raises(InputError, match=f"no fixing on {day(-91)}.*still to be paid"):
        resolved(bare, **called | {"payment_lag": 10, "initial": 100})


def test_a_row_with_no_start_may_list_only_the_dates_to_come():
    stated = {"barrier": 0.7, "missed_coupons": 1, "barrier_hit": "yes"}
    rest = {"start": None, "coupon_dates": days(91, 182), "call_dates": days(91), "observations": days(91, 182)}
    assert resolved(market({}), **PHOENIX | stated | rest).key == resolved(ALIVE, **PHOENIX | {"barrier": 0.7}).key
    for column, other in (("barrier_hit", {"missed_coupons": 0}), ("missed_coupons", {"barrier_hit": "no"})):
        with pytest.raises(InputError, match=f"{column}: it says"):
            resolved(**PHOENIX | stated | rest | other | {"initial": None, "observations": "continuous"})


def test_a_data_frame_holds_a_notes_terms_as_they_are():
    row = {"id": "a", "product": "note", "underlyings": "A", "expiry": day(182)} | PHOENIX
    typed = {"memory": True, "missed_coupons": 1, "call_from": pandas.Timestamp(day(-91)), "call_level": [1, 1, 1]}
    frame = pandas.DataFrame([row, row | typed | {"id": "b", "calendar": ["XNYS", "XLON"], "downside": 1}])
    assert {position.outcome.key for position in read_book(frame, ALIVE).positions} == {resolved(ALIVE, **PHOENIX).key}


def test_a_continuous_barrier_may_have_been_hit_between_closes():
    watched = PHOENIX | {"observations": "continuous", "barrier_hit": "yes"}
    assert resolved(ALIVE, **watched).key == resolved(ALIVE, **PHOENIX | NO_BARRIER).key


def test_a_note_tells_what_it_observes_next():
    trade = note(**PHOENIX | {"initial": 125})
    upcoming = written(trade, setting_of(trade, ALIVE))[0].upcoming
    assert {item.level for item in upcoming} == {0.8}
    assert [(round(365 * time), kind, threshold) for time, kind, threshold, _ in upcoming] == [
        *[(91, "call", 1), (91, "coupon", 0.8), (182, "coupon", 0.8), (182, "strike", 1)]
    ]
    trade = note(**PHOENIX)
    assert (91 / 365, "barrier", 0.6, 1.0) in written(trade, setting_of(trade, ALIVE))[0].upcoming


@pytest.mark.parametrize("product", ["ntoe", "autocallable"])
def test_a_book_of_misnamed_notes_is_told_only_of_the_name(read, product):
    (position,) = read(PHOENIX | {"product": product}).positions
    assert position.outcome.message.count("column") == 1
    assert "column product" in position.outcome.message and " note" in position.outcome.message


@pytest.mark.parametrize(
    ("expiry", "roll", "is_warned"),
    [("2027-11-08", None, True), ("2027-11-08", "following", False), ("2027-11-06", None, False)],
)
def test_two_whole_coupons_within_days_draw_a_warning(read, expiry, roll, is_warned):
    """The last monthly date, 6 November, is a Saturday."""
    row = {"product": "note", "start": day(0), "coupon_dates": "monthly", "coupon": 0.01}
    (position,) = read(row | {"expiry": expiry, "roll": roll}).positions
    assert ["whole coupon on 2027-11-06" in warning for warning in position.warnings] == [True] * is_warned
