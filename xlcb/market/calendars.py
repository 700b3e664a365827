"""Business days. The holidays come from the `holidays` package."""

from datetime import date, timedelta
from functools import lru_cache
from itertools import accumulate
from typing import Any

WEEKENDS = "weekends only"


def _banks(country: str, region: str | None = None, *categories: str) -> dict[str, Any]:
    return {"country": country, "subdiv": region, "categories": categories or None}


# Per calendar, the sources whose holidays it joins: an exchange's code, a country, or a month and day.
_SOURCES: dict[str, tuple[str | dict[str, Any] | tuple[int, int], ...]] = {
    WEEKENDS: (),
    "US": (_banks("US"),),
    "UK": (_banks("GB", "ENG"),),
    "Japan": (_banks("JP", None, "public", "bank"),),
    "Germany": (_banks("DE", "HE"), (12, 24)),
    "Switzerland": (_banks("CH", "ZH"), (1, 2)),
    "Canada": (_banks("CA", None, "government"), "XTSE"),
    "Australia": (_banks("AU", "NSW", "public", "bank"),),
    "TARGET": ("XECB",), "SIFMA": ("XSIF",), "NYSE": ("XNYS",), "Xetra": ("XETR",), "SIX": ("XSWX",), "TSX": ("XTSE",),
    "ASX": ("XASX",), "Hong Kong": ("XHKG",), "China": ("XSHG",), "Korea": ("XKRX",), "Singapore": ("XSES",),
    "Sweden": ("XSTO",), "Taiwan": ("XTAI",),
}  # fmt: skip
CALENDARS = tuple(_SOURCES)
BUSINESS_DAYS = ("unadjusted", "following", "modified following")


@lru_cache(maxsize=4096)
def _holidays(calendar: str, year: int) -> frozenset[date]:
    days: set[date] = set()
    for source in _SOURCES[calendar]:
        import holidays  # only here, as it takes a tenth of a second

        if isinstance(source, tuple):
            days.add(date(year, *source))
        elif isinstance(source, str):
            days.update(holidays.financial_holidays(source, years=year))
        else:
            days.update(holidays.country_holidays(**source, years=year))
    return frozenset(days)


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


@lru_cache(maxsize=256)
def days_to_business_days(day: date, calendar: str, count: int) -> tuple[int, ...]:
    """How many calendar days after `day` each of the next `count` business days is."""
    later = accumulate(range(count), lambda last, _: advanced(last, calendar, 1), initial=day)
    return tuple((business_day - day).days for business_day in later)[1:]


@lru_cache(maxsize=512)
def days_to_earlier_business_days(day: date, calendar: str, count: int, gap: int) -> tuple[int, ...]:
    """How many calendar days before `day` each of `count` business days is. The latest is `gap` of them before it."""
    latest = _business_day_from(day, calendar, -1) if not gap else day
    earlier = accumulate(
        range(gap + count - 1), lambda last, _: _business_day_from(last - timedelta(1), calendar, -1), initial=latest
    )
    return tuple((day - business_day).days for business_day in earlier)[gap:]
