"""Dividend protection.

Under `ratio`, prices are measured in adjusted shares, so the protected part of a dividend never leaves them.
"""

from bisect import bisect
from typing import NamedTuple

from xlcb.base import limits
from xlcb.base.errors import InputError, check_between, check_choice, check_once_each
from xlcb.base.frozen import fields_of
from xlcb.base.rights import Event
from xlcb.bonds.terms.clause import Clause, Fields, earlier
from xlcb.market.curves import SAME_TIME, Term, scaled, values_of, weighted
from xlcb.market.inputs import Dividend, Market

PROTECTIONS = ("none", "ratio", "pass-through")


class Threshold(NamedTuple):
    """Of the dividends that go ex at `time` (years) or later."""

    time: float
    amount: float


@fields_of
class DividendProtection(Clause):
    dividend_protection: str = "none"
    dividend_threshold: float = 0.0  # cash per share per dividend, until the first of dividend_thresholds
    dividend_thresholds: tuple[Threshold, ...] = ()

    def _check(self) -> None:
        check_choice("dividend_protection", self.dividend_protection, PROTECTIONS)
        check_between("dividend_threshold", self.dividend_threshold, 0, 1e15)
        if type(self.dividend_thresholds) is not tuple or self.dividend_thresholds:
            rows = sorted(self._rows("dividend_thresholds", Threshold))
            limits.check_size("dividend_threshold: the row count", len(rows), limits.SCHEDULE_ROWS, "use fewer")
            check_once_each("dividend_threshold", [row.time for row in rows])
            for time, amount in rows:
                check_between(f"dividend_threshold at {time:.6g} years", amount, 0, 1e15)
            self._keep("dividend_thresholds", tuple(rows))
        if self._has_threshold and self.dividend_protection == "none":
            raise InputError("dividend_threshold is given without dividend_protection; give ratio or pass-through.")

    @property
    def _has_threshold(self) -> bool:
        return bool(
            self.dividend_threshold or (self.dividend_thresholds and any(dict(self.dividend_thresholds).values()))
        )

    def _threshold(self, time: float) -> float:
        k = bisect(self.dividend_thresholds, (time + SAME_TIME,))
        return self.dividend_thresholds[k - 1].amount if k else self.dividend_threshold

    def effective_market(self, market: Market) -> Market:
        if self.dividend_protection != "none" and self._has_threshold and any(values_of(market.div_yield)):
            raise InputError(
                "dividend_threshold is cash per dividend, which div_yield does not have; give dividends as dated cash "
                "amounts, and a div_yield of 0."
            )
        if self.dividend_protection == "ratio":
            felt = tuple(Dividend(time, min(amount, self._threshold(time))) for time, amount in market.dividends)
            market = market.unchecked(div_yield=0.0, dividends=felt)
        return super().effective_market(market)

    def dividend_events(self, market: Market, shares: float, last: float) -> list[Event]:
        events = super().dividend_events(market, shares, last)
        if self.dividend_protection == "pass-through":
            return [
                Event(time, shares / self.price_multiple(time) * max(amount - self._threshold(time), 0.0), amount)
                for time, _, amount in events
            ]
        if self.dividend_protection == "ratio":
            return [
                Event(time, 0.0, min(amount, most)) for time, _, amount in events if (most := self._threshold(time))
            ]
        return events

    def adjustment_for_dividends(self, market: Market, years: float) -> float:
        """What the dividends of so many years multiply the conversion ratio by, with the share otherwise unchanged."""
        price, adjustment = market.spot, 1.0
        for time, amount in market.dividends_until(years) if self.dividend_protection == "ratio" else ():
            if amount < price:
                adjustment *= (price - min(amount, self._threshold(time))) / (price - amount)
                price -= amount
        return adjustment

    def income(self, market: Market) -> Term:
        if self.dividend_protection != "pass-through":
            return super().income(market)
        income = scaled(market.div_yield, self.conversion_ratio * market.fx)
        if steps := [time for time, _ in self.conversion_steps if time < self.end - SAME_TIME]:
            return weighted(income, [*steps, self.end], lambda time: 1 / self.price_multiple(time))
        return income

    def _aged_fields(self, years: float) -> Fields:
        return {"dividend_thresholds": earlier(self.dividend_thresholds, years)}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        later = tuple((time, amount / prices) for time, amount in self.dividend_thresholds)
        return {"dividend_threshold": self.dividend_threshold / prices, "dividend_thresholds": later}
