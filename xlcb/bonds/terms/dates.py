"""The calendar of a dated bond: day counts, coupon dates, payment dates and settlement."""

import calendar
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta

from xlcb.base.errors import InputError, OutOfRange, check_choice, check_count
from xlcb.market.calendars import BUSINESS_DAYS, CALENDARS, WEEKENDS, advanced, rolled

DAY_COUNTS = ("ACT/ACT", "30/360", "30E/360", "ACT/360", "ACT/365", "30/360 US")


def as_date(name: str, value: object) -> date:
    """From a date, a datetime, a pandas Timestamp, a numpy datetime64 or ISO text."""
    try:
        return value if type(value) is date else date.fromisoformat(str(value)[:10])
    except ValueError:
        raise InputError(f"{name} is {str(value)[:40]!r}; give a date, or text such as 2024-12-31.") from None


def years_between(start: date, end: date) -> float:
    """ACT/365, the measure of time in all pricing."""
    if type(start) is not date or type(end) is not date:
        start, end = as_date("start", start), as_date("end", end)
    return (end - start).days / 365


def day_at(start: date, time: float) -> date:
    """The date nearest to `time` years after `start`."""
    return start + timedelta(round(time * 365))


def is_month_end(day: date) -> bool:
    return (day + timedelta(1)).day == 1


def year_fraction(day_count: str, start: date, end: date) -> float:
    """For any day count but ACT/ACT, which needs the coupon periods."""
    if day_count.startswith("ACT"):
        return (end - start).days / int(day_count[-3:])
    first, second = min(start.day, 30), end.day
    if day_count == "30/360 US" and start.month == 2 and is_month_end(start):
        first, second = 30, 30 if end.month == 2 and is_month_end(end) else second
    if day_count == "30E/360" or first == 30:
        second = min(second, 30)
    return (360 * (end.year - start.year) + 30 * (end.month - start.month) + second - first) / 360


@dataclass(frozen=True)
class Dates:
    """The calendar of a dated bond."""

    valuation: date
    maturity: date
    day_count: str = "ACT/ACT"
    calendar: str = WEEKENDS
    business_day: str = "unadjusted"  # moves payments, and not accrual
    settlement_days: int = 0  # business days

    def __post_init__(self) -> None:
        object.__setattr__(self, "valuation", as_date("valuation", self.valuation))
        object.__setattr__(self, "maturity", as_date("maturity", self.maturity))
        check_choice("day_count", self.day_count, DAY_COUNTS)
        check_choice("calendar", self.calendar, CALENDARS)
        check_choice("business_day", self.business_day, BUSINESS_DAYS)
        check_count("settlement_days", self.settlement_days, 0, 30)
        if self.maturity <= self.valuation:
            raise OutOfRange(
                f"maturity is {self.maturity}, on or before valuation_date {self.valuation}, so the bond has "
                "matured; give a later maturity or an earlier valuation_date."
            )
        if self.settlement >= (last := min(self.maturity, rolled(self.maturity, self.calendar, self.business_day))):
            raise OutOfRange(
                f"settlement_days and business_day put settlement on {self.settlement}, and the bond is repaid by "
                f"{last}; give an earlier valuation_date."
            )

    @property
    def years(self) -> float:
        """Years from valuation to maturity."""
        return years_between(self.valuation, self.maturity)

    @property
    def settlement(self) -> date:
        return advanced(self.valuation, self.calendar, int(self.settlement_days))

    def paid(self, time: float) -> float:
        """When a payment that is due at `time` is made."""
        if self.business_day == "unadjusted":
            return time
        return years_between(self.valuation, rolled(day_at(self.valuation, time), self.calendar, self.business_day))

    def regular_times(self, anchor: float, months: int) -> Callable[[int], float]:
        """The time of the date k periods after `anchor`. A month's last day gives last days, as in Excel's COUPPCD."""
        start, end = day_at(self.valuation, anchor), self.maturity
        roll_day = start.day
        if is_month_end(start):  # unless it is February's stand-in for the maturity's day
            roll_day = end.day if end.day >= start.day and not is_month_end(end) else 31

        def time(k: int) -> float:
            year, month = divmod(start.year * 12 + start.month - 1 + k * months, 12)
            day = roll_day if roll_day < 29 else min(roll_day, calendar.monthrange(year, month + 1)[1])
            return years_between(self.valuation, date(year, month + 1, day))

        return time
