"""European prices by Fourier inversion, from the textbook characteristic functions. Nothing here uses the package.

A `model` is a model's table from a market file, as a dictionary. Where a parameter is given by asset, name the `asset`.

>>> round(price({"kind": "black_scholes", "vol": 0.2}, "call", spot=100, strike=100, expiry=1, rate=0.05), 6)
10.450584
"""

import numpy as np
from scipy.special import gamma, spherical_jn


def _where(finite, value):
    return np.where(finite, value, np.nan)


def _black_scholes(p, u):
    return 0.5 * (p.get("vol", 0.0) * u) ** 2


def _merton(p, u):
    return _black_scholes(p, u) + p["jump_intensity"] * np.expm1(p["jump_mean"] * u + 0.5 * (p["jump_std"] * u) ** 2)


def _kou(p, u):
    up = _where(u.real < p["eta_up"], p["p_up"] * u / (p["eta_up"] - u)) if p["p_up"] > 0 else 0
    down = _where(u.real > -p["eta_down"], (1 - p["p_up"]) * u / (p["eta_down"] + u)) if p["p_up"] < 1 else 0
    return _black_scholes(p, u) + p["jump_intensity"] * (up - down)


def _variance_gamma(p, u):
    def base(u):
        return 1 - p["nu"] * (p["theta"] * u + 0.5 * (p["sigma"] * u) ** 2)

    return _where(base(u.real) > 0, -np.log(base(u)) / p["nu"])


def _nig(p, u):
    if "alpha" in p:
        alpha, beta = p["alpha"], p["beta"]
        value = p["delta"] * (np.sqrt(alpha**2 - beta**2) - np.sqrt(alpha**2 - (beta + u) ** 2))
        return _where(np.abs(beta + u.real) <= alpha, value)

    def base(u):
        return 1 - 2 * p["nu"] * (p["theta"] * u + 0.5 * (p["sigma"] * u) ** 2)

    return _where(base(u.real) >= 0, (1 - np.sqrt(base(u))) / p["nu"])


def _cgmy(p, u):
    c, g, m, y = (float(p[key]) for key in "CGMY")

    def tail(decay):
        if y == 0:
            return -np.log(decay)
        return np.where(decay == 0, 0, decay * np.log(decay) if y == 1 else gamma(-y) * decay**y)

    return _where((u.real >= -g) & (u.real <= m), c * (tail(m - u) - tail(m) + tail(g + u) - tail(g)))


def _meixner(p, u):
    angle = 0.5 * (p["a"] * u + p["b"])
    turned = 1j * np.where(angle.imag < 0, -angle, angle)
    log_cosine = np.log1p(np.exp(2 * turned)) - turned - np.log(2)
    return _where(np.abs(angle.real) < 0.5 * np.pi, 2 * p["d"] * (np.log(np.cos(0.5 * p["b"])) - log_cosine))


EXPONENTS = {
    "black_scholes": _black_scholes,
    "merton": _merton,
    "kou": _kou,
    "variance_gamma": _variance_gamma,
    "nig": _nig,
    "cgmy": _cgmy,
    "meixner": _meixner,
}


def _levy(kind, p, u, time):
    def corrected(table, loading):
        return EXPONENTS[kind](table, loading * u) - u * EXPONENTS[kind](table, np.asarray(loading, complex)).real

    total = corrected(p, 1.0)
    if clock := p.get("time_change"):
        base = 1 - clock["scale"] * total
        total = _where(base.real > 0, -clock["shape"] * np.log(base))
    if common := p.get("common"):
        total = total + corrected(common, common.get("loading", 1.0))
    return time * total


def _bns(p, u, time):
    tables = [p, p["common"]] if "common" in p else [p]
    decay = sum(table["kappa"] for table in tables)
    lasting = -np.expm1(-decay * time) / decay
    per_variance = 0.5 * u * (u - 1)
    total = per_variance * p["v0"] * lasting
    for table in tables:
        beta, leverage = table["beta"], table.get("leverage", 0.0)
        last = beta - leverage * u
        first = last - per_variance * lasting
        integral = (time + (np.log(first) - np.log(last)) / decay) / (last - per_variance / decay)
        jumps = beta * integral - time - u * time * leverage / (beta - leverage)
        total = total + table["kappa"] * table["jump_intensity"] * _where((first.real > 0) & (last.real > 0), jumps)
    return total


