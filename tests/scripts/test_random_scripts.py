"""Random scripts, unrolled for all paths at once, against Python itself running them on one path at a time."""

import contextlib
import math
import random

import numpy as np
import pytest
from script_market import RATE, day, present_values, prices_on, resolved
from tiltwise.finance.book import Certain
from tiltwise.finance.script.source import parse

PATHS, ASSETS = 12, 3
SCRIPTS = 60


class Writer:
    """Writes scripts that read no price later than `t`, and whose arithmetic is defined everywhere."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def pick(self, *forms):
        """Fills in one of the forms."""
        form = self.random.choice(forms)
        makers = {"N": self.number, "F": self.flag, "V": self.vector, "I": self.index, "K": self.constant}
        self.depth += 1
        text = "".join(makers[letter]() if letter in makers else letter for letter in form)
        self.depth -= 1
        return text

    depth = 0

    def constant(self):
        return f"{self.random.uniform(0.7, 1.3):.5f}"

    def index(self):
        return self.pick("0", "1", "-1", "n % 3", "min(n, 2)", "(2 if F else -3)" if self.depth < 3 else "2")

    def vector(self):
        return self.pick(
            *("performances(t)", "performances(t)", "performances(seen)", "(prices(t) / prices(dates[0]))"),
            *("(shares * performances(t))", "(performances(t) - K)", "sorted(performances(t))", "v", "v[::-1]"),
        )

    def number(self):
        leaves = ("K", "x", "y", "n", "level(t) / 100", "level(seen) / 100", "level(dates[max(i - 1, 0)]) / 100")
        if self.depth > 3:
            return self.pick(*leaves)
        return self.pick(
            *leaves,
            *("(N + N)", "(N - K * N)", "(N * min(N, K))", "(N / (1 + abs(N)))", "max(N, N)", "min(N, N, K)", "(-N)"),
            *("(N if F else N)", "V[I]", "sum(V)", "mean(V)", "min(V)", "max(V)", "(N // K)", "(N % K)", "(K * (F))"),
            *("log(K + abs(N))", "exp(min(N, K))", "sqrt(K + min(abs(N), 9) ** 2)", "years(seen, t)", "(n or K)"),
        )

    def flag(self):
        leaves = ("level(t) > 100 * K", "min(performances(t)) <= K", "hit", "t in pay_dates", "seen < t", "n == 1")
        if self.depth > 3:
            return self.pick(*leaves)
        return self.pick(*leaves, "N >= K * N + 0.001", "0.9 * K < N < 1.2 * K", "(F and F)", "(F or F)", "(not F)")

    def block(self, indent):
        lines = []
        for _ in range(self.random.randint(1, 4 - indent // 2)):
            kind = self.random.random() if indent < 4 else 1
            if kind < 0.4:
                lines += ["    " * indent + self.pick("if F:"), *self.block(indent + 1)]
                for head in ("elif F:", "else:"):
                    if self.random.random() < 0.35:
                        lines += ["    " * indent + self.pick(head), *self.block(indent + 1)]
            elif kind < 0.5:
                lines += ["    " * indent + "for a in range(2):", *self.block(indent + 1)]
            else:
                forms = ("x = N", "y += N", "x *= K", "n += 1", "hit = F", "v[I] = N", "v[I] -= K", "seen = t")
                lines.append("    " * indent + self.pick(*forms, "pay(N, t)", "pay(N, t)", "x, y = y, N"))
        if indent > 1 and self.random.random() < 0.4:
            lines.append("    " * indent + self.random.choice(("break", "break", "continue", "continue", "stop()")))
        return lines

    def script(self):
        head = ["x = 1", "y = 0", "n = 0", "hit = 0", "v = [0.5] * 3", "seen = dates[0]"]
        tail = "pay(x + 2 * y + n + hit + sum(v) + level(seen) / 100 + i + years(start, t), expiry)"
        return "\n".join([*head, "for i, t in enumerate(dates):", *self.block(1), tail])


class Stopped(Exception):
    pass


def on_one_path(code, prices, start, dates, terms):
    """`prices` are by day, and dates are days from today."""
    paid = []

    def stop():
        raise Stopped

    functions = {
        "prices": prices.get,
        "performances": lambda t: prices[t] / prices[start],
        "level": lambda t: float(prices[t].mean()),
        "pay": lambda amount, t: paid.append(amount * math.exp(-RATE * t / 365) * (t >= 0)),
        "years": lambda s, t: (t - s) / 365,
        "mean": np.mean,
        **{"stop": stop, "exp": math.exp, "log": math.log, "sqrt": math.sqrt},
    }
    with contextlib.suppress(Stopped):
        exec(code, functions | terms | {"dates": dates, "start": start, "expiry": dates[-1]})
    return sum(paid)


@pytest.mark.parametrize("start", [0, 14, -63, -70, -140], ids=["new", "forward", "aged", "fixing today", "last day"])
def test_a_script_pays_what_python_would(start):
    dates = [start + 35 * count for count in range(1, 5)]
    future = [offset for offset in (start, *dates) if offset > 0]
    paths = prices_on(0)[:, None] * np.exp(0.2 * np.random.default_rng(1).standard_normal((len(future), ASSETS, PATHS)))
    past = {offset: prices_on(offset) for offset in (start, *dates) if offset <= 0}
    uncertain = 0
    for seed in range(SCRIPTS):
        text = Writer(f"{start} {seed}").script()
        terms = {"shares": np.array([0.5, -0.2, 0.0]), "pay_dates": dates[1::2]}
        terms = {name: value for name, value in terms.items() if name in parse(text, "test.script").names.free}
        stated = terms | {"dates": dates} | {"start": start, "expiry": dates[-1]}
        stated |= {name: np.vectorize(day)(value).tolist() for name, value in stated.items() if name != "shares"}
        outcome = resolved(text, underlyings=["A", "B", "C"], **stated)
        code = compile(text, "test.script", "exec")
        by_day = [past | dict(zip(future, paths[:, :, path], strict=True)) for path in range(PATHS)]
        expected = [on_one_path(code, prices, start, dates, terms) for prices in by_day]
        if isinstance(outcome, Certain) and np.ptp(expected) > 0:  # a sum of prices, which is worth its forwards
            forwards = {offset: prices_on(0) * math.exp(RATE * offset / 365) for offset in future}
            expected = on_one_path(code, past | forwards, start, dates, terms)
        found = present_values(outcome, np.array(future) / 365, paths)
        np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9, err_msg=text)
        uncertain += not isinstance(outcome, Certain)
    assert uncertain > SCRIPTS / 2 if future else uncertain == 0
