"""Call and put prices that are shares of the bond's clean value at a yield, coupons included."""

import math
from collections.abc import Iterator

from xlcb.base.errors import InputError, check_rate
from xlcb.base.frozen import fields_of
from xlcb.base.rights import Right
from xlcb.bonds.terms.clause import Clause
from xlcb.bonds.terms.timeline import Timeline, is_priced_by_day, split
from xlcb.market.curves import SAME_TIME
from xlcb.market.inputs import Market


@fields_of
class GrossYield(Clause):
    gross_yield: float | None = None

    def _check(self) -> None:
        if self.gross_yield is not None:
            check_rate("gross_yield", self.gross_yield)
            self._refuse_on_a_mandatory("gross_yield")
            if self.accretion is not None:
                raise InputError("gross_yield and accretion both set the call and put prices; keep one.")

    def _gross_value(self, time: float, paid_until: float) -> float:
        """At `time` and the gross yield: of the redemption, and the coupons after `paid_until`."""
        schedule, per_period = self.schedule, 1 + (self.gross_yield or 0.0) / self.frequency
        flows = [flow for flow in schedule.to_maturity if flow[0] > paid_until + SAME_TIME]
        flows.append((self.maturity, self.redemption * self.face))
        return sum(cash * per_period ** (schedule.periods(time) - schedule.periods(due)) for due, cash in flows)

    def clean_amount(self, price: float, time: float) -> float:
        if self.gross_yield is None:
            return super().clean_amount(price, time)
        return price * (self._gross_value(time, time) - self.accrued(time))

    def _amend(self, timeline: Timeline, market: Market) -> None:
        timeline.rewrite(is_priced_by_day, self._by_period)

    def _by_period(self, call: Right) -> Iterator[Right]:
        """Between two coupons the gross value grows at one rate, and holds its own accrued interest."""
        price = call.cash / self.face
        for piece in split(call, (time for time, _ in self.schedule.due)):
            start, end = piece.start, piece.end
            first, last = (self._gross_value(time, (start + end) / 2) for time in (start, end))
            rate = math.log(last / first) / (end - start) if end > start else 0.0
            yield piece._replace(cash=price * first * math.exp(-rate * start), growth=rate, accrues=1 - price)
