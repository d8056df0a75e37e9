"""Fits any kind of model that has a characteristic function to one asset's quotes, by least squares in volatility."""

from collections.abc import Callable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from ..arrays import Flags, Floats
from ..errors import InputError
from ..models import build_model, kind_named
from ..models.base import Law
from ..models.spec import ModelSpec
from ..models.unknowns import Unknowns
from . import black
from .fourier import Inversion
from .smiles import Fit, Smiles

_ROUGH_FLOOR, _FLOOR = 1e-8, 1e-280
"""The least price that a rough inversion resolves, and that a fine one does."""
_SEARCH, _POLISH = (1e-4, 40), (1e-12, 60)
"""A search from each start, and the last ones from the best: their relative tolerance, and their most steps."""
_MOST_POLISHES, _SETTLED = 3, 1e-6
"""The last search is repeated until an inversion made for its result gives the same volatilities, to within this."""
_STEP = 1e-4
"""Of a parameter or its logarithm, for slopes. Rounding in a price then matters as little as the curvature does."""
_BEND_STEP = 2e-3
"""The same, for second derivatives."""
_UNSEEN, _LEAST_CURVATURE = 1e-6, 0.05
"""A fit does not follow its quotes along a direction with less than this share of the steepest one's slope. Nor does
its misfit leave it less than this share of the curvature that it would have with none."""
_ON_BOUND = 1e-3
"""Of the range between a parameter's bounds. Searches stay strictly inside, and slow down as they come near."""
_FLAT, _FLAT_SHARE = 2e-5, 0.3
"""Parameters are loose if a tenth of their ranges moves the volatilities by less, in root mean square. Those that
take such a share of that direction are named."""


def fit_parameters(kind: str, given: Mapping[str, Any], smiles: Smiles) -> Fit:
    """Fits what `given`, the model's table for this asset, leaves out."""
    space = _space_of(kind, given, smiles)
    if len(space.names) > len(smiles.vols):
        raise InputError(
            f"{len(smiles.vols)} quotes are too few to fit {', '.join(space.names)}; give more quotes, or some of those"
        )
    with np.errstate(all="ignore"):
        point = _best_start(space, smiles)
        inversion = Inversion(smiles, space.law(point))
        vols = _vols(inversion, space.law(point), smiles, _FLOOR)
        if not space.names:
            return Fit({}, vols)
        for _ in range(_MOST_POLISHES):
            point, misfits, slopes = _search(space, point, inversion, smiles, _FLOOR, *_POLISH)
            inversion = Inversion(smiles, space.law(point))
            vols = _vols(inversion, space.law(point), smiles, _FLOOR)
            if np.abs(vols - smiles.vols - misfits).max() < _SETTLED:
                break
    return Fit(space.parameters(point), vols, space.on_bounds(point) or space.loose(slopes))


def parameter_slopes(kind: str, given: Mapping[str, Any], smiles: Smiles, fit: Fit, directions: Floats) -> Floats:
    """Of the fitted point, from the condition that it stays a minimum. A parameter on a bound stays there."""
    space = _space_of(kind, given, smiles)
    point, slopes = space.point(fit.parameters), np.zeros((len(directions), len(space.names)))
    if not (free := ~space.is_on_bound(point)).any():
        return slopes
    with np.errstate(all="ignore"):
        misfits = _misfits(space, Inversion(smiles, space.law(point)), smiles, _FLOOR)
        here, jacobian = misfits(point), _slopes(misfits, point)[:, free]
        bends = _slopes(lambda near: here @ _slopes(misfits, near, _BEND_STEP), point, _BEND_STEP)[np.ix_(free, free)]
    left, sizes, right = np.linalg.svd(jacobian, full_matrices=False)
    seen = sizes > _UNSEEN * sizes[0]
    axes = right[seen].T / sizes[seen]
    curvatures, turn = np.linalg.eigh(np.eye(seen.sum()) + axes.T @ (bends + bends.T) @ axes / 2)
    slopes[:, free] = directions @ left[:, seen] @ (turn / np.maximum(curvatures, _LEAST_CURVATURE)) @ (axes @ turn).T
    return slopes


def _space_of(kind: str, given: Mapping[str, Any], smiles: Smiles) -> "_Space":
    unknowns_of = kind_named(kind).unknowns
    if unknowns_of is None:
        raise InputError(f"{kind} has no parameters to fit")
    nearest = np.abs(np.log(smiles.moneyness)) / np.sqrt(smiles.times)
    unknowns = unknowns_of(given, float(np.median(smiles.vols[nearest <= np.quantile(nearest, 0.25)])))
    return _Space(kind, given, {name: unknown for name, unknown in unknowns.items() if name not in given})


