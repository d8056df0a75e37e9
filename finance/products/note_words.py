"""A note in plain words."""

from collections.abc import Iterable, Iterator

from ..arrays import Floats
from ..problems import listed
from ..program.builder import Builder
from ..trades.trade import Trade
from .base import Setting, known_prices, weights_of
from .note import state_of
from .note_terms import Note, note_of
from .words import Story, Wording, numbers, percent, when

_MOST_LISTED = 24


def _terms(trade: Trade, setting: Setting, builder: Builder) -> list[str]:
    note = note_of(trade, setting)
    lines = ["A note. Amounts are shares of its notional.", _level(trade, setting)]
    return [*lines, *_coupons(note, trade), *_calls(note, setting), *_redemption(note, trade)]


def _level(trade: Trade, setting: Setting) -> str:
    names, start = setting.underlyings.names, when(setting, setting.schedule.start)
    initial = f"its initial price ({numbers(trade.initial)})" if trade.initial else f"its price on {start}"
    weights = f", weighted {numbers(weights_of(trade).tolist())}" if trade.weights else ""
    if len(names) == 1:
        return f"Its level is {names[0]} over {initial}{weights}."
    kind = trade.basket if trade.basket != "sum" or trade.weights else "mean"
    return f"Its level is the {kind} of {listed(names)}, each over {initial}{weights}."


def _by_date(shares: Iterable[float]) -> str:
    texts = list(map(percent, shares))
    return texts[0] if len(set(texts)) == 1 else f"{listed(texts, _MOST_LISTED)} in turn"


def _coupons(note: Note, trade: Trade) -> Iterator[str]:
    if not (coupons := note.coupons.values()):
        return
    terms, amounts = trade.script_terms, _by_date(coupon.amount for coupon in coupons)
    if rate := terms.get("coupon_rate"):
        amounts = f"{percent(rate)} a year, {terms['day_count']}, which is {amounts}"
    if all(coupon.barrier is None for coupon in coupons):
        yield f"On each coupon date it pays {amounts}, whatever the level."
        return
    barriers = _by_date(coupon.barrier or 0.0 for coupon in coupons)
    yield f"On each coupon date it pays {amounts}, if the level is at or above {barriers}."
    yield f"A missed coupon is {'paid with the next that is earned' if note.memory else 'lost'}."


def _calls(note: Note, setting: Setting) -> Iterator[str]:
    if calls := note.calls.values():
        first, levels = when(setting, next(iter(note.calls))), [call.level for call in calls if call.level is not None]
        rule = f"it ends if the level is at or above {_by_date(levels)}" if levels else "the issuer may end it"
        coupon = ", with any coupon of that day" if note.coupons else ""
        yield f"On each call date from {first}, {rule}."
        yield f"It then pays {_by_date(1 + call.premium for call in calls)}{coupon}."


def _redemption(note: Note, trade: Trade) -> Iterator[str]:
    if note.barrier is not None:
        beyond = "at or " * note.touch_counts + ("below" if note.knocks_in else "above")
        moment = "at any instant" if trade.observations == "continuous" else "on any observation"
        knocks = "knocks in" if note.knocks_in else "knocks out"
        yield f"It {knocks} if the level is {beyond} {percent(note.barrier)} {moment}."
    if "final_dates" in trade.script_terms:
        yield "At expiry the level is its mean over the final dates, for every purpose."
    subject = "At expiry, if it was not called, it" if note.calls else "At expiry it"
    if note.downside == 0 or note.floor >= 1:
        yield f"{subject} repays {percent(max(note.floor, 1))}."
    else:
        size = "the" if note.downside == 1 else f"{note.downside:.6g} times the"
        loss = f"{size} level's shortfall from {percent(note.strike)}{' if it knocked in' * note.knocks_in}"
        yield f"{subject} repays 100%, less {loss}{f', but at least {percent(note.floor)}' * bool(note.floor)}."
    if gains := list(_gains(note)):
        unless = ["it knocked out"] * (note.barrier is not None and not note.knocks_in)
        unless += [f"{'it knocked in and ' * note.knocks_in}the level is below {percent(note.strike)}"] * bool(
            note.downside
        )
        gain = gains[0] if len(gains) == 1 else f"the largest of: {'; '.join(gains)}"
        yield f"Unless {' or '.join(unless)}, it adds {gain}." if unless else f"It adds {gain}."
    if note.rebate:
        yield f"If it knocked out, it adds {percent(note.rebate)}."


def _gains(note: Note) -> Iterator[str]:
    if note.participation:
        cap = "" if note.cap is None else f", up to a gain of {percent(note.cap)}"
        yield f"{percent(note.participation)} of the level's rise above {percent(note.upside_strike)}{cap}"
    if note.bonus and note.bonus_level is not None:
        yield f"{percent(note.bonus)} if the level is at or above {percent(note.bonus_level)}"
    elif note.bonus:
        yield f"{percent(note.bonus)}{' if it never knocked in' * note.knocks_in}"
    if note.absolute:
        yield f"{percent(note.absolute)} of the level's fall below 100%"


def _story(trade: Trade, setting: Setting, builder: Builder) -> Story:
    note, basket, past = state_of(trade, setting, builder)
    events, state = [(time, "coupon missed") for time, earned in past.earned.items() if earned is False], []
    knocked = "knocked in" if note.knocks_in else "knocked out"
    if past.hit_time is not None:
        events.append((past.hit_time, knocked))
    if past.called is not None:
        events.append((past.called, "called"))
        state.append(f"It was called on {when(setting, past.called)}.")
    elif setting.schedule.start < 0 or past.hit or past.carried:
        if note.barrier is not None:
            dated = "" if past.hit_time is None else f" on {when(setting, past.hit_time)}"
            state.append(f"It {knocked}{dated}." if past.hit else f"It had not {knocked} before today.")
        owed = past.carried
        for time, earned in past.earned.items():
            owed = owed + note.coupons[time].amount if earned is False and note.memory else 0.0
        state += [f"Missed coupons of {percent(owed)} come with the next that is earned."] * bool(owed)
    stated = [name for name in ("missed_coupons", "called_on") if name in trade.script_terms]
    if stated := stated + ["barrier_hit"] * (trade.barrier_hit is not None):
        state.append(f"Where there are no fixings, its past is as the row states it: {listed(stated)}.")
    if basket is None or basket.base:
        return Story(events, state, None, past.called or 0.0)

    def levels(times: Floats) -> Floats:
        return basket.combine(known_prices(setting, times) * basket.weights)

    return Story(events, state, levels, past.called or 0.0)


NOTE_WORDS = Wording(_terms, _story)
