"""Coupons that are not all alike: an odd first period, step-ups, and days of trading ex-coupon."""

import math
from typing import Any

from xlcb.base import limits
from xlcb.base.errors import InputError, OutOfRange, check_between, check_count, check_once_each, check_rate
from xlcb.base.frozen import fields_of
from xlcb.bonds.terms.clause import Clause, Fields, earlier
from xlcb.bonds.terms.schedule import MOST_COUPON, CouponStep, Schedule
from xlcb.market.calendars import advanced
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import years_between


@fields_of
class OddCoupons(Clause):
    first_coupon: float | None = None  # regular coupons run forward from here
    ex_coupon_days: int = 0
    ex_coupon_business_days: bool = False  # whether those are counted on the calendar of `dates`
    coupon_steps: tuple[CouponStep, ...] = ()

    def _check(self) -> None:
        self._keep("coupon_steps", tuple(sorted(self._rows("coupon_steps", CouponStep))))
        check_count("ex_coupon_days", self.ex_coupon_days, 0, 60)
        if self.ex_coupon_business_days and not self.dates:
            raise InputError("ex_coupon_days counts business days; give maturity as a date, or count calendar days.")
        limits.check_size("coupon_step: the row count", len(self.coupon_steps), limits.SCHEDULE_ROWS, "use fewer")
        check_once_each("coupon_step", [step.time for step in self.coupon_steps])
        for time, rate in self.coupon_steps:
            check_rate(f"coupon_step: the rate at {time:.6g} years", rate, MOST_COUPON)
            check_between(f"coupon_step: the rate at {time:.6g} years", rate, 0, 1)
        if (first := self.first_coupon) is not None:
            if not max(self.issue, -limits.YEARS) + SAME_TIME < first <= self.maturity + SAME_TIME:
                raise OutOfRange(
                    f"first_coupon is at {first:.6g} years; give one after issue_date, and up to maturity."
                )
            if self._is_first_to_come and self.issue < -limits.YEARS:
                raise InputError("first_coupon is still to come, and its size depends on issue_date; add that.")

    @property
    def _is_first_to_come(self) -> bool:
        """A perpetual that has no issue date may give any of its coupon dates as the first."""
        is_any = self.maturity == math.inf and self.issue == -math.inf
        return self.first_coupon is not None and self.first_coupon > SAME_TIME and not is_any

    def _schedule(self, **odd: Any) -> Schedule:
        sellers_until = self.settlement + self.ex_coupon_days / 365
        if (dates := self.dates) and self.ex_coupon_business_days:
            last_day = advanced(dates.settlement, dates.calendar, int(self.ex_coupon_days))
            sellers_until = years_between(dates.valuation, last_day)
        first = self.first_coupon if self._is_first_to_come or self.maturity < math.inf else None
        return super()._schedule(first=first, steps=self.coupon_steps, sellers_until=sellers_until, **odd)

    def _aged_fields(self, years: float) -> Fields:
        first = None if self.first_coupon is None else self.first_coupon - years
        return {"first_coupon": first, "coupon_steps": earlier(self.coupon_steps, years)}
