"""Dividend protection.

Under `ratio`, prices are measured in adjusted shares, so the protected part of a dividend never leaves them.
"""

from xlcb.base.errors import InputError, check_between, check_choice
from xlcb.base.frozen import fields_of
from xlcb.base.rights import Event
from xlcb.bonds.terms.clause import Clause, Fields
from xlcb.market.curves import Term, scaled, values_of
from xlcb.market.inputs import Dividend, Market

PROTECTIONS = ("none", "ratio", "pass-through")


@fields_of
class DividendProtection(Clause):
    dividend_protection: str = "none"
    dividend_threshold: float = 0.0  # cash per share per dividend

    def check(self) -> None:
        check_choice("dividend_protection", self.dividend_protection, PROTECTIONS)
        check_between("dividend_threshold", self.dividend_threshold, 0, 1e15)
        if self.dividend_threshold and self.dividend_protection == "none":
            raise InputError("dividend_threshold is given without dividend_protection; give ratio or pass-through.")

    def seen(self, market: Market) -> Market:
        if self.dividend_threshold and any(values_of(market.div_yield)):
            raise InputError(
                "dividend_threshold is cash per dividend, which div_yield does not have; give dividends as dated cash "
                "amounts, and a div_yield of 0."
            )
        if self.dividend_protection == "ratio":
            felt = tuple(Dividend(time, min(amount, self.dividend_threshold)) for time, amount in market.dividends)
            market = market.unchecked(div_yield=0.0, dividends=felt)
        return super().seen(market)

    def dividend_events(self, market: Market, shares: float, last: float) -> list[Event]:
        events, threshold = super().dividend_events(market, shares, last), self.dividend_threshold
        if self.dividend_protection == "pass-through":
            return [event._replace(cash=shares * max(event.dividend - threshold, 0.0)) for event in events]
        if self.dividend_protection == "ratio":
            return [Event(event.time, 0.0, min(event.dividend, threshold)) for event in events if threshold]
        return events

    def income(self, market: Market) -> Term:
        if self.dividend_protection != "pass-through":
            return super().income(market)
        return scaled(market.div_yield, self.conversion_ratio * market.fx)

    def restated_fields(self, prices: float, shares: float) -> Fields:
        return {"dividend_threshold": self.dividend_threshold / prices}
