"""A payoff that a user gives as a Python function."""

import numpy as np

from ..errors import InputError
from ..fingerprint import fingerprint
from ..problems import Problem, TermsError
from ..program.builder import Builder
from ..trades.trade import Trade
from .base import Setting, Summary
from .keys import function_terms


def function(trade: Trade, setting: Setting, builder: Builder) -> Summary:
    assert trade.payoff is not None
    times, expiry = setting.schedule.observations, setting.schedule.expiry
    past = builder.history(times[times <= 0])
    try:
        identity = fingerprint(trade.payoff)
    except InputError as error:
        raise TermsError(Problem("payoff", str(error))) from None
    amount = builder.function(trade.payoff, identity, times)
    if times[-1] <= 0 or not builder.outlook.reach.any():
        path = np.concatenate([past, builder.outlook.forwards(times[times > 0] - setting.elapsed)])
        try:
            paid = np.asarray(trade.payoff(path[None]), dtype=np.float64)
        except Exception as error:
            raise TermsError(Problem("payoff", f"the function raised {type(error).__name__}: {error}")) from error
        if paid.shape != (1,) or not np.isfinite(paid).all():
            raise TermsError(
                Problem("payoff", f"for one path the function must return one finite number, not {paid!r}")
            )
        amount = float(paid[0])
    builder.pay(amount, expiry, "payoff")
    return Summary(1.0, function_terms(trade, setting, identity, past), "its payoff is already known")
