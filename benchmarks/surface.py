"""Local volatility from quotes: the fit against QuantLib's Andreasen-Huge, and 100 phoenix notes against ORE.

usage: python surface.py [fits] [notes]
"""

import csv
import datetime
import sys
import tempfile
import time
from pathlib import Path

import harness
import numpy as np
import ore_peer
import QuantLib
from notes import DATES, MARKET, TODAY, VOLS, YIELDS, phoenix
from tiltwise.finance.calibration import black
from tiltwise.finance.calibration.smiles import Smiles
from tiltwise.finance.calibration.surface import fit_surface

NOTES, SAMPLED, ERROR, ORE_PATHS = 100, 3, 5e-4, 65_535
AndreasenHuge = QuantLib.AndreasenHugeVolatilityInterpl


def ssvi(level, years, logs):
    """Gatheral and Jacquier's surface, with an index's skew, at these logs of strike over forward."""
    total = level**2 * years
    x = 0.9 * logs / np.sqrt(total * (1 + total))
    return np.sqrt(total / 2 * (1 - 0.6 * x + np.hypot(x - 0.6, 0.8)) / years)


def chain(days, strikes, noise, seed=1):
    """Ragged, with noise in the volatilities that grows into the wings."""
    random, years = np.random.default_rng(seed), np.repeat(days, strikes) / 365
    ladders = (np.linspace(-random.uniform(3, 9), random.uniform(1.5, 3.5), 2 * strikes) for _ in days)
    scores = np.concatenate([np.sort(random.choice(ladder, strikes, replace=False)) for ladder in ladders])
    logs, spreads = 0.2 * scores * np.sqrt(years), noise * (1 + np.abs(scores))
    return Smiles(years, np.exp(logs), ssvi(0.2, years, logs) + spreads * random.normal(size=len(logs)), spreads)


def screen(days=(2, 9, 30, 58, 121, 212, 394), spot=2500, tick=0.05):
    """Bids and asks in whole ticks, on listed strikes."""
    random, quotes = np.random.default_rng(1), []
    for years in np.array(days) / 365:
        strikes = np.arange(500, 5000, 5 if years < 0.05 else 10 if years < 0.16 else 25) / spot
        scores = np.log(strikes) / (0.18 * years**0.5)
        strikes = strikes[(scores > -9) & (scores < 3.5) & (random.random(len(strikes)) < 0.65)]
        prices = spot * black.prices(strikes, years, ssvi(0.18, years, np.log(strikes)))
        half = tick + 0.01 * prices
        prices += 0.4 * half * random.normal(size=len(prices))
        sides = np.array([np.floor((prices - half) / tick), np.ceil((prices + half) / tick)]) * tick / spot
        bids, asks = black.implied_vols(strikes, years, sides)
        quotes.append(np.array([years + 0 * bids, strikes, (bids + asks) / 2, (asks - bids) / 2])[:, sides[0] > 0])
    return Smiles(*np.hstack(quotes))


def ours(smiles):
    began = time.process_time()
    vols = fit_surface(smiles).vols
    return 100 * np.sqrt(np.mean((vols - smiles.vols) ** 2)), time.process_time() - began


def quantlib(smiles, interpolation):
    today = QuantLib.Settings.instance().evaluationDate = QuantLib.Date.from_date(TODAY)
    flat = QuantLib.YieldTermStructureHandle(QuantLib.FlatForward(today, 0.0, QuantLib.Actual365Fixed()))
    dates, quotes = [today + round(365 * years) for years in smiles.times.tolist()], QuantLib.CalibrationSet()
    for date, strike, vol in zip(dates, smiles.moneyness, smiles.vols, strict=True):
        payoff = QuantLib.PlainVanillaPayoff(QuantLib.Option.Call if strike >= 1 else QuantLib.Option.Put, strike)
        quotes.push_back((QuantLib.VanillaOption(payoff, QuantLib.EuropeanExercise(date)), QuantLib.SimpleQuote(vol)))
    began = time.process_time()
    fit = AndreasenHuge(quotes, QuantLib.QuoteHandle(QuantLib.SimpleQuote(1.0)), flat, flat, interpolation)
    fit.calibrationError()
    seconds, surface = time.process_time() - began, QuantLib.AndreasenHugeVolatilityAdapter(fit)
    vols = [surface.blackVol(date, strike, True) for date, strike in zip(dates, smiles.moneyness, strict=True)]
    return 100 * np.sqrt(np.mean((vols - smiles.vols) ** 2)), seconds


def fits():
    monthly, weekly = (3, 10, 17, 31, 59, 94, 185, 367, 731), np.unique(np.geomspace(2, 1000, 24).astype(int))
    chains = {
        "clean": chain(monthly, 20, 0.0),
        "quiet": chain(monthly, 52, 1.5e-4),
        "noisy": chain(monthly, 52, 1e-3),
        "many expiries": chain(weekly, 20, 1e-3),
        "one expiry": chain([60], 100, 1e-3),
        "in ticks": screen(),
    }
    print("root-mean-square misfit in points, and seconds; QuantLib's is the better of linear and piecewise constant")
    for name, smiles in chains.items():
        theirs = min(quantlib(smiles, kind) for kind in (AndreasenHuge.Linear, AndreasenHuge.PiecewiseConstant))
        both = "{:.4f} in {:.2f} s, QuantLib {:.4f} in {:.2f} s".format(*ours(smiles), *theirs)
        print(f"{name}, {len(smiles.vols)} quotes: {both}")


def quoted():
    """Twelve expiries of 51 strikes for each asset."""
    for name, level in VOLS.items():
        for days in (14, 30, 61, 91, 182, 274, 365, 547, 730, 912, (DATES[-1] - TODAY).days, 1461):
            years, expiry = days / 365, TODAY + datetime.timedelta(days)
            logs = np.linspace(-6, 3, 51) * level * years**0.5
            strikes = 100 * np.exp(logs + (MARKET["rate"] - YIELDS[name]) * years)
            for strike, vol in zip(strikes.tolist(), ssvi(level, years, logs).tolist(), strict=True):
                yield {"asset": name, "expiry": expiry, "strike": round(strike, 4), "vol": round(vol, 6)}


def notes():
    rows, smiles = [phoenix(f"n{n}", 90 + 25 * n / NOTES) for n in range(NOTES)], list(quoted())
    with tempfile.TemporaryDirectory() as folder:
        with (path := Path(folder, "vols.csv")).open("w", newline="") as file:
            csv.writer(file).writerows([smiles[0], *(row.values() for row in smiles)])
        market = MARKET | {"models": {"smile": {"kind": "local_vol", "implied_vols": str(path), "correlation": 0.6}}}
        run = harness.command(rows, "--workers", 1, "--rel-error", 0, "--abs-error", ERROR, market=market)
    sampled = slice(NOTES // SAMPLED // 2, None, NOTES // SAMPLED)
    prices, seconds = ore_peer.prices(rows[sampled], market, ORE_PATHS, smiles)
    gaps = np.array(prices) - [float(record["price"]) for record in run.records[sampled]]
    theirs = seconds * NOTES / len(prices)
    print(f"{NOTES} notes and their fits: {run.seconds:.1f} s, ORE {theirs:.0f} s (from {len(prices)})", end=", ")
    print(f"{theirs / run.seconds:.0f} times")
    print(f"the prices differ by {np.sqrt(np.mean(gaps**2)):.1e} (root mean square); {run.summary['worker_seconds']}")


if __name__ == "__main__":
    with harness.on_cores(1):
        for part in (fits, notes):
            if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
                part()
