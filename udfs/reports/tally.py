"""What every report says of its rows: on the Summary, and on the console."""

import math
import sys
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from datetime import date
from pathlib import Path

from udfs.books.reading import TablePositions
from udfs.cells.values import Cell
from udfs.files.books import Notes
from udfs.functions.book import status_text
from udfs.reports.digest import PROSE, Block, Digest
from udfs.reports.layout import Line, Report, Summary
from xlcb.portfolio import Failure, MarkedBond, Row, Status

_FIRST_FACTS = "Source", "Valuation date", "Hedge", "Position"
# Any other note comes last, so that it moves no cell that a user's formula may point at.
_NOTES_ON_TOP = "Not read", "Table ends", "Base currency"
_LISTED = 30  # failed and flagged rows that are printed
_ON_THE_SUMMARY, _ON_THE_OVERVIEW = 8, 3


def shown_total(amount: float) -> str:
    return f"{amount:,.0f}" if math.isfinite(amount) else "#N/A"


class Tally:
    """It is gathered as the rows pass. `rates` are the numbers or files that were given for the `books`."""

    def __init__(
        self,
        books: Sequence[TablePositions],
        rates: Iterable[str | None],
        notes: Notes,
        notes_on_top: Sequence[str] = _NOTES_ON_TOP,
    ) -> None:
        self._notes_on_top = notes_on_top
        self._books, self._notes, self.counts = books, notes, Counter[Status]()
        self.days, self.quotes, self._models = set[date](), set[str](), set[str]()
        self._listed: dict[Status, dict[tuple[str, str], None]] = {Status.FLAGGED: {}, Status.FAILED: {}}  # worst last
        self._quoted_as, self._base = Counter[str](), books[-1].layers.base_currency
        self.has_a_base = not any(book.lacks_a_base for book in books)
        given = " and ".join(dict.fromkeys(Path(rate).name for rate in rates if rate))
        places = ["the rows' own" * ("rate" in books[-1].table.positions), given]
        self._rates = ", or else ".join(filter(None, places)) or "the terms file"

    def write(
        self,
        report: Report,
        path: Path,
        rows: Generator[Row],
        cells: Callable[[Row], Sequence[Cell]],
        summary: Callable[[], Summary],
        advance: Callable[[int], None],
    ) -> None:
        """The rows are closed at once if the writing stops, which ends the work on them."""

        def lines() -> Iterator[Line]:
            for row in rows:
                self._add(row)
                advance(1)
                yield row.status, cells(row)
            for book in self._books:
                self._notes.add(book.layers.notes())

        with closing(rows):
            report.write(path, lines(), summary)

    def _add(self, row: Row) -> None:
        self.counts[row.status] += 1
        if row.status is not Status.OK and len(listed := self._listed[row.status]) < _LISTED:
            listed[row.position.name, status_text(row)] = None  # a history says the same of a bond on each day
        if row.position.base_fx == 1 and not self._base:
            self._base = row.position.currency
        if row.position.day and not isinstance(row.position.instrument, Failure):
            self.days.add(row.position.day)
        if isinstance(bond := row.position.instrument, MarkedBond):
            self._models.add(bond.credit.model)
            self.quotes.add(bond.quote)
            self._quoted_as.update([bond.quoted_as] * bool(bond.quoted_as))

    def _market_prices(self) -> str:
        return "; ".join(f"{count:,} read as {reading}" for reading, count in self._quoted_as.most_common())

    @property
    def in_base(self) -> str:
        """For the end of a title."""
        return f"in {self._base or 'the base currency'}" if self.has_a_base else "each currency in itself"

    def summary(self, source: str, facts: dict[str, str], blocks: Iterable[Block], first: Iterable[Block]) -> Summary:
        """`facts` add to the usual ones, or replace them. The `first` blocks are those of the overview."""
        usual = {
            "Source": source,
            "Valuation date": ", ".join(map(str, sorted(self.days)[:6])) or "none; times are in years",
            "Model": ", ".join(sorted(self._models)),
            "Rates": self._rates,
            "Bonds": self.statuses(),
        } | ({"Market prices": self._market_prices()} if self._quoted_as else {})
        on_top = {topic: text for topic, text in self._notes.items() if topic in self._notes_on_top}
        notes = [[topic, text] for topic, text in self._notes.items() if topic not in on_top]
        last = [Block("Notes", [["about", "note"], *notes], ["General", PROSE])] if notes else []
        failed, flagged = self._listings(_ON_THE_SUMMARY)
        details = Digest(usual | facts | on_top, [*failed, *blocks, *flagged, *last])
        failed, flagged = self._listings(_ON_THE_OVERVIEW)
        few = {name: text for name, text in details.facts.items() if name in _FIRST_FACTS}
        return Summary(Digest(few | {"Rows": self.statuses()}, [*failed, *first, *flagged]), details)

    def statuses(self) -> str:
        return ", ".join(f"{self.counts[status]:,} {status}" for status in Status)

    def _listings(self, most: int) -> tuple[Iterator[Block], Iterator[Block]]:
        return self._listing(Status.FAILED, "What failed", most), self._listing(Status.FLAGGED, "What to check", most)

    def _listing(self, status: Status, title: str, most: int) -> Iterator[Block]:
        if shown := [list(line) for line in self._listed[status]][:most]:
            more = self.counts[status] - len(shown)
            rows = [*shown, *[[f"and {more:,} more", "See the status on Results."]] * (more > 0)]
            yield Block(title, [["bond", "why"], *rows], ["General", PROSE])

    def say(self, output: Path, what: str = "bonds") -> bool:
        """Returns whether any row failed."""
        total, failed = self.counts.total(), self.counts[Status.FAILED]
        print(f"Valued {total - failed:,} of {total:,} {what} into {output}")
        if self._quoted_as:
            print(f"Note: market prices: {self._market_prices()}", file=sys.stderr)
        for status, listed in self._listed.items():
            if listed:
                lines = (f"{name}: {text}" for name, text in listed)
                print(f"{self.counts[status]:,} {status}:", *lines, sep="\n", file=sys.stderr)
        return failed > 0
