"""Every input file, saved again in the ways that people save them, gives the same contracts."""

import csv
import io
import re
import subprocess
import sys
import zipfile
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest
import xlwt
from tiltwise.finance import InputError
from tiltwise.storage.book import read_book
from tiltwise.storage.example import write_example

TABLES = ["trades.csv", "assets.csv", "fixings.csv", "correlation.csv", "baskets.csv"]
ISO = re.compile(r"\d{4}-\d\d-\d\d")
NUMBER = re.compile(r"-?\d+(\.\d+)?")


def book_in(folder):
    return read_book(folder / "trades.csv", folder / "market.toml")


def text(rows, change=str, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows([change(cell) for cell in row] for row in rows)
    return out.getvalue()


def dated(spelling):
    return lambda cell: ISO.sub(lambda match: date.fromisoformat(match[0]).strftime(spelling), cell)


def grouped(cell, group=",", point="."):
    if not NUMBER.fullmatch(cell):
        return cell  # as in a spreadsheet, which leaves lists and years alone
    number = float(cell) if "." in cell else int(cell)
    return f"{number:,}".translate({ord(","): group, ord("."): point})


def other_case(cell):
    return cell if cell.endswith(".script") else cell.swapcase()  # a file's name has its case


def typed(cell):
    if ISO.fullmatch(cell):
        return datetime.fromisoformat(cell)
    return float(cell) if NUMBER.fullmatch(cell) else cell or None


def saved(workbook):
    out = io.BytesIO()
    workbook.save(out)
    return out.getvalue()


def xlsx(rows):
    workbook = openpyxl.Workbook()
    workbook.active.append(["Notes for the desk"])
    sheet = workbook.create_sheet("Data")
    for row in [["Exported overnight"], [], *rows]:
        sheet.append([typed(cell) for cell in row])
    return saved(workbook)


def xls(rows):
    workbook, day = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    sheet = workbook.add_sheet("Data")
    for i, row in enumerate(rows):
        for j, cell in enumerate(row):
            sheet.write(i, j, typed(cell), *[day] * bool(ISO.fullmatch(cell)))
    return saved(workbook)


def parquet(rows):
    return pd.read_csv(io.StringIO(text(rows)), index_col=None if rows[0][0] else 0).to_parquet()


WAYS = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "unicode text": lambda rows: text(rows, delimiter="\t").encode("utf-16"),
    "unmarked UTF-16": lambda rows: text(rows).encode("utf-16-be"),
    "Windows-1252 with a title": lambda rows: ("Clôture €\n\n" + text(rows)).encode("cp1252"),
    "old Mac lines": lambda rows: text(rows, lineterminator="\r"),
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL).replace('","', '" , "'),
    "sep line": lambda rows: "sep=|\n" + text(rows, delimiter="|"),
    "decimal commas": lambda rows: text(
        rows, lambda cell: cell.replace(".", ",") if not cell.endswith((".vol", ".script")) else cell, delimiter=";"
    ),
    "German Excel": lambda rows: text(rows, lambda cell: grouped(dated("%d.%m.%Y")(cell), ".", ","), delimiter=";"),
    "French Excel": lambda rows: text(
        rows, lambda cell: grouped(dated("%d/%m/%Y")(cell), "\u202f", ","), delimiter=";"
    ),
    "Swiss Excel": lambda rows: text(rows, lambda cell: grouped(cell, "’"), delimiter=";"),
    "US Excel": lambda rows: text(rows, lambda cell: grouped(dated("%m/%d/%y")(cell))),
    "named months": lambda rows: text(rows, dated("%d-%b-%y")),
    "long dates": lambda rows: text(rows, dated("%A, %B %d, %Y")),
    "timestamps": lambda rows: text(rows, dated("%Y-%m-%dT00:00:00")),
    "compact dates": lambda rows: text(rows, dated("%Y%m%d")),
    "stray spaces": lambda rows: text(rows, lambda cell: f" {cell.replace(';', ' ; ')}\xa0"),
    "empty rows": lambda rows: text([line for row in rows for line in (row, [], [""] * len(row))]),
    "empty columns": lambda rows: text([["", *row, "", ""] for row in rows]),
    "no empty cells at the ends": lambda rows: re.sub(",+\r", "\r", text(rows)),
    "reversed columns": lambda rows: text([row[::-1] for row in rows]),
    "other case": lambda rows: text([[*row[:1], *map(other_case, row[1:])] for row in rows]),
    "repeated header": lambda rows: text([*rows[:3], rows[0], *rows[3:]]),
    "xlsx": xlsx,
    "xls": xls,
    "parquet": parquet,
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("way", WAYS)
def test_a_resaved_table_gives_the_same_book(way, name, example, bets):
    clean = bets(book_in(example))
    content = WAYS[way](list(csv.reader((example / name).read_text().splitlines())))
    (example / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    assert bets(book_in(example)) == clean


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: ("# Marché\n" + text).encode("cp1252"),
        lambda text: text.replace("0.041", '"4.1%"').replace("sigma = 0.21", 'Sigma = "21 %"').encode(),
        lambda text: text.replace('"0.25y"', "0.25y").replace("= 2027-03-15", '= "15 March 2027"').encode(),
        lambda text: text.replace("ACME", "acme").replace('"merton"', '"Merton"').encode(),
    ],
)
def test_a_resaved_market_file_gives_the_same_book(resave, example, bets):
    clean = bets(book_in(example))
    (example / "market.toml").write_bytes(resave((example / "market.toml").read_text()))
    assert bets(book_in(example)) == clean


