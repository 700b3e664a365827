"""Ranges of dated events: calls, puts, dividends and exercise times."""

import re
from datetime import date

from udfs.cells.names import Names
from udfs.cells.numbers import fraction, number
from udfs.cells.tables import figures, line, transposed
from udfs.cells.times import looks_like_data, time
from udfs.cells.values import Cell, Rows, checked_rows, is_blank, shown
from xlcb import Call, Dividend, InputError, OutOfRange, Put
from xlcb.options.contract import EXERCISES

CALL_ROW = "from, to, price and an optional trigger, or time and price for a single date"
_HEADING = re.compile("date|time|from|start|year|price|amount|cash|call|put|div", re.IGNORECASE)  # over an empty list
_EXERCISE = Names(EXERCISES, {"european": "e,eu,eur,euro", "american": "a,am,amer,us"})


def _events(name: str, value: Cell, widths: range, layout: str) -> Rows:
    table = figures(name, value, keep_gaps=True)
    rows = table.rows
    if table.has_side_headings and not table.has_top_headings and len(rows) in widths and len(rows[0]) not in widths:
        rows = transposed(rows)
    # Some hosts, and formulas that point at blank cells, send a row of zeros for a blank one.
    rows = [row for row in rows if not all(is_blank(cell) or (type(cell) in (int, float) and not cell) for cell in row)]
    if not table.rows and not _HEADING.search(" ".join(str(cell) for row in checked_rows(name, value) for cell in row)):
        raise InputError(f"{name} holds text but no figures; each row is {layout}.")
    if rows and len(rows[0]) not in widths:
        raise InputError(f"{name} has {len(rows[0])} column(s) of figures; each row is {layout}.")
    return rows


def calls(name: str, value: Cell, today: date | None) -> tuple[Call, ...]:
    return calls_from(name, _events(name, value, range(2, 5), CALL_ROW), today)


def calls_from(name: str, rows: Rows, today: date | None) -> tuple[Call, ...]:
    schedule = []
    for row in rows:
        start, end, price, trigger = [*row, None, None][:4]
        if is_blank(price) and is_blank(trigger):
            end, price = start, end
        if any(map(is_blank, (start, end, price))):
            raise InputError(f"{name}: a row has a blank cell; each row is {CALL_ROW}.")
        times = (float(time(f"{name}: a time", cell, today)) for cell in (start, end))
        level = 0.0 if is_blank(trigger) else fraction(f"{name}: a trigger", trigger)
        schedule.append(Call(next(times), next(times), _price(name, price), level))
    return tuple(sorted(schedule))


def _price(name: str, cell: Cell) -> float:
    price = fraction(f"{name}: a price", cell)
    # Without this, "from 2 to 5" with the price left out would read as a call at 500%.
    if 2 <= number(name, cell) < 10 and "%" not in str(cell):
        raise InputError(
            f"{name}: a price is {shown(cell)}, which looks like a time; give it in % of face, such as 105."
        )
    if price >= 5:
        raise OutOfRange(f"{name}: a price is {shown(cell)}; give it in % of face, such as 100, and not in currency.")
    return price


def puts(name: str, value: Cell, today: date | None) -> tuple[Put, ...]:
    return puts_from(name, _events(name, value, range(2, 3), "time and price"), today)


def puts_from(name: str, rows: Rows, today: date | None) -> tuple[Put, ...]:
    return tuple(sorted(Put(float(time(f"{name}: a time", when, today)), _price(name, price)) for when, price in rows))


def dividends(name: str, value: Cell, today: date | None) -> tuple[Dividend, ...]:
    return dividends_from(name, _events(name, value, range(2, 3), "ex-date and cash per share"), today)


def dividends_from(name: str, rows: Rows, today: date | None) -> tuple[Dividend, ...]:
    return tuple(
        sorted(
            Dividend(float(time(f"{name}: an ex-date", when, today)), number(f"{name}: an amount", amount))
            for when, amount in rows
        )
    )


def exercise(name: str, value: Cell, today: date | None) -> str | tuple[float, ...]:
    """European, american, or Bermudan times."""
    rows = checked_rows(name, value)
    if len(rows) == len(rows[0]) == 1 and not looks_like_data(rows[0][0]):
        return exercise_style(name, rows[0][0])
    return tuple(sorted(line(name, value, lambda label, cell: float(time(label, cell, today)))))


def exercise_style(name: str, value: Cell) -> str:
    return _EXERCISE(name, value)
