"""When a batch job's workers retire: short of its wall time, and at another moment than the other jobs'."""

import math
import re

_LONGEST, _SHORTEST = 0.9, 0.6
"""Shares of the wall time. The rest leaves a job time to start, and to hand its results over."""
_GOLDEN = (math.sqrt(5) - 1) / 2
"""Its multiples spread evenly between 0 and 1, however many are taken."""
_BRIEF_UNITS = {"slurm": (60, 60), "lsf": (60, 3600), "oar": (3600, 3600)}
"""Seconds in the first number of a time that has one number, or two. The other queues count from the seconds up."""


def lifetime(walltime: float, job: int) -> float:
    """Seconds, for the job of this number."""
    return walltime * (_LONGEST - (_LONGEST - _SHORTEST) * (job * _GOLDEN % 1))


def walltime_seconds(kind: str, text: object) -> float | None:
    """As that kind of queue reads it. None for no limit, or a spelling that only the queue can judge."""
    if not (match := re.fullmatch(r"(?:(\d+)-)?(\d+(?::\d+){0,2})", str(text).strip())):
        return None
    days, numbers = match[1], [int(number) for number in match[2].split(":")]
    unit = 3600 if days or len(numbers) == 3 else _BRIEF_UNITS.get(kind, (1, 60))[len(numbers) - 1]
    return 86_400 * int(days or 0) + sum(unit * number / 60**place for place, number in enumerate(numbers)) or None
