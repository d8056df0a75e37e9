"""The inputs that priced a run, kept among its results: the trades and the market as they were read, with all that
their files name. They need no other file, and are the same whether they came from files or from Python."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

from ..finance.errors import InputError
from ..finance.market.state import Market
from ..finance.problems import Problem
from ..finance.trades.trade import DEFAULTS
from .book import Rows
from .inputs.trades import Entry
from .run import KEPT_INPUTS
from .tagged_json import Decoder, Encoder

KEPT_FORMAT = 1
NOT_KEPT = Problem("payoff", "a payoff function cannot be kept in a run's folder")
_MEMBER = "inputs.json"
_FASTEST = 1
"""Of the levels of compression. The others save little more on numbers."""


def kept_inputs(rows: Rows) -> dict[str, bytes]:
    """The file, by its name."""
    encode = Encoder()
    document = {
        "format_version": KEPT_FORMAT,
        "sha256": rows.hashes,
        "market": encode({key: getattr(rows.market, key) for key in Market.model_fields}),
        "trades": [_row(entry, encode) for entry in rows.entries],
        "shared": encode.shared,
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:  # a member of our own has no date, so equal inputs give equal bytes
        text = json.dumps(document, separators=(",", ":"))
        archive.writestr(zipfile.ZipInfo(_MEMBER), text, zipfile.ZIP_DEFLATED, _FASTEST)
    return {KEPT_INPUTS: file.getvalue()}


def _row(entry: Entry, encode: Encoder) -> dict[str, Any]:
    terms = {name: item for name, item in entry.terms.items() if name not in DEFAULTS or item != DEFAULTS[name]}
    problems = entry.problems or [NOT_KEPT] * entry.has_function
    terms.pop("payoff", None)
    row = {"id": entry.id, "place": entry.place, "terms": encode(terms)}
    return row | ({"problems": [problem[:2] for problem in problems]} if problems else {})


def read_kept(folder: Path) -> Rows | None:
    """None if the folder keeps none. A trade with a payoff function has the problem `NOT_KEPT`."""
    path = folder / KEPT_INPUTS
    try:
        with zipfile.ZipFile(path) as archive:
            document = json.loads(archive.read(_MEMBER))
        if document["format_version"] > KEPT_FORMAT:
            raise InputError("a newer Tiltwise wrote it")
        decode = Decoder(document["shared"])
        entries = [
            Entry(
                row["place"],
                row["id"],
                DEFAULTS | decode(row["terms"]),
                [Problem(*problem) for problem in row.get("problems", ())],
            )
            for row in document["trades"]
        ]
        market, hashes = Market(**decode(document["market"])), document["sha256"]
    except FileNotFoundError:
        return None
    except (InputError, OSError, EOFError, LookupError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read ({error})") from None
    return Rows(entries=entries, market=market, places={}, warnings=(), problems=(), hashes=hashes, tag_columns=())
