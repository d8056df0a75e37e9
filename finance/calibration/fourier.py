"""Prices of one asset's quoted options under any law, by inverting its characteristic function.

On the line u = damping + iv, an option's price is an integral of E[price^u] strike^(1 − u) / (u (u − 1)). Each panel
of v is integrated exactly against the strike's oscillation (Filon), so one set of frequencies serves every strike,
and a transform that hardly decays, as over a few days of pure jumps, still converges.
"""

import numpy as np
from scipy.special import spherical_jn

from ..arrays import Floats
from ..models.base import Law
from .smiles import Smiles

_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-2, 14), 4.0 ** np.arange(7, 12)])
_MIDDLES, _HALVES = 0.5 * (_EDGES[1:] + _EDGES[:-1]), 0.5 * np.diff(_EDGES)
_ROUGH_NODES, _FINE_NODES = 10, 16
"""In each panel. They give prices to about 1e-8 and 1e-12 of the integrand's size."""
_CENTRAL, _LADDER = 0.5, 1.5 ** np.arange(-1, 26)
_DAMPINGS = np.concatenate([[_CENTRAL], -_LADDER, 1 + _LADDER])
"""Every law has the first of these moments. The others keep the digits of a put or a call far from the money."""
_FAR = np.log(1e-4)
"""An option that Chernoff's bound puts under this takes a damping of its own."""
_ROOM = 1.1
"""A moment so many times as far out must exist too, so that the damping also serves the laws nearby."""


class Inversion:
    """Without a law to go by it is rough, and serves any. Given one, it is fine, and serves laws `like` that one."""

    def __init__(self, smiles: Smiles, like: Law | None = None) -> None:
        levels = np.log(smiles.moneyness)
        dampings = _dampings(like, smiles.times, levels) if like else np.full(len(levels), _CENTRAL)
        lines, self._line = np.unique(np.column_stack([smiles.times, dampings]), axis=0, return_inverse=True)
        nodes, weights = np.polynomial.legendre.leggauss(_FINE_NODES if like else _ROUGH_NODES)
        frequencies = _MIDDLES[:, None] + _HALVES[:, None] * nodes
        self._times, starts = lines[:, :1], lines[:, 1:] if np.ptp(dampings) else lines[:1, 1:]
        self._powers = starts + 1j * frequencies.ravel()
        self._sizes, turns = np.zeros((len(lines), 1)), np.zeros((len(lines), len(_MIDDLES)))
        if like:  # its own oscillation is integrated exactly too, and its size taken out
            logs = like.log_moments(self._powers, self._times).reshape(len(lines), *frequencies.shape)
            self._sizes, turns = logs[:, :1, 0].real, (logs[..., -1] - logs[..., 0]).imag / (nodes[-1] - nodes[0])
        turns = np.nan_to_num(turns)[self._line, :, None]
        angles, orders = turns - levels[:, None, None] * _HALVES[:, None], np.arange(len(nodes))
        moments = (1j * np.sign(angles)) ** orders * spherical_jn(orders, np.abs(angles))
        to_legendre = np.polynomial.legendre.legvander(nodes, orders[-1]) * weights[:, None] * (2 * orders + 1)
        phases = np.exp(-1j * (turns * nodes + levels[:, None, None] * _MIDDLES[:, None]))
        filon = (moments @ to_legendre.T * phases * _HALVES[:, None]).reshape(len(levels), -1)
        powers = dampings[:, None] + 1j * frequencies.ravel()
        scales = np.exp(self._sizes[self._line, 0] + (1 - dampings) * levels) / np.pi
        self._weights = scales[:, None] * filon / (powers * (powers - 1))
        self._residues = np.minimum(smiles.moneyness, 1.0) * (dampings == _CENTRAL)

    def prices(self, law: Law) -> Floats:
        """Of the options out of the money. NaN where the law lacks the moment of their damping."""
        transforms = np.exp(law.log_moments(self._powers, self._times) - self._sizes)
        return np.asarray(self._residues + np.einsum("qn,qn->q", self._weights, transforms[self._line]).real)


def _dampings(law: Law, times: Floats, levels: Floats) -> Floats:
    """For each option, the one on its own side of the money that makes the integrand smallest, if it needs one."""
    expiries, expiry = np.unique(times, return_inverse=True)
    here, beyond = (
        law.log_moments(stretch * _DAMPINGS[:, None] + 0j, expiries[:, None, None])[expiry, :, 0].real
        for stretch in (1.0, _ROOM)
    )
    bounds = here + (1 - _DAMPINGS) * levels[:, None] - np.log(np.abs(_DAMPINGS * (_DAMPINGS - 1))) / 2
    bounds = np.where(np.isfinite(bounds + beyond) & (_DAMPINGS * levels[:, None] > 0), bounds, np.inf)
    return np.where(bounds.min(axis=1) < _FAR, _DAMPINGS[bounds.argmin(axis=1)], _CENTRAL)
