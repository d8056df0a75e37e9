"""The correlated normals of a block of paths, shifted by a tilt.

With Sobol' points, the leading coordinates go to the directions that matter most. Across assets, those are the tilt's
own and then the principal components of the weighted log prices. In time, they are the first normals of a bridge.
"""

import math
from abc import ABC, abstractmethod
from functools import lru_cache

import numpy as np

from ...finance.analysis.option import exposures
from ...finance.arrays import Floats
from ...finance.models.correlation import Correlation
from ...finance.models.loadings import FactorRoot
from ..kernels.steps import add_factors, mix_one_factor
from ..random.draws import Draws, Layout
from ..schemes.bridge import Bridge
from .design import Design

_MOST_SOBOL = 512
"""Of one path's normals. The less important ones are pseudo-random."""
_LEADING_SHIFT = 0.2
"""In standard deviations. A shorter tilt may be the pilot's noise, and gets no leading coordinate."""
_STANDS_OUT = 2
"""Times the least variance. If no later component has as much, payoffs are simplest asset by asset."""


@lru_cache(maxsize=64)
def _asset_components(root: bytes | None, variances: bytes) -> tuple[Floats, Floats]:
    exposure = np.frombuffer(variances)
    if root is None:
        order = np.argsort(-exposure, kind="stable")
        return exposure[order], np.eye(len(exposure))[:, order]
    matrix = np.frombuffer(root).reshape(len(exposure), -1)
    values, vectors = np.linalg.eigh((matrix.T * exposure) @ matrix)
    if values[-2] < 2 * values[0]:  # past the first, no direction stands out, and payoffs are simplest asset by asset
        return values[::-1], _led_by([vectors[:, -1]], np.eye(len(values)))
    return values[::-1], vectors[:, ::-1]


def _components(design: Design) -> tuple[Floats, Floats, list[Floats]]:
    """Of one step: the variances, the principal components as columns, and the integrated direction if there is one."""
    contract, correlation, preintegration = design.contract, design.model.correlation, design.grid.preintegration
    if design.common:
        axes = np.eye(len(design.common.importance))
        return design.common.importance, axes, [axes[0]] * bool(preintegration)
    variances = exposures(contract.program, contract.spots) * design.model.volatility**2
    root = None if correlation.root is None else correlation.mix(np.eye(len(variances))).tobytes()
    return *_asset_components(root, variances.tobytes()), [preintegration.motions] if preintegration else []


def _led_by(leads: list[Floats], components: Floats) -> Floats:
    """Orthonormal columns that start with the leads, each in place of the component that is most like it."""
    columns = components
    for done, lead in enumerate(leads):
        overlaps = columns[:, done:].T @ lead
        nearest = int(np.argmax(np.abs(overlaps)))
        old = columns[:, done + nearest] * np.copysign(1.0, overlaps[nearest])
        others = np.delete(columns[:, done:], nearest, axis=1)
        # The rotation that takes `old` to the lead, applied to the others.
        others = others - np.outer(lead + old, np.delete(overlaps, nearest) / (1 + abs(overlaps[nearest])))
        columns = np.column_stack([columns[:, :done], lead, others])
    return columns


class Motions(ABC):
    """Draws under one tilt of the design's `Shift`. `readout` has a row for each wanted sum of its statistics, and
    None asks for each of them."""

    @staticmethod
    def of(design: Design, layout: Layout, tilt: Floats | None, readout: Floats | None) -> "Motions":
        moving, common = bool(design.model.volatility.any()), design.common
        correlation = Correlation(common.axes.shape[1]) if common and moving else design.model.correlation
        shifts = np.zeros((0, len(design.grid.steps))) if design.shifts is None else design.shifts
        tilts = (np.zeros(0) if tilt is None else tilt).reshape(len(shifts), correlation.size)
        kind = _Ordered if (design.choices.sobol or design.grid.preintegration) and moving else _Unordered
        motions = kind(design, correlation, layout, shifts, tilts, readout)
        if not (common and moving):
            return motions
        return _Mixed(motions, design) if common.is_everything else _Widened(motions, design, common.axes, layout)

    @abstractmethod
    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        """Correlated normals of shape (steps, assets, paths), and the readout of shape (rows, paths)."""


def _read(normals: Floats, shifts: Floats, readout: Floats | None) -> Floats:
    steps, _, paths = normals.shape
    if not len(shifts) or (readout is not None and not len(readout)):
        return np.zeros((0, paths))
    statistics = (normals if steps == 1 else shifts @ normals.reshape(steps, -1)).reshape(-1, paths)
    return statistics.copy() if readout is None else readout @ statistics


