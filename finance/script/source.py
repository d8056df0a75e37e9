"""A script's text, parsed once and checked. Python parses it, and never compiles or runs it."""

import ast
import hashlib
import re
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import takewhile

from .. import limits
from ..errors import InputError
from .names import Names, names_of
from .whitelist import Refusal, check


class ScriptError(InputError):
    """Its text begins with the file and the line."""


@dataclass(frozen=True, eq=False)
class Script:
    name: str
    """Of its file, as messages give it."""
    digest: str
    """The SHA-256 of its text."""
    body: list[ast.stmt] = field(repr=False)
    names: Names = field(repr=False)
    summary: str = field(default="", repr=False)
    """The comment that it opens with."""
    text: str = field(default="", repr=False)

    def place(self, line: int) -> str:
        return f"{self.name} line {line}"


@lru_cache(maxsize=256)
def parse(text: str, name: str) -> Script:
    """Raises `ScriptError`."""
    text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
    try:
        body = _statements(text)
        check(body)
    except Refusal as refusal:
        raise ScriptError(f"{name} line {refusal.line}: {refusal.text}") from None
    opening = takewhile(lambda line: line.startswith("#"), text.lstrip().split("\n"))
    summary = " ".join(line.lstrip("# ") for line in opening if "Also called:" not in line)
    return Script(name, hashlib.sha256(text.encode()).hexdigest(), body, names_of(body), summary, text)


def _statements(text: str) -> list[ast.stmt]:
    if len(text) > limits.SCRIPT_CHARACTERS:
        fault = f"the script has {len(text):,} characters; the limit is {limits.SCRIPT_CHARACTERS:,}"
        raise Refusal(text.count("\n", 0, limits.SCRIPT_CHARACTERS) + 1, fault)
    if stray := re.search("[\0\ud800-\udfff]", text):
        raise Refusal(text.count("\n", 0, stray.start()) + 1, "this is not text; save the script as UTF-8")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text).body
    except SyntaxError as error:
        raise Refusal(error.lineno or 1, error.msg) from None
    except (RecursionError, MemoryError, ValueError):  # the parser does not say where it gave up
        lengths = list(map(len, text.split("\n")))
        raise Refusal(lengths.index(max(lengths)) + 1, "this is nested too deeply; split it up") from None
