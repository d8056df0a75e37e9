"""Reads finished work back from a run's checkpoint, without loading the engine."""

from ..storage.journal import Journal
from .estimate import Estimate


def recall(journal: Journal, key: str) -> Estimate | None:
    """The estimate that an earlier run of this folder reached for a contract, if any."""
    if (stored := journal.get("estimate", key)) is None:
        return None
    return Estimate(**{**stored, "rounds": tuple(map(tuple, stored["rounds"])), "newton": tuple(stored["newton"])})