def _heston(p, u, time):
    """Albrecher, Mayer, Schoutens and Tistaert (2007)."""
    xi, rho, kappa = p["xi"], p["rho"], p["kappa"]
    if xi == 0:
        lasting = -np.expm1(-kappa * time) / kappa if kappa else time
        return 0.5 * u * (u - 1) * (p["theta"] * time + (p["v0"] - p["theta"]) * lasting)

    def roots(u):
        beta = kappa - rho * xi * u
        return beta, np.sqrt(beta**2 - xi**2 * u * (u - 1) + 0j)

    beta, d = roots(u)
    g, decay = (beta - d) / (beta + d), np.exp(-d * time)
    constant = kappa * p["theta"] * ((beta - d) * time - 2 * np.log((1 - g * decay) / (1 - g)))
    value = (constant + p["v0"] * (beta - d) * (1 - decay) / (1 - g * decay)) / xi**2
    # The moment is finite until cosh(d t / 2) + beta sinh(d t / 2) / d first reaches 0.
    beta, d = roots(u.real)
    scaled = (1 + np.exp(-d * time) + beta * (1 - np.exp(-d * time)) / d) * np.exp(0.5j * d.imag * time)
    return _where((np.abs(d.imag) * time < 2 * np.pi) & (scaled.real > 0), value)


def _bates(p, u, time):
    return _heston(p, u, time) + _levy("merton", p, u, time)


_NOT_LEVY = {"bns": _bns, "heston": _heston, "bates": _bates}


def of_asset(table, asset):
    """One asset's parameters."""
    return {
        key: of_asset(value, asset)
        if key in ("common", "time_change")
        else value[asset]
        if type(value) is dict
        else value
        for key, value in table.items()
    }


def log_moment(model, power, time, asset=None):
    """log E[(price / forward)^power], for complex powers; NaN where that is infinite."""
    p, u = of_asset(model, asset), np.asarray(power, complex)
    with np.errstate(all="ignore"):
        return _NOT_LEVY[p["kind"]](p, u, time) if p["kind"] in _NOT_LEVY else _levy(p["kind"], p, u, time)


def characteristic_function(model, frequency, time, asset=None):
    """Of log(price / forward)."""
    return np.exp(log_moment(model, 1j * np.asarray(frequency), time, asset))


_EDGES = np.concatenate([[0.0], np.geomspace(1e-3, 1e10, 500)])
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_ORDERS = np.arange(len(_NODES))
_TO_LEGENDRE = np.polynomial.legendre.legvander(_NODES, _ORDERS[-1]) * _WEIGHTS[:, None] * (_ORDERS + 0.5)
_DAMPINGS = np.concatenate([-np.geomspace(0.05, 3e3, 120), [0.5], 1 + np.geomspace(0.05, 3e3, 120)])


def _inverted(log_transform):
    """A damping a near the saddle point, and the integral of Re exp(log_transform(a + iv)) / π over v > 0.

    Each panel's oscillation is integrated exactly against Legendre polynomials (Filon), so that transforms which
    hardly decay, as over short times or with an atom, still converge.
    """
    with np.errstate(all="ignore"):
        size, beyond = (log_transform(stretch * _DAMPINGS + 0j).real for stretch in (1.0, 1.05))
        damping = _DAMPINGS[np.argmin(np.where(np.isfinite(size + beyond), size, np.inf))]
        middles, halves = 0.5 * (_EDGES[1:] + _EDGES[:-1]), 0.5 * np.diff(_EDGES)
        logs = log_transform(damping + 1j * (middles[:, None] + halves[:, None] * _NODES))
        turn = (logs[:, -1] - logs[:, 0]).imag / (_NODES[-1] - _NODES[0])
        coefficients = np.exp(logs - 1j * turn[:, None] * _NODES) @ _TO_LEGENDRE
    moments = 2 * (1j * np.sign(turn)[:, None]) ** _ORDERS * spherical_jn(_ORDERS, np.abs(turn)[:, None])
    return damping, float((halves @ (coefficients * moments).sum(axis=1)).real / np.pi)


def price(model, option, *, spot, strike, expiry, rate=0.0, dividend_yield=0.0, asset=None):
    """A `call`, `put`, `digital_call` or `digital_put` on one asset, with a positive strike."""
    forward, discount = spot * np.exp((rate - dividend_yield) * expiry), np.exp(-rate * expiry)
    level = np.log(strike / forward)

    def log_digital(u):
        return log_moment(model, u, expiry, asset) - u * level - np.log(u)

    if option.startswith("digital"):
        damping, value = _inverted(log_digital)
        above, below = (value, 1 - value) if damping > 0 else (1 + value, -value)
        return float(discount * {"digital_call": above, "digital_put": below}[option])
    damping, value = _inverted(lambda u: log_digital(u) + level - np.log(u - 1))
    call = value + (damping < 1) - (damping < 0) * strike / forward
    put = value - (damping > 1) + (damping > 0) * strike / forward
    return float(discount * forward * {"call": call, "put": put}[option])
