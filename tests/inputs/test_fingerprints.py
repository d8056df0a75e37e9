import os
import subprocess
import sys
import threading

import pytest
from tiltwise.finance import InputError
from tiltwise.finance.fingerprint import fingerprint

SOURCES = [
    "payoff = lambda prices: prices[:, -1, 0] - {}",
    "K = {}\npayoff = lambda prices: [row - K for row in prices]",
    "def payoff(prices, strike={}): return prices - strike",
    "def payoff(prices, *, strike={}): return prices - strike",
    "payoff = (lambda strike: lambda prices: prices - strike)({})",
    "def helper(n): return helper(n - 1) if n else {}\npayoff = lambda prices: helper(3)",
    "import numpy as np\nW = np.zeros(5000)\nW[2500] = {}\npayoff = lambda prices: np.maximum(prices @ W, 0)",
    "import numpy as np\nf = [None, np.max, np.min][{}]\npayoff = lambda prices: f(prices)",
    "import math\nf = [None, math.sin, math.cos][{}]\npayoff = lambda prices: f(prices)",
    "import functools, operator\npayoff = functools.partial(operator.mul, {})",
    "import functools\n@functools.cache\ndef k(): return {}\npayoff = lambda prices: k()",
    "NAMES = {{'a', 'b', 'c', 'd', str({})}}\npayoff = lambda prices: 'a' in NAMES or prices in {{'x', 'y', 'z'}}",
    "class P:\n K = {}\n def __call__(self, prices): return self.K\npayoff = P()",
    "import dataclasses\n@dataclasses.dataclass\nclass P:\n k: int\n def f(s, x): return s.k\npayoff = P({}).f",
    "import enum\nclass E(enum.Enum):\n A = 1\n B = 2\ne = E({})\npayoff = lambda prices: e.value",
    "import types\nmine = types.ModuleType('mine')\nmine.K = {}\npayoff = lambda prices: mine.K",
    "import sys, types\nsys.modules['own'] = types.ModuleType('own')\nsys.modules['own'].K = {}\n"
    "def payoff(prices):\n from own import K\n return K",
]


def fingerprint_of(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return fingerprint(namespace["payoff"])


@pytest.mark.parametrize("source", SOURCES)
def test_a_fingerprint_follows_all_that_the_function_can_reach(source):
    assert fingerprint_of(source.format(1)) == fingerprint_of("\n\n" + source.format(1))
    assert fingerprint_of(source.format(1)) != fingerprint_of(source.format(2))


def test_a_fingerprint_is_the_same_in_every_process():
    script = "\n".join(f"{source.format(1)}\nprint(fingerprint(payoff))" for source in SOURCES)
    command = [sys.executable, "-c", f"from tiltwise.finance.fingerprint import fingerprint\n{script}"]
    first, second = (subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12")
    assert first.split() == second.split()
    assert len(set(first.split())) == len(SOURCES)


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="lock"):
        fingerprint(lambda prices: lock)
