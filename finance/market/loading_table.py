"""Loadings on independent factors, from their entries by name."""

from collections.abc import Iterable, Mapping
from typing import Any

from .. import limits, values
from ..errors import InputError
from ..models.spec import Loadings
from ..problems import shown
from .names import Names

Entry = tuple[str | None, str, object]
"""An asset, or None for all of them; a factor; and the loading."""
_ROUNDING = 4e-6
"""What single precision, or printing to six figures, may do to a sum of squares."""
_EXAMPLE = "{ loadings = { market = 0.5, tech = { ACME = 0.3 } } }"


def states_loadings(correlation: Mapping[str, object], assets: Names) -> bool:
    """Where an asset is called loadings, a table of other assets under that key is its row of a matrix."""
    key = next((key for key in correlation if key.casefold() == "loadings"), None)
    if key is None or (key not in assets and len(correlation) == 1):
        return key is not None
    if key not in assets:
        raise InputError("give either loadings or correlations by pair, and not both")
    row = correlation[key]
    is_pairs = isinstance(row, Mapping) and any(name in assets for name in row)
    return len(correlation) == 1 and not is_pairs


def inline_loadings(table: Any, assets: Names) -> Loadings:
    """By factor and then asset, or the other way round: the market's names tell which."""
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"loadings must be a table such as {_EXAMPLE}, not {shown(table)}")
    nested = {name: cells for name, cells in table.items() if isinstance(cells, Mapping)}
    numbers = {name: cell for name, cell in table.items() if name not in nested}
    entries: list[Entry]
    if not (asset := next((name for name in table if name in assets), "")):
        entries = [(None, factor, cell) for factor, cell in numbers.items()]
        entries += [(name, factor, cell) for factor, cells in nested.items() for name, cell in cells.items()]
    elif any(name in assets for cells in nested.values() for name in cells):
        raise InputError(f"{shown(asset)} is an asset, and may be meant as a factor; give the factors other names")
    elif nested and numbers:
        raise InputError(f"{shown(next(iter(numbers)))} has a loading on no named factor; write it like {_EXAMPLE}")
    else:
        entries = [(name, "the factor", cell) for name, cell in numbers.items()]
        entries += [(name, factor, cell) for name, cells in nested.items() for factor, cell in cells.items()]
    return loading_table(entries, assets)


def loading_table(entries: Iterable[Entry], assets: Names, places: Mapping[str, str] | None = None) -> Loadings:
    """A bad entry spoils only its asset. `places` has where each asset's loadings are written."""
    factors: dict[str, int] = {}
    shared: dict[int, float] = {}
    rows: dict[str, dict[int, float]] = {}
    faults: dict[str, str] = {}
    for written, factor, cell in entries:
        at = factors.setdefault(values.folded(factor), len(factors))
        name = None if written is None else assets.find(written)
        row = shared if name is None else rows.setdefault(name, {})
        loading = InputError("it is given twice") if at in row or at in shared else values.kept(_loading, cell)
        if not isinstance(loading, InputError):
            row[at] = loading
        elif name is None:
            raise InputError(f"the loading on {factor}: {loading}")
        else:
            faults.setdefault(name, f"the loading of {name} on {factor}: {loading}")
    if len(factors) > limits.FACTORS:
        raise InputError(f"there are {len(factors):,} factors, and the limit is {limits.FACTORS:,}")
    common = sum(loading**2 for loading in shared.values())
    if common > 1 + _ROUNDING:
        raise InputError(_too_large("every asset", common))
    for name, row in rows.items():
        if (total := common + sum(loading**2 for loading in row.values())) > 1 + _ROUNDING:
            faults.setdefault(name, _too_large(name, total))
    for name, fault in faults.items():
        if places and places[name] not in fault:
            faults[name] = f"{fault} ({places[name]})"
    return Loadings(tuple(rows), tuple(faults.get(name, row) for name, row in rows.items()), shared)


def _loading(cell: object) -> float:
    if abs(loading := values.number(cell)) > 1 + _ROUNDING:
        raise InputError(f"{loading:g} is not between -1 and 1; a loading is a correlation with the factor, not a beta")
    return loading


def _too_large(name: str, total: float) -> str:
    return f"the squares of the loadings of {name} add up to {total:.6g}, and may not exceed 1"