class _Unordered(Motions):
    def __init__(
        self,
        design: Design,
        correlation: Correlation,
        layout: Layout,
        shifts: Floats,
        tilts: Floats,
        readout: Floats | None,
    ) -> None:
        self._correlation, self._shifts, self._readout = correlation, shifts, readout
        self._shape = shifts.shape[1], tilts.shape[1]
        self._claim = layout.claim(math.prod(self._shape) * bool(design.model.volatility.any()), sobol=0)
        self._shift = (shifts.T @ tilts)[:, :, None] if tilts.any() else None

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        if not self._claim.rows:
            return np.zeros((*self._shape, len(draws))), np.zeros((0, len(draws)))
        normals, root = draws.normal(self._claim).reshape(*self._shape, -1), self._correlation.root
        if self._shift is not None:
            normals += self._shift
        read = _read(normals, self._shifts, self._readout)
        if not isinstance(root, np.ndarray) or not self._correlation.one_factor:
            return self._correlation.mix(normals), read
        mix_one_factor(normals, root[0, 0] - root[0, 1], root[0, 1])
        return normals, read


class _Ordered(Motions):
    """Draws in a turned basis, whose first normal is the integrated one, if there is one, and then stays at 0."""

    def __init__(
        self,
        design: Design,
        correlation: Correlation,
        layout: Layout,
        shifts: Floats,
        tilts: Floats,
        readout: Floats | None,
    ) -> None:
        base = design.like or design
        grid, (values, components, leads) = base.grid, _components(base)
        bridge, importance = None, values
        if len(grid.steps) > 1:
            bridge = (grid.preintegration and grid.preintegration.components) or grid.components or Bridge(grid)
            shifts, importance = bridge.coordinates(shifts), np.outer(bridge.importance(), values).ravel()
        self._bridge, self._shifts = None if grid.bridged else bridge, shifts
        shift, self._skips = shifts.T @ tilts, len(leads)
        aside = shift[0] - sum(lead * (lead @ shift[0]) for lead in leads)
        if (length := math.sqrt(aside @ aside)) > _LEADING_SHIFT:
            leads.append(aside / length)
        basis = _led_by(leads, components)
        self._mix = correlation.mix(basis)
        self._shift = (shift @ basis)[:, :, None] if tilts.any() else None
        rows = np.eye(tilts.size) if readout is None else readout
        self._readout = (rows.reshape(-1, len(basis)) @ basis).reshape(rows.shape)
        ranks = np.zeros(len(importance), dtype=np.int64)
        ranks[self._skips :] = (-importance[self._skips :]).argsort(kind="stable").argsort()
        self._claim = layout.claim(
            len(ranks), sobol=min(len(ranks) - self._skips, _MOST_SOBOL), ranks=ranks, name=Motions
        )

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        normals = draws.normal(self._claim).reshape(-1, len(self._mix), len(draws))
        if self._shift is not None:
            normals += self._shift
        normals[0, : self._skips] = 0.0
        read = _read(normals, self._shifts, self._readout)
        normals = np.multiply(normals, self._mix, out=normals) if len(self._mix) == 1 else self._mix @ normals
        return self._bridge.normals(normals) if self._bridge else normals, read


class _Mixed(Motions):
    """For a surrogate, whose assets move with the common factors alone."""

    def __init__(self, factors: Motions, design: Design) -> None:
        self._factors, self._correlation = factors, design.model.correlation

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        factors, read = self._factors.draw(draws)
        return self._correlation.mix(factors), read


class _Widened(Motions):
    """Draws a normal for every name, and replaces what those make of the common factors by the factors' own."""

    def __init__(self, factors: Motions, design: Design, axes: Floats, layout: Layout) -> None:
        correlation, steps = design.model.correlation, len(design.grid.steps)
        self._factors, self._claim = factors, layout.claim_minor(steps * len(axes), steps)
        inward, outward, scale, self._rest = axes, axes, np.ones(len(axes)), correlation
        if isinstance(root := correlation.root, FactorRoot):  # its product is made in the same pass
            inward, scale, self._rest = np.hstack([axes, root.axes]), root.specific, Correlation(len(axes))
            outward = np.hstack([(root @ axes) / scale[:, None], root.axes * (1 - root.stretch)])
        self._inward, self._outward = np.ascontiguousarray(-inward.T), (np.ascontiguousarray(outward), scale)

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        factors, read = self._factors.draw(draws)
        normals = draws.normal(self._claim).reshape(len(factors), -1, len(draws))
        changes = self._inward @ normals
        changes[:, : factors.shape[1]] += factors
        add_factors(normals, changes, *self._outward)
        return self._rest.mix(normals), read
