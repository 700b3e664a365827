"""The report of xlcb book, and the files beside it."""

import sys
from collections.abc import Callable, Generator
from contextlib import closing
from pathlib import Path
from typing import Any

from udfs.books.reading import TablePositions
from udfs.books.results import scenario_rows
from udfs.files.books import Notes
from udfs.files.settings import Settings
from udfs.output import write_csv
from udfs.reports import scenarios
from udfs.reports.book_columns import Columns
from udfs.reports.book_summary import BookSummary
from udfs.reports.layout import Report, Summary, is_csv
from udfs.reports.tally import Tally
from xlcb import InputError
from xlcb.portfolio import Revaluation, Row
from xlcb.portfolio.valuing import SHIFTS


def _check_holdings(positions: TablePositions, settings: Settings, notes: Notes) -> None:
    flag, table = "--scenarios" if settings.scenarios else "--shifts" if settings.shifts else "", positions.table
    if flag and not table.has_quantities:
        raise InputError(
            f"{flag} needs positions, but {table.origin.name} has no column position; add it, or use --map."
        )
    if positions.lacks_a_base and settings.scenarios:
        raise InputError("--scenarios adds up several currencies; give each a base_fx in the terms.")
    if positions.lacks_a_base and table.has_quantities:
        notes.add(["base currency: none, so currencies are not added up; give each a base_fx in the terms"])


class BookReport:
    """Making one refuses what cannot be reported, before any bond is valued."""

    def __init__(self, positions: TablePositions, settings: Settings, output: Path, notes: Notes) -> None:
        _check_holdings(positions, settings, notes)
        table, layers = positions.table, positions.layers
        self._positions, self._output, self._notes = positions, output, notes
        self._columns = Columns(table, settings.outputs, positions.has_base_fx)
        self.measures, self.shifts = self._columns.measures, SHIFTS if settings.shifts else ()
        is_one_unit = len(layers.currencies) < 2 or (positions.has_base_fx and table.has_quantities)
        self._sums = BookSummary(self.measures, self.shifts, is_one_unit)
        self._tally = Tally([positions], [settings.rate], notes)
        self.revaluation: Revaluation | None = None

        is_wanted = {
            "shifts": is_csv(output) and settings.shifts,
            "scenarios": settings.scenarios,
            "hedges": is_csv(output) and table.has_quantities and layers.has_underlyings,
        }
        paths = {name: output.with_name(f"{output.stem}-{name}.csv") for name in is_wanted}
        self.beside = {name: path for name, path in paths.items() if is_wanted[name]}
        stale = (path.name for name, path in paths.items() if output.exists() and path.exists() and not is_wanted[name])
        notes.add(f"left from an earlier run: {name}" for name in stale)

    def _with_gaps(self, rows: Generator[Row]) -> Generator[Row]:
        """With the moves that a history of scenarios lacks for it."""
        with closing(rows):
            for row in rows:
                gaps = self.revaluation.gaps.get(row.position.name) if self.revaluation else None
                row = row._replace(remarks=[*row.remarks, *gaps]) if gaps else row
                self._sums.add(row)
                yield row

    def _summary(self) -> Summary:
        risks = scenarios.blocks(self.revaluation) if self.revaluation else ()
        blocks = [*self._sums.holdings(), *risks, *self._sums.charts()]
        facts = {"Quote": ", ".join(sorted(self._tally.quotes))}
        first = [*self._sums.overview(self._tally.in_base, self._tally.has_a_base)]
        first += scenarios.overview(self.revaluation, self._tally.in_base) if self.revaluation else ()
        return self._tally.summary(self._positions.table.origin.name, facts, blocks, first)

    def _table_beside(self, name: str) -> list[list[Any]]:
        if name == "scenarios" and self.revaluation:
            return scenario_rows(self.revaluation)
        return self._sums.shifts() if name == "shifts" else self._sums.hedges()

    def write(self, rows: Generator[Row], advance: Callable[[int], None]) -> None:
        columns, today = self._columns, self._positions.today
        if result := self.revaluation:
            self._notes.add(
                f"scenarios: {text}" for text in (*(f"check: {doubt}" for doubt in result.doubts), *result.notes)
            )
        note = f"In each bond's currency{f', on {today}' if today else ''}. Points are % of face."
        report = Report("Book of convertibles", note, columns.header, columns.formats, len(self._positions))
        self._tally.write(report, self._output, self._with_gaps(rows), columns.cells, self._summary, advance)
        for name, path in self.beside.items():
            write_csv(path, self._table_beside(name))

    def say(self) -> bool:
        """Returns whether anything failed."""
        result = self.revaluation
        risks = scenarios.sentences(result) if result else ()
        for sentence in (*self._sums.sentences(), *risks, *(f"Wrote {path}" for path in self.beside.values())):
            print(sentence)
        for text in result.failures[:10] if result else ():
            print(f"Under the scenarios, {text}", file=sys.stderr)
        return self._tally.say(self._output) or bool(result and result.failures)
