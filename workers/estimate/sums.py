"""Partial sums over stored pilot samples. Those of two shards add up, in logarithms where they could overflow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...finance.arrays import Floats
from .mixture import Mixture
from .pilot import HELD_OUT, LOG_PAYOFF, LOG_WEIGHT, MODE, SCORE, STATISTICS, Samples

_ELITE = 0.15
"""The share of a mode's paths that sets the next cross-entropy iteration."""
_SEEN = 15
"""The effective sample size in a mode, from which its second moment can be guessed."""
_TIED = 2
"""An elite this many times too large is swollen by equal scores, which say nothing of where to go."""


def _log_sum(logs: Floats) -> float:
    """SciPy's `logsumexp` takes 120 µs on 256 values, to 7 µs here, and a survey calls it six times for each mode."""
    top = logs.max(initial=-np.inf)
    return float(top + np.log(np.exp(logs - top).sum())) if top > -np.inf else -math.inf


@dataclass(frozen=True, eq=False)
class Moments:
    """Σ e, Σ e s and Σ e s sᵀ over the fitting paths, with e = payoff² × weight × exp(−tilt · s − top)."""

    top: float
    total: float
    squares: float
    first: Floats
    second: Floats

    def __add__(self, other: "Moments") -> "Moments":
        top = max(self.top, other.top)
        mine, theirs = (math.exp(part.top - top) if part.total else 0.0 for part in (self, other))
        return Moments(
            top,
            mine * self.total + theirs * other.total,
            mine**2 * self.squares + theirs**2 * other.squares,
            mine * self.first + theirs * other.first,
            mine * self.second + theirs * other.second,
        )

    @property
    def effective_sample_size(self) -> float:
        return self.total**2 / self.squares if self.total else 0.0


def moments(samples: Samples, tilt: Floats) -> Moments:
    rows = samples.compress((samples[HELD_OUT] == 0) & (samples[LOG_PAYOFF] > -np.inf), axis=1).astype(np.float64)
    statistics = rows[STATISTICS:]
    exponents = 2 * rows[LOG_PAYOFF] + rows[LOG_WEIGHT] - tilt @ statistics
    top = float(exponents.max(initial=-np.inf))
    terms = np.exp(exponents - top)
    return Moments(
        top, float(terms.sum()), float(terms @ terms), statistics @ terms, (statistics * terms) @ statistics.T
    )


@dataclass(frozen=True, eq=False)
class Check:
    """Over the held-out paths, with w a candidate's weight and w₀ the pilot's."""

    paths: int
    logs: Floats
    """Shape (candidates, 3): the logarithms of Σ w₀ payoff² w, Σ w₀ |payoff| and Σ w₀ / w."""

    def __add__(self, other: "Check") -> "Check":
        return Check(self.paths + other.paths, np.logaddexp(self.logs, other.logs))

    def variances(self) -> Floats:
        """Each candidate's variance over the squared price, as E[(payoff × w − price)² / w]. Unlike the second
        moment less the squared price, that stays accurate when it is small."""
        squares, price, mass = (self.logs - math.log(self.paths)).T
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(np.exp(squares - 2 * price) - 2 + np.exp(mass), nan=np.inf))

    def gains(self) -> list[float | None]:
        """The first candidate's variance over each one's, where both are known."""
        first, *_ = variances = self.variances().tolist()
        return [
            first / variance if 0 < min(first, variance) <= max(first, variance) < 1e300 else None
            for variance in variances
        ]


def check(samples: Samples, candidates: Sequence[Mixture]) -> Check:
    rows = samples.compress(samples[HELD_OUT] == 1, axis=1).astype(np.float64)
    payoff, pilot, logs = rows[LOG_PAYOFF], rows[LOG_WEIGHT], []
    for candidate in candidates:
        weight = candidate.log_weights(candidate.tilts @ rows[STATISTICS:])
        logs.append([_log_sum(pilot + 2 * payoff + weight), _log_sum(pilot + payoff), _log_sum(pilot - weight)])
    return Check(rows.shape[1], np.array(logs))


