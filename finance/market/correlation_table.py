"""A correlation matrix from its entries by name."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .. import limits, values
from ..errors import InputError
from ..models.spec import CorrelationMatrix

_ROUNDING = 2e-6
"""What single precision, or printing to six figures, may do to an entry."""


@dataclass(frozen=True, eq=False, repr=False)
class CorrelationTable(CorrelationMatrix):
    """A matrix that remembers why each of its unusable entries is so."""

    faults: Mapping[tuple[str, str], str]

    def __repr__(self) -> str:
        """Complete, unlike NumPy's, because the hash of a market built in code is made from it."""
        return f"CorrelationTable({self.names}, sha256={hashlib.sha256(self.values.tobytes()).hexdigest()})"


def correlation_table(entries: Mapping[str, Mapping[str, object]]) -> CorrelationTable:
    """Either triangle is enough. An entry that is bad, or that its mirror image contradicts, spoils only its pair."""
    names = tuple(dict.fromkeys([*entries, *(column for row in entries.values() for column in row)]))
    if len(names) >= limits.TABLE_COLUMNS:
        raise InputError(f"the matrix has {len(names):,} assets, and the limit is {limits.TABLE_COLUMNS - 1:,}")
    index = {name: at for at, name in enumerate(names)}
    given = np.full((len(names), len(names)), np.nan)
    faults = {}
    for row, cells in entries.items():
        for column, cell in cells.items():
            try:
                given[index[row], index[column]] = _entry(cell, diagonal=row == column)
            except InputError as error:
                faults[row, column] = f"the correlation of {row} and {column}: {error}"
    for i, j in np.argwhere(np.triu(np.abs(given - given.T) > _ROUNDING)):
        faults[names[i], names[j]] = (
            f"the correlation of {names[i]} and {names[j]} is both {given[i, j]:.10g} and {given[j, i]:.10g}; "
            "the matrix must be symmetric"
        )
    matrix = np.where(np.isnan(given), given.T, np.where(np.isnan(given.T), given, (given + given.T) / 2))
    for row, column in faults:
        spoilt = slice(None) if row == column else index[column]
        matrix[index[row], spoilt] = matrix[spoilt, index[row]] = np.nan
    np.fill_diagonal(matrix, 1.0)
    return CorrelationTable(names, matrix, faults)


def _entry(cell: object, *, diagonal: bool) -> float:
    if isinstance(cell, InputError):
        raise InputError(str(cell))
    entry = values.number(cell)
    if diagonal and abs(entry - 1) > _ROUNDING:
        raise InputError(f"{entry:g} is on the diagonal, where a correlation is 1; is this a covariance matrix?")
    if abs(entry) > 1 + _ROUNDING:
        raise InputError(f"{entry:g} is not between -1 and 1; write 0.3 for 30%")
    return min(1.0, max(-1.0, entry))
