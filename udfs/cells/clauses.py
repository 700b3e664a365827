"""The values of term rows that are more than one number or name."""

import re
from collections.abc import Callable
from datetime import date

import numpy as np

from udfs.cells.headings import heading_of
from udfs.cells.names import Names
from udfs.cells.numbers import fraction, looks_like_number, number, tidy, whole_number
from udfs.cells.tables import line
from udfs.cells.times import looks_like_data, time
from udfs.cells.values import Cell, is_blank, is_range, shown, single
from xlcb import ConversionStep, CouponStep, Deal, InputError, MakeWhole, Reset, Threshold, TriggerDays
from xlcb.market.curves import Term
from xlcb.market.day_counts import DAY_COUNTS

Lines = list[tuple[str, list[Cell]]]
"""The rows of one label: how a message names each, and its values."""

_YES_NO = Names(("yes", "no"), {"yes": "y,true", "no": "n,false"})
_KINDS_OF_DAY = Names(("calendar", "business"), {"calendar": "calendar days,days", "business": "business days,bd"})
_N_OF_M = re.compile(r"([0-9]+) ?(?:of|out of|in|/|,|;) ?(?:any |the last )?([0-9]+)(?: (?:trading )?days)?")
_MONTH_END_RULE = re.compile(r" \(?(non?[- ]?)?eom?\)?\s*$", re.IGNORECASE)  # a terminal's; it moves a coupon by a day
_EXCEL_BASES = ("30/360 US", "ACT/ACT", "ACT/360", "ACT/365", "30E/360")
_DAY_COUNTS = Names(
    DAY_COUNTS,
    {
        "ACT/ACT": "actual/actual,act/act icma,actual/actual icma,act/act isma,isma-act/act,icma",
        "30/360": "bond basis,30/360 bond basis",
        "30E/360": "eurobond basis,isma-30/360,30/360 isma,30/360 icma,icma-30/360,european 30/360,30/360 european",
        "ACT/360": "actual/360,a/360",
        "ACT/365": "actual/365,a/365,act/365f,act/365 fixed,actual/365 fixed",
        "30/360 US": "us 30/360,30u/360,30/360 nasd,us (nasd) 30/360,30/360 sia",
    },
)


def yes_or_no(name: str, value: Cell) -> bool:
    cell = single(name, value)
    if isinstance(cell, int | float | np.bool_) and cell in (0, 1):
        return bool(cell)
    return _YES_NO(name, cell) == "yes"


def day_count(name: str, value: Cell) -> str:
    cell = single(name, value)
    if isinstance(cell, str) and not looks_like_number(cell):
        return _DAY_COUNTS(name, _MONTH_END_RULE.sub("", cell))
    if (basis := whole_number(name, cell)) not in range(len(_EXCEL_BASES)):
        raise InputError(f"{name} is {basis}; give Excel's basis, 0 to 4, or one of: {', '.join(DAY_COUNTS)}.")
    return _EXCEL_BASES[basis]


def trigger_days(name: str, value: Cell) -> TriggerDays:
    cells = list(value) if is_range(value) else [value]
    if len(cells) == 1 and isinstance(cells[0], str) and (match := _N_OF_M.fullmatch(tidy(cells[0]))):
        cells = list(match.groups())
    if len(cells) != 2:
        typed = ", ".join(map(shown, cells))
        raise InputError(f"{name} is {typed}; give the days needed and their span, such as 20 of 30, or 20 of 20.")
    return TriggerDays(*(whole_number(name, cell) for cell in cells))


def ex_coupon_days(name: str, value: Cell) -> tuple[int, bool]:
    """The days, and whether they are business days."""
    cells = list(value) if is_range(value) else [value]
    if len(cells) == 1 and isinstance(cells[0], str) and (match := re.fullmatch("([0-9]+) ?([a-z ]+)", tidy(cells[0]))):
        cells = list(match.groups())
    if len(cells) > 2:
        raise InputError(f"{name} has {len(cells)} values; give the days, and business if they are business days.")
    return whole_number(name, cells[0]), len(cells) == 2 and _KINDS_OF_DAY(name, cells[1]) == "business"


