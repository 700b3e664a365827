"""Ranges of dated events: calls, puts, dividends and exercise times."""

import re
from datetime import date
from typing import NamedTuple

from udfs.cells.curves import TENOR, tenors
from udfs.cells.headings import PER_YEAR
from udfs.cells.names import Names
from udfs.cells.numbers import fraction, number
from udfs.cells.tables import Figures, figures, line, transposed
from udfs.cells.times import end, looks_like_data, time
from udfs.cells.values import Cell, Rows, checked_rows, is_blank, shown
from xlcb import Call, Called, Dividend, InputError, OutOfRange, Put, PutWindow
from xlcb.base import limits
from xlcb.options.contract import EXERCISES

CALL_ROW = "from, to, price and an optional trigger, or time and price for a single date"
_HEADING = re.compile("date|time|from|start|year|price|amount|cash|call|put|div", re.IGNORECASE)  # over an empty list
_EXERCISE = Names(EXERCISES, {"european": "e,eu,eur,euro", "american": "a,am,amer,us"})


class _Role(NamedTuple):
    """A column of a schedule."""

    words: str  # that head it
    units: tuple[str, ...]
    refused: str = ""  # words that mean something else


_IN_PERCENT = "%", "% of", "decimal"
_NO_DATES = "notice|pay(ment|able)?|paid|record|declared|declaration|announce\\w*"
_FROM = "from|start|first|begins?"
_WHEN = _Role(rf"ex|{_FROM}|{TENOR}|year", (*PER_YEAR,), _NO_DATES)
_UNTIL = _Role("to|end|until|last", (*PER_YEAR,), _NO_DATES)
_PRICE = _Role("prices?|px|amounts?|strike|redemption", (*_IN_PERCENT, "clean"), "yields?|premium|share|stock")
_TRIGGER = _Role("triggers?|hurdle|barrier", _IN_PERCENT, "notice|(share|stock) price")
_CASH = _Role("amounts?|cash|dividends?|div|dps|per share|gross", ("currency",), "yields?|growth|payout")
_LAYOUTS = {
    "calls": ((_WHEN, _UNTIL, _PRICE, _TRIGGER), CALL_ROW),
    "puts": ((_WHEN, _PRICE), "time and price"),
    "dividends": ((_WHEN, _CASH), "ex-date and cash per share"),
}


def _placed(table: Figures, roles: tuple[_Role, ...]) -> dict[_Role, int]:
    """Each role's column: by the headings if they name a time and an amount, and otherwise in order."""
    found: dict[_Role, int] = {}
    for role in reversed(roles):  # the later roles have the less common words
        named = [j for j, top in enumerate(table.top) if top.says(role.words) and j not in found.values()]
        named = [j for j in named if role is not _CASH or not table.top[j].says("dates?")]
        if named:
            found[role] = min(named, key=lambda j: (table.top[j].says(role.refused), not table.top[j].says("ex")))
    rest = [
        j for j in range(len(table.top)) if j not in found.values() and any(looks_like_data(r[j]) for r in table.rows)
    ]
    rest = [j for j in rest if not (_CASH in roles and table.top[j].says(f"{_NO_DATES}|yields?"))]
    vacant = [role for role in roles if role not in found]
    if _WHEN not in found or not found.keys() & {_PRICE, _CASH} or len(rest) > len(vacant):
        if len(table.top) == 2:
            roles = tuple(role for role in roles if role is not _UNTIL)
        return dict(zip(roles, range(len(table.top)), strict=False)) if len(table.top) <= len(roles) else {}
    return found | dict(
        zip(vacant if len(rest) > 1 or rest < [found.get(_PRICE, 0)] else vacant[::-1], rest, strict=False)
    )


