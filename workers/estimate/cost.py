"""The modelled cost of a design. Plans rest on it and never on a clock, so they are the same on any cluster.

Its figures are rough timings of the kernels on one core. They choose between plans, and cannot bias a price.
"""

import math
from typing import NamedTuple

from ...finance.analysis.option import option_shape
from ...finance.analysis.pieces import pieces_of
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.models.family import Family
from ...finance.models.loadings import FactorRoot
from ...finance.models.parts import Run
from ...finance.models.processes import Increments, Jumps, NormalJumps, Process, Tabulated
from ..schemes.base import Grid

# Nanoseconds for each path, and for each price on it.
_PATH, _PRICE = 25, 3.5
_SOBOL, _PREINTEGRATION, _WATCHING, _EXTRAPOLATION = 3, 3, 10, 10
_BY_VARIANCE, _RANDOM_VARIANCE = {"none": 12, "fixed": 0}, 8
"""By `Dynamics.conditional`, and for its other kinds."""
_ASSETS_PER_NANOSECOND = 40
"""Correlating the normals makes each price dearer with every asset."""
# Nanoseconds for a source's count of jumps, a jump that must be dated, one that need not be, and an increment.
_JUMP_COUNT, _DATED_JUMP, _JUMP, _INCREMENT = 15, 60, 25, 12
_PASSED_JUMP = 15
"""Nanoseconds for an asset whose variance jumps to step over another asset's jump; twice that if it is split there."""
# Nanoseconds for a piece or boundary of a preintegrated program, and for an operation of any other.
_PIECE, _OPERATION = 3.0, 0.6
# Nanoseconds for an exercise policy at one stage, and for each further asset that it looks at.
_STAGE, _STAGE_ASSET = 25, 35
# Seconds to set up a sampler or a table of quantiles, and a program for each nanosecond that it takes on a path.
_SET_UP, _PROGRAM_SET_UP = 4e-4, 2e-6

_BLOCK_VALUES = 2**17
"""Prices in a block: 1 MB. Smaller blocks fit the cache better, but lose more than that to Python."""
_LEAST_WIDTH = 32
"""Values that even the simplest path takes in a block, with its weight and its payoff's temporaries."""
_VECTOR_PATHS, _MOST_VALUES = 32, 2**20
"""Kernels vectorise across paths, so a block of long paths outgrows the cache to hold so many, up to 8 MB."""
_TABLE_PATHS = 256
"""The same for hundreds of names, each with tables by period that every block must fetch anew."""


class Cost(NamedTuple):
    path: float
    """Seconds for each path."""
    set_up: float
    """Seconds before the first path of each tilt."""
    block: int
    """Paths drawn at once: a power of two."""


def cost_of(contract: Contract, model: Dynamics, grid: Grid, family: Family, *, sobol: bool, on_grid: bool) -> Cost:
    processes = [part.process for part in family.parts if isinstance(part, Run)]
    clock = getattr(model, "clock", None)
    clocked = [clock.process, *(layer.process for layer in clock.layers)] if clock else []
    jumps, on_jumps = _jump_load(list(dict.fromkeys(processes + clocked)), len(grid.steps), contract.expiry)
    prices = (len(grid.steps) + len(model.changes(grid.steps[-1]))) * len(contract.spots)
    on_program = _program_load(contract, grid)

    root = model.correlation.root
    width = (
        2 * root.axes.shape[1]
        if isinstance(root, FactorRoot)
        else len(contract.spots) * (root is not None or not grid.wide)
    )
    each = _PRICE + width / _ASSETS_PER_NANOSECOND + _SOBOL * (sobol and not grid.wide)
    each += _PREINTEGRATION * bool(grid.preintegration)
    each += _WATCHING * on_grid + _BY_VARIANCE.get(model.conditional, _RANDOM_VARIANCE)
    each += _EXTRAPOLATION * model.extrapolates
    tables = sum(
        len(set(map(item.source, range(item.sources)))) if grid.wide else item.sources
        for item in processes
        if isinstance(item, Tabulated)
    )
    passed = jumps * (len(contract.spots) - 1) * model.splits_when_correlated
    splits = passed * (root is not None)  # each takes a normal
    least = _TABLE_PATHS if grid.wide and prices > len(grid.steps) * len(contract.spots) else _VECTOR_PATHS
    return Cost(
        1e-9 * (_PATH + prices * each + on_jumps + on_program + _PASSED_JUMP * (passed + splits)),
        _SET_UP * (1 + tables) + _PROGRAM_SET_UP * on_program,
        _block(
            prices, jumps + splits / 2, on_program, len(family.parts), has_rights=bool(contract.rights), least=least
        ),
    )


def _jump_load(processes: list[Process], steps: int, expiry: float) -> tuple[float, float]:
    """For each path: the jumps that are listed one by one, and nanoseconds on the jumps and clocks."""
    jumps = nanoseconds = 0.0
    for process in processes:
        if isinstance(process, Jumps):
            expected = float(process.intensity.sum()) * expiry
            listed = steps > 1 or not isinstance(process, NormalJumps)
            jumps += expected * listed
            drawn = expected if listed else min(expected, process.sources)
            nanoseconds += _JUMP_COUNT * process.sources + (_DATED_JUMP if steps > 1 else _JUMP) * drawn
        elif isinstance(process, Increments):
            nanoseconds += _INCREMENT * process.sources * steps
    return jumps, nanoseconds


def _program_load(contract: Contract, grid: Grid) -> float:
    """Nanoseconds a path on a program, beyond what an option takes."""
    program = contract.program
    if rights := contract.rights:
        return len(rights.stages) * (_STAGE + _STAGE_ASSET * min(len(contract.spots) - 1, 5))
    if option_shape(program):
        return 0.0
    pieces = pieces_of(program) if grid.preintegration else None
    return _PIECE * (len(pieces.boundaries) + len(pieces.pieces)) if pieces else _OPERATION * len(program.ops)


def _block(prices: int, jumps: float, on_program: float, parts: int, *, has_rights: bool, least: int) -> int:
    """A listed jump takes four values. With the jumps and the program's rows, a block may be four times as large."""
    values = _BLOCK_VALUES * (2 if parts > 2 else 1)  # each part has its own calls to repay
    paths = min(values / prices, values / _LEAST_WIDTH, 4 * values / (prices + 4 * jumps + on_program))
    if has_rights:  # a policy works one date at a time, so each has its own calls to repay
        paths = min(4 * _BLOCK_VALUES / (prices + 4 * jumps), _BLOCK_VALUES / _LEAST_WIDTH)
    return 1 << int(math.log2(max(paths, min(_MOST_VALUES / (prices + 2 * jumps), least), 1)))
