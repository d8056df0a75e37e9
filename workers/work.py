"""A trade's work is a generator that yields requests and is sent their results, by the driver or in a bundle."""

import logging
import traceback
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .jobs import Job, JobError

log = logging.getLogger("tiltwise")

STAGES = ("price", "trial", "newton", "pilot", "calibration")
"""In the order in which they are served, so that begun trades finish before new ones begin."""


@dataclass(frozen=True)
class Request:
    """Jobs to run. The trade gets their results in order or, if `merged`, their sum, made as a tree on the workers."""

    stage: str
    jobs: Sequence[Job]
    merged: bool = False
    each: Callable[[int, Any], None] | None = None
    """Told of each job's number and result as soon as it is in."""


_Result = TypeVar("_Result")
Work = Generator[Request, Any, _Result]


def outcome(end: Exception) -> Any:
    """What a trade's generator returned or raised. A fault in one trade's arithmetic must not cost the others."""
    if isinstance(end, StopIteration):
        return end.value
    if isinstance(end, JobError):
        return end
    log.debug("A trade's valuation raised", exc_info=end)
    place = traceback.extract_tb(end.__traceback__)[-1]
    return JobError(f"its valuation raised {type(end).__name__} in {place.name}: {end}")
