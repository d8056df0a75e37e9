"""report.html in a real browser."""

import datetime
import math
import random

import pytest
from playwright.sync_api import expect
from tiltwise.pipeline.outputs.revaluation import (
    BUCKET_COLUMNS,
    CASHFLOW_COLUMNS,
    GREEK_COLUMNS,
    OUTCOME_COLUMNS,
    PNL_COLUMNS,
    SCENARIO_COLUMNS,
    UPCOMING_COLUMNS,
)
from tiltwise.pipeline.results import result_files
from tiltwise.storage.results import Table

MARKUP = "</script><!--<img src=x onerror=alert(1)>$$x$$ {{data}}"


@pytest.fixture
def open_report(chromium, revalue, tmp_path_factory):
    """Opens a report offline. The test fails if the page logs an error, opens a dialog or asks for another file."""
    context = chromium.new_context(offline=True, viewport={"width": 1400, "height": 1000})
    faults = []

    def open_(lines, parts=(), **options):
        run, file = revalue(lines, **options), tmp_path_factory.mktemp("run") / "report.html"
        run.summary.update(parts)
        file.write_bytes(result_files(run)[file.name])
        address, page = file.as_uri(), context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("dialog", lambda dialog: (faults.append("a dialog opened"), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        assert not faults
        page.wait_for_selector("body[data-drawn]")
        return page

    yield open_
    context.close()
    assert not faults


@pytest.fixture
def book(line):
    return [
        line(
            "b",
            10.0,
            0.03,
            quantity=100,
            tags={"desk": "Index", "client": "Ann"},
            newton=(math.inf, 1.0, 1e-3),
            tilt_gain=7.5,
        ),
        line("a10", 2.0, 0.04, quantity=-100, tags={"desk": "Exotics", "client": "Ann"}, variance_ratio=3e4),
        line("a9", 5.0, 0.0, quantity=10, tags={"desk": "Index", "client": "Bob"}, seconds=1.5),
    ]


def column(page, section, number):
    return page.locator(f"{section} tbody tr td:nth-child({number})").all_text_contents()


def test_the_total_comes_with_its_interval_and_the_plots_are_drawn(open_report, book):
    page = open_report(book)
    expect(page.locator("#total")).to_have_text("850.00 USD")
    expect(page.locator("#interval")).to_have_text("95% interval 840.00 to 860.00 · standard error 5")
    for absent in (
        "#attention",
        "#greeks",
        "#vegas",
        "#buckets",
        "#history",
        "#scenarios",
        "#upcoming",
        "#payments",
        "#notes",
    ):
        expect(page.locator(absent)).to_be_hidden()
    blue_pixels = """canvases => canvases.flatMap(canvas => {
        const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
        return [...pixels.filter((red, i) => i % 4 == 0 && pixels[i + 2] > red + 60)];
    }).length"""
    for plot in ("#variance", "#convergence"):
        assert page.locator(f"{plot} canvas").evaluate_all(blue_pixels) > 100
    assert column(page, "#time", 1) == ["reading", "pricing", "pilot", "pricing"]
    assert column(page, "#slowest", 1) == ["a9"]


def test_failures_come_first_and_the_total_is_marked_incomplete(open_report, book, line):
    rough = line("rough", 1.0, status="imprecise", message="missed its target")
    page = open_report([*book, rough, line("bad", message="line 6: no strike")], warnings=["an odd market"])
    assert page.locator("main section:visible").first.get_attribute("id") == "attention"
    assert column(page, "#attention", 3) == ["line 6: no strike", "missed its target", "an odd market"]
    expect(page.locator("#total-label")).to_contain_text("Incomplete")
    assert column(page, "#trades", 3)[-1] == ""


def test_value_is_grouped_by_any_pass_through_column(open_report, book):
    page = open_report(book)
    assert (column(page, "#groups", 1), column(page, "#groups", 3)) == (["Index", "Exotics"], ["1,050.00", "-200.00"])
    page.select_option("#group-by", "client")
    assert (column(page, "#groups", 1), column(page, "#groups", 3)) == (["Ann", "Bob"], ["800.00", "50.00"])


def test_the_table_sorts_and_searches(open_report, book, line):
    page = open_report([line("bad"), *book])
    heading = page.locator("#trades").get_by_role
    heading("button", name="Price").click()
    assert column(page, "#trades", 1) == ["b", "a9", "a10", "bad"]
    heading("button", name="Price").click()
    assert column(page, "#trades", 1) == ["a10", "a9", "b", "bad"]
    heading("button", name="Trade").click()
    assert column(page, "#trades", 1) == ["a9", "a10", "b", "bad"]
    page.fill("#search", "INDEX ann")
    assert column(page, "#trades", 1) == ["b"]


def test_greeks_and_scenarios_show_for_the_book_and_for_a_chosen_trade(open_report, book):
    greeks = [("b", "delta", "ACME", 0.5, 0.003), ("a10", "delta", "ACME", 0.2, 0.004), ("b", "rho", "", 7.0, 0.1)]
    scenarios = [("b", "crash", 4.0, -6.0, 0.01, ""), ("a10", "crash", None, None, None, "vol is negative")]
    greeks += [("b", "gamma", "ACME", 0.02, 0.0), ("b", "vega", "ACME", 38.0, 0.0)]
    tables = {"greeks": Table(GREEK_COLUMNS, greeks), "scenarios": Table(SCENARIO_COLUMNS, scenarios)}
    page = open_report(book, **tables, parts={"spots": {"ACME": 50.0}})
    assert page.locator("#greeks td:not(.bar)").all_text_contents() == ["ACME", "50", "1,500 ± 25", "50.00", "38.00"]
    assert page.locator("#greeks .tiles b").all_text_contents() == ["1,500", "1,500", "38.00", "0.07"]
    assert page.locator("#scenarios td").all_text_contents()[:4] == ["crash", "-600.00", "1", "1"]
    page.locator("#trades tbody tr").first.click()
    expect(page.locator("#detail")).to_contain_text("0.500000 ± 0.003")
    expect(page.locator("#detail .bk-Figure")).to_have_count(2)
    page.locator("#trades tbody tr").nth(1).click()
    expect(page.locator("#detail")).to_contain_text("vol is negative")
    expect(page.locator("#detail .bk-Figure")).to_have_count(1)


def test_the_table_of_trades_fits_a_narrow_window(open_report, book):
    page = open_report(book)
    page.set_viewport_size({"width": 1024, "height": 768})
    assert page.locator("#trades .scroll").evaluate("box => box.scrollWidth - box.clientWidth") == 0


def test_a_trades_newton_steps_and_its_gain_from_the_tilt_are_shown(open_report, book):
    page = open_report(book)
    assert page.locator("#trades th").all_text_contents()[8:10] == ["Tilt alone", "Newton steps"]
    assert (column(page, "#trades", 9), column(page, "#trades", 10)) == (["7.5×", "", ""], ["3", "", ""])
    page.locator("#trades tbody tr").first.click()
    expect(page.locator("#detail")).to_contain_text("Fit of the tilt: 3 Newton steps")


def flows_of(names, failed=0):
    """The same autocallable under each name."""
    ends = [("called", "2027-03-22", 0.3), ("called", "2027-06-21", 0.2), ("redeemed", "2027-09-21", 0.5)]
    ends += [("knocked in", "2027-09-21", 0.25), ("loss", "2027-09-21", 0.2), ("expected life", "", 0.55)]
    ends += [("called by", "2027-03-22", 0.3), ("called by", "2027-06-21", 0.5)]
    paid = [(name, "2027-03-24", MARKUP, 0.3, 1.0, 0.297, 0.002) for name in names]
    months = [
        {"month": "2027-03", "amount": 30.0, "std_error": 0.2},
        {"month": "2028-01", "amount": -5, "std_error": 0},
    ]
    outcomes = Table(OUTCOME_COLUMNS, [(name, *end, 0.002) for name in names for end in ends])
    return (Table(CASHFLOW_COLUMNS, paid), outcomes, {"by_month": months, "failed": failed})


def test_what_comes_next_is_listed_by_date_and_nearness_with_no_cash_flows(open_report, book):
    rows = [("b", "2027-03-22", "call", 1.0, 0.9), ("b", "2026-12-22", "barrier", 0.6, 0.9)]
    rows += [("a9", "2026-12-22", "barrier", 0.8, 0.82), ("a9", "2027-01-15", "coupon", 1.0, 0.82)]
    page = open_report(book, upcoming=Table(UPCOMING_COLUMNS, rows))
    assert column(page, "#upcoming", 6) == ["2.5% above", "50.0% above", "18.0% below"]
    page.select_option("#horizon", "within 7 days")
    assert column(page, "#upcoming", 1) == ["a9", "b"]
    expect(page.locator("#notes")).to_be_hidden()
    page.locator("#upcoming tbody tr").last.click()
    expect(page.locator("#detail")).to_contain_text("2027-03-22, at 100.0%; the level is 10.0% below")


def test_a_notes_chances_and_the_payments_by_month_are_drawn(open_report, book):
    page = open_report(book, cashflows=flows_of(["b"], failed=1))
    chances = ["50.0% ± 0.2", "25.0% ± 0.2", "20.0% ± 0.2", "0.550 ± 0.002"]
    assert page.locator("#notes td").all_text_contents()[:6] == ["b", "1,000.00", *chances]
    widths = page.locator("#notes td i").evaluate_all("bars => bars.map(bar => bar.offsetWidth)")
    assert [width / sum(widths) for width in widths] == pytest.approx([0.5, 0.3, 0.2], abs=0.01)
    assert column(page, "#payments", 2) == ["30.00", "-5.00"]
    expect(page.locator("#payments")).to_contain_text("Without 1 failed trade")
    bars = """title => Bokeh.index.roots.filter(view => view.el.closest(title))
        .flatMap(view => view.model.renderers?.[0].data_source.data.top ?? [])"""
    assert page.evaluate(bars, "#payments") == [30, *[0] * 9, -5]
    page.locator("#notes tbody tr").click()
    expect(page.locator("#detail .bk-Figure")).to_have_count(3)
    assert page.evaluate(bars, "#detail") == [0.3, 0.2, 0.2, 0.5]
    assert page.locator("#detail td").all_text_contents()[:3] == ["2027-03-24", MARKUP, "30.0%"]


def test_users_text_stays_text(open_report, line):
    lines = [line(MARKUP, 1.0, tags={MARKUP: MARKUP, "__proto__": "x"}), line("bad", message=MARKUP)]
    greeks = Table(GREEK_COLUMNS, [(MARKUP, "delta", MARKUP, 1.0, 0.1)])
    page = open_report(lines, currency=MARKUP, greeks=greeks, parts={"spots": {MARKUP: 50.0}})
    page.locator("#trades tbody tr").first.click()
    for section in ("#total", "#attention", "#groups", "#trades", "#greeks", "#detail"):
        expect(page.locator(section)).to_contain_text(MARKUP)
    page.locator("#convergence").scroll_into_view_if_needed()
    x, y = page.evaluate("""() => {
        const view = Bokeh.index.roots.find(view => document.getElementById("convergence").contains(view.el));
        const box = view.el.getBoundingClientRect();
        return [box.x + view.frame.x_scale.compute(16384), box.y + view.frame.y_scale.compute(0.01)];
    }""")
    page.mouse.move(x, y, steps=3)
    expect(page.locator(".bk-Tooltip")).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0


def test_a_large_book_draws_only_one_page_of_rows(open_report, line):
    draw = random.Random(0)
    lines = [
        line(f"T{n}", draw.uniform(1, 50), variance_ratio=10 ** draw.uniform(0, 6), tags={"client": f"C{n % 700}"})
        for n in range(10_000)
    ]
    names = [line.id for line in lines]
    upcoming = Table(UPCOMING_COLUMNS, [(name, "2027-01-05", "call", 1.0, draw.random()) for name in names])
    page = open_report(lines, cashflows=flows_of(names), upcoming=upcoming)
    assert page.evaluate("document.querySelectorAll('*').length") < 1500
    page.locator("#trades").get_by_role("button", name="Next").click()
    expect(page.locator("#trades .pager")).to_contain_text("21–40 of 10,000")
    page.fill("#search", "t9999")
    assert column(page, "#trades", 1) == ["T9999"]


def test_a_book_with_no_price_shows_no_total(open_report, line):
    page = open_report([line("bad", message="no strike")])
    expect(page.locator("#total")).to_have_text("Nothing was priced")
    expect(page.locator("#convergence")).to_be_hidden()


def wide_risk(count):
    """Of trade b: every asset has its own expiries, and the last one has the most risk."""
    names = [MARKUP, *(f"S{number:03}" for number in range(1, count))]
    greeks = [
        ("b", greek, name, size * (at + 1) * (-1) ** at, 0.001)
        for at, name in enumerate(names)
        for greek, size in (("delta", 0.01), ("gamma", 1e-4), ("vega", 3.0))
    ]
    buckets = [
        ("b", "vega", name, expiry, share * (at + 1) * (-1) ** at, 0.001)
        for at, name in enumerate(names)
        for expiry, share in ((f"2027-01-{at % 20 + 1:02}", 0.5), ("9M", 1.0), ("1y", 0.25), ("2028-12-22", 1.25))
    ]
    buckets += [("b", "rho", "USD", point, 300.0, 0.0) for point in ("10y", "6M", "2y")]
    buckets += [("b", "cross_gamma", "S001", "S002", 0.04, 0.0)]
    tables = {"greeks": Table(GREEK_COLUMNS, greeks), "buckets": Table(BUCKET_COLUMNS, buckets)}
    return tables | {"parts": {"spots": dict.fromkeys(names, 50.0)}}


def test_the_risk_of_200_assets_starts_with_the_largest_and_can_be_searched(open_report, book):
    page = open_report(book, **wide_risk(200))
    assert column(page, "#greeks", 1)[:2] == column(page, "#vegas", 1)[:2] == ["S199", "S198"]
    assert page.locator("#greeks tbody tr").count() == page.locator("#vegas tbody tr").count() == 15
    assert page.locator("#vegas th").all_text_contents() == ["Asset", "to 1M", "to 1y", "to 2y", "Total"]
    first, total = (page.locator(f"#vegas {row} td").all_text_contents() for row in ("tbody tr:first-child", "tfoot"))
    assert first == ["S199", "-100.00", "-250.00", "-250.00", "-600.00"]
    assert total == ["All assets", "-50.00", "-125.00", "-125.00", "-300.00"]
    page.locator("#vegas input").fill("<img")
    assert column(page, "#vegas", 1) == [MARKUP]
    assert (column(page, "#buckets", 2), column(page, "#buckets", 3)) == (["6M", "2y", "10y"], ["3.00"] * 3)
    page.locator("#bucket-greek").select_option("cross gamma")
    assert column(page, "#buckets", 3) == ["1.00"]
    page.set_viewport_size({"width": 1024, "height": 768})
    assert page.evaluate("document.documentElement.scrollWidth") == 1024
    assert page.locator("#greeks .scroll").evaluate("box => box.scrollWidth - box.clientWidth") == 0


def test_a_few_expiries_keep_their_names_and_a_missing_figure_is_said(open_report, book):
    rows = [("b", "vega", "ACME", expiry, 10.0, 0.1) for expiry in ("2y", "2027-06-18", "1M")]
    rows += [("a9", "vega", "BOLT", "all", 10.0, 0.1), ("a10", "vega", "ACME", "2y", None, None)]
    page = open_report(book, buckets=Table(BUCKET_COLUMNS, rows))
    assert page.locator("#vegas th").all_text_contents()[1:-1] == ["1M", "2027-06-18", "2y", "not quoted"]
    expect(page.locator("#vegas")).to_contain_text("Incomplete")
    page.locator("#trades tbody tr").first.click()
    expect(page.locator("#detail")).to_contain_text("ACME 2027-06-18")


def history_of(changes, failed=0):
    """Days too few for 99%."""
    days = [str(datetime.date(2026, 1, 1) + datetime.timedelta(at)) for at in range(len(changes))]

    def levels(*values):
        return [
            {"level": at, "value": x, "std_error": x and 3} for at, x in zip((0.95, 0.975, 0.99), values, strict=True)
        ]

    history = {"days": len(days), "first": days[0], "last": days[-1], "failed": failed, "left_out": [MARKUP] * failed}
    history |= {"var": levels(3700.0, 3900.0, None), "expected_shortfall": levels(3850.0, 3950.0, None)}
    tail = [{"id": name, "contribution": loss, "std_error": 2.0} for name, loss in (("b", 4200.0), ("a10", -300.0))]
    history |= {"tail": tail, "tail_level": 0.975, "tail_rest": 50.0}
    pnl = Table(PNL_COLUMNS, [(day, change, 3.0) for day, change in zip(days, changes, strict=True)])
    return {"pnl": pnl, "parts": {"history": history}}


def test_the_history_marks_its_tail_and_names_the_trades_that_make_it(open_report, book):
    page = open_report(book, **history_of([100.0 * at for at in range(-40, 40)], failed=1))
    marks = """() => Bokeh.index.roots.map(view => view.model).findLast(plot => plot.center?.some(item => item.text))
        .center.filter(item => item.text).map(label => [label.text, label.x])"""
    assert page.evaluate(marks) == [["expected shortfall 3,950", -3950], ["value at risk 3,900", -3900]]
    assert column(page, "#levels", 2)[:4] == ["3,700 ± 3", "3,900 ± 3", "too few days", "-4,000 ± 3"]
    expect(page.locator("#history-lacks")).to_contain_text(f"1 trade is left out: {MARKUP}")
    assert page.locator("#tail td:not(.bar)").all_text_contents() == [
        *("b", "4,200 ± 2", "a10", "-300 ± 2", "All other trades", "50")
    ]
    page.locator("#history-level").select_option("95%")
    page.wait_for_function(f"({marks})()[1][1] === -3700")
    expect(page.locator("#distribution .bk-Figure")).to_have_count(1)
    page.locator("#tail tbody tr").nth(1).click()
    expect(page.locator("#detail h2")).to_contain_text("a10")
