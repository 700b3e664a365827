"""Each position from day to day: its figures, and its P&L with the shares that were held or with its delta sold."""

from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import pairwise
from typing import NamedTuple, cast

from xlcb.base.errors import InputError
from xlcb.portfolio.book import Book
from xlcb.portfolio.exits import CONVERTED, SOLD, Exit, exits
from xlcb.portfolio.instrument import CAUSES, SHARE
from xlcb.portfolio.measures import figures_of
from xlcb.portfolio.pnl import (
    IN_BASE,
    change_in,
    change_on_exit,
    far_from_its_mark,
    in_base,
    on_arrival,
    with_a_quantity,
)
from xlcb.portfolio.positions import Failure, Held, Position
from xlcb.portfolio.rows import Row, attempted, in_parallel

DAILY = "percent price", "parity points", "cheapness points", "implied vol", "delta % of parity", "hedge shares"
PNL = (*CAUSES, "total")
_CARRIED = "market_price is blank, so its last gap to the model was carried."


class _Close(NamedTuple):
    """A day that was valued."""

    held: Held
    quantity: float
    gap: float | None  # the market price less the model's, as a fraction of face; the last one, if it has none
    row: Row

    @property
    def gap_per_unit(self) -> float | None:
        return None if self.gap is None else self.gap * self.held.instrument.face


class _Day(NamedTuple):
    """One of a position's own days, or the day on which it has gone."""

    position: Position
    leaving: Exit | None
    is_listed: bool
    is_first_of_all: bool


def _hedge_of(last: _Close, as_held: bool) -> float:
    return -last.held.position.stock_position if as_held else last.quantity * last.held.hedge_shares


def _close(day: _Day, last: _Close | None, as_held: bool) -> _Close:
    position, held = day.position, Held.of(day.position)
    values = figures_of(held, DAILY) | dict.fromkeys((*PNL, *IN_BASE))
    remarks, events = held.remarks, list[str]()
    if held.priced.gap is not None:
        gap: float | None = held.priced.gap / held.instrument.face
    elif (gap := last.gap if last else None) is not None:
        remarks.append(_CARRIED)
    close = _Close(held, position.held or 0.0, gap, Row(position, values, remarks, events=events))
    if last:
        hedge, gaps = _hedge_of(last, as_held), (last.gap_per_unit, close.gap_per_unit)
        change = change_in(last.held, held, last.quantity, hedge, gaps, may_assume_a_split=True)
        values.update(change.parts, total=sum(change.parts.values()))
        values.update(in_base(change, last.held, held, hedge, position.base_fx, day.leaving))
        remarks += [*change.remarks, *far_from_its_mark(last.held, held)]
        events += [*change.events, *([f"partly {day.leaving.event}"] if day.leaving else [])]
    elif position.trade_price is not None and not day.is_first_of_all:
        values.update(dict.fromkeys(PNL, 0.0), **in_base(on_arrival(held), None, held, 0.0, position.base_fx, None))
    return close


def _last_row(day: _Day, last: _Close | None, as_held: bool) -> Row:
    assert day.leaving
    if not last:
        raise InputError(f"it has {day.leaving.event}, but was never valued; mend its earlier rows.")
    hedge = _hedge_of(last, as_held)
    change = change_on_exit(last.held, day.leaving, last.quantity, hedge)
    values = {**dict.fromkeys(DAILY), **change.parts, "total": sum(change.parts.values())}
    values |= in_base(change, last.held, None, hedge, day.position.base_fx, day.leaving)
    return Row(day.position, values, change.remarks, events=change.events)


def _followed(as_held: bool, days: Sequence[_Day]) -> list[Row]:
    """A day that fails is passed over, and the next P&L runs from the day before it."""
    rows, last = [], None
    for day in days:
        found = attempted(_close if day.is_listed else _last_row, day, last, as_held)
        if isinstance(found, InputError):
            row = Row.failed(day.position, (*DAILY, *PNL, *IN_BASE), day.position.origin.failure(found))
            rows.append(row._replace(events=["not valued, so any later P&L runs from the day before"]))
        else:
            last = found if isinstance(found, _Close) else None
            rows.append(last.row if last else cast(Row, found))
    return rows


