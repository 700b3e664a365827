"""A report as a workbook or a CSV file. Rows are written as they come, so a large book needs little memory."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from udfs.cells.numbers import signed
from udfs.cells.values import Cell, FailedCell, is_blank
from udfs.output import PLAIN_NUMBER, atomic, write_csv
from udfs.templates.kit import DATE, Book, Formula, Page, Series, moved
from xlcb import InputError
from xlcb.portfolio import Status

Line = tuple[Status, Sequence[Cell]]
PROSE = "prose"  # as the format of a block's last column: sentences, which run on to the edge of the page
TEXT = ("General", "")
CARRIED, READ = ("General", "as given"), ("General", "as read")  # a column of the book: any, and one of numbers
_NO_IDENTIFIER = re.compile(r"-?(0|[1-9][0-9]{0,10})(\.[0-9]{1,12})?")  # no leading 0, and short
_SUMMARY_COLUMNS = 9
_PAGE_ROWS = 80
_IN_MEMORY_ROWS = 20_000


class Block(NamedTuple):
    """A small table on the summary. NaN is a total that a failed row has spoilt."""

    title: str
    rows: list[list[Any]]  # the first is the header
    numbers: list[str]
    chart: tuple[str, str] | None = None  # its kind, bars or lines, and the title of its values


class Summary(NamedTuple):
    facts: dict[str, str]
    blocks: list[Block]


def is_csv(path: Path) -> bool:
    return path.suffix.lower() == ".csv"


def _write(page: Page, i: int, j: int, cell: Cell, style: str, number: str) -> None:
    sheet, look = page.sheet, page.book.style(style, DATE if isinstance(cell, date) else number)
    if isinstance(cell, FailedCell) or (isinstance(cell, float) and not math.isfinite(cell)):
        sheet.write_formula(i, j, "=NA()", page.book.style("failed figure"), "#N/A")
    elif is_blank(cell):
        sheet.write_blank(i, j, None, look)
    elif isinstance(cell, date):
        sheet.write_datetime(i, j, cell, look)
    elif isinstance(cell, int | float) and not isinstance(cell, bool):
        sheet.write_number(i, j, cell, look)
    else:
        sheet.write_string(i, j, str(cell), look)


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
            note, widths = "A total shows #N/A while one of its rows has failed.", [26, *[15] * _SUMMARY_COLUMNS]
            first = book.page("Summary", self._title, note, widths)
            self._results(book, rows)
            _summarise(first, summary())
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
        page.sheet.fit_to_pages(1, 0)
        page.sheet.repeat_rows(2, 3)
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
                _write(page, i, j, _as_number(cell, self._formats[j]), style, self._formats[j][0])


def _summarise(page: Page, summary: Summary) -> None:
    width = _SUMMARY_COLUMNS
    page.sheet.fit_to_pages(1, 0)
    page.sheet.set_portrait()
    top = 3
    for label, text in summary.facts.items():
        page.put(f"A{top + 1}", label, "paragraph")
        page.sheet.set_row(top, 13 * (len(text) // (15 * (width - 1)) + 1) + 2)
        page.text_box(f"B{top + 1}", 1, width - 1, text)
        top += 1
    breaks = [0]
    for block in summary.blocks:
        if top + len(block.rows) + 2 + 15 * bool(block.chart) > breaks[-1] + _PAGE_ROWS:
            breaks.append(top + 1)
            page.sheet.set_h_pagebreaks(breaks[1:])
        corner, (header, *rows) = f"A{top + 3}", block.rows
        page.section(f"A{top + 2}", block.title, len(header))
        page.sheet.set_row(top + 2, 15 if max(map(len, header)) < 16 else 41)
        for j, label in enumerate(header):
            page.put(moved(corner, 0, j), label, "wrapped head" if j else "text head")
        for i, row in enumerate(rows, start=top + 3):
            for j, cell in enumerate(row):
                if block.numbers[j] == PROSE:
                    page.sheet.set_row(i, 13 * (len(cell) // (16 * (width + 1 - j)) + 1) + 2)
                    page.text_box(moved("A1", i, j), 1, width + 1 - j, cell)
                else:
                    _write(page, i, j, cell, "figure" if j or not isinstance(cell, str) else "plain", block.numbers[j])
        top += len(rows) + 3
        if block.chart and rows and not all(row[1] != row[1] for row in rows):
            x, count = (header[0], block.numbers[0], page.area(moved(corner, 1), len(rows))), len(header) - 1
            series = [
                Series(Formula(page.area(moved(corner, 0, j))), page.area(moved(corner, 1, j), len(rows)))
                for j in range(1, count + 1)
            ]
            page.chart(
                f"A{top + 2}",
                block.title,
                x,
                (block.chart[1], block.numbers[1]),
                series,
                (720, 280),
                kind=block.chart[0],
            )
            top += 15
