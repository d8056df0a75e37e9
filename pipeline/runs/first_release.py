"""Recognises a run folder of the first release, which has no `aliases`.

It holds one digest of every id, quantity and contract key, and of the price of each certain trade. Another processor
or release may round those prices differently, so the digest is tried with those that the folder's run may have had.
"""

import hashlib
import itertools
import json
import logging
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...finance.book import Book, Certain
from ...finance.contract import Contract
from ...finance.errors import InputError
from ...storage.disk import read_object
from ...storage.journal import Journal
from ...storage.publish import published
from ...storage.results import read_results
from ...storage.run import CHECKPOINT_FILE, PROGRESS_FILE

log = logging.getLogger("tiltwise")

_ROUNDING = 1e-11
"""Of a certain price, which may be the small difference of a forward and a strike."""
_SEARCH_BYTES, _LEAST_BYTES = 300_000_000, 1000
"""What a search may hash in all, and what one try counts for at least. It takes about a second."""
_LEAST_REACH = 8
"""Units in the last place. A search that cannot go this far on every price at once proves nothing by failing."""


def is_same_book(
    book: Book, files: Mapping[str, str] | None, folder: Path, run: Mapping[str, Any], wanted: str
) -> bool:
    """`files` are the hashes of the book's files, if it came from files, and `wanted` is the folder's digest."""
    prices = {row.id: float(row.outcome.price) for row in book.positions if isinstance(row.outcome, Certain)}
    if _digest(_text(book, prices)) == wanted:
        return True
    try:
        rows, summary = read_results(folder)
    except InputError:
        pass
    else:
        if files == {role: text for role, text in summary["inputs"].items() if role != "scenarios"}:
            return True
        if published(folder).get("inputs") == run.get("inputs"):
            theirs = {row["id"]: row["price"] for row in rows if _is_near(row["price"], prices.get(row["id"]))}
            return _digest(_text(book, prices | theirs)) == wanted
    found = _search(book, prices, wanted)
    return _fits_what_was_begun(book, folder) if found is None else found


def _text(book: Book, prices: Mapping[str, object]) -> str:
    rows = (
        [row.id, row.quantity, row.outcome.key if isinstance(row.outcome, Contract) else prices.get(row.id)]
        for row in book.positions
    )
    return "\n".join(sorted(map(json.dumps, rows)))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _is_near(theirs: float | None, ours: float | None) -> bool:
    return None not in (theirs, ours) and math.isclose(theirs or 0, ours or 0, rel_tol=_ROUNDING, abs_tol=_ROUNDING)


def _search(book: Book, prices: Mapping[str, float], wanted: str) -> bool | None:
    """Whether some rounding of the prices gives the digest. None if there are too many to try."""
    distinct = sorted({price for price in prices.values() if price and math.isfinite(price)})
    if not distinct:
        return False
    text = _text(book, prices)
    tries = _SEARCH_BYTES / max(len(text), _LEAST_BYTES)
    if (reach := int(tries ** (1 / len(distinct)) / 2)) < _LEAST_REACH:
        return None
    template = text.replace("{", "{{").replace("}", "}}") + "\n"
    for place, price in enumerate(distinct):
        template = template.replace(f", {price!r}]\n", f", {{{place}}}]\n")
    template = template.removesuffix("\n")
    steps = sorted(range(-reach, reach + 1), key=abs)
    roundings = ([repr(price + step * math.ulp(price)) for step in steps] for price in distinct)
    return any(_digest(template.format(*tried)) == wanted for tried in itertools.product(*roundings))


def _fits_what_was_begun(book: Book, folder: Path) -> bool:
    """All that is left to go by in a run that never finished. A mistake here replaces no result of that run, and
    changes no price, since the checkpoint holds each by its contract."""
    keys = {row.outcome.key for row in book.positions if isinstance(row.outcome, Contract)}
    failures = sum(not isinstance(row.outcome, Contract | Certain) for row in book.positions)
    with Journal(folder / CHECKPOINT_FILE) as journal:
        kinds = [kind for kind in journal.kinds() if kind in ("estimate", "recipe.1") or kind.startswith("shard-")]
        begun = {
            key.replace("/", " ").split()[0] for kind in kinds for key in journal.keys(kind) if " shocked " not in key
        }
    total = len(keys) + failures
    if not (begun and begun <= keys and read_object(folder / PROGRESS_FILE).get("total", total) == total):
        return False
    log.warning(
        "Warning: %s holds an unfinished run of an earlier release, whose inputs cannot all be confirmed. It is "
        "resumed, since the date, the settings and every contract that it began are this run's.",
        folder,
    )
    return True
