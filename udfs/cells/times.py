"""Times: years, tenors and dates."""

import calendar
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import date, datetime, timedelta

from udfs.cells.numbers import SIMPLE, looks_like_number, number, tidy
from udfs.cells.values import Cell, shown, single
from xlcb import InputError, OutOfRange, years_between
from xlcb.base import limits

_USES_1904_DATES: ContextVar[bool] = ContextVar("uses_1904_dates", default=False)
DAY_FIRST, MONTH_FIRST = "day first", "month first"
_ORDER: ContextVar[str | None] = ContextVar("order", default=None)
_FIRST_SERIAL = 10_000
_TENOR_PART = r"([0-9]+(?:[.,][0-9]+)?) ?(y|yrs?|years?|m|mos?|mths?|months?|w|wks?|weeks?|d|days?)\b"
_TENOR = re.compile(f"(?:{_TENOR_PART} ?)+")
_OVERNIGHTS = {"o/n": "1d", "on": "1d", "overnight": "1d", "t/n": "2d", "tn": "2d"}  # by when they end
_CHINESE_UNITS = {"年": "y", "月": "m", "周": "w", "天": "d"}
_PER_YEAR = {"y": 1, "m": 12, "w": 365 / 7, "d": 365}
_CLOCK = r"(?:[ t][0-9]{1,2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]+)?)?(?: ?[ap]m)?(?:z|[+-][0-9]{2}:?[0-9]{2})?)?"
_YEAR_FIRST = re.compile(r"([0-9]{4})([-/.])([0-9]{1,2})\2([0-9]{1,2})" + _CLOCK)
_YEAR_LAST = re.compile(r"([0-9]{1,2})([-/.]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})" + _CLOCK)
_DAY_MONTH = re.compile(r"(?P<day>[0-9]{1,2})\.?[ -]?(?P<month>[a-z]{3,9})\.?,?[ -]?(?P<year>[0-9]{4}|[0-9]{2})")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3,9})\.? (?P<day>[0-9]{1,2}),? (?P<year>[0-9]{4})")
_NAMED_YEAR_FIRST = re.compile(r"(?<![0-9])((?:19|20)[0-9]{2})[-_.]?([01][0-9])[-_.]?([0-3][0-9])(?![0-9])")
_NAMED_YEAR_LAST = re.compile(
    r"(?<![0-9])([0-9]{1,2})[-_. ]?((?<=[-_.])[0-9]{1,2}(?=[-_.])|[A-Za-z]{3,9})[-_. ]?((?:19|20)[0-9]{2})(?![0-9])"
)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905


class DatedTime(float):
    """Years from the valuation date to a day that the user gave as a date."""

    day: date


def epoch(uses_1904_dates: bool) -> date:
    """The day whose serial number is 0."""
    return date(1904, 1, 1) if uses_1904_dates else date(1899, 12, 30)


def current_epoch() -> date:
    return epoch(_USES_1904_DATES.get())


def date_rules() -> tuple[bool, str | None]:
    """Those that the two blocks below set."""
    return _USES_1904_DATES.get(), _ORDER.get()


@contextmanager
def date_system(uses_1904_dates: bool) -> Iterator[None]:
    """Within the block, serial numbers are read as the calling workbook counts them."""
    token = _USES_1904_DATES.set(uses_1904_dates)
    try:
        yield
    finally:
        _USES_1904_DATES.reset(token)


@contextmanager
def date_order(order: str | None) -> Iterator[None]:
    """Within the block, a date such as 03/04/2029 is read DAY_FIRST or MONTH_FIRST, and its year may be short."""
    token = _ORDER.set(order)
    try:
        yield
    finally:
        _ORDER.reset(token)


def _tenor_text(text: str) -> str:
    text = tidy(text)
    if not text.isascii():
        text = re.sub("[年天周]|个?月", lambda unit: _CHINESE_UNITS[unit[0][-1]], text)
    return _OVERNIGHTS.get(text) or re.sub(r"(?<=[a-z])(?=[0-9])", " ", text)  # 1y6m is two parts


def is_tom_next(cell: Cell) -> bool:
    return isinstance(cell, str) and _OVERNIGHTS.get(tidy(cell)) == "2d"


def looks_like_data(cell: Cell) -> bool:
    """Whether a cell was meant as a number or a time, and not as a heading."""
    if not isinstance(cell, str):
        return cell is not None
    if SIMPLE.fullmatch(cell):
        return True
    patterns = (_YEAR_FIRST, _YEAR_LAST, _DAY_MONTH, _MONTH_DAY)
    is_date = any(pattern.fullmatch(tidy(cell)) for pattern in patterns)
    return is_date or looks_like_number(cell) or is_perpetual(cell) or _TENOR.fullmatch(_tenor_text(cell)) is not None


def order_shown(cell: Cell) -> str | None:
    """The only order in which a date such as 25/03/2029 can be read."""
    if not (isinstance(cell, str) and (match := _YEAR_LAST.fullmatch(tidy(cell)))):
        return None
    first, second = int(match[1]), int(match[3])
    return DAY_FIRST if second <= 12 < first else MONTH_FIRST if first <= 12 < second else None


