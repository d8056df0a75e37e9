"""Printing. Users' text is never read as markup, and its control characters never reach the terminal."""

import functools
import io
import math
import sys
from collections.abc import Iterable, Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

WIDEST_NAME = 40


def visible(text: str) -> str:
    """Spell out every character that does not print, such as an escape or a new line."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def tolerate_any_encoding() -> None:
    """A scheduled job may have an ASCII locale, which must not cost it its result."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


@functools.cache
def _console(*, stderr: bool) -> Console:
    return Console(stderr=stderr, soft_wrap=True)


def say(text: str = "", *, style: str = "") -> None:
    """Print one line of the result."""
    _console(stderr=False).print(Text(visible(text), style=style))


def note(text: str, *, style: str = "") -> None:
    """Print one line to standard error."""
    _console(stderr=True).print(Text(visible(text), style=style))


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, text_columns: int) -> None:
    """The first `text_columns` are aligned left and may be cut short. The rest are numbers, which never are."""
    columns = [
        Column(Text(heading), no_wrap=True, max_width=WIDEST_NAME)
        if index < text_columns
        else Column(Text(heading), no_wrap=True, justify="right")
        for index, heading in enumerate(headings)
    ]
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(visible(cell)) for cell in row))
    Console(width=10_000).print(table)


def figure(value: float | None, spec: str) -> str:
    return "" if value is None else format(value + 0.0, spec)


def amount(value: float | None, *, sign: str = "") -> str:
    """Money: two decimals, and more where there would be fewer than five digits."""
    if not value:
        return figure(value, ".2f")
    if abs(value) < 1e-3:
        return format(value, f"{sign}.4e")
    return format(value, f"{sign},.{max(2, 4 - math.floor(math.log10(abs(value)) + 1e-6))}f")


def error_bar(error: float | None) -> str:
    return figure(error, ",.0f" if error and error >= 10 else ".2g")


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
