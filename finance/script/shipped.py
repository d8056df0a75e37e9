"""The scripts that come with Tiltwise. Each file in products/scripts is a product of that name."""

import re
from functools import cache
from pathlib import Path

from ..problems import squashed
from .source import Script, parse

_FILES = sorted((Path(__file__).parents[1] / "products" / "scripts").glob("*.script"))
SHIPPED = {file.stem: file.read_text(encoding="utf-8") for file in _FILES}
SYNONYMS = {
    squashed(synonym): product
    for product, text in SHIPPED.items()
    for line in re.findall(r"^# Also called: (.*)", text, re.MULTILINE)
    for synonym in line.split(",")
}


@cache
def shipped(product: str) -> Script:
    return parse(SHIPPED[product], f"{product}.script")
