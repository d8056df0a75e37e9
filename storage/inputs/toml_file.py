"""A TOML file in any encoding, and the lines of its keys."""

import hashlib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...finance.errors import InputError
from ...finance.problems import shown
from .delimited import as_utf8
from .market_tables import parameter_name
from .table import read_bytes

_KEY = r"""(?:"[^"]*"|'[^']*'|[\w-]+)"""
_KEYS = rf"{_KEY}(?:\s*\.\s*{_KEY})*"
_DEFINITION = re.compile(rf"\s*(?:\[\s*({_KEYS})\s*\]|({_KEYS})\s*=)")


def read_toml(path: Path, warnings: list[str]) -> tuple[dict[str, Any], str, str]:
    """A TOML file's keys, its text and its SHA-256."""
    data = read_bytes(path)
    text = re.sub(r"\r+\n?", "\n", as_utf8(data, path.name, warnings).decode()).replace("\xa0", " ")
    try:
        return tomllib.loads(text), text, hashlib.sha256(data).hexdigest()
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = f": {shown(text.split(chr(10))[int(line[1]) - 1].strip())}" if line else ""
        raise InputError(
            f"{path.name} is not valid TOML: {error}{quoted}. "
            'Write numbers like 0.05, dates like 2027-03-31, and text in straight quotes like "USD"'
        ) from None


def definitions(text: str) -> Iterator[tuple[tuple[str, ...], int]]:
    """Each key with its line, which the TOML parser does not keep."""
    table: tuple[str, ...] = ()
    for line, content in enumerate(text.split("\n"), 1):
        if match := _DEFINITION.match(content):
            keys = tuple(key.strip("\"'") for key in re.findall(_KEY, match[1] or match[2]))
            if match[1]:
                table, keys = keys, ()
            first, *rest = table + keys
            yield (parameter_name(first), *rest), line