def typed_rows(kind: str, value: Cell, today: date | None, name: str = "") -> Rows:
    """One cell per role, as it would be typed without headings."""
    (roles, layout), name = _LAYOUTS[kind], name or kind
    table, widths = figures(name, value, keep_gaps=True), range(2, len(roles) + 1)
    if not table.rows:
        if not _HEADING.search(" ".join(str(cell) for row in checked_rows(name, value) for cell in row)):
            raise InputError(f"{name} holds text but no figures; each row is {layout}.")
        return []
    if table.has_side_headings and not table.has_top_headings and len(table.rows) in widths:
        is_headed = any(side.says(_WHEN.words) for side in table.side) and any(
            side.says(f"{_PRICE.words}|{_CASH.words}") for side in table.side
        )
        is_headed = is_headed and len({re.sub("[0-9]", "", side.text) for side in table.side}) == len(table.side)
        table = table.turned() if is_headed or len(table.top) not in widths else table
    # Some hosts, and formulas that point at blank cells, send a row of zeros for a blank one.
    rows = [row for row in table.rows if not all(is_blank(c) or (type(c) in (int, float) and not c) for c in row)]
    if table.is_bare and min(len(roles), 3) <= len(table.top) <= len(roles):  # only a call's trigger may be left out
        return [row + [None] * (len(roles) - len(row)) for row in rows]
    if rows and len(places := _placed(table, roles)) < 2:
        raise InputError(f"{name} has {len(table.top)} column(s) of figures; each row is {layout}.")
    columns: dict[_Role, list[Cell]] = {}
    for role, j in places.items() if rows else ():
        heading = table.top[j].or_else(table.title, ("hundredths", "%") if role is _CASH else ())
        if heading.check(name, role.units).says(role.refused):
            raise InputError(f"{name} is headed {heading.text!r}, which is something else; each row is {layout}.")
        cells = [row[j] for row in rows]
        columns[role] = tenors(name, cells, heading, table.title) if role in (_WHEN, _UNTIL) else cells
    if rows and _UNTIL in roles and _UNTIL not in places:
        starts = columns[_UNTIL] = columns[_WHEN]
        if table.top[places[_WHEN]].says(_FROM):  # each price then holds until the next one does
            times = [time(f"{name}: a time", cell, today) for cell in starts]
            columns[_UNTIL] = [min((later for later in times if later > own), default=limits.YEARS) for own in times]
    return transposed([columns.get(role, [None] * len(rows)) for role in roles])


def calls(name: str, value: Cell, today: date | None) -> tuple[Call, ...]:
    return calls_from(name, typed_rows("calls", value, today, name), today)


def calls_from(name: str, rows: Rows, today: date | None) -> tuple[Call, ...]:
    schedule = []
    for row in rows:
        start, last, price, trigger = [*row, None, None][:4]
        if is_blank(price) and is_blank(trigger):
            last, price = start, last
        if any(map(is_blank, (start, last, price))):
            raise InputError(f"{name}: a row has a blank cell; each row is {CALL_ROW}.")
        schedule.append(Call(*_window(name, [start, last, price, trigger], today)))
    return tuple(sorted(schedule))


def put_windows(name: str, lines: list[tuple[str, list[Cell]]], today: date | None) -> tuple[PutWindow, ...]:
    for row, cells in lines:
        if not 3 <= len(cells) <= 4 or any(map(is_blank, cells[:3])):
            raise InputError(f"{row} has {len(cells)} value(s); give from, to, price and an optional trigger.")
    return tuple(sorted(PutWindow(*_window(row, [*cells, None][:4], today)) for row, cells in lines))


def _window(name: str, cells: list[Cell], today: date | None) -> tuple[float, float, float, float]:
    """From, to, price and trigger."""
    start, last = time(f"{name}: a time", cells[0], today), end(f"{name}: a time", cells[1], today)
    level = 0.0 if is_blank(cells[3]) else fraction(f"{name}: a trigger", cells[3])
    return float(start), float(last), _price(name, cells[2]), level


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


def redemption(name: str, value: Cell) -> float:
    if (price := fraction(name, value)) >= 5:
        raise OutOfRange(f"{name} is {price:,.0%} of face; give it in % of face, such as 100, and not in currency.")
    return price


def puts(name: str, value: Cell, today: date | None) -> tuple[Put, ...]:
    return puts_from(name, typed_rows("puts", value, today, name), today)


def puts_from(name: str, rows: Rows, today: date | None) -> tuple[Put, ...]:
    return tuple(sorted(Put(float(time(f"{name}: a time", when, today)), _price(name, price)) for when, price in rows))


def called(name: str, value: Cell, today: date | None) -> Called:
    if not (isinstance(value, list) and len(value) == 2):
        raise InputError(f"{name} needs two values, side by side: the date of redemption, and its price in % of face.")
    return Called(float(time(f"{name}: the time", value[0], today)), _price(name, value[1]))


def dividends(name: str, value: Cell, today: date | None) -> tuple[Dividend, ...]:
    return dividends_from(name, typed_rows("dividends", value, today, name), today)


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