@dataclass(frozen=True, eq=False)
class ModeEss:
    """Each candidate's effective sample size (ESS) in each mode of the payoff, judged from all pilot paths."""

    paths: int
    logs: Floats
    """Shape (modes, 2 + candidates): the logarithms of Σ w₀ |payoff|, Σ (w₀ payoff)², and each Σ w₀ payoff² w."""

    def __add__(self, other: "ModeEss") -> "ModeEss":
        return ModeEss(self.paths + other.paths, np.logaddexp(self.logs, other.logs))

    def least_per_path(self) -> Floats:
        """For each candidate, the ESS per path of the mode that it samples least. They are 0 unless the
        pilot itself has seen every mode."""
        if not np.isfinite(self.logs).all():
            return np.zeros(self.logs.shape[1] - 2)
        ess = np.exp(2 * self.logs[:, :1] - self.logs[:, 1:]).min(axis=0)
        return np.asarray(ess[1:] / self.paths * (ess[0] >= _SEEN))


def mode_ess(samples: Samples, candidates: Sequence[Mixture], modes: int) -> ModeEss:
    rows = samples.compress(samples[LOG_PAYOFF] > -np.inf, axis=1).astype(np.float64)
    value = rows[LOG_PAYOFF] + rows[LOG_WEIGHT]
    squares = [
        value + rows[LOG_PAYOFF] + candidate.log_weights(candidate.tilts @ rows[STATISTICS:])
        for candidate in candidates
    ]
    terms = np.array([value, 2 * value, *squares])
    logs = [[_log_sum(row) for row in terms[:, rows[MODE] == mode]] for mode in range(modes)]
    return ModeEss(samples.shape[1], np.array(logs))


@dataclass(frozen=True, eq=False)
class Survey:
    """Where each mode's paths lie. The second axis is IN_THE_MONEY, weighted by payoff, or the top-scoring ELITE."""

    logs: Floats
    """Shape (modes, 2, 3): the logarithms of Σ weight, of Σ weight², and of Σ weight over the elite."""
    evidence: Floats
    """Shape (modes, 2): the effective number of paths behind `totals`."""
    totals: Floats
    """Shape (modes, 2, statistics): evidence × the weighted mean of the statistics."""

    def __add__(self, other: "Survey") -> "Survey":
        return Survey(np.logaddexp(self.logs, other.logs), self.evidence + other.evidence, self.totals + other.totals)


IN_THE_MONEY, ELITE = range(2)


def survey(samples: Samples, modes: int) -> Survey:
    found = Survey(
        np.full((modes, 2, 3), -np.inf), np.zeros((modes, 2)), np.zeros((modes, 2, len(samples) - STATISTICS))
    )
    for mode in np.unique(samples[MODE]).astype(np.int64):
        rows = samples.compress(samples[MODE] == mode, axis=1).astype(np.float64)
        threshold = np.sort(rows[SCORE])[-math.ceil(_ELITE * rows.shape[1])]
        tied = (
            np.count_nonzero(rows[SCORE] >= threshold) > _TIED * _ELITE * rows.shape[1]
            and rows[SCORE].max() > threshold
        )
        elite = rows[SCORE] > threshold if tied else rows[SCORE] >= threshold
        weights = (rows[LOG_WEIGHT] + rows[LOG_PAYOFF], np.where(elite, rows[LOG_WEIGHT], -np.inf))
        for kind, logs in enumerate(weights):
            if not (count := np.count_nonzero(logs > -np.inf)):
                continue
            found.logs[mode, kind] = _log_sum(logs), _log_sum(2 * logs), _log_sum(logs[elite])
            # A few heavy paths must not set the next tilt alone.
            clipped = np.exp(np.minimum(logs - np.sort(logs)[-math.isqrt(count)], 0.0))
            found.evidence[mode, kind] = clipped.sum() ** 2 / (clipped @ clipped)
            found.totals[mode, kind] = rows[STATISTICS:] @ clipped * (clipped.sum() / (clipped @ clipped))
    return found
