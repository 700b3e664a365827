"""Coupons and accrued interest: odd periods, step-ups, and the coupons that stay with the seller."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from typing import TYPE_CHECKING, NamedTuple

from xlcb import limits
from xlcb.bonds.terms.calendars import advanced
from xlcb.bonds.terms.dates import day_at, year_fraction, years_between
from xlcb.errors import InputError, OutOfRange, check_between, check_count, check_once_each, check_rate
from xlcb.market import SAME_TIME

if TYPE_CHECKING:
    from xlcb.bonds.contract import Convertible

MOST_COUPON = 0.25  # no real bond pays as much


class CouponStep(NamedTuple):
    """The yearly rate of the periods that start at `time` (years) or later."""

    time: float
    rate: float


def check(bond: Convertible) -> None:
    check_count("ex_coupon_days", bond.ex_coupon_days, 0, 60)
    if bond.ex_coupon_business_days and not bond.dates:
        raise InputError("ex_coupon_days counts business days; give maturity as a date, or count calendar days.")
    check_count("record_days", bond.record_days, 0, 60)
    limits.check_size("coupon_step: the row count", len(bond.coupon_steps), limits.SCHEDULE_ROWS, "use fewer")
    check_once_each("coupon_step", [step.time for step in bond.coupon_steps])
    for time, rate in bond.coupon_steps:
        check_rate(f"coupon_step: the rate at {time:.6g} years", rate, MOST_COUPON)
        check_between(f"coupon_step: the rate at {time:.6g} years", rate, 0, 1)
    if (first := bond.first_coupon) is not None:
        if not max(bond.issue, -limits.YEARS) + SAME_TIME < first <= bond.maturity + SAME_TIME:
            raise OutOfRange(f"first_coupon is at {first:.6g} years; give one after issue_date, and up to maturity.")
        if first > SAME_TIME and bond.issue < -limits.YEARS:
            raise InputError("first_coupon is still to come, and its size depends on issue_date; add that.")


class Schedule:
    """The interest of one bond. Times are years from valuation, and are not moved for holidays."""

    def __init__(self, bond: Convertible) -> None:
        dates, frequency, first, maturity = bond.dates, bond.frequency, bond.first_coupon, bond.maturity
        self._dates, self._frequency = dates, frequency
        self.settlement = bond.settlement

        # Regular dates, from before the first period that matters to past maturity: ICMA's notional periods
        anchor, is_first_due = maturity if first is None else first, first is not None and first > SAME_TIME
        low = math.floor(((min(bond.issue, 0.0) if is_first_due else 0.0) - anchor - 0.03) * frequency) - bool(dates)
        counts = range(low, math.ceil((maturity - anchor) * frequency) + 2)
        regular = self._regular = (
            list(map(dates.regular_times(anchor, 12 // frequency), counts))
            if dates
            else [anchor + k / frequency for k in counts]
        )
        since = -low if is_first_due else bisect_right(regular, max(bond.issue, 0.0) + SAME_TIME)
        self._ends = [*regular[since : bisect_left(regular, maturity - SAME_TIME)], maturity]
        self._starts = [bond.issue if is_first_due else max(regular[since - 1], bond.issue), *self._ends[:-1]]

        self._yearly = [bond.face * bond.coupon] * len(self._ends)
        for time, rate in bond.coupon_steps:
            k = bisect_left(self._starts, time - SAME_TIME)
            self._yearly[k:] = [bond.face * rate] * (len(self._ends) - k)
        periods = zip(self._starts, self._ends, self._yearly, strict=True)
        if dates:
            due = [(end, yearly * self._fraction(start, end)) for start, end, yearly in periods if yearly]
        else:
            due = [(end, yearly * (end - start)) for start, end, yearly in periods if yearly]
        sellers_until = self.settlement + bond.ex_coupon_days / 365
        if dates and bond.ex_coupon_business_days:
            last_day = advanced(dates.settlement, dates.calendar, int(bond.ex_coupon_days))
            sellers_until = years_between(dates.valuation, last_day)
        sold = bisect_right(due, (sellers_until + SAME_TIME, math.inf))
        self._sellers, self.to_maturity = due[:sold], due[sold:]
        self.due = due[sold : bisect_right(due, (bond.end + SAME_TIME, math.inf))]
        """The time and amount of each coupon that a buyer gets; `to_maturity` ignores an announced call."""

    def _fraction(self, start: float, end: float) -> float:
        if not (dates := self._dates):
            return end - start
        if dates.day_count != "ACT/ACT":
            return year_fraction(dates.day_count, day_at(dates.valuation, start), day_at(dates.valuation, end))
        return (self._periods_to(end) - self._periods_to(round(start * 365) / 365)) / self._frequency

    def _periods_to(self, time: float) -> float:
        k = bisect_right(self._regular, time) - 1
        return k + (time - self._regular[k]) / (self._regular[k + 1] - self._regular[k])

    def periods(self, time: float) -> float:
        """Coupon periods from settlement to `time`, as Excel's YIELD counts them: DSC/E, and then whole ones."""
        start, dates = self.settlement, self._dates
        k = bisect_right(self._regular, start + SAME_TIME)
        if not dates or dates.day_count == "ACT/ACT":
            return self._periods_to(time) - self._periods_to(start)
        if dates.day_count.startswith("ACT"):
            first = self._frequency * self._fraction(start, self._regular[k])
        else:
            first = 1 - self._frequency * self._fraction(self._regular[k - 1], start)
        if time < self._regular[k] - SAME_TIME:
            return self._frequency * self._fraction(start, time)
        last = bisect_right(self._regular, time + SAME_TIME) - 1
        return first + last - k + self._frequency * self._fraction(self._regular[last], time)

    def yearly(self, time: float) -> float:
        """The interest per year in the period that holds `time`."""
        return self._yearly[min(bisect_right(self._ends, time + SAME_TIME), len(self._ends) - 1)]

    def accrued(self, time: float) -> float:
        """Interest earned and not yet paid; 0 on a coupon date, and below 0 before a coupon that is the seller's."""
        if self._dates:
            time = math.floor((time + SAME_TIME) * 365) / 365
        k, earned = bisect_right(self._ends, time + SAME_TIME), 0.0
        if k < len(self._ends) and time > self._starts[k] + SAME_TIME:
            earned = self._yearly[k] * self._fraction(self._starts[k], time)
        for end, amount in self._sellers:
            earned -= amount * (end > time + SAME_TIME)
        return earned

    def paid(self, time: float) -> float:
        """When a payment that is due at `time` is made."""
        return self._dates.paid(time) if self._dates else time
