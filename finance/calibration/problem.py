"""One asset's fit as a piece of work, which any process can do."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..models import kind_named
from ..models.bass import LEAST_VOL
from ..models.by_date import SAME_TIME
from ..models.spec import LARGEST_VOL
from .smiles import Fit, Smiles

_LEAST_SLOPE = 1e-6
"""A smaller one is rounding."""
_MOST_SHIFT = 50.0
"""Of a logarithm. It takes any parameter out of its range, and does not overflow."""


def is_parametric(kind: str) -> bool:
    """Whether it fits the parameters that its table leaves out. The other kinds take everything from the quotes."""
    return kind not in ("local_vol", "black_scholes")


def check_given(kind: str, given: Mapping[str, Any]) -> None:
    if given and not is_parametric(kind):
        raise InputError(f"{kind} takes its volatilities from implied_vols, so it has no use for {next(iter(given))}")


@dataclass(frozen=True, eq=False)
class Calibration:
    key: str
    """A digest of the inputs from which the rest was worked out."""
    kind: str
    given: Mapping[str, Any]
    smiles: Smiles
    start: Fit | None = None
    directions: Floats | None = None
    """With the `start` that fits these smiles: moves of their volatilities, along which its slopes are wanted."""

    def solve(self) -> Fit | InputError:
        try:
            if self.start is None or self.directions is None:
                return self._fit()
            slopes = self._slopes(self.start, self.directions)
            if not np.isfinite(slopes).all():
                raise ArithmeticError("a slope is not a finite number")
            return self.start._replace(slopes=slopes.astype(np.float32))
        except InputError as error:
            return InputError(str(error))
        except (ArithmeticError, ValueError) as error:
            return InputError(f"the numerical search broke down ({error}); check the most extreme quotes")

    def _fit(self) -> Fit:
        """The fitters are slow to import, and most markets need none."""
        if self.kind == "local_vol":
            from .surface import fit_surface

            return fit_surface(self.smiles)
        if self.kind == "black_scholes":
            from .term_structure import fit_term_structure

            return fit_term_structure(self.smiles)
        from .parametric import fit_parameters

        return fit_parameters(self.kind, self.given, self.smiles)

    def _slopes(self, fit: Fit, directions: Floats) -> Floats:
        if self.kind == "local_vol":
            from .surface_slopes import surface_slopes

            return surface_slopes(self.smiles, fit.parameters, directions)
        if self.kind == "black_scholes":
            from .term_structure import term_slopes

            return term_slopes(self.smiles, directions)
        from .parametric import parameter_slopes

        return parameter_slopes(self.kind, self.given, self.smiles, fit, directions)

    def moved(self, fit: Fit, shifts: Floats) -> dict[str, Any]:
        """The fit's parameters, with their coordinates shifted. Those are the logarithms of its volatilities, in a row,
        or else its parameters as they were searched. A cell of a surface stops at its limits."""
        parameters, shifts = dict(fit.parameters), shifts.astype(np.float64)
        if self.kind == "black_scholes":
            return parameters | {"vols": (parameters["vols"] * np.exp(shifts)).tolist()}
        if self.kind == "local_vol":
            rows = parameters["vols"]
            vols = np.clip(np.concatenate(rows) * np.exp(shifts), LEAST_VOL, 0.999 * LARGEST_VOL)
            return parameters | {"vols": [row.tolist() for row in np.split(vols, np.cumsum(list(map(len, rows)))[:-1])]}
        unknowns_of = kind_named(self.kind).unknowns
        assert unknowns_of
        unknowns = unknowns_of(self.given, float(np.median(self.smiles.vols)))
        return {
            name: value * math.exp(min(shift, _MOST_SHIFT)) if unknowns[name].low > 0 else value + shift
            for (name, value), shift in zip(parameters.items(), shifts.tolist(), strict=True)
        }

    def reaches(self, fit: Fit, horizon: float) -> Flags:
        """Which rows of the fit's slopes move the law before this time."""
        assert fit.slopes is not None
        count = None
        if not is_parametric(self.kind):
            rows = fit.parameters["vols"][: bisect_left(fit.parameters["times"], horizon - SAME_TIME) + 1]
            count = sum(map(np.size, rows))
        return np.asarray((np.abs(fit.slopes[:, :count]) > _LEAST_SLOPE).any(axis=1))
