"""A trade whose payments a script gives: the user's own, or one of those in scripts/."""

import numpy as np

from ..arrays import Floats
from ..problems import Problem, TermsError, squashed
from ..program.builder import Builder
from ..program.fusion import fuse
from ..script.columns import given_terms, is_schedule, script_of
from ..script.prices import Readings
from ..script.source import Script, ScriptError
from ..script.statements import unroll
from ..script.values import Date, Thing, Vector
from ..trades.trade import Trade
from .base import Setting, Summary, basket_of, performances_of, schedule_of

_NO_START = "a value is required, since the script looks back to it and some of the trade's dates are past"


def scripted(trade: Trade, setting: Setting, builder: Builder) -> Summary:
    column = "script" if trade.script else "product"
    if (script := script_of(vars(trade))) is None:
        raise TermsError(Problem(column, f"{trade.script} has not been read; price the trade as part of a book"))
    terms, times = _terms(script, trade, setting)
    past = times[times < 0]
    lacks_start = trade.start is None and len(past) > 0
    if lacks_start and "start" in map(squashed, terms):
        raise TermsError(Problem("start", _NO_START))

    def striking() -> tuple[Floats, float]:
        if lacks_start and not trade.initial:
            raise TermsError(Problem("start", f"{_NO_START}; or give initial"))
        return performances_of(trade, setting)

    fixings = setting.lookup.known_prices(setting.underlyings, past)
    readings = Readings(builder, basket_of(trade, builder), past, fixings, striking)
    try:
        unroll(script, builder, readings, terms, setting.schedule.expiry)
    except ScriptError as error:
        raise TermsError(Problem(column, str(error))) from None
    except TermsError as error:  # a missing fixing, or a missing start
        placed = (
            Problem(column, f"{builder.site}: {problem.text}", problem.source) if problem.column != "start" else problem
            for problem in error.problems
        )
        raise TermsError(*placed) from None
    if readings.is_live and not builder.payments:  # it cannot pay, but it has not ended either
        builder.pay(0.0, setting.schedule.expiry)
    if not builder.rights:  # a policy's regressors are the very links that would be fused
        fuse(builder)
    return Summary()


def _terms(script: Script, trade: Trade, setting: Setting) -> tuple[dict[str, Thing], Floats]:
    """The values of the free names, and all the times among them."""
    terms: dict[str, Thing] = {}
    ends = {"start": setting.schedule.start, "expiry": setting.schedule.expiry}
    every = np.unique(list(ends.values()))
    for name, value in given_terms(script, vars(trade)).items():
        if is_schedule(name):
            times, every = schedule_of(name, value, trade, setting, every)
            terms[name] = Vector(list(map(Date, times.tolist())))
        elif squashed(name) in ends:
            terms[name] = Date(ends[squashed(name)])
        elif isinstance(value, tuple):
            terms[name] = Vector(list(map(float, value))) if len(value) > 1 else float(value[0])
        else:
            terms[name] = {"call": 1.0, "put": -1.0}[value] if isinstance(value, str) else float(value)
    return terms, every
