"""Plain Monte Carlo in careful NumPy: its fastest generator, cache-sized chunks, work in place, one common factor in
place of a matrix product, and random sizes only for the cells that jump. It shares no code with Tiltwise."""

import time

import numpy as np
from books import ASSETS, MODELS, RATE


def _add_jumps(moves, kind, table, step, random, sources):
    """Add one source of jumps for each asset, or one for all. Returns the drift that makes up for them."""
    steps, _, paths = moves.shape
    cells = steps * sources * paths
    where = random.integers(cells, size=random.poisson(table["jump_intensity"] * step * cells))
    if kind == "merton":
        sizes = random.normal(table["jump_mean"], table["jump_std"], len(where))
        growth = np.exp(table["jump_mean"] + table["jump_std"] ** 2 / 2)
    else:
        p, up, down = table["p_up"], table["eta_up"], table["eta_down"]
        sizes = random.standard_exponential(len(where)) * np.where(random.random(len(where)) < p, 1 / up, -1 / down)
        growth = p * up / (up - 1) + (1 - p) * down / (down + 1)
    moves += np.bincount(where, sizes, cells).reshape(steps, sources, paths)
    return -table["jump_intensity"] * (growth - 1)


class Pricer:
    def __init__(self, trade):
        self.trade, self.model, names = trade, MODELS[trade["model"]], trade["underlyings"]
        self.years, self.steps = float(trade["expiry"][:-1]), trade.get("observations", 1)
        self.spots = np.array([ASSETS[name]["spot"] for name in names])
        self.carry = RATE - np.array([[ASSETS[name].get("dividend_yield", 0.0)] for name in names])
        self.basket = trade.get("basket", "sum")
        self.weights = np.array(trade.get("weights", [1 / len(names) if self.basket == "sum" else 1.0] * len(names)))
        self.by_asset = {
            key: np.array([[value[name] if isinstance(value, dict) else value] for name in names])
            for key, value in self.model.items()
            if key in ("vol", "sigma", "theta")
        }
        self.chunk = max(256, 2**15 // (self.steps * len(names)))
        self.buffer = np.empty((self.steps, len(names), self.chunk))
        self.random = np.random.Generator(np.random.SFC64(0))

    def prices(self):
        """Over the spots, of shape (steps, assets, paths)."""
        model, random, step = self.model, self.random, self.years / self.steps
        moves, one = random.standard_normal(out=self.buffer), (self.steps, 1, self.chunk)
        rho = model["correlation"] if len(self.spots) > 1 else 0.0
        if rho:
            moves += random.standard_normal(one) * (rho / (1 - rho)) ** 0.5
        if "vol" in model:
            moves *= self.by_asset["vol"] * (step * (1 - rho)) ** 0.5
            drift = -(self.by_asset["vol"] ** 2) / 2
            if "jump_intensity" in model:
                drift = drift + _add_jumps(moves, model["kind"], model, step, random, len(self.spots))
                drift = drift + _add_jumps(moves, model["kind"], model["common"], step, random, 1)
        else:
            sigma, theta, nu = self.by_asset["sigma"], self.by_asset["theta"], model["nu"]
            if model["kind"] == "nig":
                clock = random.wald(step, step**2 / nu, one)
                drift = (np.sqrt(1 - nu * (2 * theta + sigma**2)) - 1) / nu
            else:
                clock = random.gamma(step / nu, nu, one)
                drift = np.log1p(-nu * (theta + sigma**2 / 2)) / nu
            moves *= sigma * (1 - rho) ** 0.5
            moves *= np.sqrt(clock)
            moves += theta * clock
        moves += (self.carry + drift) * step
        for t in range(1, self.steps):
            moves[t] += moves[t - 1]
        return np.exp(moves, out=moves)

    def payoffs(self):
        trade, prices, holdings = self.trade, self.prices(), self.weights * self.spots
        if self.basket == "sum":
            levels = holdings @ prices if len(holdings) > 1 else holdings[0] * prices[:, 0]
        else:
            levels = getattr(prices * holdings[:, None], "max" if self.basket == "best" else "min")(axis=1)
        sign, product = 1 if trade["option"].endswith("call") else -1, trade.get("product", "european")
        if product in ("lookback", "range"):
            high, low = np.maximum(levels.max(axis=0), holdings.sum()), np.minimum(levels.min(axis=0), holdings.sum())
            underlier = high - low if product == "range" else high if sign > 0 else low
        else:
            underlier = levels.mean(axis=0) if product == "asian" else levels[-1]
        payoffs = np.maximum(sign * (underlier - trade["strike"]), 0.0)
        if trade["option"].startswith("digital"):
            payoffs = np.sign(payoffs)
        if barrier := trade.get("barrier"):
            watched, limits = (levels[:, None], barrier) if len(barrier) == 1 else (prices, barrier / self.spots)
            limits = np.array(limits)[:, None]
            up = trade["barrier_type"].startswith("up")
            touched = (watched.max(axis=0) >= limits if up else watched.min(axis=0) <= limits).any(axis=0)
            payoffs *= touched == trade["barrier_type"].endswith("in")
        return payoffs

    def sample(self, paths):
        """The price, the variance per path, the paths drawn and the seconds per path."""
        chunks, total, squares = -(-paths // self.chunk), 0.0, 0.0
        began = time.process_time()
        for _ in range(chunks):
            payoffs = self.payoffs()
            total, squares = total + payoffs.sum(), squares + payoffs @ payoffs
        seconds, count, discount = time.process_time() - began, chunks * self.chunk, np.exp(-RATE * self.years)
        return discount * total / count, discount**2 * (squares / count - (total / count) ** 2), count, seconds / count
