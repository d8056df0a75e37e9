"""A run's first stage: each fit that its trades need is made once, on the workers, and kept in the checkpoint."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np

from ..finance.calibration.problem import Calibration
from ..finance.calibration.smiles import Fit
from ..finance.errors import InputError
from ..finance.market.fit_remarks import fit_doubts
from ..finance.market.lookup import Lookup
from ..finance.market.quoted_model import NUDGES, UNMOVED, Move, QuotedModel
from ..finance.market.quotes import IMPLIED_VOLS
from ..finance.market.state import Market
from ..finance.scenario import Scenario
from ..finance.values import kept
from ..storage.journal import Journal
from ..workers.jobs import Job, JobError
from ..workers.work import Request, Work

if TYPE_CHECKING:
    from .dispatch.runner import Runner

Use = tuple[str | None, tuple[str, ...]]
"""A row's model and underlyings, as it writes them."""
_FIT_SECONDS = 1.0
"""Modelled. It is enough to give each fit a task of its own."""


def calibrate(
    market: Market,
    uses: Iterable[Use],
    journal: Journal,
    runner: Callable[[], "Runner"],
    *,
    vega: bool = False,
    scenarios: Iterable[Scenario] = (),
) -> list[str]:
    """Adds the fits to the market, and returns the warnings about them. The runner is asked for only if the
    checkpoint lacks a fit. Whatever is unusable is passed over, and fails its rows when they are resolved."""
    if not any(isinstance(model, dict) and IMPLIED_VOLS in model for model in market.models.values()):
        return []
    lookup, runner = Lookup.of(market), cache(runner)
    used, shocks = list(dict.fromkeys(_quoted_assets(lookup, uses))), [scenario.vol for scenario in scenarios]
    wanted = [(model, asset, UNMOVED) for model, asset in used]
    for shock in shocks:
        wanted += [(model, asset, Move(shock.scale, shock.add)) for model, asset in used if shock.reaches((asset,))[0]]
    _fit_all(wanted, lookup, journal, runner)
    if vega:
        fitted = [(model, asset) for model, asset in used if model.is_fitted(asset)]
        _fit_all([(model, asset, move) for model, asset in fitted for move in NUDGES], lookup, journal, runner)
    return [problem.text for problem in fit_doubts(market)]


def _quoted_assets(lookup: Lookup, uses: Iterable[Use]) -> Iterator[tuple[QuotedModel, str]]:
    for written, underlyings in dict.fromkeys(uses):
        if isinstance(model := kept(lambda name: lookup.quoted(lookup.model_name(name)), written), QuotedModel):
            yield from ((model, lookup.asset_names.find(asset)) for asset in underlyings)


def _fit_all(
    wanted: list[tuple[QuotedModel, str, Move]], lookup: Lookup, journal: Journal, runner: Callable[[], "Runner"]
) -> None:
    missing: dict[str, Calibration] = {}
    for model, asset, move in wanted:
        calibration = kept(partial(model.calibration, asset), move)
        if isinstance(calibration, InputError):
            continue
        if stored := journal.get("fit", calibration.key):
            parameters, vols, warnings = stored
            lookup.fits[calibration.key] = Fit(parameters, np.array(vols), tuple(warnings))
        else:
            missing[calibration.key] = calibration

    def finish(key: str, fit: Fit | InputError | JobError, seconds: float) -> None:
        """A failure is not kept in the checkpoint, so that a resumed run tries again."""
        lookup.fits[key] = InputError(str(fit)) if isinstance(fit, Exception) else fit
        if isinstance(fit, Fit):
            journal.put("fit", key, [fit.parameters, fit.vols.tolist(), fit.warnings])

    if missing:
        runner().run((_solved(calibration), partial(finish, key)) for key, calibration in missing.items())


def _solved(calibration: Calibration) -> Work[Fit | InputError]:
    [[fit]] = yield Request("calibration", [Job(_solve, (calibration,), _FIT_SECONDS)])
    assert isinstance(fit, (Fit, InputError))
    return fit


def _solve(calibration: Calibration) -> list[Fit | InputError]:
    """In a list, since the runner takes a bare exception for a fault of the job."""
    return [calibration.solve()]
