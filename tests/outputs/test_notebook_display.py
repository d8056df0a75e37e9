"""`Results` as a notebook shows it, in a real browser."""

import pytest
from tiltwise.pipeline import Results
from tiltwise.pipeline.outputs.revaluation import GREEK_COLUMNS
from tiltwise.storage.results import Table


@pytest.fixture
def shown(chromium, revalue):
    page = chromium.new_page()

    def show(lines, **options):
        page.set_content(Results(revalue(lines, **options), None)._repr_html_())
        return page

    yield show
    page.close()


def rows(page, within="div >"):
    return [row.locator("td").all_text_contents() for row in page.locator(f"{within} table tbody tr").all()]


def test_the_total_the_trades_and_the_books_greeks(shown, line):
    greeks = Table(GREEK_COLUMNS, [("a", "delta", "ACME", 0.5, 0.001), ("b", "delta", "ACME", 0.25, 0.0)])
    page = shown([line("a", 2.5, quantity=1000), line("b", 4.0, 0.0, quantity=-100)], greeks=greeks)
    assert page.inner_text("strong") == "Total value: 2,100.00 ± 10 USD"
    assert rows(page) == [["a", "ok", "2.5", "0.01", "2,500.00"], ["b", "ok", "4", "0", "-400.00"]]
    assert rows(page, "details") == [["delta", "ACME", "475.00", "1"]]


def test_users_text_stays_text(shown, line):
    markup = "</td><img src=x><b>&amp;"
    page = shown([line(markup, message=markup)], warnings=[markup], currency=markup)
    assert page.locator("img, b").count() == 0
    assert page.inner_text("body").count(markup) == 4


def test_a_large_book_shows_its_failures_and_then_its_largest_trades(shown, line):
    lines = [line(f"T{n}", 1.0, quantity=-n) for n in range(20_000)]
    page = shown([*lines, line("bad", message="no " * 100_000)], warnings=["odd"] * 1000)
    assert len(page.content()) < 15_000
    assert [row[0] for row in rows(page)[:3]] == ["bad", "T19999", "T19998"]
    assert page.inner_text("strong").startswith("No total, since trades failed")
    assert "and 19,981 more trades" in page.inner_text("body")
