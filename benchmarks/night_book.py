"""An invented desk's book on `night_market`. Each trade has its own underlyings, dates and terms, and is still alive.
A smaller book is the start of a larger one."""

import datetime
from pathlib import Path

import books
import night_market
import numpy as np
from night_market import CALENDARS, DAYS, TODAY, TOMORROW
from tiltwise.finance.exchanges import closures

KINDS = {
    "autocallable": 0.39,
    "autocallable, daily barrier": 0.11,
    "issuer call": 0.05,
    "reverse convertible": 0.08,
    "reverse convertible, continuous": 0.02,
    "participation note": 0.1,
    "vanilla": 0.12,
    "american": 0.01,
    "barrier": 0.04,
    "asian": 0.03,
    "basket option": 0.047,
    "wide basket": 0.003,
}
"""With their shares of the book."""
_TRADED = 0.002
"""The share of the book that is closed overnight, and that is new."""
_HOLIDAYS = frozenset(closures(tuple(CALENDARS.values())).holidays)


class Maker:
    """Of one trade."""

    def __init__(self, names, number):
        self.names, self.random = names, np.random.default_rng([18, number])

    def pick(self, *choices, odds=None):
        return choices[self.random.choice(len(choices), p=odds)]

    def between(self, low, high, step):
        return round(step * round(self.random.uniform(low, high) / step), 6)

    def underlyings(self, count, abroad=0.25):
        """A quarter of the time, indices. Some shares are far more popular than others."""
        are_indices, home = self.random.random() < 0.25 and count < 5, self.pick(*self.names).currency
        is_mixed = self.random.random() < abroad or (are_indices and count > night_market.INDICES)
        pool = [name for name in self.names if name.is_index == are_indices and (is_mixed or name.currency == home)]
        odds = np.array([1 / (5 + int(name.name.lstrip("USERGBX"))) for name in pool])
        return [pool[at] for at in self.random.choice(len(pool), min(count, len(pool)), False, odds / odds.sum())]

    def struck(self, chosen, months):
        """The terms of a trade that began up to three years ago and has over a week to run, and its past levels."""
        age = self.random.integers(1, min(21 * months - 8, len(DAYS) - 2))
        while DAYS[-2 - age].item() in _HOLIDAYS:
            age -= 1
        start, initial = DAYS[-2 - age].item(), [float(name.closes[-2 - age]) for name in chosen]
        terms = {"underlyings": [name.name for name in chosen], "initial": initial, "start": start}
        terms |= {"expiry": _months_after(start, months), "roll": "following", "currency": chosen[0].currency}
        terms["calendar"] = sorted({CALENDARS[name.currency] for name in chosen})
        terms["notional"] = round(5e5 * self.random.lognormal(0, 1), -3) + 1e4
        return terms, np.array([name.closes[-2 - age :] for name in chosen]).T / initial

    def note(self, chosen, months, basket="worst"):
        terms, levels = self.struck(chosen, months)
        terms |= {"product": "note", "basket": basket, "quantity": -1, "payment_lag": self.pick(2, 3, 5)}
        return terms | {"discount_curve": "ISSUER"}, levels.min(axis=1)

    def income_note(self, watched):
        chosen = self.underlyings(self.pick(2, 3, 4, 5, odds=[0.2, 0.55, 0.18, 0.07]))
        terms, worst = self.note(chosen, self.pick(24, 36, 48, 60) if chosen[0].is_index else self.pick(12, 18, 24, 36))
        dates, step = self.pick(("quarterly", 3), ("monthly", 1), odds=[0.7, 0.3])
        first_call = _months_after(terms["start"], self.pick(3, 6, 6, 9))
        terms |= {"call_dates": dates, "call_from": first_call, "barrier": self.between(0.5, 0.75, 0.05)}
        terms |= {"barrier_type": "down_in", "observations": watched or terms["expiry"]}
        terms |= {"coupon_dates": dates, "coupon": round(self.between(0.06, 0.16, 0.0005) * step / 12, 6)}
        if self.random.random() < 0.8:
            terms |= {"coupon_barrier": self.between(0.6, 0.8, 0.05), "memory": self.pick("yes", "yes", "no")}
        return terms, worst, step

    def autocallable(self, watched=None):
        while True:
            terms, worst, step = self.income_note(watched)
            terms |= {"call_level": self.pick(1, 1, 1, 0.95, 1.05), "call_step": self.pick(0, 0, 0.002 * step)}
            dates = [_months_after(terms["start"], months) for months in range(step, 61, step)]
            calls = [date for date in dates if terms["call_from"] <= date <= TOMORROW]
            rows = DAYS.searchsorted(np.array(calls, "datetime64[D]")) - (len(DAYS) - len(worst))
            if all(
                worst[row : row + 3].max() < terms["call_level"] - n * terms["call_step"] for n, row in enumerate(rows)
            ):
                break
        if self.random.random() < 0.15:  # a snowball
            count = sum(terms["call_from"] <= date <= terms["expiry"] for date in dates)
            terms["call_premium"] = [round(terms["coupon"] * (n + 2), 6) for n in range(count)]
            return {key: item for key, item in terms.items() if not key.startswith(("coupon", "memory"))}
        return terms

    def reverse_convertible(self, watched):
        terms, _ = self.note(self.underlyings(self.pick(1, 1, 2, 3, 3)), self.pick(6, 12, 12, 18, 24))
        terms |= {"coupon_dates": "quarterly", "coupon_rate": self.between(0.05, 0.14, 0.0025), "day_count": "30/360"}
        if not watched:
            return terms | {"strike": self.between(0.7, 1, 0.05), "downside": "geared"}
        watched = terms["expiry"] if watched == "expiry" else watched
        return terms | {"barrier": self.between(0.5, 0.8, 0.01), "barrier_type": "down_in", "observations": watched}

    def participation_note(self):
        chosen = self.underlyings(self.pick(1, 1, 2, 3, 4, 8))
        terms, _ = self.note(chosen, self.pick(18, 24, 36, 48, 60), self.pick("sum", "sum", "worst"))
        rise, cap = {"participation": self.between(0.8, 2, 0.05)}, self.between(0.2, 0.6, 0.01)
        knock_in = {"barrier": self.between(0.55, 0.75, 0.05), "barrier_type": "down_in"}
        knock_in["observations"] = self.pick(terms["expiry"], terms["expiry"], "daily")
        knock_out = {"barrier": 1.2 + cap, "barrier_type": "up_out", "observations": self.pick("monthly", "daily")}
        buffered = {"strike": self.between(0.75, 0.9, 0.05), "downside": 1, "cap": cap}
        protected = {"floor": self.pick(0.9, 1), "final_dates": [_months_after(terms["expiry"], -n) for n in (2, 1, 0)]}
        bonus, twin_win = knock_in | {"bonus": cap / 2}, knock_in | {"absolute": 1}
        return terms | rise | self.pick(buffered, buffered, protected, bonus, twin_win, knock_out | {"floor": 1})

    def option(self, chosen, relative=True):
        """Struck near the level on the day that it began."""
        terms, _ = self.struck(chosen, self.pick(3, 6, 12, 12, 18, 24, 36))
        terms |= {"option": self.pick("call", "put"), "strike": self.between(0.85, 1.15, 0.01)}
        terms["quantity"] = self.pick(1, -1)
        if not relative:
            (initial,), notional = terms.pop("initial"), terms.pop("notional")
            terms |= {"strike": float(f"{terms['strike'] * initial:.3g}")}
            terms["quantity"] *= round(notional / initial)
        return terms

    def vanilla(self):
        terms = self.option(self.underlyings(1), relative=False)
        if terms["currency"] != "USD" and self.random.random() < 0.2:
            fx = self.pick("quanto", "composite")
            rate = night_market.EXCHANGE[terms["currency"]][0] if fx == "composite" else 1
            terms |= {"fx": fx, "currency": "USD", "strike": round(terms["strike"] * rate, 2)}
        return terms | {"option": self.pick("", "digital_", odds=[0.9, 0.1]) + terms["option"]}

    def barrier(self):
        terms = self.option(self.underlyings(1))
        side, level = ("down", self.between(0.6, 0.8, 0.01))
        if terms["option"] == "call":
            side, level = "up", self.between(1.25, 1.5, 0.01)
        terms |= {"barrier": level, "barrier_type": f"{side}_{self.pick('in', 'out')}"}
        return terms | {"observations": self.pick("daily", "continuous")}

    def wide_basket(self):
        shares = [name for name in self.names if not name.is_index]
        count = self.random.integers(len(self.names) // 2, len(shares) + 1)
        chosen, weights = self.random.choice(len(shares), count, False), self.random.lognormal(0, 0.5, count)
        terms = self.option([shares[at] for at in sorted(chosen)])
        terms |= {"weights": (weights / weights.sum()).round(6).tolist(), "strike": self.between(0.95, 1.05, 0.01)}
        return terms | self.pick({}, {"product": "asian", "observations": "monthly"})

    def trade(self, kind):
        pick = self.pick
        return {
            "autocallable": self.autocallable,
            "autocallable, daily barrier": lambda: self.autocallable("daily"),
            "issuer call": lambda: self.income_note(pick(None, None, None, "daily"))[0] | {"call_by": "issuer"},
            "reverse convertible": lambda: self.reverse_convertible(pick(None, "expiry", "daily")),
            "reverse convertible, continuous": lambda: self.reverse_convertible("continuous"),
            "participation note": self.participation_note,
            "vanilla": self.vanilla,
            "american": lambda: self.option(self.underlyings(1), relative=False) | {"exercise": "american"},
            "barrier": self.barrier,
            "asian": lambda: (
                self.option(self.underlyings(pick(1, 1, 3, 5)))
                | {"product": "asian", "observations": pick("monthly", "monthly", "weekly")}
            ),
            "basket option": lambda: (
                self.option(self.underlyings(pick(2, 3, 4, 5, 10))) | {"basket": pick("sum", "sum", "worst", "best")}
            ),
            "wide basket": self.wide_basket,
        }[kind]()


def _months_after(day, months):
    first, following = ((np.datetime64(day, "M") + months + n).astype("datetime64[D]").item() for n in (0, 1))
    return min(first + datetime.timedelta(day.day - 1), following - datetime.timedelta(1))


def trades(names, numbers):
    """Kinds follow the golden ratio, so that a small book has them in proportion too."""
    kinds, bounds = list(KINDS), np.cumsum(list(KINDS.values()))
    for number in numbers:
        kind = kinds[bounds.searchsorted((0.998 + number * (5**0.5 - 1) / 2) % 1)]
        yield {"id": f"t{number}", "tag.kind": kind} | Maker(names, number).trade(kind)


def write(folder, count, names=200, day=TODAY, kinds=KINDS):
    """The trades file and the market file of today or tomorrow."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    universe, traded = night_market.universe(names), round(_TRADED * count) * (day != TODAY)
    rows = [row for row in trades(universe, range(traded, count + traded)) if row["tag.kind"] in kinds]
    return books.write(rows, folder, night_market.market(universe, day, folder))
