"""A resolved row in a few numbers. The driver plans a large book on these, and never sees most of its contracts."""

from dataclasses import dataclass
from typing import NamedTuple

from ..finance.book import Booking, Certain, Failure, Position
from ..finance.program.builder import Upcoming


class Effort(NamedTuple):
    """What a trade's work is expected to take, before any of it is done."""

    seconds: float
    """Modelled. It is the least that the work can take, and only a guide to what it will."""
    values: int = 0
    """Of its pilot's samples."""
    is_sharded: bool = False
    """Whether it needs the driver, whatever its time."""


class Simulated(NamedTuple):
    """Stands for a contract."""

    key: str
    upcoming: tuple[Upcoming, ...]
    effort: Effort
    """Of its price."""


@dataclass(frozen=True, kw_only=True)
class Outline(Booking):
    outcome: Simulated | Certain | Failure


Resolved = Position | Outline
"""A row as the driver resolved it, or as a worker did."""
