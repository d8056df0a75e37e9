"""Paths of the Heston and Bates models, on the grid's steps and on steps twice as long."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...finance.arrays import Floats
from ...finance.models.heston import Heston
from ...finance.models.processes import Jumps
from ..kernels.square_root import add_motions, add_turned_motion, split_motions, step_variance
from ..kernels.steps import walk
from ..random.draws import Draws, Layout
from .base import COARSER, VARIANCE, Generator, Grid, Paths, States, forward_moves, merged
from .bridge import Bridge
from .sources import JumpSource, add_jumps
from .square_root import moments_of, shares_of

_MOST_SOBOL = 256
"""Of the normals of the variances' own motions. The less important ones are pseudo-random."""
_NONE = np.zeros((0, 0, 0))


class _Plane:
    """Turns the normals so that the variances do not depend on the integrated one.

    A variance follows its price's motion in part, so a push along `motions` must come with one that offsets it in the
    variances' own. Turning the two by a fixed angle leaves them standard normal, and makes such a push of the first.
    """

    def __init__(self, model: Heston, motions: Floats | None) -> None:
        self.rows, self.cosine, self.sine = np.zeros((3, len(model.rho))), 1.0, 0.0
        if motions is None:
            return
        correlation, free = model.correlation, np.sqrt(1 - model.rho**2)
        pushes = correlation.mix(motions)
        seen = correlation.unmix(pushes)  # under a singular correlation, some of the motions move nothing
        length = float(np.linalg.norm(seen)) or 1.0
        offsets = model.rho / free * pushes / length
        tangent = float(np.linalg.norm(offsets))
        self.rows = np.array([correlation.unmix(seen) / length, pushes / length, offsets / (tangent or 1.0)])
        self.cosine, self.sine = 1 / math.hypot(1, tangent), tangent / math.hypot(1, tangent)
        self.loadings = self.cosine * pushes / free
        """Of each price's motion apart from its variance's, on that push."""


class _OwnMotions:
    """The normals of the variances' own motions, under a drift in each of a few shapes."""

    def __init__(self, model: Heston, grid: Grid, layout: Layout, lead: Floats) -> None:
        """Sobol' points go first to the mix of the motions along the `lead`, unless that is 0."""
        self._grid, self._shape = grid, (len(grid.steps), len(model.rho))
        self._bridge, self._basis = Bridge(replace(grid, preintegration=None)), None
        importance = np.ones(len(lead))
        if lead.any() and len(lead) > 1:
            self._basis, importance[0] = np.linalg.qr(lead[:, None], mode="complete")[0], len(lead)
        ranks = (-np.outer(self._bridge.importance(), importance).ravel()).argsort(kind="stable").argsort()
        self._claim = (
            layout.claim(len(ranks), sobol=0) if grid.wide else layout.claim(len(ranks), sobol=_MOST_SOBOL, ranks=ranks)
        )
        self._rows = _drift_shapes(grid, model.shapes)

    def draw(self, draws: Draws, tilt: Floats) -> tuple[Floats, Floats]:
        """Of shape (steps, assets, paths), and their statistics."""
        normals = draws.normal(self._claim).reshape(*self._shape, -1)
        if len(self._claim.dimensions):
            normals = self._bridge.normals(normals if self._basis is None else self._basis @ normals)
        if tilt.any():
            normals += (self._rows.T @ tilt.reshape(len(self._rows), -1))[:, :, None]
        return normals, (self._rows @ normals.reshape(len(normals), -1)).reshape(-1, len(draws))


def _drift_shapes(grid: Grid, count: int) -> Floats:
    """Of shape (count, steps): orthogonal polynomials in time, as rows that sum normals into statistics. Each has
    the variance of a Brownian motion at expiry."""
    shapes, sizes = np.linalg.qr(
        np.sqrt(grid.years)[:, None] * (grid.steps[:, None] / grid.steps[-1]) ** np.arange(count)
    )
    return np.asarray((shapes * np.sign(sizes.diagonal())).T * math.sqrt(grid.steps[-1]))


