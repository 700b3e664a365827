"""A report as a workbook or a CSV file. Rows are written as they come, so a large book needs little memory."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from udfs.cells.numbers import signed
from udfs.cells.values import Cell
from udfs.output import PLAIN_NUMBER, atomic, write_csv
from udfs.reports.digest import Digest, Stack, write_cell
from udfs.templates.kit import Book, moved
from xlcb import InputError
from xlcb.portfolio import Status

Line = tuple[Status, Sequence[Cell]]
TEXT = ("General", "")
CARRIED, READ = ("General", "as given"), ("General", "as read")  # a column of the book: any, and one of numbers
_NO_IDENTIFIER = re.compile(r"-?(0|[1-9][0-9]{0,10})(\.[0-9]{1,12})?")  # no leading 0, and short
_SUMMARY_WIDTHS, _OVERVIEW_WIDTHS = [26, *[15] * 9], [26, *[12] * 7]
_PRINTED_WIDTH = 170  # characters of Results on a page, beside the names; more could not be read
_IN_MEMORY_ROWS = 20_000


class Summary(NamedTuple):
    overview: Digest  # one page, for a manager
    details: Digest


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _as_number(cell: Cell, kind: tuple[str, str]) -> Cell:
    """A CSV file's cells are all text."""
    if isinstance(cell, str) and (
        "%" not in cell if kind == READ else kind == CARRIED and _NO_IDENTIFIER.fullmatch(cell)
    ):
        with suppress(InputError):
            return signed("", cell)
    return cell


def _as_read(cell: Cell, kind: tuple[str, str]) -> Cell:
    """For a CSV file, in which (900) or 1.000,5 would not be a number."""
    return _as_number(cell, kind) if kind == READ and not PLAIN_NUMBER.fullmatch(str(cell)) else cell


class Report:
    """Write the rows, and then the summary that they add up to."""

    def __init__(
        self, title: str, note: str, header: Sequence[str], formats: Sequence[tuple[str, str]], count: int
    ) -> None:
        self._title, self._note, self._header, self._formats, self._count = title, note, header, formats, count

    def write(self, path: Path, rows: Iterable[Line], summary: Callable[[], Summary]) -> None:
        """`summary` is called once the rows are used up. A CSV file has none."""
        if is_csv(path):
            write_csv(path, chain([self._header], (map(_as_read, cells, self._formats) for _, cells in rows)))
            return
        with atomic(path) as temporary:
            book = Book(temporary if self._count > _IN_MEMORY_ROWS else None)
            note = "A total shows #N/A while one of its rows has failed."
            overview = book.page("Overview", self._title, note, _OVERVIEW_WIDTHS)
            details = book.page("Summary", self._title, note, _SUMMARY_WIDTHS)
            self._results(book, rows)
            found = summary()
            Stack(overview, _OVERVIEW_WIDTHS).on_one_page(found.overview)
            Stack(details, _SUMMARY_WIDTHS).on_pages(found.details)
            if data := book.finish():
                temporary.write_bytes(data)

    def _results(self, book: Book, rows: Iterable[Line]) -> None:
        header, status = self._header, list(self._header).index("status")
        widths = [
            26,
            *(
                max(min(len(label), 14) + 4, len(unit), 19 if label == "price is in" else 13 if "%" in number else 17)
                for label, (number, unit) in zip(header[1:], self._formats[1:], strict=True)
            ),
        ]
        widths[status] = 44
        page = book.page("Results", self._title, self._note, widths, frozen="B5")
        page.sheet.fit_to_pages(math.ceil((sum(widths) - widths[0]) / _PRINTED_WIDTH), 0)
        page.sheet.repeat_rows(2, 3)
        page.sheet.repeat_columns(0)
        page.rows("A3", [[unit for _, unit in self._formats]], "unit above")
        page.sheet.set_row(3, 28)
        for j, label in enumerate(header):
            page.put(moved("A4", 0, j), label, "text head" if self._formats[j] in (TEXT, CARRIED) else "wrapped head")
        page.sheet.autofilter(3, 0, 3 + max(self._count, 1), len(header) - 1)
        for i, (kind, row) in enumerate(rows, start=4):
            marked = "plain" if kind is Status.OK else kind.value
            if kind is not Status.OK:
                page.sheet.set_row(i, 13 * (len(row[status]) // 48 + 1) + 2)
            for j, cell in enumerate(row):
                style = marked if j in (0, status) else "plain" if self._formats[j] in (TEXT, CARRIED) else "filtered"
                write_cell(page, i, j, _as_number(cell, self._formats[j]), style, self._formats[j][0])
