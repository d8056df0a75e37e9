"""The simplest reduction: a record of sums."""

from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Additive:
    """Its fields, which are numbers or arrays, add up one by one, and are stored in their order."""

    def _values(self) -> list[Any]:
        return [getattr(self, field.name) for field in fields(self)]

    def __add__(self, other: Self) -> Self:
        return type(self)(*(mine + theirs for mine, theirs in zip(self._values(), other._values(), strict=True)))

    def to_json(self) -> list[Any]:
        return [np.asarray(value).tolist() for value in self._values()]

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        return cls(*(np.array(value) if isinstance(value, list) else value for value in stored))
