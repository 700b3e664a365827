"""The report of xlcb history."""

import math
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Sequence
from datetime import date
from itertools import accumulate
from pathlib import Path
from statistics import median
from typing import Any

from udfs.books.reading import TablePositions
from udfs.files.books import Notes
from udfs.files.history import TITLE
from udfs.files.settings import Settings
from udfs.functions.book import cell_of, status_text
from udfs.reports.layout import PROSE, TEXT, Block, Report, Summary
from udfs.reports.tally import Tally
from udfs.templates.kit import DATE, FORMATS, MONEY, PERCENT
from xlcb.portfolio import Failure, Row
from xlcb.portfolio.history import DAILY, PNL
from xlcb.portfolio.sums import NOT_GIVEN, Totals

_HEADER = ["name", "date", *DAILY, *PNL, "currency", "event", "status"]
_COLUMNS = [TEXT, (DATE, ""), *(FORMATS[name] for name in DAILY), *[(MONEY, "hedged P&L")] * len(PNL), *[TEXT] * 3]
_MEDIANS = {"cheapness points": "+0.00;-0.00;0", "implied vol": PERCENT}
_CHARTED_DAYS, _LISTED_EVENTS = 26, 30


class HistoryReport:
    def __init__(self, books: Sequence[TablePositions], source: Path, settings: Settings, notes: Notes) -> None:
        self._books, self._source, self._tally = books, source, Tally(books, [settings.rate], notes)
        self._totals, self._names, self._days = Totals(PNL), set[str](), set[date]()
        self._events: list[list[Any]] = []
        self._by_day: dict[tuple[str, date], float] = defaultdict(float)  # the P&L, by currency
        self._marks: dict[tuple[str, date], list[float]] = defaultdict(list)  # by measure
        if any("stock_position" in book.table.positions for book in books):
            notes.add(["hedge: the model's delta is sold each day, in place of the shares held"])

    def _cells(self, row: Row) -> list[Any]:
        name, day, currency = row.position.name, row.position.day, row.position.currency or NOT_GIVEN
        assert day
        self._names.add(name.casefold())
        self._days.add(day)
        self._events += [[name, day, event] for event in row.events]
        if math.isfinite(total := row.amount("total")):  # a day that failed is made up for on the next
            self._totals.add(row)
            self._by_day[currency, day] += total
        for measure in _MEDIANS:
            if math.isfinite(mark := row.amount(measure)):
                self._marks[measure, day].append(mark)
        values = (None if isinstance(value, Failure) and not row.failure else value for value in row.values.values())
        return [name, day, *map(cell_of, values), currency, "; ".join(row.events) or None, status_text(row)]

    def _blocks(self, days: Sequence[date]) -> Iterator[Block]:
        shown = days[:: -math.ceil(len(days) / _CHARTED_DAYS)][::-1]  # back from the last day
        for currency, total in sorted(self._totals.groups.items()):
            lines: list[list[Any]] = [["cause", "P&L"], *([name, total.amounts[name]] for name in PNL)]
            yield Block(f"Hedged P&L, currency {currency}", lines, ["General", MONEY], ("bars", "P&L"))
            so_far = dict(zip(days, accumulate(self._by_day[currency, day] for day in days), strict=True))
            lines = [["date", "P&L so far"], *([day, so_far[day]] for day in shown)]
            yield Block(f"So far, currency {currency}", lines, [DATE, MONEY], ("lines", "P&L"))
        for name, number in _MEDIANS.items():
            if lines := [[day, median(marks)] for day in shown if (marks := self._marks[name, day])]:
                yield Block(f"Median {name}", [["date", name], *lines], [DATE, number], ("lines", name))
        if events := sorted(self._events, key=lambda event: event[1]):
            title = f"The first {_LISTED_EVENTS} events; Results has all" if events[_LISTED_EVENTS:] else "Events"
            yield Block(title, [["bond", "date", "event"], *events[:_LISTED_EVENTS]], ["General", DATE, PROSE])

    def _summary(self) -> Summary:
        days, is_held = sorted(self._days), any(book.has_quantities for book in self._books)
        facts = {
            "Valuation date": f"{len(days):,} days, from {days[0]} to {days[-1]}",
            "Bonds": f"{len(self._names):,}; their rows are {self._tally.statuses()}",
            "Position": f"{'as held' if is_held else 'one of each bond'}, with its delta sold each day",
        }
        return self._tally.summary(self._source.name, facts, self._blocks(days))

    def write(self, output: Path, rows: Generator[Row], advance: Callable[[int], None]) -> None:
        note = "The P&L is in each bond's currency, since its last day that was valued."
        report = Report(TITLE, note, _HEADER, _COLUMNS, sum(map(len, self._books)))
        self._tally.write(report, output, rows, self._cells, self._summary, advance)

    def say(self, output: Path) -> bool:
        """Returns whether any row failed."""
        for currency, total in sorted(self._totals.groups.items()):
            print(f"Hedged P&L, currency {currency}: {total.amounts['total']:,.2f}")
        print(f"{len(self._days):,} days, {len(self._names):,} bonds and {len(self._events):,} events")
        return self._tally.say(output, "rows")
