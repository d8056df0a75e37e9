"""A program as lines that a person can read."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..problems import listed
from .observables import Average, Basket, Decision, Extreme, Function, Level, Observable, TouchValue
from .operations import Op
from .program import Program

_CHOICE, _CONJUNCTION, _NEGATION, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(8)
"""How tightly an expression binds, as in Python."""
_INFIX = {
    Op.ADD: ("+", _SUM),
    Op.SUBTRACT: ("-", _SUM),
    Op.MULTIPLY: ("*", _PRODUCT),
    Op.DIVIDE: ("/", _PRODUCT),
    Op.POWER: ("**", _POWER),
    Op.AND: ("and", _CONJUNCTION),
}
_FUNCTIONS = {Op.MAXIMUM: "max", Op.MINIMUM: "min", Op.EXP: "exp", Op.LOG: "log", Op.SQRT: "sqrt", Op.FLOOR: "floor"}
_SHORT, _LONG = 26, 64
"""In characters. An expression gets a name if it is longer than the first and used twice, or longer than the second."""


class _Text(NamedTuple):
    text: str
    binding: int = _ATOM

    def within(self, binding: int) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


def listing(program: Program, assets: Sequence[str], when: Callable[[float], str]) -> list[str]:
    """`when` spells a time."""
    baskets = {
        basket: f"L{count}" if len(program.baskets) > 1 else "L" for count, basket in enumerate(program.baskets, 1)
    }
    lines = [f"{name}(t) = {formula(basket, assets, when)}" for basket, name in baskets.items()]
    uses = Counter([*(at for each in program.operands for at in each), *(item.amount for item in program.payments)])
    texts, named = list[_Text](), 0
    for amount, fixed, due, label in sorted(program.payments, key=lambda payment: payment.fixed):
        for number in range(len(texts), amount + 1):
            observable = program.observables.get(number)
            text = _reading(observable, baskets, when) if observable else _operation(program, number, texts)
            if len(text.text) > (_SHORT if uses[number] > 1 else _LONG) and (uses[number] > 1 or number != amount):
                lines.append(f"x{(named := named + 1)} = {text.text}")
                text = _Text(f"x{named}")
            texts.append(text)
        is_at_touch = due < fixed
        lines.append(f"pay {label or 'it'}{'' if is_at_touch else f' on {when(due)}'}: {texts[amount].text}")
    return lines


def formula(basket: Basket, assets: Sequence[str], when: Callable[[float], str]) -> str:
    parts = []
    for at, weight in zip(basket.assets.tolist(), basket.weights.tolist(), strict=True):
        price = f"{assets[at]} / {assets[at]}({when(basket.base)})" if basket.base else assets[at]
        forms = [f"{weight:.8g} * {price}", *([f"{price} / {1 / weight:.8g}"] if weight else [])]
        parts.append(price if weight == 1 else min(forms, key=len))
    if basket.kind != "sum":
        return f"{'max' if basket.kind == 'best' else 'min'}({listed(parts)})"
    return listed(parts).replace(", -", " - ").replace(", ", " + ")


def _reading(item: Observable, baskets: dict[Basket, str], when: Callable[[float], str]) -> _Text:
    if isinstance(item, Function):
        return _Text(f"{getattr(item.function, '__name__', 'payoff')}(prices)")
    if isinstance(item, Decision):
        return _Text(f"{'holder' if item.side > 0 else 'issuer'}_ends({when(item.time)})")
    name, span = baskets[item.basket], f"from {when(item.times[0])} to {when(item.times[-1])}"
    dates = f"{name} on {len(item.times):,} dates {span}"
    if isinstance(item, Level):
        return _Text(f"{name}({when(item.time)})")
    if isinstance(item, Average):
        total, is_even = float(item.coefficients.sum()), np.ptp(item.coefficients) == 0
        if is_even and not math.isclose(total, 1):
            return _Text(f"{total:.6g} * mean({dates})", _PRODUCT)
        return _Text(f"{'mean' if is_even else 'weighted sum'}({dates})")
    if isinstance(item, Extreme):
        over = f"{name} at every instant {span}" if item.continuous else dates
        return _Text(f"{'highest' if item.side > 0 else 'lowest'}({over})")
    touch = item.touch if isinstance(item, TouchValue) else item
    barriers = " or ".join(f"{level:.8g}" for level in (touch.lower, touch.upper) if math.isfinite(level))
    return _Text(f"{'value of 1 paid when' if touch is not item else 'ever'}({name} reaches {barriers} {span})")


def _operation(program: Program, number: int, texts: list[_Text]) -> _Text:
    op, operands = program.ops[number], program.operands[number]
    parts = [texts[at] for at in operands]
    if (constant := program.constant(number)) is not None:
        return _Text(f"{constant:.8g}", _ATOM if constant >= 0 else _SUM)
    if op in _FUNCTIONS:
        return _Text(f"{_FUNCTIONS[op]}({', '.join(part.text for part in parts)})")
    if op in _INFIX:
        sign, binding = _INFIX[op]
        left, right = binding + (op is Op.POWER), binding + (op in (Op.SUBTRACT, Op.DIVIDE))
        return _Text(f"{parts[0].within(left)} {sign} {parts[1].within(right)}", binding)
    if op is Op.WHERE:
        return _Text(
            f"{parts[1].within(_CONJUNCTION)} if {parts[0].within(_CONJUNCTION)} else {parts[2].text}", _CHOICE
        )
    if op is Op.NOT and program.ops[operands[0]] is not Op.ABOVE:
        return _Text(f"not {parts[0].within(_NEGATION)}", _NEGATION)
    larger, smaller = operands if op is Op.ABOVE else program.operands[operands[0]]
    signs = (">", "<") if op is Op.ABOVE else ("<=", ">=")
    left, sign, right = (larger, signs[0], smaller) if program.constant(larger) is None else (smaller, signs[1], larger)
    return _Text(f"{texts[left].within(_SUM)} {sign} {texts[right].within(_SUM)}", _COMPARISON)
