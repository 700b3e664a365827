"""The report of xlcb history."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Generator, Iterator, Mapping, Sequence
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
from udfs.reports import fund
from udfs.reports.digest import PROSE, Block
from udfs.reports.layout import TEXT, Report, Summary
from udfs.reports.tally import Tally, shown_total
from udfs.templates.kit import DATE, FORMATS, MONEY, PERCENT, WHOLE
from xlcb.portfolio import Failure, Row
from xlcb.portfolio.history import DAILY, PNL, is_as_held
from xlcb.portfolio.sums import NOT_GIVEN, Totals

_HEADER = ["name", "date", *DAILY, *PNL, "currency", "event", "status", *fund.HEADER]
_COLUMNS = [TEXT, (DATE, ""), *(FORMATS[name] for name in DAILY), *[(MONEY, "hedged P&L")] * len(PNL), *[TEXT] * 3]
_COLUMNS += fund.FORMATS
_MEDIANS = {"cheapness points": "+0.00;-0.00;0", "implied vol": PERCENT}
_CHARTED_DAYS, _LISTED_EVENTS = 26, 30
_CHARTED = 4  # single names on a chart of the overview


def _lines(title: str, days: Sequence[date], series: Mapping[str, Sequence[float | None]], number: str) -> Block:
    rows: list[list[Any]] = [["", *series], *map(list, zip(days, *series.values(), strict=True))]
    return Block(title, rows, [DATE, *[number] * len(series)], ("lines", ""), is_chart_alone=True)


class HistoryReport:
    def __init__(
        self, books: Sequence[TablePositions], source: Path, settings: Settings, notes: Notes, is_hedged: bool
    ) -> None:
        self._books, self._source, self._tally = books, source, Tally(books, [settings.rate], notes)
        self._totals, self._names, self._days = Totals(PNL), set[str](), set[date]()
        self._events: list[list[Any]] = []
        self._by_day: dict[tuple[str, date], float] = defaultdict(float)  # the P&L, by currency
        self._marks: dict[tuple[str, date], list[float]] = defaultdict(list)  # by measure
        self._fund, self._is_hedged, self._has_shares = fund.FundPnl(self._tally.has_a_base), is_hedged, False
        self._in_base: dict[tuple[str, date], float] = defaultdict(float)  # the P&L, by issuer
        self._cheapness: dict[str, dict[date, float]] = defaultdict(dict)  # by bond

    def _cells(self, row: Row) -> list[Any]:
        name, day, currency = row.position.name, row.position.day, row.position.currency or NOT_GIVEN
        assert day
        self._names.add(name.casefold())
        self._days.add(day)
        self._events += [[name, day, event] for event in row.events]
        if math.isfinite(total := row.amount("total")):  # a day that failed is made up for on the next
            self._totals.add(row)
            self._by_day[currency, day] += total
            self._fund.add(row)
            self._in_base[fund.issuer_of(row.position), day] += row.amount(fund.TOTAL)
        self._has_shares |= is_as_held([row.position])
        if math.isfinite(points := row.amount("cheapness points")):
            self._cheapness[name][day] = points
        for measure in _MEDIANS:
            if math.isfinite(mark := row.amount(measure)):
                self._marks[measure, day].append(mark)
        figures = (row.values[name] for name in (*DAILY, *PNL))
        cells = (None if isinstance(figure, Failure) and not row.failure else cell_of(figure) for figure in figures)
        return [name, day, *cells, currency, "; ".join(row.events) or None, status_text(row), *self._fund.cells(row)]

    def _so_far(self, days: Sequence[date], issuers: Collection[str]) -> list[float]:
        return list(accumulate(sum(self._in_base.get((issuer, day), 0.0) for issuer in issuers) for day in days))

    def _overview(self, days: Sequence[date]) -> Iterator[Block]:
        in_base, by_issuer = self._tally.in_base, self._fund.by_issuer
        if self._tally.has_a_base:
            yield self._fund.causes(in_base)
            movers = sorted(by_issuer, key=lambda issuer: -abs(by_issuer[issuer]))[: _CHARTED * (len(by_issuer) > 1)]
            series = {"whole book": self._so_far(days, by_issuer)} | {
                name: self._so_far(days, [name]) for name in movers
            }
            yield _lines(f"P&L to date, {in_base}: the book and its largest movers", days, series, WHOLE)
        else:
            lines: list[list[Any]] = [[name, total.amounts["total"]] for name, total in self._totals.groups.items()]
            yield Block("Each currency, in itself", [["currency", "P&L"], *sorted(lines)], ["General", WHOLE])
        ranges = {name: max(own.values()) - min(own.values()) for name, own in self._cheapness.items()}
        if bonds := sorted(ranges, key=lambda name: -ranges[name])[:_CHARTED]:
            marks = {name: list(map(self._cheapness[name].get, days)) for name in bonds}
            yield _lines("Cheapness in points: the bonds in which it moved most", days, marks, "0.0")

    def _blocks(self, days: Sequence[date]) -> Iterator[Block]:
        shown = days[:: -math.ceil(len(days) / _CHARTED_DAYS)][::-1]  # back from the last day
        for currency, total in sorted(self._totals.groups.items()):
            lines: list[list[Any]] = [["cause", "P&L"], *([name, total.amounts[name]] for name in PNL)]
            yield Block(f"Hedged P&L, currency {currency}", lines, ["General", MONEY], ("bars", "P&L"))
            so_far = dict(zip(days, accumulate(self._by_day[currency, day] for day in days), strict=True))
            lines = [["date", "P&L so far"], *([day, so_far[day]] for day in shown)]
            yield Block(f"P&L to date, currency {currency}", lines, [DATE, MONEY], ("lines", "P&L"))
        for name, number in _MEDIANS.items():
            if lines := [[day, median(marks)] for day in shown if (marks := self._marks[name, day])]:
                yield Block(f"Median {name}", [["date", name], *lines], [DATE, number], ("lines", name))
        if events := sorted(self._events, key=lambda event: event[1]):
            title = f"The first {_LISTED_EVENTS} events; Results has all" if events[_LISTED_EVENTS:] else "Events"
            yield Block(title, [["bond", "date", "event"], *events[:_LISTED_EVENTS]], ["General", DATE, PROSE])

    def _summary(self) -> Summary:
        days, is_held = sorted(self._days), any(book.has_quantities for book in self._books)
        is_as_it_was = self._has_shares and not self._is_hedged
        hedge = "with the shares that were held" if is_as_it_was else "with its delta sold each day"
        facts = {
            "Valuation date": f"{len(days):,} days, from {days[0]} to {days[-1]}",
            "Bonds": f"{len(self._names):,}; their rows are {self._tally.statuses()}",
            "Position": f"{'as held' if is_held else 'one of each bond'}, {hedge}",
        }
        return self._tally.summary(self._source.name, facts, self._blocks(days), self._overview(days))

    def write(self, output: Path, rows: Generator[Row], advance: Callable[[int], None]) -> None:
        note = "The P&L is in each bond's currency, since its last day that was valued."
        report = Report(TITLE, note, _HEADER, _COLUMNS, sum(map(len, self._books)))
        self._tally.write(report, output, rows, self._cells, self._summary, advance)

    def say(self, output: Path) -> bool:
        """Returns whether any row failed."""
        for currency, total in sorted(self._totals.groups.items()):
            print(f"Hedged P&L, currency {currency}: {total.amounts['total']:,.2f}")
        if self._books[-1].has_base_fx:
            print(f"P&L of the book, {self._tally.in_base}: {shown_total(self._fund.total)}")
        print(f"{len(self._days):,} days, {len(self._names):,} bonds and {len(self._events):,} events")
        return self._tally.say(output, "rows")