def _side_by_side(name: str, value: Cell, counts: tuple[int, ...], layout: str) -> list[Cell]:
    cells = list(value) if is_range(value) else [value]
    if len(cells) not in counts or any(map(is_blank, cells)):
        raise InputError(f"{name} has {sum(not is_blank(cell) for cell in cells)} value(s); give {layout}.")
    return cells


def averaging_days(name: str, value: Cell) -> tuple[int, int]:
    """The closes, and the trading days from the last of them to maturity."""
    cells = _side_by_side(name, value, (1, 2), "the closes, and any trading days from the last to maturity")
    closes, gap = (whole_number(name, cell) for cell in (*cells, 0)[:2])
    return closes, gap


def floating_margin(name: str, value: Cell, today: date | None) -> tuple[float, float | None]:
    """The margin, and the time from which the coupon floats."""
    *start, margin = _side_by_side(name, value, (1, 2), "the margin, or the time from which it floats and the margin")
    return number(name, margin), float(time(f"{name}: the time", start[0], today)) if start else None


def notice_given(name: str, value: Cell, today: date | None) -> tuple[float, float | None]:
    """Its time, and any share price."""
    when, *price = _side_by_side(name, value, (1, 2), "the day of the notice, and the share price that it fixed")
    return float(time(f"{name}: the time", when, today)), number(name, price[0]) if price else None


def deal(name: str, value: Cell, today: date | None) -> Deal:
    layout = "three, side by side: the closing time, the cash per share, and the share's price if it breaks"
    when, offer, break_price = _side_by_side(name, value, (3,), layout)
    return Deal(float(time(f"{name}: the time", when, today)), number(name, offer), number(name, break_price))


def recent_closes(name: str, lines: Lines, today: date | None) -> tuple[float, ...]:
    """Across, down or in a range."""
    cells = [cell for _, row in lines for cell in row if not is_blank(cell)]
    return tuple(
        close for cell in cells for close in (line(name, cell, number) if is_range(cell) else [number(name, cell)])
    )


def _of_width(lines: Lines, layout: tuple[str, ...]) -> Lines:
    for name, cells in lines:
        if len(cells) != len(layout) or any(map(is_blank, cells)):
            count = sum(not is_blank(cell) for cell in cells)
            raise InputError(f"{name} has {count} value(s); give {len(layout)}, side by side: {', '.join(layout)}.")
    return lines


def _times(lines: Lines, today: date | None) -> list[float]:
    times: list[float] = []
    for name, cells in lines:
        if (when := float(time(f"{name}: the time", cells[0], today))) in times:
            raise InputError(f"{name} has the time {shown(cells[0])}, as an earlier row has; keep one.")
        times.append(when)
    return times


def _between(name: str, value: float, low: float, high: float, mend: str) -> float:
    if not low <= value <= high:
        raise InputError(f"{name} is {value:.4%}; {mend}.".replace(".0000%", "%"))
    return value


def coupon_steps(name: str, lines: Lines, today: date | None) -> tuple[CouponStep, ...]:
    times, mend = _times(_of_width(lines, ("time", "rate")), today), "give a decimal, such as 0.02 for 2%"
    rates = [_between(f"{row}: the rate", number(f"{row}: the rate", cells[1]), 0, 0.25, mend) for row, cells in lines]
    return tuple(sorted(map(CouponStep, times, rates)))


def _dated_amounts(lines: Lines, what: str, today: date | None) -> list[tuple[float, float]]:
    times = _times(_of_width(lines, ("time", what)), today)
    return sorted(
        (when, number(f"{row}: the {what}", cells[1])) for when, (row, cells) in zip(times, lines, strict=True)
    )


