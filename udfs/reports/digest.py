"""A sheet of facts, small tables and charts."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from udfs.cells.values import Cell, FailedCell, is_blank
from udfs.templates.kit import DATE, Page, moved

PROSE = "prose"  # as the format of a block's last column: sentences, which run on to the edge of the page
_CHART_ROWS, _PAGE_ROWS = 15, 80


class Block(NamedTuple):
    """A small table on the summary. NaN is a total that a failed row has spoilt."""

    title: str
    rows: list[list[Any]]  # the first is the header
    numbers: list[str]
    chart: tuple[str, str] | None = None  # its kind, bars or lines, and the title of its values
    is_chart_alone: bool = False  # its table then goes under what is printed


class Digest(NamedTuple):
    """What a sheet of small tables holds."""

    facts: dict[str, str]
    blocks: list[Block]


def write_cell(page: Page, i: int, j: int, cell: Cell, style: str, number: str) -> None:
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


class Stack:
    """Writes facts and blocks down a sheet, each under the last."""

    def __init__(self, page: Page, widths: Sequence[int]) -> None:
        self._page, self._count, self._width, self._top = page, len(widths) - 1, widths[1], 3
        page.sheet.set_portrait()

    def _prose(self, row: int, column: int, columns: int, text: str) -> None:
        self._page.sheet.set_row(row, 13 * (len(text) // ((self._width + 1) * columns) + 1) + 2)
        self._page.text_box(
            moved("A1", row, column), 1, columns, text, "paragraph" if column < 2 else "indented paragraph"
        )

    def _facts(self, facts: dict[str, str]) -> None:
        for label, text in facts.items():
            self._page.put(f"A{self._top + 1}", label, "paragraph")
            self._prose(self._top, 1, self._count - 1, text)
            self._top += 1

    def _table(self, block: Block) -> str:
        """Returns its corner."""
        page, top, (header, *rows) = self._page, self._top, block.rows
        page.section(f"A{top + 2}", block.title, self._count + 1 if PROSE in block.numbers else len(header))
        longest = max(map(len, header[1:]))
        page.sheet.set_row(top + 2, 15 if longest < self._width - 1 else 28 if longest < 20 else 41)
        for j, label in enumerate(header):
            is_text = not j or block.numbers[j] == PROSE
            page.put(moved("A1", top + 2, j), label, "text head" if is_text else "wrapped head")
        for i, row in enumerate(rows, start=top + 3):
            for j, cell in enumerate(row):
                if block.numbers[j] == PROSE:
                    self._prose(i, j, self._count + 1 - j, cell)
                else:
                    write_cell(
                        page, i, j, cell, "figure" if j or not isinstance(cell, str) else "plain", block.numbers[j]
                    )
        self._top += len(rows) + 3
        return f"A{top + 3}"

    def _chart(self, block: Block, corner: str, row: int) -> None:
        assert block.chart
        page, (header, *rows), (kind, values) = self._page, block.rows, block.chart
        x = header[0], block.numbers[0], page.area(moved(corner, 1), len(rows))
        series = page.table_series(corner, len(rows), len(header) - 1, reference=False)
        page.chart(f"A{row + 2}", block.title, x, (values, block.numbers[1]), series, (720, 280), kind=kind)

    def _block(self, block: Block) -> None:
        corner = self._table(block)
        if _is_charted(block):
            self._chart(block, corner, self._top)
            self._top += _CHART_ROWS

    def on_pages(self, digest: Digest) -> None:
        """No block is split between two."""
        self._page.sheet.fit_to_pages(1, 0)
        self._facts(digest.facts)
        breaks = [0]
        for block in digest.blocks:
            if self._top + len(block.rows) + 2 + _CHART_ROWS * bool(block.chart) > breaks[-1] + _PAGE_ROWS:
                breaks.append(self._top + 1)
                self._page.sheet.set_h_pagebreaks(breaks[1:])
            self._block(block)

    def on_one_page(self, digest: Digest) -> None:
        self._facts(digest.facts)
        charts = []
        for block in digest.blocks:
            if not block.is_chart_alone:
                self._block(block)
            elif _is_charted(block):
                charts.append((block, self._top))
                self._top += _CHART_ROWS
        self._page.sheet.print_area(0, 0, self._top, self._count)
        for block, row in charts:
            self._chart(block, self._table(block), row)


def _is_charted(block: Block) -> bool:
    return bool(block.chart) and not all(row[1] != row[1] for row in block.rows[1:])
