"""How well a model fits one asset's quotes, and what to say of it."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..problems import listed
from .chain import FARTHEST
from .quoted_model import QuotedModel

TOLERANCE = 1e-3
"""A tenth of a point, which is finer than any spread. A fit may be this far from a quote that has only a mid."""
_SLACK = 1e-4
"""And this far beyond a bid or an ask, which are rounded themselves."""
_POOR = 5e-3
"""As a root mean square beyond the spreads. Half a point is about the whole spread of an option on an index."""
_USUAL_VOLS = (0.01, 2.0)
"""Outside these, quotes were probably divided by 100 once too often, or once too seldom."""
_MOST_NAMED = 5


class Remark(NamedTuple):
    text: str
    brief: str = ""
    """For the rows that use the fit, if they need it."""


class Misfit:
    """In Black's volatilities on the whole forward, as they are quoted."""

    def __init__(self, model: QuotedModel, asset: str) -> None:
        self.chain, self._fit = model.chain(asset), model.fit(asset)
        self._kind, self._one_sided = model.kind, model.quotes[asset].one_sided
        self.vols = self.chain.as_quoted(self._fit.vols)
        """The model's, or NaN where a quote was left out."""
        bids, asks = np.array([(quote.bid, quote.ask) for quote in self.chain.quotes]).T
        self._excess = np.nan_to_num(self.vols - np.clip(self.vols, bids, asks))
        self.missed = np.abs(self._excess) > np.where(asks > bids, _SLACK, TOLERANCE)
        self.remarks = list(self._remarks())

    @property
    def rms(self) -> float:
        """Against the mids."""
        return math.sqrt(np.nanmean((self.vols - self.chain.vols) ** 2))

    @property
    def worst(self) -> float:
        return float(np.nanmax(np.abs(self.vols - self.chain.vols)))

    def _remarks(self) -> Iterator[Remark]:
        chain, beyond = self.chain, math.sqrt((self._excess[self.chain.in_sight] ** 2).mean())
        if not _USUAL_VOLS[0] <= (usual := float(np.median(chain.vols))) <= _USUAL_VOLS[1]:
            text = f"the quotes are about {100 * usual:.3g}% a year"
            yield Remark(f"{text}; 20% is 0.2, or 20 under a title with %", text)
        if self._kind != "black_scholes" and beyond > _POOR:  # which is not meant to follow a smile
            text = f"the fit is poor: it misses the quotes by {100 * beyond:.2f} volatility points"
            yield Remark(f"{text} (root mean square, beyond any spread), most at {self._named(1)}", text)
        if self._kind == "local_vol" and (count := int(self.missed.sum())):
            text = f"{count:,} of {len(chain.quotes):,} quotes were moved to fit a surface with no arbitrage"
            limit = f"beyond their bid or ask, or {100 * TOLERANCE:g} points from a lone mid"
            most = f"by up to {100 * np.abs(self._excess).max():.2f} points"
            yield Remark(f"{text}, {limit}: {self._named(_MOST_NAMED)}", f"{text}, {most}")
        yield from (Remark(text, text) for text in self._fit.warnings)
        if far := [chain.quotes[at].place for at in np.flatnonzero(~chain.in_sight)]:
            text = f"over {FARTHEST:g} standard deviations from the forward, or out of the dividends' reach"
            yield Remark(f"these quotes are left out, as {text}: {listed(far, _MOST_NAMED)}")
        if self._one_sided:
            yield Remark(f"these quotes are left out, as they lack a bid or an ask: {listed(self._one_sided, 3)}")

    def _named(self, most: int) -> str:
        order = np.argsort(-np.abs(self._excess) * self.missed, kind="stable")[: self.missed.sum()]
        quotes = self.chain.quotes
        return listed((f"{quotes[at].place} ({quotes[at].vol:.2%} to {self.vols[at]:.2%})" for at in order), most)