def conversion_steps(name: str, lines: Lines, today: date | None) -> tuple[ConversionStep, ...]:
    return tuple(map(ConversionStep._make, _dated_amounts(lines, "conversion price", today)))


def thresholds(name: str, lines: Lines, today: date | None) -> tuple[float, tuple[Threshold, ...]]:
    """The amount that has no time, which holds until the first that has one; and those."""
    plain = {number(name, cells[0]) for _, cells in lines if len(cells) == 1}
    if len(plain) > 1:
        raise InputError(f"{name} is given twice with different values; keep one, or put a time before each.")
    dated = _dated_amounts([line for line in lines if len(line[1]) != 1], "amount", today)
    return max(plain, default=0.0), tuple(map(Threshold._make, dated))


def reset_trigger(name: str, value: Cell) -> tuple[float, float]:
    """The trigger and the floor."""
    cells = _side_by_side(name, value, (1, 2), "the trigger in % of the conversion price, and any floor")
    trigger, floor = (fraction(name, cell) for cell in (*cells, 0.0)[:2])
    mend = "give it in % of the conversion price, up to 100"
    return _between(name, trigger, 0, 1, mend), _between(f"{name}: the floor", floor, 0, 1, mend)


def resets(name: str, lines: Lines, today: date | None) -> tuple[Reset, ...]:
    layout = "time", "% of the share price", "floor in % of the conversion price (0 for none)"
    schedule = []
    for when, (row, cells) in zip(_times(_of_width(lines, layout), today), lines, strict=True):
        level, floor = (f"{row}: the {what}" for what in ("part of the share price", "floor"))
        schedule.append(
            Reset(
                when,
                _between(level, fraction(level, cells[1]), 0.1, 5, "give it in %, such as 100"),
                _between(floor, fraction(floor, cells[2]), 0, 1, "give it in % of the conversion price, up to 100"),
            )
        )
    return tuple(sorted(schedule))


def make_whole(name: str, lines: Lines, today: date | None) -> MakeWhole:
    top = next((row for row in lines if not looks_like_data(row[1][0])), lines[0])
    body, (top_name, cells) = [row for row in lines if row is not top], top
    has_corner = not looks_like_data(cells[0]) or cells[0] == 0
    if not body or len(cells) - has_corner < 2:
        raise InputError(f"{name} needs a row of two or more share prices, then rows of time and extra shares.")
    heading_of(*cells[:has_corner]).check(top_name, ("currency", "years"))
    prices = [number(f"{top_name}: a share price", cell) for cell in cells[has_corner:]]
    if len(set(prices)) < len(prices):
        raise InputError(f"{top_name} has a share price twice; keep one.")
    layout = "time", *(f"extra shares at {price:g}" for price in prices)
    times, order = _times(_of_width(body, layout), today), sorted(range(len(prices)), key=prices.__getitem__)
    shares = [tuple(number(f"{row}: {layout[1 + j]}", cells[1 + j]) for j in order) for row, cells in body]
    for (row, _), values in zip(body, shares, strict=True):
        if min(values) < 0:
            raise InputError(f"{row} has {min(values):.10g} extra shares; give 0 or more.")
    return MakeWhole(tuple(sorted(prices)), *zip(*sorted(zip(times, shares, strict=True)), strict=True))


def number_or_points(
    read: Callable[[str, Cell, date | None], Term], name: str, lines: Lines, today: date | None
) -> Term:
    """One row with a number, or a row of tenor and value for each point of a curve."""
    if len(lines) == 1 and len(cells := lines[0][1]) == 1:
        return read(name, cells[0], today)
    if len(lines) > 1 and not any(map(looks_like_data, lines[0][1])):  # a header, which may pick the columns
        return read(name, [cells for _, cells in lines], today)
    for row, cells in lines:
        if len(cells) != 2:
            raise InputError(f"{row} has {len(cells)} value(s); give one number, or rows of tenor and value.")
    return read(name, [cells for _, cells in lines], today)
