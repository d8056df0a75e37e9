"""A small market with quotes, and Black's formula written out on its own."""

import math
from statistics import NormalDist

MARKET = """\
valuation_date = 2027-01-04
currency = "USD"
rate = 0.03

[assets]
ACME = { spot = 200.0, dividend_yield = 0.01 }
BOLT = { spot = 50.0 }

[models.quoted]
kind = "black_scholes"
implied_vols = "vols.csv"
correlation = 0.4
"""
TRADES = "id,option,underlyings,strike,expiry\nacme,call,ACME,200,1y\nbolt,put,BOLT,50,1y\n"
VOLS = """\
asset,expiry,strike,vol
ACME,2027-07-04,180,0.26
ACME,2027-07-04,200,0.22
ACME,2027-07-04,220,0.2
ACME,2028-01-04,180,0.25
ACME,2028-01-04,200,0.23
BOLT,2028-01-04,45,0.3
BOLT,2028-01-04,55,0.3
"""
NORMAL = NormalDist()


def skew(years, strike):
    """ACME's volatility on a smooth surface with no arbitrage (Gatheral and Jacquier's SSVI)."""
    variance, rho = 0.04 * years, -0.5
    distance = math.log(strike / (200 * math.exp(0.02 * years))) * 0.8 / math.sqrt(variance)
    return math.sqrt(variance / 2 * (1 + rho * distance + math.hypot(distance + rho, math.sqrt(1 - rho**2))) / years)


def surface(vol=skew, years=(0.5, 1, 2), strikes=(140, 160, 180, 200, 220, 240, 270)):
    return "asset,expiry,strike,vol\n" + "".join(f"ACME,{t}y,{k},{vol(t, k):.6f}\n" for t in years for k in strikes)


def black(option, forward, strike, years, vol, rate=0.03):
    """The price and its vega."""
    sign, deviation, discount = 1 if option == "call" else -1, vol * math.sqrt(years), math.exp(-rate * years)
    upper = math.log(forward / strike) / deviation + deviation / 2
    price = sign * (forward * NORMAL.cdf(sign * upper) - strike * NORMAL.cdf(sign * (upper - deviation)))
    return discount * price, discount * forward * NORMAL.pdf(upper) * math.sqrt(years)
