"""A floating coupon: each that is not yet fixed is the curve's simple forward rate plus a margin, and at least 0."""

import math
from copy import copy
from typing import Self

from xlcb.base.errors import InputError, check_between
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Fields, Need
from xlcb.bonds.terms.schedule import MOST_COUPON
from xlcb.market.curves import SAME_TIME, value_at
from xlcb.market.inputs import Market


@fields_of
class FloatingCoupon(Clause):
    floating_margin: float | None = None  # `coupon` is then that of the period under way
    floating_from: float | None = None  # years; the periods that start before then keep `coupon`

    def _check(self) -> None:
        if self.floating_margin is None:
            return
        check_between("floating_margin, a decimal per year,", self.floating_margin, -MOST_COUPON, MOST_COUPON)
        check_between("floating_margin: the time in years", self.floating_from or 0.0, -1e4, 1e4)
        if self.coupon_steps:
            raise InputError("floating_margin and coupon_step both set the later coupons; keep one.")

    def projected(self, market: Market) -> Self:
        if (margin := self.floating_margin) is None:
            return self
        rate, bond = market.simplified().rate, copy(self)

        def yearly(start: float, end: float, fraction: float) -> float:
            if start < (self.floating_from or 0.0) - SAME_TIME:
                return self.face * self.coupon
            earned = math.expm1(value_at(rate, end) * end - value_at(rate, start) * start)
            return self.face * max(earned / fraction + margin, 0.0) if fraction else 0.0

        bond._keep("schedule", self.schedule.floated(yearly))
        return bond

    def _need(self) -> Need | None:
        return None if self.floating_margin is None else Need("floating_margin makes the coupons follow the rate")

    def _aged_fields(self, years: float) -> Fields:
        return {} if self.floating_from is None else {"floating_from": self.floating_from - years}
