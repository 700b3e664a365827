"""Dates as years: for pricing, and by each day count."""

import calendar
from datetime import date, timedelta

from xlcb.base.errors import InputError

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


def months_on(day: date, months: int, roll_day: int | None = None) -> date:
    """On `roll_day`, which is that of `day` unless given, or else on the month's last day."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    wanted = roll_day or day.day
    return date(year, month + 1, wanted if wanted < 29 else min(wanted, calendar.monthrange(year, month + 1)[1]))
