"""A moved contract's design and tilts, made so like the unmoved one's that the two share their random numbers."""

from dataclasses import is_dataclass, replace
from functools import lru_cache

import numpy as np

from ...finance.arrays import Floats
from ...finance.contract import Contract
from ...finance.models.base import Dynamics
from ...finance.models.correlation import Correlation
from ...finance.models.family import Family
from ...finance.models.parts import Run
from ...finance.models.processes import Jumps
from ...finance.program.operations import Op
from ..estimate.design import Design
from ..estimate.mixture import Mixture
from ..estimate.time_grid import reach_of
from ..evaluate.preintegration import orientations
from ..schemes.base import Grid
from ..watching.grids import is_near

_NEARER = 4.0
"""A grid serves a barrier that can be reached this many times as soon as the one that it was made for."""


def _dynamics(base: Design, contract: Contract) -> Dynamics:
    """A law that has to be approximated keeps its cutoffs, so this ignores any move of its parameters."""
    law = contract.model.law
    if not isinstance(law, Dynamics):
        return base.model
    correlation = _near(law.correlation, base.model.correlation)
    assert is_dataclass(law)
    return law if correlation is law.correlation else replace(law, correlation=correlation)


@lru_cache(maxsize=8)
def _near(correlation: Correlation, other: Correlation) -> Correlation:
    return correlation.near(other)


def slopes_of(base: Design, model: Dynamics) -> Floats:
    assert base.grid.preintegration
    return model.volatility * model.correlation.mix(base.grid.preintegration.motions)


def needs_independence(design: Design) -> bool:
    """Whether correlated motions would take more steps: to be split at the jumps, or to be watched on a grid."""
    contract, model = design.contract, design.model
    watched_exactly = contract.program.window is not None and not design.on_grid and len(contract.spots) > 1
    return model.correlation.root is None and (model.splits_when_correlated or watched_exactly)


def as_correlated(contract: Contract) -> Contract:
    """With its independent motions stated as correlated by 0, so that its design serves other correlations too."""
    law, assets = contract.model.law, len(contract.spots)
    assert isinstance(law, Dynamics) and is_dataclass(law)
    law = replace(law, correlation=Correlation(assets, np.eye(assets)))
    return replace(contract, model=replace(contract.model, law=law))


def can_draw(base: Design, contract: Contract) -> bool:
    """Whether a moved market makes its paths from the same steps and normals."""
    old, new = base.model, _dynamics(base, contract)
    if not isinstance(contract.model.law, Dynamics) and contract.model.digest != base.contract.model.digest:
        return False  # a refit has moved an approximated law
    if needs_independence(base) and new.correlation.root is not None:
        return False
    reach = _NEARER * reach_of(contract)
    if is_near(reach, contract.expiry) and reach < reach_of(base.contract):
        return False
    if new.volatility.any() != old.volatility.any():
        return False
    return new.extrapolates or len(new.steps(base.grid.times)) <= len(base.grid.steps)  # a residual tells of too few


def keeps_preintegration(base: Design, contract: Contract, *, by_asset: bool = False) -> bool:
    """Whether the preintegrated direction also suits a moved market: with all assets moved at once or, if `by_asset`,
    each on its own."""
    model = _dynamics(base, contract)
    if not base.grid.preintegration:
        return True
    old, new = base.grid.preintegration.slopes, slopes_of(base, model)
    planned = orientations(contract.program, model, old)
    if planned is None or np.array_equal(old, new):
        return planned is not None
    if by_asset and len(old) > 1 and model.integration_moves_motions:
        return False
    mixes = np.where(np.eye(len(old), dtype=np.bool_), new, old) if by_asset else new[None]
    return bool(np.abs(new).max() > 1e-6) and all(
        orientations(contract.program, model, mix) == planned for mix in mixes
    )


def design_like(base: Design, contract: Contract, *, same_normals: bool = True) -> Design:
    """The contract has the base's dates, though they may have come nearer. Making a moved correlation draw nearly the
    `same_normals` takes a factorisation."""
    law = contract.model.law
    model = law if isinstance(law, Dynamics) and not same_normals else _dynamics(base, contract)
    grid = base.grid if contract.expiry == base.contract.expiry else _aged(base, contract)
    parts = model.parts(np.add.reduceat(grid.years, grid.cuts[:-1]), grid.drift_on_clock)
    parts = base.common.pool(parts) if base.common else parts
    shift = base.family.parts[: base.shifts is not None]
    family = Family([*shift, *parts], drift=base.choices.drift, jumps=base.choices.jumps)
    return replace(base, contract=contract, model=model, grid=grid, family=family, like=base)


def _aged(base: Design, contract: Contract) -> Grid:
    """As many steps as before, and the same direction among their normals."""
    grid, years = base.grid, base.contract.expiry - contract.expiry
    old, new = base.contract.dates, contract.dates
    if contract.program.window and not base.on_grid:
        old, new = grid.times, grid.times - years
    times, steps = (np.interp(points, np.append(0.0, old), np.append(0.0, new)) for points in (grid.times, grid.steps))
    preintegration = grid.preintegration
    if preintegration:
        preintegration = replace(
            preintegration, profile=preintegration.profile * np.sqrt(grid.years / np.diff(steps, prepend=0.0))
        )
    return replace(grid, times=times, steps=steps, preintegration=preintegration)


def mixture_like(base: Design, mixture: Mixture, design: Design) -> Mixture:
    """The same tilts, except that jumps come faster where time has shrunk, so that every path keeps its count."""
    if design.is_gaussian:
        return mixture
    tilts = mixture.tilts.copy()
    for old, new, columns in zip(base.family.parts, design.family.parts, design.family.slices, strict=True):
        if isinstance(old, Run) and isinstance(new, Run) and isinstance(new.process, Jumps):
            tilts[:, columns][:, ::2] += np.log(old.durations / new.durations).repeat(
                len(new.names()) // 2 // len(new.durations)
            )
    return Mixture.of(design.family, list(tilts), mixture.slots.tolist())


def has_same_terms(base: Contract, other: Contract) -> bool:
    """Whether a moved market has left the program its dates, its conditions and what it watches continuously."""
    first, second = (
        (len(program.times), program.ops.count(Op.ABOVE), [type(item) for item in program.observables.values()])
        for program in (base.program, other.program)
    )
    shapes = [contract.rights and contract.rights.shape for contract in (base, other)]
    return first == second and shapes[0] == shapes[1]
