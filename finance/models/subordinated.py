"""Variance gamma and normal inverse Gaussian: Brownian motions with drift, on gamma or inverse Gaussian clocks."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .correlation import Correlation, require_independent
from .diffusions import common_table
from .levy import Clock, Layer, Levy, loading_of
from .processes import Derivatives, Gamma, InverseGaussian, Tabulated
from .spec import LARGEST_VOL, Parameters

CLOCK_FORM = ("sigma", "nu", "theta")
TAIL_FORM = ("alpha", "beta", "delta")


@dataclass(frozen=True, eq=False)
class NormalInverseGaussian(Tabulated):
    alpha: Floats
    beta: Floats
    delta: Floats

    def derivatives(self, power: Floats) -> Derivatives:
        skew = self.beta + power
        root = np.sqrt(self.alpha**2 - skew**2)
        value = self.delta * (np.sqrt(self.alpha**2 - self.beta**2) - root)
        return value, self.delta * skew / root, self.delta * self.alpha**2 / root**3

    def damping(self, frequency: Floats) -> Floats:
        roots = np.sqrt(self.alpha**2 - (self.beta + 1j * frequency) ** 2).real - np.sqrt(self.alpha**2 - self.beta**2)
        return np.asarray(self.delta * roots)

    def limits(self) -> tuple[float, float]:
        return -self.alpha[0] - self.beta[0], self.alpha[0] - self.beta[0]

    def core(self, time: float) -> float:
        return float(self.delta[0] * time)

    def log_density(self, x: Floats, time: float, power: float) -> Floats:
        from scipy.special import k1e

        radius = np.hypot(x, self.delta * time)
        return np.asarray((self.beta + power) * x - self.alpha * radius + np.log(k1e(self.alpha * radius) / radius))


def variance_gamma(table: Parameters, correlation: Correlation) -> Levy:
    sigma, nu, theta = _clock_form(table, 1.0)
    layers: list[Layer] = []
    if common := common_table(table, CLOCK_FORM):
        # Variance gamma is also the difference of two gamma processes.
        common_sigma, common_nu, common_theta = _clock_form(common, 1.0)
        middle = 0.5 * np.sqrt((common_theta * common_nu) ** 2 + 2 * common_sigma**2 * common_nu)
        for side, sign in (("up", 1.0), ("down", -1.0)):
            scale = middle + sign * 0.5 * common_theta * common_nu
            if scale[0] > 1e-12:
                layers.append(Layer(f"common.{side}", Gamma(1 / common_nu, scale), sign * loading_of(common)))
    nu = _clocks(table, nu, correlation)
    return Levy(sigma, correlation, tuple(layers), Clock(Gamma(1 / nu, nu), theta))


def nig(table: Parameters, correlation: Correlation) -> Levy:
    sigma, nu, theta = _either_form(table)
    layers = []
    if common := common_table(table, CLOCK_FORM + TAIL_FORM):
        common_sigma, common_nu, common_theta = _either_form(common)
        common.require(common_sigma > 0, "sigma", common_sigma, "must be above 0")
        beta, delta = common_theta / common_sigma**2, common_sigma / np.sqrt(common_nu)
        process = NormalInverseGaussian(np.hypot(beta, delta / common_sigma**2), beta, delta)
        layers.append(Layer("common.jump", process, loading_of(common)))
    return Levy(sigma, correlation, tuple(layers), Clock(InverseGaussian(_clocks(table, nu, correlation)), theta))


def _clock_form(table: Parameters, room: float) -> Derivatives:
    """`room` over nu is where the clock's cumulant function ends."""
    sigma = table.values("sigma", least=0.0, below=LARGEST_VOL) if table.prefix else table.volatility("sigma")
    nu, theta = table.values("nu", least=1e-6, most=1e3), table.values("theta")
    loading = loading_of(table)
    growth = theta * loading + 0.5 * (sigma * loading) ** 2
    holds = nu * growth < room
    if not holds.all():
        limit = room / growth[np.argmin(holds)]
        table.require(holds, "nu", nu, f"must be below {limit:g} for this theta and sigma, or there is no finite mean")
    return sigma, nu, theta


def _either_form(table: Parameters) -> Derivatives:
    if not any(key in table for key in TAIL_FORM):
        return _clock_form(table, 0.5)
    if any(key in table for key in CLOCK_FORM):
        raise InputError(f"give {table.prefix}alpha, beta and delta, or sigma, nu and theta, but not some of each")
    alpha, beta, delta = table.values("alpha", above=0.0), table.values("beta"), table.values("delta", above=0.0)
    table.require(alpha > np.abs(beta), "alpha", alpha, "must be above the absolute value of beta")
    shifted = np.abs(beta + loading_of(table))
    limit = shifted[np.argmin(alpha >= shifted)]
    table.require(alpha >= shifted, "alpha", alpha, f"must be at least {limit:g} for this beta, for a finite mean")
    gamma = np.sqrt(alpha**2 - beta**2)
    return np.sqrt(delta / gamma), 1 / (delta * gamma), beta * delta / gamma


def _clocks(table: Parameters, nu: Floats, correlation: Correlation) -> Floats:
    """The variance rate of each clock."""
    if table.choice("clock", ("own", "shared")) == "own":
        require_independent(correlation, "assets on their own clocks", 'use clock = "shared" or a common factor')
        return nu
    if np.ptp(nu) > 1e-9 * nu[0]:
        raise InputError(
            f'clock = "shared" needs one nu, but the assets have {nu.min():g} to {nu.max():g}'
            + ("" if "nu" in table else " (nu is 1 / (delta × √(alpha² − beta²)))")
        )
    return nu[:1]
