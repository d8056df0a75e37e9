"""Tells what priced each figure of a run, and how many were taken from an earlier run of its folder."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ...storage.journal import Journal
from ..outputs.kinds import NOUNS
from ..software import versions
from .recall import Versions, priced_by

_NOUNS = {"prices": ("price", "prices"), **NOUNS}
_ALWAYS_COUNTED = ("prices", "greeks", "scenarios")
_OURS = ("tiltwise", "method", "source")


class Figure(NamedTuple):
    """A trade's price, its price in one scenario, or all its figures of another kind."""

    table: str
    """`prices`, or a part of the summary."""
    name: str | list[str]
    """The trade's id, with the scenario's name if there is one."""
    record: tuple[str, str] | None
    """Its kind and key in the checkpoint. None if it takes no simulation, and so is worked out in every run."""


def provenance(journal: Journal, figures: Iterable[Figure]) -> dict[str, Any]:
    """The summary's `reused` and `priced_by`. Figures are named only where other software than this priced them."""
    figures, groups = list(figures), list[dict[str, Any]]()
    tables = [table for table in _NOUNS if table in _ALWAYS_COUNTED or any(figure.table == table for figure in figures)]
    reused = dict.fromkeys(tables, 0)
    for table, name, record in figures:
        found = priced_by(journal, *record) if record else versions()
        group = next((group for group in groups if group["versions"] == found), None)
        if group is None:
            groups.append(group := {"versions": found, **dict.fromkeys(tables, 0)})
        group[table] += 1
        reused[table] += bool(record and not journal.is_new(*record))
        if found != versions():
            group.setdefault("figures", {}).setdefault(table, []).append(name)
    return {"reused": reused, "priced_by": groups}


def reuse_warnings(summary: Mapping[str, Any]) -> list[str]:
    """One for each other software whose figures are in the results."""
    return [
        f"reused {_listed(group)} from {_software(group['versions'])}, not from the software that is running now; "
        "--reprice prices everything again"
        for group in _foreign(summary)
    ]


def reuse_note(summary: Mapping[str, Any]) -> str:
    """How much was reused and what priced it, or nothing if everything is new."""
    reused, foreign = summary["reused"], _foreign(summary)
    if not any(reused.values()):
        return ""
    sources = [_software(group["versions"]) for group in foreign]
    if sum(reused.values()) > sum(group[table] for group in foreign for table in reused):
        sources.append(f"this {_software(versions())}")
    return f"Reused {_listed(reused)} from an earlier run, priced by {' and by '.join(sources)}."


def _foreign(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [group for group in summary["priced_by"] if "figures" in group]


def _listed(counts: Mapping[str, Any]) -> str:
    parts = [f"{counts[table]:,} {nouns[counts[table] > 1]}" for table, nouns in _NOUNS.items() if counts.get(table)]
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _software(found: Versions | None) -> str:
    """Tiltwise's own versions, and those of any library that is not the one installed."""
    if found is None:
        return "a release that left no record of its versions"
    others = [name for name in found if name not in _OURS and found[name] != versions().get(name)]
    return f"Tiltwise {found['tiltwise']} ({', '.join(f'{name} {found[name]}' for name in (*_OURS[1:], *others))})"
