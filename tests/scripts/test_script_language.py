"""What the language refuses, and what it makes of the rest."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from script_market import MARKET, day, market, present_values, prices_on, resolved
from tiltwise.finance import InputError, Trade
from tiltwise.finance.book import Certain
from tiltwise.finance.program.observables import Average, Extreme, Level
from tiltwise.finance.resolve import resolve
from tiltwise.finance.script.shipped import SHIPPED
from tiltwise.finance.script.source import ScriptError, parse
from tiltwise.finance.script.whitelist import FUNCTIONS

PAY = "\npay(1, expiry)"
THREE = {"underlyings": ["A", "B", "C"]}
fuzzed = settings(
    max_examples=200, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("x = 1\nimport os" + PAY, 2, "not part of the script language"),
        ("x = ().__class__" + PAY, 1, "not part of"),
        ("if 0:\n    x = open('f')" + PAY, 2, "no function 'open'"),
        ("x = levle(expiry)" + PAY, 1, "did you mean level?"),
        ("x = [i for i in range(3)]" + PAY, 1, "fill a vector"),
        ("x = 2 ^ 3" + PAY, 1, "**"),
        ("x = 'text'" + PAY, 1, "not part of"),
        ("x = max(1, 2, key=3)" + PAY, 1, "write max("),
        ("x = (" + PAY, 1, "never closed"),
        ("x = 1\n\0" + PAY, 2, "not text"),
        ("break" + PAY, 1, "outside any loop"),
        ("x = 1", 1, "pays nothing"),
        ("", 1, "pays nothing"),
        ("expiry = 1" + PAY, 1, "cannot be changed"),
        ("holder_may_end(level(expiry), start)" + PAY, 1, "a right cannot come after a later price"),
        ("x = 1\ny = " + "-" * 20_000 + "1" + PAY, 2, "nested"),
        ("x = 1\ny = " + "1+" * 15_000 + "1" + PAY, 2, "nested"),
        ("x = " + "(" * 500 + "1" + ")" * 500 + PAY, 1, "nested"),
        ("x = 1\n" * 6_000 + PAY, 5334, "32,000"),
        ("x = 1" + "0" * 400 + PAY, 1, "too large"),
        ("x = 9**9**9" + PAY, 1, "too large"),
        ("x = [0] * 10**9" + PAY, 1, "20,000 items"),
        ("for i in range(10**30):\n    x = i" + PAY, 1, "1,000,000"),
        ("for i in range(5000):\n    for j in range(5000):\n        x = i" + PAY, 2, "1,000,000"),
        ("for i in range(1000):\n    x = [0] * 20000" + PAY, 2, "2,000,000 steps"),
        ("x = 1 / 0" + PAY, 1, "divides by 0"),
        ("x = log(-1)" + PAY, 1, "undefined"),
        ("x = [1, 2][2]" + PAY, 1, "no item 2"),
        ("x = [1, 2] * 3" + PAY, 1, "repeat or to multiply"),
        ("x = [1]\nx += [2]" + PAY, 2, "never joins"),
        ("x = [1, 2] + [1, 2, 3]" + PAY, 1, "do not go together"),
        ("x = [1, 2]\ny = x\nx[0] = 5\npay(y[0], expiry)", 4, "copy it with [:]"),
        ("pay(max(level(expiry) - 100), expiry)", 1, "a vector or a schedule is needed"),
        ("pay(prices(expiry), expiry)", 1, "must be a number"),
        ("pay(expiry, 1)", 1, "must be a number"),
        ("x = level(0.5)" + PAY, 1, "must be a date"),
        ("x = expiry > 1" + PAY, 1, "cannot be compared"),
        ("for i in range(level(expiry)):\n    x = i" + PAY, 1, "cannot depend on prices"),
        ("if level(expiry) > 100:\n    x = 1\npay(x, expiry)", 3, "only some paths"),
        ("if 0:\n    x = 1\npay(x, expiry)", 3, "has no value"),
        ("x = 0\nif level(expiry) > 100:\n    x = expiry\npay(1, x)", 4, "a date on some paths"),
        ("pay(level(expiry), start)", 1, "364 days after"),
        ("if level(expiry) > 100:\n    stop()\npay(1, start)", 3, "364 days after"),
        ("if 0:\n    x = strke" + PAY, 2, "did you mean strike?"),
        ("pay(notional, expiry)", 1, "multiplies the price"),
        ("pay(level, expiry)", 1, "level(t)"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_mistake_is_told_with_its_line(text, line, words):
    with pytest.raises(InputError) as error:
        resolved(text)
    assert re.search(rf"test\.script line {line}\b", str(error.value))
    assert words in str(error.value)


def test_a_path_has_only_so_many_operations(monkeypatch):
    monkeypatch.setattr("tiltwise.finance.limits.SCRIPT_OPERATIONS", 100)
    with pytest.raises(InputError, match="line 3: a path takes more than 100 operations"):
        resolved("x = level(expiry)\nfor i in range(200):\n    x = sqrt(x)\npay(x, expiry)")


@fuzzed
@given(st.text())
def test_any_text_is_a_script_or_a_placed_error(text):
    with pytest.raises(ScriptError, match=r"^test\.script line \d+: "):
        parse(text, "test.script")


_NAMES = ("x", "v", "t", "dates", "expiry", "start", "level(t)", "prices(t)", "performances(t)")
_ATOMS = st.sampled_from((*_NAMES, "0", "1", "-1", "2.5", "1e308", "[]", "True"))
_OPERATORS = ("+", "-", "*", "/", "//", "%", "**", "<", ">=", "==", "!=", "in", "and", "or")
_FORMS = (
    *(f"({{}} {operator} {{}})" for operator in _OPERATORS),
    *(f"{name}({{}})" for name, (fewest, *_) in FUNCTIONS.items() if fewest == 1),
    *("max({}, {})", "years({}, {})", "{}[{}]", "{}[{}:{}]", "[{}, {}]", "[{}] * {}", "({} if {} else {})", "(not {})"),
)
_EXPRESSIONS = st.recursive(
    _ATOMS, lambda inner: st.builds(str.format, st.sampled_from(_FORMS), inner, inner, inner), max_leaves=6
)
_STATEMENTS = (
    *(
        "x = {}",
        "v[{}] = {}",
        "x += {}",
        "pay({}, t)",
        "pay({}, {})",
        "if {}: x = {}",
        "if {}: t = {}",
        "if {}: stop()",
    ),
    *(
        "if {}: break",
        "if {}: continue",
        "for x in {}: v = {}",
        "for i in range({}): x = {}",
        "if level(t) > 99: x = {}",
    ),
)


@fuzzed
@given(
    st.lists(st.builds(str.format, st.sampled_from(_STATEMENTS), _EXPRESSIONS, _EXPRESSIONS), min_size=1, max_size=3)
)
def test_any_mixture_of_types_is_a_program_or_a_placed_error(lines):
    text = "\n    ".join(["x = 1\nv = [0] * 3\nfor t in dates:", *lines]) + "\npay(x, expiry)"
    try:
        outcome = resolved(text, start=day(-14), dates=[day(-7), day(7), day(14)], **THREE)
    except InputError as error:
        assert re.search(r"test\.script line \d+", str(error))
    else:
        assert np.isfinite(outcome.price if isinstance(outcome, Certain) else outcome.scale)


def observables(text, **terms):
    return [type(item) for item in resolved(text, **terms).program.observables.values()]


def test_loops_and_vectors_become_the_observables_of_built_in_products():
    asian = "total = 0\nfor t in dates:\n    total += level(t)\npay(max(total / len(dates) - 100, 0), expiry)"
    assert observables(asian, dates="weekly") == [Average]
    for leave in ("stop()", "alive = 0", "alive = 0; break"):
        barrier = f"alive = 1\nfor t in dates:\n    if level(t) <= 80:\n        {leave}\n"
        assert set(observables(barrier + "pay(alive * max(level(expiry) - 100, 0), expiry)", dates="weekly")) == {
            Extreme,
            Level,
        }
    for basket in ("min(performances(expiry))", "mean(prices(expiry) / 100)", "sum([1, 2, -1] * performances(expiry))"):
        assert observables(f"pay(max({basket} - 1, 0), expiry)", **THREE) == [Level]


def test_sorting_puts_every_order_right():
    for count in range(1, 8):
        for items in itertools.product((0, 1), repeat=count):  # a network that sorts these sorts anything
            text = f"v = sorted({list(items)})\npay(sum(v * {[2**at for at in range(count)]}), start)"
            assert resolved(text).price == 2**count - 2 ** (count - sum(items))


def on_paths(text, levels, **terms):
    """What is paid on paths of one asset that have these levels, a week apart, with no discounting."""
    dates = [day(7 * count) for count in range(1, len(levels[0]) + 1)]
    outcome = resolved(text, MARKET.model_copy(update={"rate": 0}), dates=dates, expiry=dates[-1], **terms)
    grid = np.array([(date - day(0)).days / 365 for date in dates])
    return present_values(outcome, grid, np.array(levels, dtype=float).T[:, None, :]).tolist()


def test_what_some_paths_lack_is_undefined_there_and_never_0():
    counted = "n = 0\nfor t in dates:\n    n += level(t) > 100\npay(amounts[n], expiry)"
    assert on_paths(counted, [[90, 90], [110, 90], [110, 110]], amounts=[5, 6]) == pytest.approx(
        [5, 6, np.nan], nan_ok=True
    )
    first = "for t in dates:\n    if level(t) > 100:\n        x = level(t)\n        break\npay(x, expiry)"
    assert on_paths(first, [[90, 120], [110, 120], [90, 90]]) == pytest.approx([120, 110, np.nan], nan_ok=True)
    guarded = "x = level(dates[0]) - 100\npay(1 if x > 0 and log(x) > 1 else 2, expiry)"
    assert on_paths(guarded, [[90], [110]]) == [2, 1]


def test_a_payment_may_be_on_a_date_that_the_path_chooses():
    text = "when = expiry\nfor t in dates:\n    if level(t) > 100:\n        when = t\n        break\npay(1, when)"
    outcome = resolved(text, dates=[day(7), day(14)], expiry=day(21))
    levels = np.array([[110.0, 90, 90], [110, 110, 90]])[:, None, :]
    expected = np.exp(-0.03 * np.array([7, 14, 21]) / 365)
    assert present_values(outcome, np.array([7, 14]) / 365, levels) == pytest.approx(expected)


def test_a_column_may_be_changed_and_may_be_a_list_of_one():
    assert resolved("strike *= 2\npay(strike + shares[0] + len(shares), start)", strike=3, shares=10).price == 17


def test_schedules_that_meet_share_their_dates():
    text = "n = 0\nfor t in dates:\n    n += t in pay_dates\npay(n, start)"
    assert resolved(text, expiry=0.7, dates=36, pay_dates=12).price == 12


ENDS_AT_ONCE = "for t in dates:\n    pay(level(t), t)\n    if level(t) > 1:\n        stop()"
AGED = {"start": day(-21), "dates": [day(-14), day(-7), day(7)], "expiry": day(7)}


def test_a_script_that_has_stopped_is_expired_once_it_has_paid():
    assert resolved(ENDS_AT_ONCE, **AGED).expired
    late = resolved(ENDS_AT_ONCE, payment_lag=15, **AGED)
    assert (late.expired, late.price) == (False, pytest.approx(prices_on(-14)[0] * np.exp(-0.03 * 7 / 365)))
    assert resolved("if level(expiry) < 0:\n    pay(1, expiry)") == Certain(0.0, reason="cannot pay")


def test_only_the_fixings_that_are_read_are_needed():
    assert resolved(ENDS_AT_ONCE, market(missing=[-7, -21]), **AGED).expired
    with pytest.raises(InputError, match=f"line 2: 'A' has no fixing on {day(-14)}"):
        resolved(ENDS_AT_ONCE, market(missing=[-14]), **AGED)


@pytest.mark.parametrize("reading", ["level(start)", "performances(t)[0]", "initial_level()"])
def test_an_aged_script_does_not_take_today_for_its_start(reading):
    with pytest.raises(InputError, match="start: a value is required"):
        resolved(f"for t in dates:\n    pay({reading}, t)", dates=[day(-7), day(7)])


def test_performances_are_1_on_a_forward_start():
    later = resolve(
        Trade(
            id="a",
            product="rainbow",
            option="call",
            strike=0.5,
            rank_weights=1,
            underlyings="A",
            start=day(7),
            expiry=day(7),
        ),
        MARKET,
    )
    assert later.price == pytest.approx(0.5 * np.exp(-0.03 * 7 / 365))


@pytest.mark.parametrize("product", SHIPPED)
def test_line_endings_and_a_byte_order_mark_change_nothing(product):
    text = SHIPPED[product]
    assert {
        parse(form, "a").digest for form in ("\ufeff" + text, text.replace("\n", "\r\n"), text.replace("\n", "\r"))
    } == {parse(text, "a").digest}
