"""A trade as the user states it."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any, Literal, Self

from pydantic import Field, InstanceOf, ValidationInfo, field_validator, model_validator

from ..arrays import Floats
from ..problems import TermsError
from ..script.source import Script
from ..values import Record, When, kept
from .note import note_terms
from .rules import conflicts, is_scripted
from .terms import CHECKS, Observations


class Trade(Record):
    """One trade. The keywords are the columns of a trades file, and mean the same.

    Lists may be any sequence, dates may be ISO text, and years may be a number or text such as "1.5y".
    A tenor is text such as "6M".

    >>> Trade(id="call", option="call", underlyings=["ACME", "BOLT"], strike=70, expiry="1.5y").expiry
    1.5

    `payoff` takes the place of `option`, `strike` and the other terms of the payoff. It is a function from prices of
    shape (paths, observations, assets), past observations included, to one undiscounted payoff per path.

    `script` is the path of a script, from the working directory. Any other keyword is then a term that it reads, as it
    is for a `product` that is a shipped script, or a note. Such terms are kept in `script_terms`.
    """

    id: str
    product: str = "european"
    basket: Literal["sum", "best", "worst"] = "sum"
    option: Literal["call", "put", "digital_call", "digital_put"] | None = None
    underlyings: tuple[str, ...]
    weights: tuple[float, ...] | None = None
    initial: tuple[float, ...] | None = None
    strike: float | Literal["floating"] | None = None
    start: date | None = None
    expiry: When
    observations: Observations | None = None
    barrier: tuple[float, ...] | None = None
    barrier_type: Literal["down_out", "up_out", "down_in", "up_in", "double_out", "double_in"] | None = None
    barrier_hit: bool | None = None
    upper_barrier: float | None = None
    rebate: float | None = None
    rebate_at: Literal["hit", "expiry"] | None = None
    cap: float | None = None
    exercise: Literal["european", "bermudan", "american"] = "european"
    exercise_dates: Observations | None = None
    payment_date: date | None = None
    payment_lag: int = 0
    calendar: tuple[str, ...] | None = None
    roll: Literal["following", "modified_following", "preceding"] | None = None
    currency: str | None = None
    fx: Literal["quanto", "composite"] | None = None
    discount_curve: str | None = None
    quantity: float = 1.0
    notional: float | None = None
    model: str | None = None
    payoff: Callable[[Floats], Floats] | None = None
    script: str | InstanceOf[Script] | None = None
    script_terms: Mapping[str, Any] = Field(default_factory=dict)
    tags: Mapping[str, str] = Field(default_factory=dict)

    def __init__(self, **terms: Any) -> None:
        product = kept(CHECKS["product"], terms.get("product", "european"))
        if product == "note" or is_scripted({"script": terms.get("script"), "product": product}):
            extras = {name: terms.pop(name) for name in list(terms) if name not in CHECKS}
            terms["script_terms"] = {**terms.get("script_terms", {}), **extras}
        super().__init__(**terms)

    @field_validator("*", mode="before")
    @classmethod
    def _check_term(cls, value: object, info: ValidationInfo) -> object:
        if info.field_name == "script_terms" and info.data.get("product") == "note":
            return note_terms(value)
        return CHECKS[str(info.field_name)](value)

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if problems := conflicts(vars(self)):
            raise TermsError(*problems)
        return self


DEFAULTS = {
    name: field.get_default(call_default_factory=True)
    for name, field in Trade.model_fields.items()
    if not field.is_required()
}


def script_digest(trade: Trade) -> str | None:
    """Of its script, once the file has been read."""
    return trade.script.digest if isinstance(trade.script, Script) else None
