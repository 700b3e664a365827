"""Business days. The holidays come from the `holidays` package."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Any

WEEKENDS = "weekends only"
_MARKETS = {"TARGET": "XECB", "NYSE": "XNYS", "Hong Kong": "XHKG", "Switzerland": "XSWX", "Canada": "XTSE"}
_MARKETS |= {"Germany": "XETR", "Australia": "XASX", "China": "XSHG", "Korea": "XKRX", "Singapore": "XSES"}
_MARKETS |= {"Sweden": "XSTO", "Taiwan": "XTAI"}
_COUNTRIES: dict[str, dict[str, Any]] = {
    "US": {"country": "US"},
    "UK": {"country": "GB", "subdiv": "ENG"},
    "Japan": {"country": "JP", "categories": ("public", "bank")},
}
CALENDARS = (WEEKENDS, *_COUNTRIES, *_MARKETS)
BUSINESS_DAYS = ("unadjusted", "following", "modified following")


@lru_cache(maxsize=4096)
def _holidays(calendar: str, year: int) -> frozenset[date]:
    if calendar == WEEKENDS:
        return frozenset()
    import holidays  # only here, as it takes a tenth of a second

    if calendar in _MARKETS:
        return frozenset(holidays.financial_holidays(_MARKETS[calendar], years=year))
    return frozenset(holidays.country_holidays(**_COUNTRIES[calendar], years=year))


def _business_day_from(day: date, calendar: str, way: int) -> date:
    while day.weekday() > 4 or day in _holidays(calendar, day.year):
        day += timedelta(way)
    return day


def rolled(day: date, calendar: str, business_day: str) -> date:
    """The day on which a payment that is due on `day` is made."""
    if business_day == "unadjusted":
        return day
    later = _business_day_from(day, calendar, 1)
    return later if business_day == "following" or later.month == day.month else _business_day_from(day, calendar, -1)


def advanced(day: date, calendar: str, business_days: int) -> date:
    for _ in range(business_days):
        day = _business_day_from(day + timedelta(1), calendar, 1)
    return day
