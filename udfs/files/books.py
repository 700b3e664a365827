"""The files of a book: its table, its rate curve, its terms and its scenarios."""

import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from udfs.books.reading import TablePositions
from udfs.books.scenarios import ScenarioTable
from udfs.books.table import Table, book_header
from udfs.books.terms import Unread, read_terms
from udfs.cells import times
from udfs.cells.headed import Row
from udfs.cells.names import key
from udfs.cells.values import Rows
from udfs.declare import Inputs
from udfs.files.counting import check_row_count
from udfs.files.settings import Settings
from udfs.files.tables import CsvFile, is_workbook, read_csv, read_sheets
from udfs.inputs import arguments as A
from udfs.inputs.term_sheet import Sheet, overridden
from xlcb import InputError, Market
from xlcb.base import limits
from xlcb.bonds.valuation import check_units
from xlcb.portfolio import Scenarios


class Notes(dict[str, str]):
    """What was left out, by topic. Each is printed once, as it is found, since it may explain a refusal."""

    def __init__(self) -> None:
        self._said = set[str]()

    def add(self, texts: Iterable[str], file: str = "") -> None:
        """Each text is a topic, a colon and the rest."""
        for text in texts:
            if text not in self._said:
                self._said.add(text)
                topic, _, rest = text.partition(": ")
                topic = topic[0].upper() + topic[1:]
                self[topic] = f"{self[topic]}; {rest}"[:2000] if topic in self else rest
                print(f"Note: {file}: {text}" if file else f"Note: {text}", file=sys.stderr)


class BookFiles:
    """Reads each file of a run as its settings say."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.notes = settings, Notes()
        self.terms: dict[str, Sheet] = {}
        for path in settings.terms:  # a later file's label replaces an earlier one's, under the same name
            with self._rows_in(path, "terms", limits.FILE_ROWS) as rows:
                for name, sheet in read_terms("terms", rows, limits.FILE_ROWS).items():
                    earlier = self.terms.get(name, {})
                    twice = sorted(sheet.keys() & earlier.keys())
                    self.notes.add(f"taken from the later terms file: {label} of {name.upper()}" for label in twice[:3])
                    unread = [rows for rows in (earlier, sheet) if isinstance(rows, Unread)]
                    self.terms[name] = unread[0] if unread else overridden(earlier, sheet)

    @contextmanager
    def _rows_in(self, path: Path, what: str, limit: int) -> Iterator[Rows]:
        """Of a CSV file, or of a workbook's only filled sheet, or of the one that is named `what`."""
        check_row_count(path.name, [path], limit, "use fewer")
        if is_workbook(path):
            found, uses_1904_dates = read_sheets(path)
            sheets = {name: list(rows) for name, rows in found.items() if any(rows)}
        else:
            sheets, uses_1904_dates = {what: read_csv(path, self.settings.encoding)}, False
        names = [name for name in sheets if name.casefold() == what] or list(sheets)
        if len(names) != 1:
            raise InputError(
                f"{what} is {path.name}, which has {len(names)} filled sheets; name the one to read {what.title()}."
            )
        with times.date_system(uses_1904_dates), times.date_order(self.settings.date_order):
            yield sheets[names[0]]

    def scenarios(self) -> Scenarios | None:
        if not (path := self.settings.scenarios):
            return None
        with self._rows_in(path, "scenarios", limits.SCENARIO_MOVES) as rows:
            table = ScenarioTable(path.name, lambda: rows)
            self.notes.add(table.notes, path.name)
            return table.scenarios()

    def _rate(self, text: str | None, today: date | None) -> Inputs:
        """A number or a CSV file's curve, as an input for the rows that have none."""
        if not text:
            return {}
        if is_a_file := text.lower().endswith(".csv"):
            check_row_count(Path(text).name, [Path(text)], limits.RANGE_ROWS, "give one curve")
        rate = A.RATE.read("rate", read_csv(Path(text), self.settings.encoding) if is_a_file else text, today)
        check_units(Market(1.0, rate, 0.0))
        return {"rate": rate}

    def _book_rows(self, path: Path, limit: int) -> tuple[Callable[[], Iterable[Row]], bool]:
        """What gives them afresh, and whether the file counts dates from 1904."""
        check_row_count(path.name, [path], limit, "split the book")
        if not is_workbook(path):
            return CsvFile(path, self.settings.encoding).rows, False
        sheet = self.settings.sheet
        sheets, uses_1904_dates = read_sheets(
            path, lambda name: not sheet or name.casefold() == sheet.casefold(), limit
        )
        if not sheets:
            raise InputError(f"sheet is {sheet!r}, which {path.name} does not have; check the name.")
        tabled = [name for name, rows in sheets.items() if book_header(rows, self.settings.map) is not None]
        if len(tabled) > 1:
            raise InputError(f"{path.name} has bonds on the sheets {', '.join(tabled)}; choose one with --sheet.")
        return sheets[(tabled or list(sheets))[0]].__iter__, uses_1904_dates

    def table(self, path: Path, limit: int, mapping: Mapping[str, str] | None = None) -> Table:
        """`mapping` comes under that of the settings."""
        rows, uses_1904_dates = self._book_rows(path, limit)
        with times.date_system(uses_1904_dates), times.date_order(self.settings.date_order):
            return Table(rows, limit, {**(mapping or {}), **self.settings.map}, path.name)

    def positions_in(self, table: Table, day: str | date | None, rate: str | None = None) -> TablePositions:
        """`day` and `rate` serve the rows that have none. The rate is otherwise that of the settings."""
        self.notes.add(table.notes(), table.origin.name)
        headings = {key(column.heading) for column in table.columns}
        self.notes.add(
            f"--map not used: no column is headed {theirs!r}"
            for theirs in self.settings.map
            if key(theirs) not in headings
        )
        with times.date_order(self.settings.date_order):
            today = times.day(f"valuation_date of {table.origin.name}", day) if day else None
            return TablePositions(table, self.terms, today, self._rate(rate or self.settings.rate, today))

    def positions(
        self, path: Path, day: str | None, rate: str | None = None, limit: int = limits.FILE_ROWS
    ) -> TablePositions:
        return self.positions_in(self.table(path, limit), day, rate)


def check_has_names(books: Sequence[TablePositions]) -> None:
    for book in books:
        if "name" not in book.table.positions:
            raise InputError(
                f'{book.table.origin.name} has no column name to match the bonds by; add it, or give --map "ISIN=name".'
            )
