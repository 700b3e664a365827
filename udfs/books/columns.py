"""What a whole column says about its cells: their unit, and the order of day and month."""

import re
from collections import Counter
from datetime import date

from udfs.books.headings import DECIMALS, PERCENTS, TIMES, Column
from udfs.cells.headings import MULTIPLES
from udfs.cells.numbers import bare_number, signed, tidy
from udfs.cells.times import DAY_FIRST, MONTH_FIRST, MONTHS, full_year
from udfs.cells.values import Cell, is_blank, shown
from xlcb import InputError

_REFUSED_FROM = dict.fromkeys(DECIMALS, 1.0) | {"coupon": 0.25, "div_yield": 0.5, "vol": 5.0, "fx_vol": 5.0}
_REFUSED_FROM |= {"rate_vol": 5.0, "call_price": 500.0, "put_price": 500.0, "redemption": 500.0}
_NO_VALUE = re.compile(r"-+|—|n\.? ?[/.]?a\.?|#n/a (n/?\.?a\.?|field not applicable)|null|nan|nat")
_SLASHED = re.compile(r"([0-9]{1,2})([-/]) ?([0-9]{1,2})\2 ?([0-9]{4}|[0-9]{2})(?: [0-9:]+(?: ?[ap]m)?)?")
_SHORT_YEAR = re.compile(r"([0-9]{1,2})[- ]?([a-z]{3,9})[- ]?([0-9]{2})")


def is_no_value(cell: Cell) -> bool:
    """A blank, or a vendor's mark for one. A true #N/A is an error, and stays one."""
    return is_blank(cell) or (isinstance(cell, str) and _NO_VALUE.fullmatch(tidy(cell)) is not None)


class ColumnReader:
    """Show it every cell with `see`, and then `clean` each."""

    def __init__(self, column: Column, order: str | None) -> None:
        self.column, self._order, self._seen = column, order, Counter[str]()
        self._most = None if column.says.scale else _REFUSED_FROM.get(column.label or "")
        self._is_time = column.label in TIMES
        self.needs_a_look = self._is_time or self._most is not None

    def see(self, cell: Cell) -> None:
        if self._is_time:
            if isinstance(cell, str) and (match := _SLASHED.fullmatch(tidy(cell))):
                first, second = int(match[1]), int(match[3])
                self._seen[DAY_FIRST] += second <= 12 < first
                self._seen[MONTH_FIRST] += first <= 12 < second
        elif self._most and (value := cell if type(cell) is float else bare_number(cell)):
            self._seen["refused" if value >= self._most else "fits"] += 1

    def clean(self, cell: Cell) -> Cell:
        label, says = self.column.label or "", self.column.says
        if self._is_time:
            return says.time(self._dated(cell) if isinstance(cell, str) else cell)
        if says.units:
            if says.scale and label in (*DECIMALS, *PERCENTS):
                return says.rate(cell)
            if multiple := next((MULTIPLES[unit] for unit in says.units if unit in MULTIPLES), None):
                return signed(label, cell) * multiple
            if label == "ex_coupon_days" and "business days" in says.units and (days := bare_number(cell)) is not None:
                return f"{days:g} business"
        if self._most and self._seen["refused"] > self._seen["fits"] and 0 < abs(bare_number(cell) or 0) < self._most:
            raise InputError(
                f"{label} is {shown(cell)}, in a column whose other figures are mostly in the wrong unit; mend the "
                f"column, or put its unit in the heading, as in {label} (%)."
            )
        return cell

    def _dated(self, text: str) -> Cell:
        name = self.column.label
        if match := _SHORT_YEAR.fullmatch(tidy(text)):
            month = next((k for k, known in enumerate(MONTHS, start=1) if known.startswith(match[2])), 0)
            return f"{full_year(match[3])}-{month:02}-{match[1]}" if month else text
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
            return date(full_year(match[4]), month, day)
        except ValueError:
            raise InputError(
                f"{name} is {shown(text)}, which is no date when read {orders[0] if orders else DAY_FIRST}; mend it."
            ) from None
