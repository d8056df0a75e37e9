"""The correlated normals of a block of paths, shifted by a tilt.

With Sobol' points, the leading coordinates go to the directions that matter most: the tilt's own, and then the
principal components of the weighted log prices.
"""

from functools import lru_cache

import numpy as np

from ..finance.arrays import Floats
from ..finance.contract import Payoff
from .design import Design
from .draws import Draws, Layout
from .kernels.steps import mix_one_factor
from .paths.bridge import Bridge

_TURN_WHOLE = 160
"""Up to this many normals are all turned to the ordered directions."""
_LEADING = 32
"""Of more, only this many directions come from Sobol' points, and the rest is pseudo-random."""
_BRIDGED_SOBOL = 512


@lru_cache(maxsize=64)
def _asset_components(root: bytes | None, exposures: bytes) -> tuple[Floats, Floats]:
    exposure = np.frombuffer(exposures)
    if root is None:
        return exposure, np.eye(len(exposure))
    matrix = np.frombuffer(root).reshape(len(exposure), -1)
    values, vectors = np.linalg.eigh((matrix * exposure) @ matrix)
    if values[-2] < 2 * values[0]:  # past the first, no direction stands out, and payoffs are simplest asset by asset
        return values[::-1], _led_by([vectors[:, -1]], np.eye(len(values)))
    return values, vectors


def _across_assets(design: Design) -> tuple[Floats, Floats]:
    """The variances and the principal components of one step."""
    contract, root = design.contract, design.model.correlation.root
    holdings = np.abs(contract.payoff.weights) * contract.spots if isinstance(contract.payoff, Payoff) else 1.0
    exposures = holdings * design.model.volatility**2
    return _asset_components(None if root is None else root.tobytes(), exposures.tobytes())


def _components(design: Design, count: int) -> Floats:
    """The leading principal components over (steps × assets), as columns."""
    (values, vectors), steps = _across_assets(design), len(design.grid.steps)
    odd = 2 * np.arange(min(steps, count)) + 1.0
    in_time = np.cos(np.outer(2 * np.arange(steps) + 1, odd) * (np.pi / (4 * steps + 2))) * (2 / np.sqrt(2 * steps + 1))
    which_time, which_asset = np.divmod(
        np.argsort(-np.outer(odd**-2, values).ravel(), kind="stable")[:count], len(values)
    )
    return np.asarray((in_time[:, None, which_time] * vectors[None, :, which_asset]).reshape(-1, count))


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


class Motions:
    """Draws under one tilt of the design's `Shift`. `readout` has a row for each wanted sum of its statistics."""

    def __init__(self, design: Design, layout: Layout, tilt: Floats | None, readout: Floats | None) -> None:
        grid, self._design, self._readout = (design.like or design).grid, design, readout
        self._shape = (len(grid.steps), len(design.contract.spots))
        size = self._shape[0] * self._shape[1] * bool(design.model.volatility.any())
        leads = [np.outer(grid.along, grid.direction.motions).ravel()] if grid.direction else []
        self._skipped = len(leads)
        self._shift: Floats | None = None
        if design.shifts is not None and tilt is not None and tilt.any():
            shift = (design.shifts.T @ tilt.reshape(len(design.shifts), -1)).ravel()
            self._shift = shift - sum(lead * (lead @ shift) for lead in leads)
            if (length := np.sqrt(self._shift @ self._shift)) > 0.2:
                leads.append(self._shift / length)
        self._whole = size <= _TURN_WHOLE or self._shape[0] == 1
        self._basis: Floats | None = None
        if size and (design.choices.sobol or grid.direction):
            self._basis = _led_by(leads, _components(design.like or design, size if self._whole else _LEADING))
        leading = 0 if self._basis is None else self._basis.shape[1] - self._skipped
        self._leading = layout.claim(leading)
        self._rest = layout.claim(0 if self._basis is not None and self._whole else size, sobol=0)
        if self._basis is not None and self._whole:  # fold every linear step into one matrix
            self._basis = self._basis[:, self._skipped :]
            cube = self._basis.reshape(*self._shape, leading)
            self._folded = np.concatenate([design.model.correlation.mix(cube).reshape(size, leading), self._read(cube)])
            self._shift = None if self._shift is None else self._basis.T @ self._shift

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        """Correlated normals of shape (steps, assets, paths), and the readout of shape (rows, paths)."""
        shape = (*self._shape, len(draws))
        if self._basis is not None and self._whole:
            leading = draws.normal(self._leading)
            if self._shift is not None:
                leading += self._shift[:, None]
            both = self._folded @ leading
            return both[: shape[0] * shape[1]].reshape(shape), both[shape[0] * shape[1] :]
        if not self._rest.rows:
            return np.zeros(shape), np.zeros((0, len(draws)))
        normals = draws.normal(self._rest)
        if self._basis is not None:
            change = -(self._basis.T @ normals)
            change[self._skipped :] += draws.normal(self._leading)
            normals += self._basis @ change
        if self._shift is not None:
            normals += self._shift[:, None]
        cube = normals.reshape(shape)
        read, correlation = self._read(cube), self._design.model.correlation
        if correlation.root is None or not correlation.one_factor:
            return correlation.mix(cube), read
        mix_one_factor(cube, correlation.root[0, 0] - correlation.root[0, 1], correlation.root[0, 1])
        return cube, read

    def _read(self, cube: Floats) -> Floats:
        shifts, (steps, assets, columns) = self._design.shifts, cube.shape
        if shifts is None or (self._readout is not None and not len(self._readout)):
            return np.zeros((0, columns))
        summed = cube if steps == 1 else shifts @ cube.reshape(steps, assets * columns)
        statistics = summed.reshape(len(shifts) * assets, columns)
        return statistics.copy() if self._readout is None else self._readout @ statistics


class BridgedMotions:
    """As `Motions`, for a grid whose generator runs a `Bridge`. Only the assets are turned, which costs far less."""

    def __init__(self, design: Design, layout: Layout, tilt: Floats | None, readout: Floats | None) -> None:
        base = design.like or design
        grid, bridge = base.grid, Bridge(base.grid)
        values, vectors = _across_assets(base)
        ranks = np.argsort(-values, kind="stable")
        leads = [grid.direction.motions] if grid.direction else []
        self._skips = bool(leads)
        self._sums = np.zeros((0, len(grid.steps))) if design.shifts is None else bridge.coordinates(design.shifts)
        shift = self._sums.T @ tilt.reshape(len(self._sums), -1) if tilt is not None and tilt.any() else None
        basis = _led_by(leads, vectors[:, ranks])
        self._mix = design.model.correlation.mix(basis)
        self._shift = None if shift is None else (shift @ basis)[:, :, None]
        turned = np.kron(np.eye(len(self._sums)), basis)
        self._readout = turned if readout is None else readout @ turned
        importance = np.outer(bridge.importance(), values[ranks]).ravel()
        importance[: self._skips] = -1.0
        self._claim = layout.claim(len(importance), sobol=_BRIDGED_SOBOL, importance=importance)

    def draw(self, draws: Draws) -> tuple[Floats, Floats]:
        normals = draws.normal(self._claim).reshape(-1, len(self._mix), len(draws))
        if self._shift is not None:
            normals += self._shift
        if self._skips:
            normals[0, 0] = 0.0
        read = np.zeros((0, len(draws)))
        if self._readout.size:
            read = self._readout @ (self._sums @ normals.reshape(len(normals), -1)).reshape(-1, len(draws))
        return normals * self._mix if len(self._mix) == 1 else self._mix @ normals, read
