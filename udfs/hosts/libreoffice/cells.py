"""What the extension finds out from the document, since Calc tells a function neither its cell nor its references.

It runs in LibreOffice's own Python, as xlcb_cells.
"""

from __future__ import annotations

import contextlib
import re
import time
from collections.abc import Iterable, Iterator
from typing import Any

from com.sun.star.sheet.CellFlags import FORMULA

QUOTED = r"""\"[^"]*"|'[^']*'"""
_MARK = re.compile(rf"{QUOTED}|[(){{}};]")
_ONE_CELL = re.compile(r"(?:\$?(?:'(?:[^']|'')*'|\w+)\.)?\$?[^\W\d][\w.$]*")  # or a name
_LEAST_SECONDS = 0.5


def trimmed(value: Any) -> Any:
    """Without the blank rows at a range's end, of which a whole column has a million."""
    if not isinstance(value, tuple):
        return value
    end = len(value)
    while end > 1 and value[end - 1].count("") == len(value[0]):
        end -= 1
    return value[:end]


def formulas(sheet: Any) -> Iterator[tuple[Any, int, int, str]]:
    """Each as a block of cells, its column and row in that, and its text."""
    for block in sheet.queryContentCells(FORMULA):
        for i, row in enumerate(block.getFormulaArray()):
            yield from ((block, j, i, formula) for j, formula in enumerate(row))


def calls(formula: str, names: Iterable[str]) -> Iterator[tuple[str, list[str]]]:
    """The name and the arguments' text of each call."""
    for call in re.finditer(rf"{QUOTED}|(?<!\w)({'|'.join(names)})\(", formula, re.IGNORECASE):
        found, depth, start = [], 0, call.end()
        for mark in _MARK.finditer(formula, start) if call[1] else ():
            if depth == 0 and mark[0] in ";)":
                found.append(formula[start : mark.start()].strip())
                start = mark.end()
            depth += (mark[0] in "({") - (mark[0] in ")}")
            if depth < 0:
                yield call[1].upper(), found
                break


def _named(document: Any, sheet: Any, text: str) -> Any:
    """The cells that `text` names, or None."""
    try:
        for names in (sheet.NamedRanges, document.NamedRanges):
            if names.hasByName(text):
                return names.getByName(text).getReferredCells()
        return document.Sheets.getCellRangesByName(text)[0] if "." in text else sheet.getCellRangeByName(text)
    except Exception:  # UNO has no common error for text that names no cells
        return None


def _known_value(document: Any, sheet: Any, text: str) -> Any:
    with contextlib.suppress(ValueError):
        return float(text)
    if re.fullmatch(r'"[^"]*"', text):
        return text[1:-1]
    if (cells := _named(document, sheet, text)) is None:
        return None
    rows = cells.getDataArray()
    return trimmed(rows) if len(rows) * len(rows[0]) > 1 else rows[0][0] or None


def known_values(document: Any, sheet: Any, arguments: list[str]) -> list[Any]:
    """What each argument passes, if it is a constant or names cells; None where that cannot be told."""
    return [_known_value(document, sheet, text) for text in arguments]


def fit(known: list[Any], values: list[Any]) -> bool:
    return all(value is None or value == other for value, other in zip(known, values))  # noqa: B905


class Blanks:
    """Calc passes a single blank cell as 0. This finds the formulas of one document that would do so."""

    def __init__(self, document: Any) -> None:
        self._document = document
        self._surveys: dict[tuple[str, int], tuple[float, Any, dict[tuple[int, int, int], list[Any]]]] = {}

    def _survey(self, name: str, position: int) -> tuple[float, Any, dict[tuple[int, int, int], list[Any]]]:
        """Until when it holds; the single cells that are that argument anywhere; and by cell, the calls."""
        start, addresses = time.monotonic(), {}
        users: dict[tuple[int, int, int], list[Any]] = {}
        for sheet in self._document.Sheets:
            for *_, formula in formulas(sheet):
                for _, arguments in calls(formula, [name]) if name in formula.upper() else ():
                    text = "".join(arguments[position : position + 1])
                    at = getattr(
                        _ONE_CELL.fullmatch(text) and _named(self._document, sheet, text), "RangeAddress", None
                    )
                    if at and (at.StartRow, at.StartColumn) == (at.EndRow, at.EndColumn):
                        cell = at.Sheet, at.StartRow, at.StartColumn
                        addresses[cell] = at
                        users.setdefault(cell, []).append((sheet, arguments))
        cells = self._document.createInstance("com.sun.star.sheet.SheetCellRanges")
        cells.addRangeAddresses(tuple(addresses.values()), False)
        # A recalculation is many calls, so the survey is kept for long enough that it costs a tenth at most.
        return time.monotonic() + max(10 * (time.monotonic() - start), _LEAST_SECONDS), cells, users

    def is_blank(self, name: str, values: list[Any], position: int) -> bool:
        if (name, position) not in self._surveys or self._surveys[name, position][0] < time.monotonic():
            self._surveys[name, position] = self._survey(name, position)
        _, cells, users = self._surveys[name, position]
        return any(
            fit(known_values(self._document, sheet, arguments), values)
            for at in (cells.queryEmptyCells().RangeAddresses if users else ())
            for row in range(at.StartRow, at.EndRow + 1)
            for column in range(at.StartColumn, at.EndColumn + 1)
            for sheet, arguments in users.get((at.Sheet, row, column), ())
        )
