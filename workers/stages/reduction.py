"""Adds up the partial sums of a trade's shards, and keeps the long ones so that a resumed run need not repeat them."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any, Protocol, Self, TypeVar

from ...storage.journal import Records
from ..jobs import Job
from ..method import partial_kind
from ..work import Request, Work

_WORTH_KEEPING = 0.03
"""Modelled seconds of a shard that takes longer to repeat than to record."""


class Reduction(Protocol):
    """The partial sum of a shard."""

    def __add__(self, other: Self) -> Self: ...

    def to_json(self) -> Any: ...

    @classmethod
    def from_json(cls, stored: Any) -> Self: ...


_Sum = TypeVar("_Sum", bound=Reduction)


def reduce_shards(
    journal: Records | None, kind: type[_Sum], jobs: Mapping[str, Job], each: Callable[[_Sum], None] | None = None
) -> Work[_Sum]:
    """Each job's name must tell it from every other job of the run. The sum is taken in the jobs' order, so its bits
    do not depend on which came first, or from the checkpoint. `each` is told of every part."""
    record, parts = partial_kind(kind.__name__.lower()), dict[str, _Sum]()

    def take(name: str, part: _Sum) -> None:
        parts[name] = part
        if each:
            each(part)

    def arrive(number: int, part: _Sum) -> None:
        if journal and jobs[missing[number]].cost >= _WORTH_KEEPING:
            journal.put(record, missing[number], part.to_json())
        take(missing[number], part)

    for name in jobs:
        if journal and (stored := journal.get(record, name)):
            take(name, kind.from_json(stored))
    if missing := [name for name in jobs if name not in parts]:
        yield Request("price", [jobs[name] for name in missing], each=arrive)
    return functools.reduce(operator.add, map(parts.__getitem__, jobs))
