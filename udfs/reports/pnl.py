"""The report of xlcb pnl."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from udfs.books.reading import TablePositions
from udfs.files.books import Notes
from udfs.functions.book import cell_of, status_text
from udfs.reports import fund
from udfs.reports.digest import Block
from udfs.reports.layout import TEXT, Report, Summary
from udfs.reports.tally import Tally, shown_total
from udfs.templates.kit import WHOLE
from xlcb.portfolio import Row
from xlcb.portfolio.exits import CONVERTED, EXCHANGED, MATURED, SOLD
from xlcb.portfolio.pnl import FIGURES, NEW
from xlcb.portfolio.risk import some_of
from xlcb.portfolio.sums import NOT_GIVEN, Totals

_HEADER = ["name", *FIGURES, "status", "currency", *fund.HEADER]
_FORMATS = [TEXT, *[(WHOLE, "")] * len(FIGURES), TEXT, TEXT, *fund.FORMATS]
_TRADES = {NEW: "new, with no P&L", SOLD: "gone, with no P&L"} | {
    word: word for word in (MATURED, CONVERTED, EXCHANGED)
}


class PnlReport:
    def __init__(
        self, before: TablePositions, after: TablePositions, rates: Sequence[str | None], is_hedged: bool, notes: Notes
    ) -> None:
        self._books, self._is_hedged, self._notes = (before, after), is_hedged, notes
        self._tally, self._totals = Tally(self._books, rates, notes, notes_on_top=()), Totals(FIGURES)
        self._fund = fund.FundPnl(self._tally.has_a_base)
        self._tally.days.update(filter(None, [before.today]))

    def _cells(self, row: Row) -> list[Any]:
        self._totals.add(row)
        self._fund.add(row)
        figures = (cell_of(row.values[name]) for name in FIGURES)
        return [
            row.position.name,
            *figures,
            status_text(row),
            row.position.currency or NOT_GIVEN,
            *self._fund.cells(row),
        ]

    def _blocks(self) -> Iterator[Block]:
        for currency, total in sorted(self._totals.groups.items()):
            sums, formats = total.amounts, ["General", WHOLE]
            lines: list[list[Any]] = [[name, sums[name]] for name in FIGURES]
            outside = sums["value after"] - sums["bought less sold"] - sums["value before"] - sums["total"]
            bridge = [["", currency], lines[0], ["P&L", sums["total"]], ["less cash and hedge", outside], *lines[-2:]]
            yield Block(f"Value, {currency}", bridge, formats)
            yield Block(f"P&L by cause, {currency}", [["cause", currency], *lines[1:-2]], formats, ("bars", currency))

    def _overview(self) -> Iterator[Block]:
        in_base, groups = self._tally.in_base, sorted(self._totals.groups.items())
        if self._tally.has_a_base:
            yield (causes := self._fund.causes(in_base))
            yield causes._replace(rows=causes.rows[:-1], chart=("bars", ""), is_chart_alone=True)
            yield from self._fund.movers(in_base)
        if len(groups) > 1:
            lines: list[list[Any]] = [[currency, total.amounts["total"]] for currency, total in groups]
            yield Block("Each currency, in itself", [["currency", "P&L"], *lines], ["General", WHOLE])

    def _summary(self) -> Summary:
        hedge = "the earlier delta, sold in shares" if self._is_hedged else "any shares that the earlier book held"
        source = " to ".join(book.table.origin.name for book in self._books)
        return self._tally.summary(source, {"Hedge": hedge}, self._blocks(), self._overview())

    def write(self, output: Path, rows: Generator[Row], advance: Callable[[int], None]) -> None:
        listed = []
        with closing(rows):
            for row in rows:
                listed.append(row)
                advance(1)
        for event, topic in _TRADES.items():
            happened = (row.position for row in listed if event in row.events)
            if names := [position.name for position in happened if event != NEW or position.trade_price is None]:
                self._notes.add([f"{topic}: {some_of(names)}"])
        note = "In each bond's currency, on the earlier position. The last five columns are in the base currency."
        report = Report("P&L by bond and cause", note, _HEADER, _FORMATS, len(listed))
        self._tally.write(report, output, (row for row in listed), self._cells, self._summary, lambda done: None)

    def say(self, output: Path) -> bool:
        """Returns whether any row failed."""
        for currency, total in sorted(self._totals.groups.items()):
            print(f"P&L, currency {currency}: {shown_total(total.amounts['total'])}")
        if self._books[-1].has_base_fx:
            print(f"P&L of the book, {self._tally.in_base}: {shown_total(self._fund.total)}")
        return self._tally.say(output)
