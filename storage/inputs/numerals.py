"""Numbers as people write them. Whether 1,000 is one or a thousand is settled by the file, or else refused."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from ...finance.errors import InputError
from ...finance.problems import shown
from .grid import Percent
from .units import SYMBOLS

_PLAIN = re.compile(r"[-+]?(?:[0-9]+|(?:0|[0-9]{4,})?\.[0-9]+|[0-9]+\.(?:[0-9]{0,2}|[0-9]{4,}))(?:[eE][-+]?[0-9]+)?")
_POINTED_LIST = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:;-?[0-9]+(?:\.[0-9]+)?)*")
_YEARS = re.compile(r"(.*[\d.])\s*(?:y|yrs?|years?)", re.IGNORECASE)
_SHARE = re.compile(r"(?:%|bps?)$", re.IGNORECASE)
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_THREE_DECIMALS = re.compile(r"[1-9][0-9]{0,2}\.[0-9]{3}")
"""The ambiguous form of which a file of closes may have a million."""
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_PLAIN_FORMS = _FULL_WIDTH | str.maketrans("−–’ʼ\xa0\u2009\u202f", "--''   ")


def _grammar(point: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"(?=[{point}]?\d)(?P<whole>\d*|{grouped})(?:[{point}](?P<part>\d*))?(?P<power>[eE][-+]?\d{{1,4}})?"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


class Numerals:
    """Reads the numbers of one file.

    `cells` are its cells of one number, and `phrases` those of several or of years. A spreadsheet rewrites only the
    first kind in its user's own style, so the second kind is weaker evidence of that style.
    """

    def __init__(
        self, origin: str, cells: Sequence[object] = (), phrases: Sequence[object] = (), currency: str | None = None
    ) -> None:
        self._origin, self._cells, self._phrases = origin, cells, phrases
        signs = [symbol for symbol, codes in SYMBOLS.items() if currency in codes.split()]
        self._money = re.compile("|".join(map(re.escape, [*signs, currency])) if currency else "$^")

    def number(self, cell: object, *, in_list: bool = False) -> object:
        """A float for text, and any other cell as it is."""
        if isinstance(cell, InputError):
            raise InputError(str(cell))
        if not isinstance(cell, str):
            return cell
        if _PLAIN.fullmatch(cell) or (_THREE_DECIMALS.fullmatch(cell) and self._settle(cell, in_list) == "."):
            return float(cell)
        readings = self._readings(cell)
        if not readings:
            raise InputError(f"{shown(cell)} is not a finite number")
        if len(set(readings.values())) > 1:
            mark = self._settle(cell, in_list)
            if mark is None:
                low, high = sorted(readings.values(), key=abs)
                raise InputError(
                    f"{shown(cell)} is ambiguous: it may be {low:g} or {high:g}, and the rest of the file does not "
                    f"settle which; write {low:.4f} or {high:.0f}"
                )
            return readings[mark]
        if "." not in readings and self._origin == "," and "." in self._shown_by_cells:
            raise InputError(f"{shown(cell)} has a decimal comma in a file of decimal points; in a list, use ;")
        return next(iter(readings.values()))

    def numbers(self, cell: object) -> tuple[object, ...]:
        if isinstance(cell, str) and ";" in cell and self._origin in (",", "typed") and _POINTED_LIST.fullmatch(cell):
            return tuple(map(float, cell.split(";")))
        items = split(cell)
        return tuple([self.number(item, in_list=len(items) > 1) for item in items])

    def names_money(self, text: str) -> bool:
        return bool(self._money.search(text.translate(_PLAIN_FORMS)))

    def years(self, cell: object) -> float | None:
        """The 1.5 of "1.5y", or None for any other cell."""
        match = _YEARS.fullmatch(cell) if isinstance(cell, str) else None
        if match and _PLAIN.fullmatch(match[1]):
            return float(match[1])
        readings = self._readings(match[1], grouped=False) if match else {}
        return next(iter(readings.values()), None)

    def _readings(self, text: str, *, grouped: bool = True) -> dict[str, float]:
        """What the text is worth under each decimal mark that it allows."""
        text = self._money.sub("", text.translate(_PLAIN_FORMS), count=1).strip()
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1].strip()
        elif text.endswith("-"):
            text = "-" + text[:-1]
        sign, text = (text[0], text[1:].lstrip()) if text.startswith(("-", "+")) else ("", text)
        unit = _SHARE.search(text)
        percent, text = bool(unit), text[: unit.start()].rstrip() if unit else text
        readings = {}
        for mark, grammar in _GRAMMARS.items():
            if match := grammar.fullmatch(text):
                # Nobody groups the thousands of a percentage, of years, or before an exponent.
                if (
                    match["group"]
                    and _EITHER.match(text)
                    and not match["part"]
                    and ((unit and unit[0] == "%") or match["power"] or not grouped)
                ):
                    continue
                digits = f"{sign}{re.sub(r'[^0-9]', '', match['whole'])}.{match['part'] or 0}"
                power = int((match["power"] or "e0")[1:]) - (0 if not unit else 2 if unit[0] == "%" else 4)
                if digits.isascii() and match["whole"].isascii():
                    readings[mark] = (Percent if percent else float)(f"{digits}e{power}")
        return readings

    def _marks(self, texts: Iterable[object]) -> set[str]:
        marks: set[str] = set()
        for text in {text for text in texts if isinstance(text, str) and ("." in text or "," in text)}:
            if _PLAIN.fullmatch(text):
                marks.add(".")
            elif not _THREE_DECIMALS.fullmatch(text):
                years = _YEARS.fullmatch(text)
                readings = self._readings(years[1], grouped=False) if years else self._readings(text)
                marks.update(readings if len(readings) == 1 else ())
        return marks

    @cached_property
    def _shown_by_cells(self) -> set[str]:
        return self._marks(self._cells)

    @cached_property
    def _shown_by_phrases(self) -> set[str]:
        return self._marks(item for phrase in set(self._phrases) for item in split(phrase))

    @cached_property
    def _pads_decimals(self) -> bool:
        return bool(self._marks(cell for cell in self._cells if isinstance(cell, str) and re.search(r"\.\d+0$", cell)))

    def _settle(self, text: str, in_list: bool) -> str | None:
        """The decimal mark of a number like 1,000 or 1.000, whose one separator may be either kind."""
        cells, separator = self._shown_by_cells, "." if "." in text else ","
        if separator == "." and self._origin in (",", "typed") and cells != {","}:
            return "."
        if in_list and self._shown_by_phrases == {separator}:
            return separator
        if self._origin == ";" and cells == {"."} == {separator} and text.endswith("0") and not self._pads_decimals:
            return None  # beside 47.5, a writer of decimal points would have put 2.5 and not 2.500
        votes = set(cells or self._shown_by_phrases)
        if self._origin == ",":
            votes.add(".")
        elif self._origin == ";" and not cells and (votes or separator == ","):
            votes.add(",")
        if len(votes) != 1 or (in_list and separator == "." and votes == {","}):
            return None
        return votes.pop()


def split(cell: object) -> tuple[object, ...]:
    """The items of a list cell. A separator at the very end adds none, but an empty item elsewhere is kept."""
    if isinstance(cell, str):
        return tuple(map(str.strip, cell.removesuffix(";").split(";")))
    return cell if isinstance(cell, tuple) else (cell,)
