"""One asset's fit as a piece of work, which any process can do."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .smiles import Fit, Smiles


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
    """A fit to nearly the same quotes, whose grid and local minimum this one is to share."""

    def solve(self) -> Fit | InputError:
        """The fitters are slow to import, and most markets need none."""
        grid = self.start.parameters if self.start else None
        try:
            if self.kind == "local_vol":
                from .surface import fit_surface

                return fit_surface(self.smiles, grid)
            if self.kind == "black_scholes":
                from .term_structure import fit_term_structure

                return fit_term_structure(self.smiles, grid)
            from .parametric import fit_parameters

            return fit_parameters(self.kind, self.given, self.smiles, self.start)
        except InputError as error:
            return InputError(str(error))
        except (ArithmeticError, ValueError) as error:
            return InputError(f"the numerical search broke down ({error}); check the most extreme quotes")
