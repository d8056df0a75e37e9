"""What a stage says to the runner: a trade's work is a generator that yields requests and is sent their results."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from .jobs import Job

STAGES = ("price", "trial", "newton", "pilot")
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
