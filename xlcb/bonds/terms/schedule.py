"""Coupon schedules and accrued interest, in years or on calendar dates."""

import calendar
import math
from dataclasses import dataclass
from datetime import date, timedelta

from xlcb.errors import OutOfRange, check_choice
from xlcb.market import SAME_TIME

DAY_COUNTS = ("ACT/ACT", "30/360", "30E/360", "ACT/360", "ACT/365")


def years_between(start: date, end: date) -> float:
    """ACT/365, the measure of time in all pricing."""
    return (end - start).days / 365


def day_at(start: date, time: float) -> date:
    """The date nearest to `time` years after `start`."""
    return start + timedelta(days=round(time * 365))


@dataclass(frozen=True)
class YearSchedule:
    """Equal periods that run back from maturity. Amounts are in years of coupon."""

    maturity: float
    frequency: int
    issue: float = -math.inf

    def payments(self) -> list[tuple[float, float]]:
        """The time and size of each coupon still to be paid."""
        period = 1 / self.frequency
        count = math.ceil((self.maturity - max(self.issue, 0) - SAME_TIME) * self.frequency)
        times = [self.maturity - k / self.frequency for k in range(count - 1, -1, -1)]
        return [(time, period if time - period >= self.issue else time - self.issue) for time in times]

    def accrued(self, time: float) -> float:
        """Interest earned and not yet paid at `time`; 0 on a coupon date."""
        start = self.maturity - math.ceil((self.maturity - time - SAME_TIME) * self.frequency) / self.frequency
        elapsed = time - max(start, self.issue)
        return elapsed if elapsed > SAME_TIME else 0.0


@dataclass(frozen=True)
class Dates:
    """The calendar of a dated bond. Coupon dates are not moved for holidays."""

    valuation: date
    maturity: date
    day_count: str = "ACT/ACT"

    def __post_init__(self) -> None:
        check_choice("day_count", self.day_count, DAY_COUNTS)
        if self.maturity <= self.valuation:
            raise OutOfRange(
                f"maturity is {self.maturity}, on or before valuation_date {self.valuation}, so the bond has "
                "matured; give a later maturity or an earlier valuation_date."
            )

    @property
    def years(self) -> float:
        """Years from valuation to maturity."""
        return years_between(self.valuation, self.maturity)


class DateSchedule:
    """Periods of whole months that run back from the maturity date. Amounts are in years of coupon."""

    def __init__(self, dates: Dates, frequency: int, issue: float = -math.inf) -> None:
        self._dates, self._frequency = dates, frequency
        self._issue = day_at(dates.valuation, issue) if issue > -2 else date.min  # an older issue shortens nothing now
        ends = [dates.maturity]
        while ends[-1] > dates.valuation:
            ends.append(_months_before(dates.maturity, len(ends) * 12 // frequency))
        self._periods = list(zip(ends[:0:-1], ends[-2::-1], strict=True))

    def payments(self) -> list[tuple[float, float]]:
        """The time and size of each coupon still to be paid."""
        return [
            (years_between(self._dates.valuation, end), self._earned(start, end, end))
            for start, end in self._periods
            if end > self._issue
        ]

    def accrued(self, time: float) -> float:
        """Interest earned and not yet paid at `time`; 0 on a coupon date."""
        day = self._dates.valuation + timedelta(days=math.floor((time + SAME_TIME) * 365))
        for start, end in self._periods:
            if start <= day < end:
                return self._earned(start, end, day) if day > self._issue else 0.0
        return 0.0

    def _earned(self, start: date, end: date, day: date) -> float:
        since, convention = max(start, self._issue), self._dates.day_count
        if convention == "ACT/ACT":  # ICMA: a share of the regular period
            return (day - since).days / (end - start).days / self._frequency
        if convention.startswith("ACT"):
            return (day - since).days / int(convention[-3:])
        first = min(since.day, 30)
        second = min(day.day, 30) if convention == "30E/360" or first == 30 else day.day
        return (360 * (day.year - since.year) + 30 * (day.month - since.month) + second - first) / 360


def _months_before(day: date, months: int) -> date:
    """A month's last day maps to last days, as in Excel's COUPPCD."""
    year, month = divmod(day.year * 12 + day.month - 1 - months, 12)
    length = calendar.monthrange(year, month + 1)[1]
    at_end = day.day == calendar.monthrange(day.year, day.month)[1]
    return date(year, month + 1, length if at_end else min(day.day, length))
