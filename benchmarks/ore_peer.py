"""Phoenix notes in the scripted-trade engine of ORE, the Open Source Risk Engine, on Sobol' points with a bridge."""

import csv
import datetime
import itertools
import tempfile
import time
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import ORE

STEPS_A_YEAR = 48
"""Under local volatility. So few favour ORE's time, and overprice a put by some 15 basis points of its strike."""
PHOENIX = """
NUMBER i, a, p, live, due;
live = 1;
FOR i IN (1, SIZE(Days), 1) DO
  p = Shares[1](Days[i]) / Struck;
  FOR a IN (2, SIZE(Shares), 1) DO p = min(p, Shares[a](Days[i]) / Struck); END;
  due = due + Coupon;
  IF p >= CouponBarrier THEN Value = Value + PAY(live * due, Days[i], Days[i], Money); due = 0; END;
  IF i == SIZE(Days) THEN
    IF p > Barrier THEN p = 1; END;
    Value = Value + PAY(live * p, Days[i], Days[i], Money);
  ELSE
    IF p >= CallLevel THEN Value = Value + PAY(live, Days[i], Days[i], Money); live = 0; END;
  END;
END;
"""


def element(tag, content=None, **attributes):
    """Content is text, a list of elements, or a dictionary of contents by tag."""
    node = ElementTree.Element(tag, attributes)
    if isinstance(content, dict):
        node.extend(itertools.starmap(element, content.items()))
    elif isinstance(content, list):
        node.extend(content)
    elif content is not None:
        node.text = str(content)
    return node


def each(tag, contents):
    return [element(tag, content) for content in contents]


def settings(**values):
    return [element("Parameter", value, name=name) for name, value in values.items()]


def scripted(name, code, underlyings, schedules, numbers):
    """A trade in dollars. Each of the numbers may be a list."""

    def number(name, value):
        given = {"Values": each("Value", value)} if isinstance(value, list) else {"Value": value}
        return element("Number", {"Name": name} | given)

    def event(name, days):
        return element("Event", {"Name": name, "ScheduleData": {"Dates": {"Dates": each("Date", days)}}})

    data = [
        *itertools.starmap(event, schedules.items()),
        *itertools.starmap(number, numbers.items()),
        element("Currency", {"Name": "Money", "Value": "USD"}),
        element("Index", {"Name": "Shares", "Values": each("Value", (f"EQ-{n}" for n in underlyings))}),
    ]
    terms = {"Script": {"Code": code, "NPV": "Value"}, "Data": data}
    return element("Trade", {"TradeType": "ScriptedTrade", "Envelope": None, "ScriptedTradeData": terms}, id=name)


def phoenix(row):
    numbers = {"Struck": row["initial"][0], "Coupon": row["coupon"], "CouponBarrier": row["coupon_barrier"]}
    numbers |= {"CallLevel": row["call_level"], "Barrier": row["barrier"][0]}
    return scripted(row["id"], PHOENIX, row["underlyings"], {"Days": row["coupon_dates"]}, numbers)


class Market(NamedTuple):
    """In dollars. Rates, and each asset's yields, are zero rates by date."""

    today: datetime.date
    rates: dict
    spots: dict
    yields: dict
    correlations: dict
    """By pair."""
    vols: dict
    """Flat, for want of smiles."""
    smiles: list


def flat(market, smiles):
    (model,), today, assets = market["models"].values(), market["valuation_date"], market["assets"]
    soon, far = (today + datetime.timedelta(days) for days in (30, 3650))
    yields = {name: dict.fromkeys((soon, far), asset["dividend_yield"]) for name, asset in assets.items()}
    correlations = dict.fromkeys(itertools.combinations(assets, 2), model["correlation"])
    spots = {name: asset["spot"] for name, asset in assets.items()}
    return Market(today, {far: market["rate"]}, spots, yields, correlations, {} if smiles else model["vol"], smiles)


