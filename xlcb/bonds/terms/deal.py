"""A takeover that has been announced, and that closes or breaks. engines/deal.py values the two outcomes."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from xlcb.base.errors import OutOfRange, check_amount, check_number
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.timeline import Line
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market


class Deal(NamedTuple):
    """At `time` (years) each share is bought for `offer` in cash, unless the deal breaks."""

    time: float
    offer: float
    break_price: float  # of the share, today, if it broke

    def discount(self, market: Market) -> float:
        return math.exp(-value_at(market.simplified().rate, self.time) * self.time)

    def chance(self, market: Market) -> float:
        """Of closing: that at which the discounted offer and the break price average to the spot."""
        worth = self.offer * self.discount(market)
        if not worth > self.break_price:
            raise OutOfRange(
                f"deal has an offer that is worth {worth:.6g} today, and a break price of {self.break_price:.6g}; "
                "give the closing time, the cash per share, and then the lower price at which the share would trade."
            )
        return (market.spot - self.break_price) / (worth - self.break_price)

    def reaching_the_spot(self, market: Market) -> "Deal":
        """If the spot lies beyond one outcome, that outcome is moved to it."""
        chance = self.chance(market)
        if chance > 1:
            return self._replace(offer=market.spot / self.discount(market))
        return self._replace(break_price=market.spot) if chance < 0 else self


@fields_of
class PendingDeal(Clause):
    deal: Deal | None = None

    def _check(self) -> None:
        if self.deal is None:
            return
        self._keep("deal", self._rows("deal", Deal, [self.deal])[0])
        time, offer, break_price = self.deal
        check_number("deal: the closing time in years", time)
        check_amount("deal: the cash per share", offer)
        check_amount("deal: the break price", break_price)
        if time < -SAME_TIME:
            raise OutOfRange(f"deal was to close {-365 * time:.0f} days ago; give the new day, or remove it.")
        if not time < self.end - SAME_TIME:
            raise OutOfRange(f"deal closes at {time:.6g} years, when the bond has been repaid; remove it.")

    def _need(self) -> Need | None:
        return Need("deal has two outcomes") if self.deal else None

    def _aged_fields(self, years: float) -> Fields:
        return {"deal": self.deal and self.deal._replace(time=max(self.deal.time - years, 0.0))}

    def _restated_fields(self, prices: float, shares: float) -> Fields:
        deal = self.deal
        return {"deal": deal and Deal(deal.time, deal.offer / prices, deal.break_price / prices)}

    def _lines(self, market: Market) -> Iterable[Line]:
        """The amount is the offer, and the trigger is the break price."""
        if deal := self.deal:
            yield Line("deal closes", deal.time, deal.time, deal.offer, None, deal.break_price)

    def _doubts(self, market: Market) -> Iterable[str]:
        if not (deal := self.deal):
            return
        if market.spot > (worth := deal.offer * deal.discount(market)):
            yield f"deal has an offer worth {worth:.6g} today, under spot, so it was raised to meet spot; check it."
        elif market.spot < deal.break_price:
            yield f"deal has a break price of {deal.break_price:.6g}, over spot, so spot was taken for it; lower it."