def _comings_and_goings(own: Sequence[date], k: int, days: Sequence[date]) -> Iterator[str]:
    """Of the k-th of a position's `own` days, among the `days` of the whole history."""
    if k == 0 and own[0] > days[0]:
        yield "appears"
    if k and (missing := bisect_left(days, own[k]) - bisect_left(days, own[k - 1]) - 1):
        yield f"missing for {missing} day{'s' * (missing > 1)} before"
    if k == len(own) - 1 and own[k] < days[-1]:
        yield "last seen"


def _by_name_and_day(books: Sequence[Book]) -> dict[str, dict[date, Position]]:
    found: dict[str, dict[date, Position]] = {}
    has_quantities = any(book.has_quantities for book in books)
    for position in (position for book in books for position in book):
        if position.day is None:
            why = position.instrument.reason if isinstance(position.instrument, Failure) else "give it."
            raise InputError(f"{position.origin.name or 'a book'}: the date of {position.name} is not known: {why}")
        days = found.setdefault(position.name.casefold(), {})
        if position.day in days:
            raise InputError(f"the history has {position.name!r} twice on {position.day}; keep one, or rename one.")
        days[position.day] = with_a_quantity(position, has_quantities)
    if not found:
        raise InputError("the history has no rows; give a bond and a date on each.")
    return found


def _with_exits(positions: dict[str, dict[date, Position]], days: Sequence[date]) -> list[dict[date, _Day]]:
    """By name, in order of day. One that matures, or is converted or exchanged, has a row on that day."""
    books: dict[date, dict[str, Position]] = {day: {} for day in days}
    series: dict[str, dict[date, _Day]] = {name: {} for name in positions}
    for name, own in positions.items():
        for day, position in own.items():
            books[day][name], series[name][day] = position, _Day(position, None, True, day == days[0])
    for earlier, day in pairwise(days):
        for name, leaving in exits(books[earlier], books[day]).items():
            if leaving.event == CONVERTED and day in series[name]:
                series[name][day] = series[name][day]._replace(leaving=leaving)
            elif leaving.event != SOLD:
                last = books[earlier][name]
                gone = replace(last, day=day, base_fx=leaving.base_fx or last.base_fx)
                series[name][day] = _Day(gone, leaving, False, False)
    return [dict(sorted(own.items())) for own in series.values()]


def is_as_held(positions: Iterable[Position]) -> bool:
    """Whether the files have the shares that were held, so that no hedge need be assumed."""
    return any(position.type == SHARE.type or "stock_position" in (position.sources or {}) for position in positions)


def history(books: Iterable[Book], scheduler: str | None = None, is_delta_hedged: bool = False) -> Generator[Row]:
    """A row of DAILY, PNL and IN_BASE figures for each position, by name and then by day. Every position needs its day.

    The P&L runs from the last day that was valued. If no book has any shares, or `is_delta_hedged`, the delta is
    sold at each close.
    """
    positions = _by_name_and_day(list(books))
    days = sorted({day for own in positions.values() for day in own})
    series = _with_exits(positions, days)
    has_shares = is_as_held(position for own in positions.values() for position in own.values())
    follow = partial(_followed, has_shares and not is_delta_hedged)
    results = in_parallel(follow, (list(own.values()) for own in series), len(series), scheduler, batch=1)
    for own, (_, rows) in zip(series, results, strict=True):
        assert not isinstance(rows, InputError)
        own_days = list(own)
        for k, (day, row) in enumerate(zip(own.values(), rows, strict=True)):
            comings = _comings_and_goings(own_days, k, days) if day.is_listed else ()
            yield row._replace(events=[*comings, *row.events])