class _Scheme:
    """On every `stride` of the grid's steps together."""

    def __init__(self, model: Heston, grid: Grid, stride: int, drift: Floats, plane: _Plane) -> None:
        steps = grid.steps[stride - 1 :: stride]
        self._model, self._drift, self._stride, self._grid = model, drift, stride, grid
        self._rows, self._years = np.searchsorted(grid.times, steps), np.diff(steps, prepend=0.0)
        self._parameters = np.column_stack([model.v0, model.kappa, model.xi, model.rho])
        pairs = list(zip(model.kappa.tolist(), (model.kappa * model.theta).tolist(), strict=True))
        moments = {pair: moments_of(self._years, *pair) for pair in set(pairs)}
        self._moments = [moments[pair] for pair in pairs]
        self._loadings = np.zeros((0, 0))
        if grid.preintegration:
            self._loadings = np.outer(self._merged(grid.along[:, None]), plane.loadings)

    @cached_property
    def _shares(self) -> list[Floats]:
        return list(map(shares_of, self._model.kappa * self._model.theta, self._model.xi))

    def _merged(self, normals: Floats) -> Floats:
        return merged(normals, self._grid.years, self._stride) if self._stride > 1 and len(normals) else normals

    def run(
        self, draws: Draws, prices: Floats, variances: Floats, fresh: Floats, apart: Floats, jumps: Floats
    ) -> Paths:
        """From the normals of the two motions and of fresh ones in each step, and more fresh ones for each date."""
        prices, variances, fresh = map(self._merged, (prices, variances, fresh))
        sums, spreads = np.zeros((len(self._parameters), 3, len(jumps), jumps.shape[2])), np.empty_like(prices)
        states = States.of(VARIANCE, self._grid, draws, len(self._parameters))
        for asset, (moments, parameters) in enumerate(zip(self._moments, self._parameters, strict=True)):
            shares = self._shares[asset] if len(fresh) else np.zeros((0, 0))
            own = moments, parameters, shares
            step_variance(sums[asset], spreads, variances, fresh, asset, self._rows, *own, *states)
        moves, totals, unshared = sums.transpose(1, 2, 0, 3)
        moves = np.add(moves, jumps, order="C")
        if len(fresh):
            moves += np.sqrt(unshared) * apart
        slopes = np.zeros_like(moves) if len(self._loadings) else _NONE
        if len(slopes) and self._model.is_alone:
            one = moves[:, 0], slopes[:, 0], spreads[:, 0], prices[:, 0]
            add_turned_motion(*one, self._rows, self._loadings[:, 0], self._years)
        else:
            add_motions(moves, slopes, spreads, prices, self._rows, self._loadings)
        walk(moves, np.ones_like(self._drift), self._drift)
        if len(slopes):
            walk(slopes, np.ones_like(self._drift), np.zeros_like(self._drift))
        return Paths(
            moves, [], np.sqrt(totals, order="C"), slopes if len(slopes) else None, history=states.named(VARIANCE)
        )


class HestonPaths(Generator):
    """Unless the model `is_alone` or a normal is integrated, the normals that it is given are the prices' motions."""

    def __init__(self, model: Heston, log_forwards: Floats, grid: Grid, layout: Layout, timed: bool) -> None:
        self._model, self._grid, assets = model, grid, len(model.rho)
        motions = grid.preintegration.motions if grid.preintegration else np.ones(1) if model.is_alone else None
        self._plane = _Plane(model, motions)
        self._own = _OwnMotions(model, grid, layout, self._plane.rows[2])
        is_tied = model.correlation.root is not None or model.rates is not None
        self._fresh = layout.claim((len(grid.steps) + len(grid.times)) * assets * is_tied, sobol=0)
        self._rows = np.searchsorted(grid.times, grid.steps)
        self._sources = [
            JumpSource(layer.process, grid, layout, timed=False)
            for layer in model.jumps.layers
            if isinstance(layer.process, Jumps)
        ]
        drift = forward_moves(log_forwards[np.append(0, 1 + np.searchsorted(grid.steps, grid.times))])
        drift += np.diff(grid.times, prepend=0.0)[:, None] * model.jumps.drift
        self._schemes = [_Scheme(model, grid, stride, drift, self._plane) for stride in (1, *COARSER[: model.halvings])]

    def draw(self, draws: Draws, normals: Floats, tilts: list[Floats]) -> Paths:
        model, plane, (steps, assets, paths) = self._model, self._plane, normals.shape
        variances, own_statistics = self._own.draw(draws, tilts[0])
        split_motions(normals, variances, model.rho, plane.rows, plane.cosine, plane.sine)
        if model.rates is not None:
            shifts = np.outer(np.sqrt(self._grid.years), model.rates)[:, :, None]
            normals += np.sqrt(1 - model.rho**2)[:, None] * shifts
            variances += model.rho[:, None] * shifts
        jumps, statistics = np.zeros((len(self._grid.times), assets, paths)), [own_statistics]
        for layer, source, tilt in zip(model.jumps.layers, self._sources, tilts[1:], strict=True):
            lists, source_statistics = source.draw(draws, tilt)
            statistics.append(source_statistics.reshape(-1, paths))
            for listed in lists:
                add_jumps(jumps, listed._replace(steps=self._rows[listed.steps]), layer.loading, layer.process.sources)
        fresh = draws.normal(self._fresh).reshape(-1, assets, paths)
        schemes = self._schemes if draws.past is None else self._schemes[:1]
        finest, *coarser = (
            each.run(draws, normals, variances, fresh[:steps], fresh[steps:], jumps) for each in schemes
        )
        return finest._replace(statistics=statistics, coarser=tuple(coarser))