class _Space:
    """The unknown parameters as the coordinates of a point, the positive ones by their logarithms."""

    def __init__(self, kind: str, given: Mapping[str, Any], unknowns: Unknowns) -> None:
        self._kind, self._given, self._unknowns, self.names = kind, given, unknowns, tuple(unknowns)
        self._is_positive = np.array([unknown.low > 0 for unknown in unknowns.values()], dtype=np.bool_)
        self.low = self._coordinates([unknown.low for unknown in unknowns.values()])
        self.high = self._coordinates([unknown.high for unknown in unknowns.values()])

    def _coordinates(self, values: list[float]) -> Floats:
        return np.log(values, out=np.array(values, dtype=np.float64), where=self._is_positive)

    def point(self, parameters: Mapping[str, float]) -> Floats:
        return np.clip(self._coordinates([parameters[name] for name in self.names]), self.low, self.high)

    def parameters(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, np.exp(point, out=point.copy(), where=self._is_positive).tolist(), strict=True))

    def law(self, point: Floats) -> Law:
        return build_model(ModelSpec(self._kind, {**self._given, **self.parameters(point)}), ("this asset",)).law

    def starts(self) -> list[Floats]:
        """Those that make a valid model. If none does, the fault lies with what is given."""
        lists = {name: unknown.starts for name, unknown in self._unknowns.items()}
        points, errors = [], []
        for number in range(max(map(len, lists.values()), default=1)):
            point = self.point({name: starts[number % len(starts)] for name, starts in lists.items()})
            try:
                self.law(point)
                points.append(point)
            except InputError as error:
                errors.append(error)
        if not points:
            raise errors[0]
        return points

    def is_on_bound(self, point: Floats) -> Flags:
        return np.asarray(np.minimum(point - self.low, self.high - point) < _ON_BOUND * (self.high - self.low))

    def on_bounds(self, point: Floats) -> tuple[str, ...]:
        sides = zip(self._unknowns.items(), (2 * point > self.low + self.high).tolist(), strict=True)
        return tuple(
            f"{name} ended on its {'upper' if is_high else 'lower'} bound, {unknown[is_high]:.4g}"
            for (name, unknown), is_high in compress(sides, self.is_on_bound(point).tolist())
        )

    def loose(self, slopes: Floats) -> tuple[str, ...]:
        """A fit may be good and still say nothing of other dates and strikes, as one to a single expiry does."""
        _, sizes, directions = np.linalg.svd(slopes * (self.high - self.low) / 10, full_matrices=False)
        shares = np.linalg.norm(directions[sizes < _FLAT * len(slopes) ** 0.5], axis=0)
        names = [name for name, share in zip(self.names, shares, strict=True) if share > _FLAT_SHARE]
        return (f"the quotes hardly determine {', '.join(names)}; give a value, or more expiries",) * bool(names)


def _best_start(space: _Space, smiles: Smiles) -> Floats:
    """Where a rough search from each start ends best. Quotes too cheap for it wait for the fine one."""
    starts = space.starts()
    if not space.names:
        return starts[0]
    inversion = Inversion(smiles)
    ends = [_search(space, start, inversion, smiles, _ROUGH_FLOOR, *_SEARCH) for start in starts]
    return min(ends, key=lambda end: float(end[1] @ end[1]))[0]


def _vols(inversion: Inversion, law: Law, smiles: Smiles, floor: float) -> Floats:
    prices = np.clip(inversion.prices(law), floor, np.minimum(smiles.moneyness, 1.0) * (1 - 1e-9))
    return black.implied_vols(smiles.moneyness, smiles.times, prices)


def _misfits(space: _Space, inversion: Inversion, smiles: Smiles, floor: float) -> Callable[[Floats], Floats]:
    counts = black.prices(smiles.moneyness, smiles.times, smiles.vols) > floor
    latest: dict[bytes, Floats] = {}

    def misfits(point: Floats) -> Floats:
        """NaN outside the model's domain, from where the search steps back."""
        if (key := point.tobytes()) not in latest:
            latest.clear()
            try:
                latest[key] = (_vols(inversion, space.law(point), smiles, floor) - smiles.vols) * counts
            except InputError:
                latest[key] = np.full(len(counts), np.nan)
        return latest[key]

    return misfits


def _search(
    space: _Space, start: Floats, inversion: Inversion, smiles: Smiles, floor: float, tolerance: float, steps: int
) -> tuple[Floats, Floats, Floats]:
    """The nearest minimum, its misfits, and their slopes."""
    from scipy.optimize import least_squares

    misfits = _misfits(space, inversion, smiles, floor)
    found = least_squares(
        misfits,
        start,
        lambda point: _slopes(misfits, point),
        bounds=(space.low, space.high),
        ftol=tolerance,
        xtol=tolerance,
        gtol=None,
        max_nfev=steps,
    )
    return found.x, found.fun, found.jac


def _slopes(function: Callable[[Floats], Floats], point: Floats, size: float = _STEP) -> Floats:
    """By central differences, or one-sided ones at the domain's edge, where SciPy's own would pass the NaN on."""
    here, columns = function(point), []
    for step in size * np.eye(len(point)):
        sides = [
            side for side in (function(point + step) - here, here - function(point - step)) if np.isfinite(side).all()
        ]
        columns.append(np.mean(sides or [0 * here], axis=0))
    return np.asarray(np.column_stack(columns) / size)
