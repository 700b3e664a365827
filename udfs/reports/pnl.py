"""The report of xlcb pnl."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from udfs.books.reading import TablePositions
from udfs.files.books import Notes
from udfs.functions.book import cell_of, status_text
from udfs.reports.layout import TEXT, Block, Report, Summary
from udfs.reports.tally import Tally, shown_total
from udfs.templates.kit import WHOLE
from xlcb.portfolio import Row
from xlcb.portfolio.pnl import FIGURES, NEW, SOLD
from xlcb.portfolio.risk import some_of
from xlcb.portfolio.sums import NOT_GIVEN, Totals

_HEADER = ["name", *FIGURES, "status", "currency"]
_FORMATS = [TEXT, *[(WHOLE, "")] * len(FIGURES), TEXT, TEXT]
_TRADES = {NEW: "new, with no P&L", SOLD: "gone, with no P&L"}


class PnlReport:
    def __init__(
        self, before: TablePositions, after: TablePositions, rates: Sequence[str | None], is_hedged: bool, notes: Notes
    ) -> None:
        self._books, self._is_hedged, self._notes = (before, after), is_hedged, notes
        self._tally, self._totals = Tally(self._books, rates, notes), Totals(FIGURES)
        self._tally.notes_on_top = ()
        self._tally.days.update(filter(None, [before.today]))

    def _cells(self, row: Row) -> list[Any]:
        self._totals.add(row)
        figures = (cell_of(row.values[name]) for name in FIGURES)
        return [row.position.name, *figures, status_text(row), row.position.currency or NOT_GIVEN]

    def _blocks(self) -> Iterator[Block]:
        for currency, total in sorted(self._totals.groups.items()):
            sums, formats = total.amounts, ["General", WHOLE]
            lines: list[list[Any]] = [[name, sums[name]] for name in FIGURES]
            outside = sums["value after"] - sums["bought less sold"] - sums["value before"] - sums["total"]
            bridge = [["", currency], lines[0], ["P&L", sums["total"]], ["less cash and hedge", outside], *lines[-2:]]
            yield Block(f"Value, {currency}", bridge, formats)
            yield Block(f"P&L by cause, {currency}", [["cause", currency], *lines[1:-2]], formats, ("bars", currency))

    def _summary(self) -> Summary:
        hedge = "the earlier delta, sold in shares" if self._is_hedged else "any stock_position of the earlier book"
        source = " to ".join(book.table.origin.name for book in self._books)
        return self._tally.summary(source, {"Hedge": hedge}, self._blocks())

    def write(self, output: Path, rows: Generator[Row], advance: Callable[[int], None]) -> None:
        listed = []
        with closing(rows):
            for row in rows:
                listed.append(row)
                advance(1)
        for event, topic in _TRADES.items():
            if names := [row.position.name for row in listed if event in row.events]:
                self._notes.add([f"{topic}: {some_of(names)}"])
        note = "In each bond's currency, on the earlier position. Trades are taken at their file's value."
        report = Report("P&L by bond and cause", note, _HEADER, _FORMATS, len(listed))
        self._tally.write(report, output, (row for row in listed), self._cells, self._summary, lambda done: None)

    def say(self, output: Path) -> bool:
        """Returns whether any row failed."""
        for currency, total in sorted(self._totals.groups.items()):
            print(f"P&L, currency {currency}: {shown_total(total.amounts['total'])}")
        return self._tally.say(output)
