"""A run's first stage: each fit that its trades need is made once, on the workers, and kept in the checkpoint."""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..finance.calibration.problem import Calibration
from ..finance.calibration.smiles import Fit
from ..finance.errors import InputError
from ..finance.market.fit_remarks import fit_doubts
from ..finance.market.lookup import Lookup
from ..finance.market.quoted_model import BY_EXPIRY, PARALLEL, UNMOVED, Move, QuotedModel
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
    by_expiry: bool = False,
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
    slopes = [BY_EXPIRY] * by_expiry + [PARALLEL] * vega
    fitted = [(model, asset) for model, asset in used if model.is_fitted(asset)]
    _fit_all([(model, asset, move) for move in slopes for model, asset in fitted], lookup, journal, runner)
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
            lookup.fits[calibration.key] = _restored(stored, calibration)
        else:
            missing[calibration.key] = calibration

    def finish(key: str, fit: Fit | InputError | JobError, seconds: float) -> None:
        """A failure is not kept in the checkpoint, so that a resumed run tries again."""
        if isinstance(fit, Exception):
            lookup.fits[key] = InputError(str(fit))
        else:
            journal.put("fit", key, stored := _stored(fit))
            lookup.fits[key] = (
                fit if fit.slopes is None else _restored(stored, missing[key])
            )  # it shares its parameters

    if missing:
        runner().run((_solved(calibration), partial(finish, key)) for key, calibration in missing.items())


def _stored(fit: Fit) -> list[Any]:
    """Slopes are many, so they are packed, and stored without the fit that they belong to."""
    if fit.slopes is None:
        return [fit.parameters, fit.vols.tolist(), fit.warnings]
    return [len(fit.slopes), b64encode(zlib.compress(fit.slopes.astype("<f4").tobytes())).decode()]


def _restored(stored: list[Any], calibration: Calibration) -> Fit:
    if calibration.start is None:
        parameters, vols, warnings = stored
        return Fit(parameters, np.array(vols), tuple(warnings))
    rows, packed = stored
    slopes = np.frombuffer(zlib.decompress(b64decode(packed)), "<f4")
    return calibration.start._replace(slopes=slopes.reshape(rows, len(slopes) // rows))


def _solved(calibration: Calibration) -> Work[Fit | InputError]:
    [[fit]] = yield Request("calibration", [Job(_solve, (calibration,), _FIT_SECONDS)])
    assert isinstance(fit, (Fit, InputError))
    return fit


def _solve(calibration: Calibration) -> list[Fit | InputError]:
    """In a list, since the runner takes a bare exception for a fault of the job."""
    return [calibration.solve()]
