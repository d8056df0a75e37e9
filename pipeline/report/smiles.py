"""The page of a calibration: each smile's quotes against its model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..outputs.fits import Fitted, fit_table
from .page import page_of

_SCRIPTS = ("format.js", "table.js", "plots.js", "smiles.js")


def smiles_page(fits: Sequence[Fitted], valuation_date: str, problems: Sequence[str]) -> bytes:
    shown = [
        {
            "model": fit.model,
            "kind": fit.kind,
            "asset": fit.asset,
            "rms": fit.misfit.rms,
            "worst": fit.misfit.worst,
            "parameters": list(_numbers(fit.parameters)),
            "remarks": [remark.text for remark in fit.misfit.remarks],
            "quotes": {**fit_table([fit]).columns(), "missed": fit.misfit.missed.tolist()},
        }
        for fit in fits
    ]
    return page_of("smiles.html", _SCRIPTS, {"valuation_date": valuation_date, "problems": problems, "fits": shown})


def _numbers(parameters: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """A grid is too long to show."""
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            yield prefix + key, value