@pytest.mark.parametrize(
    "options", [{}, {"dtype": str}, {"index_col": "id"}, {"parse_dates": ["start"]}, {"dtype_backend": "pyarrow"}]
)
def test_a_dataframe_gives_the_same_book(options, example, bets, monkeypatch):
    monkeypatch.chdir(example)
    frame = pd.read_csv(example / "trades.csv", **options)
    assert bets(read_book(frame, example / "market.toml")) == bets(book_in(example))


def test_trades_built_in_code_give_the_same_book(example, bets):
    book = book_in(example)
    again = read_book([position.trade.model_copy() for position in book.positions], book.market)
    assert bets(again) == bets(book)
    assert again.tag_columns == book.tag_columns == ("desk", "calendar", "roll")


def workbook_of(*rows):
    workbook = openpyxl.Workbook()
    for row in (["id", "option", "underlyings", "strike", "expiry", "quantity"], *rows):
        workbook.active.append(row)
    return workbook


@pytest.mark.parametrize(("cell", "cause"), [("#N/A", "#N/A"), ("=2*5", "no saved result")])
def test_a_broken_excel_cell_is_not_taken_for_an_empty_one(cell, cause, read):
    (position,) = read(saved(workbook_of(["a", "call", "ACME", 100, "1y", cell]))).positions
    assert "row 2, column quantity" in position.outcome.message
    assert cause in position.outcome.message


def test_excel_shows_leading_zeros_and_merged_cells_as_its_user_sees_them(read):
    workbook = workbook_of([7, "call", "ACME", 100, "1y", -5], [8, "put", "ACME", 100, "1y"])
    workbook.active["A2"].number_format = "000"
    workbook.active.merge_cells("F2:F3")
    assert [(p.id, p.quantity) for p in read(saved(workbook)).positions] == [("007", -5), ("8", -5)]


def test_merged_cells_end_where_their_range_does(read):
    sizes = [-5, None, 7, None, None, None]
    workbook = workbook_of(*([at, "call", "ACME", 100, "1y", size] for at, size in enumerate(sizes)))
    for cells in ("F4:F6", "F2:F3", "B2:B7"):
        workbook.active.merge_cells(cells)
    assert [position.trade.quantity for position in read(saved(workbook)).positions] == [-5, -5, 7, 7, 7, 1]


def test_two_sheets_of_trades_are_refused_unless_one_is_named(read):
    workbook = workbook_of(["a", "call", "ACME", 100, "1y"])
    second = workbook.copy_worksheet(workbook.active)
    second["A2"] = "b"
    with pytest.raises(InputError, match="several sheets"):
        read(saved(workbook))
    second.title = "Trades"
    assert [position.id for position in read(saved(workbook)).positions] == ["b"]


@pytest.mark.parametrize("way", ["xlsx", "xls", "parquet"])
def test_a_binary_file_that_was_cut_short_is_refused(way, read):
    content = WAYS[way]([["id", "option", "underlyings", "strike", "expiry"], ["a", "call", "ACME", "100", "1y"]])
    with pytest.raises(InputError, match=r"trades\.csv"):
        read(content[: len(content) // 3])


def test_another_kind_of_archive_is_refused(read):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match=r"save it as \.xlsx or CSV"):
        read(out.getvalue())


def test_each_file_is_hashed(example):
    before = book_in(example).hashes
    with (example / "fixings.csv").open("a") as file:
        file.write("2027-03-12,ACME,104\n")
    after = book_in(example).hashes
    assert len(before) == 8
    assert [role for role in before if before[role] != after[role]] == ["fixings"]


def test_the_example_is_clean_and_never_replaces_a_users_file(tmp_path, bets):
    write_example(tmp_path / "new")
    write_example(tmp_path / "new")
    book = book_in(tmp_path / "new")
    assert len(bets(book)) == 31
    assert not (book.warnings or book.problems or any(position.warnings for position in book.positions))
    (tmp_path / "trades.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds trades\.csv"):
        write_example(tmp_path)
    assert (tmp_path / "trades.csv").read_text() == "mine"
    assert not (tmp_path / "market.toml").exists()


def test_the_reader_imports_no_heavy_library_until_it_is_needed():
    heavy = {"pandas", "pyarrow", "scipy", "openpyxl", "xlrd"}
    script = f"import sys, tiltwise.storage.book; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[]\n"
