"""Past days' moves of spots and exchange rates."""

from typing import NamedTuple


class History(NamedTuple):
    digest: str
    warnings: list[str]
