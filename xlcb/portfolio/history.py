"""Each position from day to day: its figures, and its P&L with the delta hedged at each close."""

from bisect import bisect_left
from collections.abc import Generator, Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple

from xlcb.base.errors import InputError
from xlcb.portfolio.book import Book
from xlcb.portfolio.instrument import CAUSES
from xlcb.portfolio.measures import figures_of
from xlcb.portfolio.pnl import change_in, with_a_quantity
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


def _close(position: Position, last: _Close | None) -> _Close:
    held = Held.of(position)
    values, quantity = figures_of(held, DAILY) | dict.fromkeys(PNL), position.held or 0.0
    remarks, events = held.remarks, list[str]()
    if held.priced.gap is not None:
        gap: float | None = held.priced.gap / held.instrument.face
    elif (gap := last.gap if last else None) is not None:
        remarks.append(_CARRIED)
    close = _Close(held, quantity, gap, Row(position, values, remarks, events=events))
    if last:
        hedge, gaps = last.quantity * last.held.hedge_shares, (last.gap_per_unit, close.gap_per_unit)
        change = change_in(last.held, held, last.quantity, hedge, gaps, may_assume_a_split=True)
        values.update(change.parts, total=sum(change.parts.values()))
        remarks += change.remarks
        events += change.events
    return close


def _followed(positions: Sequence[Position]) -> list[Row]:
    """A day that fails is passed over, and the next P&L runs from the day before it."""
    rows, last = [], None
    for position in positions:
        if isinstance(close := attempted(_close, position, last), InputError):
            row = Row.failed(position, (*DAILY, *PNL), position.origin.failure(close))
            rows.append(row._replace(events=["not valued, so any later P&L runs from the day before"]))
        else:
            rows.append(close.row)
            last = close
    return rows


def _comings_and_goings(own: Sequence[date], k: int, days: Sequence[date]) -> Iterator[str]:
    """Of the k-th of a position's `own` days, among the `days` of the whole history."""
    if k == 0 and own[0] > days[0]:
        yield "appears"
    if k and (missing := bisect_left(days, own[k]) - bisect_left(days, own[k - 1]) - 1):
        yield f"missing for {missing} day{'s' * (missing > 1)} before"
    if k == len(own) - 1 and own[k] < days[-1]:
        yield "last seen"


def _by_name_and_day(books: Sequence[Book]) -> list[dict[date, Position]]:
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
    return [dict(sorted(days.items())) for days in found.values()]


def history(books: Iterable[Book], scheduler: str | None = None) -> Generator[Row]:
    """A row of DAILY and PNL figures for each position, by name and then by day. Every position needs its day.

    The P&L runs from the last day that was valued. A stock_position is not used.
    """
    series = _by_name_and_day(list(books))
    days = sorted({day for positions in series for day in positions})
    lists = (list(positions.values()) for positions in series)
    results = in_parallel(_followed, lists, len(series), scheduler, batch=1)
    for positions, (_, rows) in zip(series, results, strict=True):
        assert not isinstance(rows, InputError)
        own = list(positions)
        for k, row in enumerate(rows):
            yield row._replace(events=[*_comings_and_goings(own, k, days), *row.events])