def settled(name: str, cell: Cell, orders: Collection[str | None]) -> Cell:
    """A date such as 03/04/2029 in the one order among the `orders` that its neighbours show. Others stay."""
    match = _YEAR_LAST.fullmatch(tidy(cell)) if orders and isinstance(cell, str) and not _ORDER.get() else None
    if not match or match[2] == "." or not (known := [order for order in orders if order]):
        return cell
    if len(known) > 1:
        raise InputError(f"{name} is {shown(cell)}, in a column with dates both day first and month first; mend it.")
    with date_order(known[0]):
        return _date_from_text(name, cell) if len(match[4]) == 4 else cell


def date_in_name(stem: str) -> str | None:
    """The date in a file's name, as text that `day` reads. With its year last, it has slashes."""
    if match := _NAMED_YEAR_FIRST.search(stem):
        return "-".join(match.groups())
    if match := _NAMED_YEAR_LAST.search(stem):
        return ("/" if match[2].isdigit() else "-").join(match.groups())
    return None


def _date_from_text(name: str, text: str) -> date | None:
    if len(text) == 10 and text[4] == text[7] == "-":
        with suppress(ValueError):
            return date.fromisoformat(text)
    plain, order = tidy(text), _ORDER.get()
    plain = re.sub("^([0-9]{4})年([0-9]{1,2})月([0-9]{1,2})日$", r"\1-\2-\3", plain) if plain[-1:] == "日" else plain
    if match := _YEAR_FIRST.fullmatch(plain):
        year, month, day = match[1], int(match[3]), int(match[4])
    elif match := _YEAR_LAST.fullmatch(plain):
        year, month, day = match[4], int(match[3]), int(match[1])
        if len(year) < 4 and not order:
            raise InputError(
                f"{name} is {shown(text)}, whose century and order are ambiguous; give a year of four digits. A "
                "command takes --day-first or --month-first."
            )
        if match[2] != "." and (order or order_shown(plain)) == MONTH_FIRST:
            month, day = day, month
        elif match[2] != "." and day <= 12 and day != month and not order:
            raise InputError(
                f"{name} is {shown(text)}, which is ambiguous; use a date cell, or type {year}-{month:02}-{day:02} "
                f"or {year}-{day:02}-{month:02}. A command takes --day-first or --month-first."
            )
    elif match := _DAY_MONTH.fullmatch(plain) or _MONTH_DAY.fullmatch(plain):
        month = next((k for k, known in enumerate(_MONTHS, start=1) if known.startswith(match["month"])), 0)
        year, day = match["year"], int(match["day"])
    else:
        return None
    full_year = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 80 else 1900)
    if not (full_year and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(full_year, month)[1]):
        raise InputError(f"{name} is {shown(text)}, which is no day of the calendar; give one such as 2027-08-06.")
    return date(full_year, month, day)


def _date_or_number(name: str, cell: Cell) -> date | float:
    found = cell.date() if isinstance(cell, datetime) else cell if isinstance(cell, date) else None
    if isinstance(cell, str) and not (found := _date_from_text(name, cell)):
        if _TENOR.fullmatch(tenor := _tenor_text(cell)):
            return sum(number(name, size) / _PER_YEAR[unit[0]] for size, unit in re.findall(_TENOR_PART, tenor))
        if not looks_like_number(cell):
            raise InputError(
                f"{name} is {shown(cell)}, which is not a time; give years, a tenor such as 6M, or a date."
            )
    if found is None:
        serial = number(name, cell)
        if 19_000_101 <= serial < 30_000_000 and not serial % 1:
            return _date_or_number(name, f"{serial // 10_000:.0f}-{serial // 100 % 100:.0f}-{serial % 100:.0f}")
        if not _FIRST_SERIAL <= serial < 400_000:
            return serial
        found = current_epoch() + timedelta(int(serial))
    if not 1900 <= found.year < 3000:
        raise OutOfRange(f"{name} is {found}; give a date from the year 1900 to 2999.")
    return found


def day(name: str, value: Cell) -> date:
    """A date cell, a serial number or a date as text."""
    cell = single(name, value)
    result = _date_or_number(name, cell)
    if not isinstance(result, date):
        raise InputError(f"{name} is {shown(cell)}, which is not a date; give a date cell, or text such as 2024-12-31.")
    return result


def time(name: str, value: Cell, today: date | None) -> float:
    """Years from `today`, which is needed only for a date."""
    is_number = type(value) in (float, int) or (type(value) is str and SIMPLE.fullmatch(value))
    if is_number and abs(float(value) if type(value) is str else value) <= limits.YEARS:
        return float(value)
    cell = single(name, value)
    result = _date_or_number(name, cell)
    if not isinstance(result, date):
        if abs(result) > limits.YEARS:
            raise OutOfRange(
                f"{name} is {shown(cell)}; give up to {limits.YEARS} years, a tenor such as 6M, or a date."
            )
        return result
    if today is None:
        raise InputError(f"{name} is the date {result}, but valuation_date is blank; give it, or give years instead.")
    years = DatedTime(years_between(today, result))
    years.day = result
    return years


def is_perpetual(cell: Cell) -> bool:
    return isinstance(cell, str) and tidy(cell).rstrip(".") in ("perpetual", "perp")


def end(name: str, value: Cell, today: date | None) -> float:
    """A time, or infinity for the word perpetual."""
    return math.inf if type(value) is not float and is_perpetual(single(name, value)) else time(name, value, today)


def wait(name: str, value: Cell) -> float:
    """A length of time, in years."""
    if isinstance(_date_or_number(name, cell := single(name, value)), date):
        raise InputError(f"{name} is {shown(cell)}, which is a date; give years, or a tenor such as 6M or 45D.")
    return time(name, cell, None)
