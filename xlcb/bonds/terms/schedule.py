"""Coupons and accrued interest: odd periods, step-ups, and the coupons that stay with the seller."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from copy import copy
from itertools import starmap
from typing import NamedTuple

from xlcb.bonds.terms.dates import Dates
from xlcb.market.curves import SAME_TIME
from xlcb.market.day_counts import day_at, year_fraction

MOST_COUPON = 0.25  # no real bond pays as much
_UNEVEN = 0.03  # years by which months of unequal length may move a date


class CouponStep(NamedTuple):
    """The yearly rate of the periods that start at `time` (years) or later."""

    time: float
    rate: float


class Schedule:
    """The interest of one bond. Times are years from valuation, and are not moved for holidays."""

    def __init__(
        self, face: float, coupon: float, frequency: int, issue: float, maturity: float, dates: Dates | None,
        settlement: float, end: float, first: float | None = None, steps: Sequence[CouponStep] = (),
        sellers_until: float = 0.0,
    ) -> None:  # fmt: skip
        """`first` is the first coupon's time, and `end` that of redemption. Coupons up to `sellers_until` are sold."""
        self._dates, self._frequency = dates, frequency
        self.settlement = settlement

        # Regular dates, from before the first period that matters to past maturity: ICMA's notional periods
        anchor, is_first_due = maturity if first is None else first, first is not None and first > SAME_TIME
        low = math.floor(((min(issue, 0.0) if is_first_due else 0.0) - anchor - _UNEVEN) * frequency) - (
            1 if dates else 0
        )
        counts = range(low, math.ceil((maturity - anchor) * frequency) + 2)
        regular = self._regular = (
            list(map(dates.regular_times(anchor, 12 // frequency), counts))
            if dates
            else [anchor + k / frequency for k in counts]
        )
        since = -low if is_first_due else bisect_right(regular, max(issue, 0.0) + SAME_TIME)
        self._ends = [*regular[since : bisect_left(regular, maturity - SAME_TIME)], maturity]
        self._starts = [issue if is_first_due else max(regular[since - 1], issue), *self._ends[:-1]]

        self._yearly = [face * coupon] * len(self._ends)
        for time, rate in steps:
            k = bisect_left(self._starts, time - SAME_TIME)
            self._yearly[k:] = [face * rate] * (len(self._ends) - k)
        periods = zip(self._starts, self._ends, strict=True)
        self._fractions = list(starmap(self.fraction, periods))
        self.sold_until, self._end = max(sellers_until, settlement), end
        self._set_amounts()

    def _set_amounts(self) -> None:
        periods = zip(self._ends, self._fractions, self._yearly, strict=True)
        due = tuple((paid, yearly * fraction) for paid, fraction, yearly in periods if yearly)  # bonds share it
        sold = bisect_right(due, (self.sold_until + SAME_TIME, math.inf))
        self._sellers, self.to_maturity = due[:sold], due[sold:]
        self.due = due[sold : bisect_right(due, (self._end + SAME_TIME, math.inf))]
        """The time and amount of each coupon that a buyer gets; `to_maturity` ignores an announced call."""

    def floated(self, yearly: Callable[[float, float, float], float]) -> "Schedule":
        """With the interest per year of each period but the first set by its start, its end and its day count."""
        other = copy(self)
        other._yearly = [self._yearly[0], *map(yearly, self._starts[1:], self._ends[1:], self._fractions[1:])]
        other._set_amounts()
        return other

    def fraction(self, start: float, end: float) -> float:
        """The years between two times, by the bond's day count."""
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
            first = self._frequency * self.fraction(start, self._regular[k])
        else:
            first = 1 - self._frequency * self.fraction(self._regular[k - 1], start)
        if time < self._regular[k] - SAME_TIME:
            return self._frequency * self.fraction(start, time)
        last = bisect_right(self._regular, time + SAME_TIME) - 1
        return first + last - k + self._frequency * self.fraction(self._regular[last], time)

    def yearly(self, time: float) -> float:
        """The interest per year in the period that holds `time`."""
        return self._yearly[min(bisect_right(self._ends, time + SAME_TIME), len(self._ends) - 1)]

    def accrued(self, time: float) -> float:
        """Interest earned and not yet paid; 0 on a coupon date, and below 0 before a coupon that is the seller's."""
        if self._dates:
            time = math.floor((time + SAME_TIME) * 365) / 365
        k, earned = bisect_right(self._ends, time + SAME_TIME), 0.0
        if k < len(self._ends) and time > self._starts[k] + SAME_TIME:
            earned = self._yearly[k] * self.fraction(self._starts[k], time)
        for end, amount in self._sellers:
            if end > time + SAME_TIME:
                earned -= amount
        return earned

    def paid(self, time: float) -> float:
        """When a payment that is due at `time` is made."""
        return self._dates.paid(time) if self._dates else time
