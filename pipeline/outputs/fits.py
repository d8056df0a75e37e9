"""The table of a calibration: each quote beside its model's volatility."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...finance.market.misfit import Misfit
from ...storage.results import Table

FIT_COLUMNS = {
    **dict.fromkeys(("model", "asset", "expiry"), str),
    **dict.fromkeys(("strike", "quoted_vol", "model_vol", "bid_vol", "ask_vol", "years", "forward"), float),
    "place": str,
}


class Fitted(NamedTuple):
    model: str
    kind: str
    asset: str
    parameters: Mapping[str, Any]
    misfit: Misfit


def fit_table(fits: Sequence[Fitted]) -> Table:
    return Table(FIT_COLUMNS, [row for fit in fits for row in _rows(fit)])


def _rows(fit: Fitted) -> Iterator[tuple[Any, ...]]:
    chain = fit.misfit.chain
    columns = (chain.strikes, fit.misfit.vols, chain.times, chain.forwards)
    for quote, strike, vol, years, forward in zip(chain.quotes, *(column.tolist() for column in columns), strict=True):
        expiry = f"{quote.expiry!r}y" if isinstance(quote.expiry, float) else str(quote.expiry)
        sides = (quote.bid, quote.ask) if quote.bid < quote.ask else (None, None)
        vols = quote.vol, None if math.isnan(vol) else vol, *sides
        yield fit.model, fit.asset, expiry, strike, *vols, years, forward, quote.place
