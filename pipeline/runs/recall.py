"""Finished figures in a run's checkpoint, each with the software that priced it. This does not load the engine."""

import functools
import json
import zlib
from typing import Any

from ...finance.digest import digest
from ...storage.journal import Journal
from ...workers.estimate.result import Estimate
from ..software import versions

Versions = dict[str, str]

_SOFTWARE, _PRICED_BY = "software", "priced_by"
_FIRST_METHOD = 1
"""Of the release that recorded no versions."""


def keep(journal: Journal, kind: str, key: str, figure: Any) -> None:
    """The attribution goes first, and holds the figure's checksum, so that no kill or damage lends it to another."""
    if not journal.is_new(_SOFTWARE, _name()):
        journal.put(_SOFTWARE, _name(), versions())
    journal.put(_PRICED_BY, f"{kind} {key}", [_name(), _checksum(figure)])
    journal.put(kind, key, figure)


def recall(journal: Journal, key: str) -> Estimate | None:
    """The estimate that an earlier run of this folder reached for a contract, if any."""
    if (stored := journal.get("estimate", key)) is None:
        return None
    tuples = {name: tuple(stored[name]) for name in ("newton", "bounds") if stored.get(name) is not None}
    return Estimate(**{**stored, **tuples, "rounds": tuple(map(tuple, stored["rounds"]))})


def priced_by(journal: Journal, kind: str, key: str) -> Versions | None:
    """The software behind a kept figure, or None if the checkpoint does not say."""
    if journal.is_new(kind, key):
        return versions()
    name, checksum = journal.get(_PRICED_BY, f"{kind} {key}") or ("", None)
    return journal.get(_SOFTWARE, name) if checksum == _checksum(journal.get(kind, key)) else None


def method_of(journal: Journal, kind: str, key: str) -> int:
    """The method version by which a kept figure was drawn."""
    found = priced_by(journal, kind, key)
    return int(found["method"]) if found else _FIRST_METHOD


@functools.cache
def _name() -> str:
    return digest(tuple(versions().items()))[:12]


def _checksum(figure: Any) -> int:
    return zlib.crc32(json.dumps(figure).encode())
