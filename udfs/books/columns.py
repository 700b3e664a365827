"""What a whole column says about its cells: their unit, and the order of day and month."""

import re
from collections import Counter
from datetime import date

from udfs.books.headings import DECIMALS, PERCENTS, Column
from udfs.cells.numbers import Percent, looks_like_number, number, tidy
from udfs.cells.times import MONTHS
from udfs.cells.values import Cell, is_blank, shown
from xlcb import InputError

DAY_FIRST, MONTH_FIRST = "day first", "month first"
_TIMES: tuple[str, ...] = (
    "maturity",
    "valuation_date",
    "call_from",
    "call_to",
    "put_date",
    "issue_date",
    "first_coupon",
)
_TIMES += ("conversion_start", "conversion_end", "free_conversion", "coupon_make_whole")
_REFUSED_FROM = dict.fromkeys(DECIMALS, 1.0) | {"coupon": 0.25, "div_yield": 0.5, "vol": 5.0, "fx_vol": 5.0}
_REFUSED_FROM |= {"rate_vol": 5.0, "call_price": 500.0, "put_price": 500.0, "redemption": 500.0}
_NO_VALUE = re.compile(r"-+|—|n\.? ?[/.]?a\.?|#n/a (n/?\.?a\.?|field not applicable)|null|nan|nat")
_SLASHED = re.compile(r"([0-9]{1,2})([-/]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?: [0-9:]+(?: ?[ap]m)?)?")
_SHORT_YEAR = re.compile(r"([0-9]{1,2})[- ]?([a-z]{3,9})[- ]?([0-9]{2})")


def is_no_value(cell: Cell) -> bool:
    """A blank, or a vendor's mark for one. A true #N/A is an error, and stays one."""
    return is_blank(cell) or (isinstance(cell, str) and _NO_VALUE.fullmatch(tidy(cell)) is not None)


def _bare(cell: Cell) -> float | None:
    """A number that has no unit of its own."""
    if isinstance(cell, str) and looks_like_number(cell) and "%" not in cell and "bp" not in cell.lower():
        try:
            return number("", cell)
        except InputError:
            return None
    return cell if isinstance(cell, int | float) and not isinstance(cell, Percent | bool) else None


def _full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 80 else 1900)


class ColumnReader:
    """Show it every cell with `see`, and then `clean` each."""

    def __init__(self, column: Column, order: str | None) -> None:
        self.column, self._order, self._seen = column, order, Counter[str]()
        self._most = None if column.unit else _REFUSED_FROM.get(column.label or "")
        self._is_time = column.label in _TIMES
        self.needs_a_look = self._is_time or self._most is not None

    def see(self, cell: Cell) -> None:
        if self._is_time:
            if isinstance(cell, str) and (match := _SLASHED.fullmatch(tidy(cell))):
                first, second = int(match[1]), int(match[3])
                self._seen[DAY_FIRST] += second <= 12 < first
                self._seen[MONTH_FIRST] += first <= 12 < second
        elif self._most and (value := cell if type(cell) is float else _bare(cell)):
            self._seen["refused" if value >= self._most else "fits"] += 1

    def clean(self, cell: Cell) -> Cell:
        label, unit = self.column.label, self.column.unit
        if self._is_time:
            return self._dated(cell) if isinstance(cell, str) else cell
        if unit and label in (*DECIMALS, *PERCENTS) and (value := _bare(cell)) is not None:
            return f"{value!r}{unit}"
        if self._most and self._seen["refused"] > self._seen["fits"] and 0 < abs(_bare(cell) or 0) < self._most:
            raise InputError(
                f"{label} is {shown(cell)}, in a column whose other figures are mostly in the wrong unit; mend the "
                f"column, or put its unit in the heading, as in {label} (%)."
            )
        return cell

    def _dated(self, text: str) -> Cell:
        name = self.column.label
        if match := _SHORT_YEAR.fullmatch(tidy(text)):
            month = next((k for k, known in enumerate(MONTHS, start=1) if known.startswith(match[2])), 0)
            return f"{_full_year(match[3])}-{month:02}-{match[1]}" if month else text
        if not (match := _SLASHED.fullmatch(tidy(text))):
            return text
        orders = [self._order] if self._order else [order for order in (DAY_FIRST, MONTH_FIRST) if self._seen[order]]
        if len(orders) > 1:
            raise InputError(
                f"{name} is {shown(text)}, in a column with dates both day first and month first; mend it."
            )
        if (not orders and match[1] != match[3]) or (len(match[4]) == 2 and not self._order):
            raise InputError(
                f"{name} is {shown(text)}, which is ambiguous, and no other date in its column settles it; use dates "
                "such as 2029-03-15, or give xlcb book --day-first or --month-first."
            )
        day, month = map(int, match.group(3, 1) if MONTH_FIRST in orders else match.group(1, 3))
        try:
            return date(_full_year(match[4]), month, day)
        except ValueError:
            raise InputError(
                f"{name} is {shown(text)}, which is no date when read {orders[0] if orders else DAY_FIRST}; mend it."
            ) from None
