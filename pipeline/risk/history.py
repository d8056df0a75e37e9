"""The whole book under each past day's moves."""

from collections.abc import Mapping, Sequence

from ...finance.history import History
from ..driver import Driver
from ..outputs.revaluation import Line
from .extra import Extra


class BookHistory(Extra):
    def __init__(
        self, driver: Driver, lines: Sequence[Line], allowances: Mapping[str, float], history: History
    ) -> None:
        super().__init__(driver, lines, allowances)
