"""What a run is asked for beside its prices, and who works each part out."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ...finance.scenario import Scenario
from ..calibration import calibrate
from ..driver import Driver, Stopwatch
from ..outputs.revaluation import Line

if TYPE_CHECKING:
    from ...finance.history import History
    from .extra import Extra


class Asked(NamedTuple):
    greeks: bool
    buckets: bool
    scenarios: Mapping[str, Scenario]
    cashflows: bool
    history: "History | None"

    def calibrate(self, driver: Driver) -> list[str]:
        """Makes the fits that the prices and all of these need, and returns the warnings about them."""
        rows, shocks, vega = driver.rows, self.scenarios.values(), self.greeks or self.buckets
        return calibrate(
            rows.market, rows.uses(), driver.journal, driver.runner, vega=vega, by_expiry=self.buckets, scenarios=shocks
        )

    def extras(
        self, driver: Driver, lines: Sequence[Line], allowances: Mapping[str, float], clock: Stopwatch
    ) -> Iterator["Extra"]:
        """Each is imported only if it is asked for, since that loads the engine."""
        if self.greeks or self.buckets or self.scenarios:
            from .book import BookRisk

            with clock.timing("risk"):
                yield BookRisk(driver, lines, allowances, self.greeks, self.buckets, self.scenarios)
        if self.cashflows:
            from .cashflows import BookFlows

            with clock.timing("cashflows"):
                yield BookFlows(driver, lines, allowances)
        if self.history is not None:
            from .history import BookHistory

            with clock.timing("history"):
                yield BookHistory(driver, lines, allowances, self.history)