def market_files(market):
    """Quotes by key, how curves are made of them, and which curve serves what."""
    pairs, names, smiles = list(market.correlations), list(market.spots), market.smiles
    quotes = {f"ZERO/RATE/USD/FLAT/A365/{day}": rate for day, rate in market.rates.items()}
    quotes |= {f"CORRELATION/RATE/EQ-{a}/EQ-{b}/1Y/ATM": value for (a, b), value in market.correlations.items()}
    for name, spot in market.spots.items():
        quotes[f"EQUITY/PRICE/{name}/USD"] = spot
        for day, dividend in market.yields[name].items():
            quotes[f"EQUITY_DIVIDEND/RATE/{name}/USD/{day}"] = dividend
            if not smiles:
                quotes[f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/{day}/ATMF"] = market.vols[name]
    quotes |= {"EQUITY_OPTION/RATE_LNVOL/{asset}/USD/{expiry}/{strike}".format(**row): row["vol"] for row in smiles}

    def curve(name, **terms):
        return {"CurveId": name, "CurveDescription": None, **terms}

    def quoted(prefix):
        return each("Quote", (key for key in quotes if key.startswith(prefix)))

    usd, zeros = (
        {"Currency": "USD", "DayCounter": "A365"},
        {"Type": "Zero", "Quotes": quoted("ZERO"), "Conventions": "Z"},
    )
    forward = usd | {"ForecastingCurve": "FLAT", "Type": "DividendYield"}
    flat = {"CorrelationType": "Generic", "QuoteType": "RATE", "Extrapolation": "true", "Dimension": "Constant"}
    flat |= {"OptionTenors": "1Y", "DayCounter": "A365", "Calendar": "US", "BusinessDayConvention": "F"}
    surface = {"Strikes": "*", "Expiries": "*", "TimeInterpolation": "Linear", "StrikeInterpolation": "Cubic"}
    surface |= {"Extrapolation": "true", "TimeExtrapolation": "Flat", "StrikeExtrapolation": "Flat"}
    vols = usd | ({"StrikeSurface": surface} if smiles else {"Dimension": "ATM", "Expiries": "*"})
    curves = {
        "YieldCurves": {"YieldCurve": curve("FLAT", Currency="USD", DiscountCurve=None, Segments={"Direct": zeros})},
        "EquityCurves": each("EquityCurve", (
            curve(n, SpotQuote=f"EQUITY/PRICE/{n}/USD", Quotes=quoted(f"EQUITY_DIVIDEND/RATE/{n}/"), **forward)
            for n in names
        )),
        "EquityVolatilities": each("EquityVolatility", (curve(n, **vols) for n in names)),
        "Correlations": each("Correlation", (
            curve(a + b, Index1=f"EQ-{a}", Index2=f"EQ-{b}", **flat) for a, b in pairs
        )),
    }  # fmt: skip
    uses = {
        "DiscountingCurves": [element("DiscountingCurve", "Yield/USD/FLAT", currency="USD")],
        "EquityCurves": [element("EquityCurve", f"Equity/USD/{n}", name=n) for n in names],
        "EquityVolatilities": [element("EquityVolatility", f"EquityVolatility/USD/{n}", name=n) for n in names],
        "Correlations": [element("Correlation", f"Correlation/{a}{b}", name=f"EQ-{a}&EQ-{b}") for a, b in pairs],
    }
    today = element("TodaysMarket", [element(tag, items, id="default") for tag, items in uses.items()])
    return quotes, element("CurveConfiguration", curves), today


def prices(rows, market, paths, smiles=()):
    return values(list(map(phoenix, rows)), flat(market, smiles), paths)


def values(trades, market, paths, steps_a_year=STEPS_A_YEAR):
    """With the processor seconds that they took: under Black-Scholes or, given quotes, under local volatility."""
    (quotes, curves, today), smiles = market_files(market), market.smiles
    kind = "LocalVolAndreasenHuge" if smiles else "BlackScholes"
    model = settings(Model=kind, BaseCcy="USD", EnforceBaseCcy="false", FullDynamicFx="false")
    model += settings(GridCoarsening="", Calibration="ATM")
    engine = settings(Engine="MC", Samples=paths, RegressionOrder=2, TimeStepsPerYear=steps_a_year, Interactive="false")
    if smiles:
        engine += settings(CalibrationMoneyness="-4,-3,-2.5,-2,-1.5,-1,-0.5,0,0.5,1,1.5,2")
    product = {"Model": "Generic", "ModelParameters": model, "Engine": "Generic", "EngineParameters": engine}
    zero = {"Id": "Z", "TenorBased": "false", "DayCounter": "A365", "Compounding": "Continuous"}
    files = {
        "curveConfigFile": curves,
        "marketConfigFile": today,
        "conventionsFile": element("Conventions", {"Zero": zero}),
        "pricingEnginesFile": element("PricingEngines", [element("Product", product, type="ScriptedTrade")]),
        "portfolioFile": element("Portfolio", trades),
    }
    with tempfile.TemporaryDirectory() as folder:
        day, names = market.today, [trade.get("id") for trade in trades]
        Path(folder, "quotes").write_text("".join(f"{day} {key} {value}\n" for key, value in quotes.items()))
        Path(folder, "fixings").touch()
        setup = settings(asofDate=day, inputPath=folder, outputPath=folder, logFile="log", logMask=7)
        setup += settings(marketDataFile="quotes", fixingDataFile="fixings", implyTodaysFixings="Y")
        setup += settings(observationModel="None", **{name: name for name in files})
        npv = element("Analytic", settings(active="Y", baseCurrency="USD", outputFileName="npv.csv"), type="npv")
        files["main"] = element("ORE", {"Setup": setup, "Markets": settings(pricing="default"), "Analytics": [npv]})
        for name, root in files.items():
            ElementTree.ElementTree(root).write(Path(folder, name))
        parameters = ORE.Parameters()
        parameters.fromFile(str(Path(folder, "main")))
        began = time.process_time()
        ORE.OREApp(parameters, False).run()
        seconds, table = time.process_time() - began, Path(folder, "npv.csv")
        found = {row["#TradeId"]: row for row in csv.DictReader(table.open())} if table.exists() else {}
        if any(found.get(name, {}).get("TradeType") != "ScriptedTrade" for name in names):
            raise SystemExit(Path(folder, "log").read_text()[:3000])
        return [float(found[name]["NPV"]) for name in names], seconds
