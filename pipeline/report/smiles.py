"""The page of a calibration: each smile's quotes against its model."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ..outputs.fits import Fitted, fit_table
from .page import page_of

_FILES = ("smiles.html", "smiles.css", "smiles.js")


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
    data = {"valuation_date": valuation_date, "problems": problems, "fits": shown}
    return page_of("Tiltwise calibration", _FILES, data)


def _numbers(parameters: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    """A grid is too long to show."""
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}.")
        elif isinstance(value, float):
            yield prefix + key, value
