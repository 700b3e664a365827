"""The sheets of book.xlsx that are pasted or typed in."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from udfs.templates.book import fund
from udfs.templates.kit import Book, Page, moved

LINES = 1000  # of a book
_CORNER, _BEYOND = "A5", 20  # rows past a range that are watched
_MOVE, _POINTS = "+0.0%;-0.0%;0%", "0.00"


def _pasted(page: Page, name: str, rows: Sequence[Sequence[Any]], size: tuple[int, int], numbers: Sequence[str]) -> str:
    """Returns a formula that counts the cells which lie outside its range, and so are not read."""
    (height, width), (header, *body) = size, rows
    page.header(_CORNER, header, left=2)
    for i, row in enumerate(body, start=1):
        for j, cell in enumerate([*row, *[None] * (len(header) - len(row))]):
            page.put(moved(_CORNER, i, j), cell, "text input" if isinstance(cell, str) else "input", numbers[j])
    page.name(name, _CORNER, height, width)
    page.sheet.fit_to_pages(1, 0)
    below, beside = page.area(moved(_CORNER, height), _BEYOND, 3), page.area(moved(_CORNER, 0, width), 12, 3)
    return "+".join(f'SUMPRODUCT(--({area}<>""))' for area in (below, beside))


def _export(book: Book, sheet: str, name: str, day: date, day_name: str) -> str:
    note = f"Clear the table, and paste an export at {_CORNER} with its headings. This fund is made up."
    page = book.page(sheet, f"{sheet}'s positions", note, [22, 16, *[11.5] * 38], "B6")
    page.put("A3", "Valuation date")
    page.put("B3", day, "input")
    page.name(day_name, "B3")
    numbers = ["#,##0" if field in ("held", "nominal", "face") else "General" for field in fund.HEADINGS]
    return _pasted(page, name, fund.export(day), (LINES + 10, 40), numbers)


def add_inputs(book: Book) -> str:
    """Returns a formula that counts the cells which are not read."""
    unread = [
        _export(book, "Today", "TodaysBook", fund.TODAY, "BookDate"),
        _export(book, "Yesterday", "YesterdaysBook", fund.YESTERDAY, "EarlierDate"),
    ]
    note = "What the export lacks. A name is that of a line, a share or a currency, and * means every line."
    page = book.page("Terms", "Clauses and curves", note, [24, 16, *[12] * 14], "A6")
    header = "name", "label", "value", None, None, None
    unread.append(_pasted(page, "BookTerms", [header, *fund.TERMS], (3000, 16), ["General"] * 6))

    note = "Share and fx move in proportion, and cheapening is in points. The most specific row wins."
    page = book.page("Scenarios", "The moves of each stress", note, [24, 16, *[12] * 10], "A6")
    numbers = ["General", "General", _MOVE, _MOVE, "+0.00%;-0.00%;0%", _POINTS, "+0.00%;-0.00%;0%", _MOVE, _MOVE]
    unread.append(_pasted(page, "Stresses", fund.STRESSES, (300, 12), [*numbers, _POINTS, "0"]))
    return "+".join(unread)
