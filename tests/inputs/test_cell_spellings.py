"""Numbers and dates are read as they were meant, or refused."""

from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from tiltwise.finance import InputError
from tiltwise.storage.inputs.dates import Dates
from tiltwise.storage.inputs.numerals import Numerals

amounts = st.builds(
    lambda digits, places: Decimal(digits).scaleb(-places), st.integers(-(10**8), 10**8), st.integers(0, 4)
)
days = st.dates(date(2000, 1, 1), date(2069, 12, 31))
STYLES = [(",", ".", ","), (",", ".", ""), (";", ",", "."), (";", ",", " "), (";", ".", "'"), (";", ".", "")]
STYLES += [("\t", ".", ","), ("\t", ",", "."), ("sheet", ",", ""), ("typed", ".", ",")]


def outcome(read, cell):
    try:
        return read(cell)
    except InputError as error:
        return "ambiguous" if "ambiguous" in str(error) else "refused"


@given(st.lists(amounts, min_size=1, max_size=4), st.sampled_from(STYLES))
def test_numbers_in_one_style_are_never_misread(numbers, style):
    origin, point, group = style
    cells = [f"{number:,f}".translate({ord(","): group, ord("."): point}) for number in numbers]
    numerals = Numerals(origin, cells)
    for number, cell in zip(numbers, cells, strict=True):
        assert outcome(numerals.number, cell) in (float(number), "ambiguous")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_float_keeps_its_bits(number):
    assert Numerals(",").number(repr(number)) == number
    assert Numerals(";", ["0,5"]).number(repr(number).replace(".", ",")) == number


@given(amounts, st.sampled_from(".,"))
def test_a_percentage_has_the_bits_of_its_fraction(number, point):
    assert Numerals("\t").number(f"{number:f}%".replace(".", point)) == float(number / 100)


@pytest.mark.parametrize(
    ("origin", "cell", "others", "expected"),
    [
        (",", "1,000", [], 1000),
        (",", "1.125", [], 1.125),
        (",", "1,000", ["0,5"], "ambiguous"),
        (",", "1,5", ["0.5"], "refused"),
        (";", "1,125", [], 1.125),
        (";", "1.000", [], "ambiguous"),
        (";", "1.000", ["0,5"], 1000),
        (";", "1,000", ["0.5"], 1000),
        (";", "2.500", ["47.5"], "ambiguous"),
        (";", "2.500", ["0.250"], 2.5),
        ("\t", "1,000", [], "ambiguous"),
        ("\t", "1,000", ["2.5"], 1000),
        ("\t", "1,000", ["2,5"], 1),
        ("\t", "1,000", ["2,5", "2.5"], "ambiguous"),
        ("typed", "1,000", [], "ambiguous"),
        (",", "12,34,567.5", [], 1234567.5),
        (",", "(1,500)", [], -1500),
        (",", "−2.5", [], -2.5),
        (",", "250-", [], -250),
        (",", "$1,250.50", [], 1250.5),
        (",", "100 USD", [], 100),
    ],
)
def test_what_settles_a_number(origin, cell, others, expected):
    assert outcome(Numerals(origin, [cell, *others], currency="USD").number, cell) == expected


@pytest.mark.parametrize(
    "cell", ["nan", "inf", "-", "n/a", "€100", "1_000", "1.2.3", "10k", "1 2", "--1", "0x10", "5²"]
)
def test_what_is_not_a_number(cell):
    assert outcome(Numerals(",", currency="USD").number, cell) == "refused"


def test_a_list_left_alone_by_a_german_spreadsheet_is_not_read_as_thousands():
    assert Numerals(";", ["0,5"], ["1.125;0.25"]).numbers("1.125;0.25") == (1.125, 0.25)
    assert outcome(Numerals(";", ["0,5"], ["1.125;2.125"]).numbers, "1.125;2.125") == "ambiguous"


@given(
    st.lists(days, min_size=1, max_size=4),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d"]),
)
def test_dates_in_one_order_are_never_misread(meant, spelling):
    cells = [day.strftime(spelling) for day in meant]
    dates = Dates(cells)
    for day, cell in zip(meant, cells, strict=True):
        assert outcome(dates.date, cell) in (day, "ambiguous")


@given(
    days, st.sampled_from(["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%y", "%b %d, %Y", "%a %d %B %Y 12:00 AM"])
)
def test_a_date_that_shows_its_order_needs_no_other(day, spelling):
    assert Dates().date(day.strftime(spelling)) == day


@pytest.mark.parametrize(
    ("cell", "others", "expected"),
    [
        ("03/04/2027", ["2027-04-13", "05/05/2027"], "ambiguous"),
        ("03/04/2027", ["13/04/2027"], date(2027, 4, 3)),
        ("03/04/2027", ["04/13/2027"], date(2027, 3, 4)),
        ("03/04/2027", ["04/13/2027", "13/04/2027"], "ambiguous"),
        ("27-12-21", [], "ambiguous"),
        ("46377", [], date(2026, 12, 21)),
        ("2027", [], "refused"),
        ("2027-02-30", [], "refused"),
        ("Dec-27", [], "refused"),
        ("2027-03-04T23:00:00Z", [], "refused"),
    ],
)
def test_what_settles_a_date(cell, others, expected):
    assert outcome(Dates([cell, *others]).date, cell) == expected
