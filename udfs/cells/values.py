"""What a single cell can hold: blanks, error values, and the shapes in which hosts pass ranges."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from operator import itemgetter
from typing import Any

import numpy as np

from xlcb import InputError, OutOfRange
from xlcb.base import limits

Cell = Any
Rows = list[list[Cell]]

ERROR_NUMBERS = {
    "#NULL!": 2000, "#DIV/0!": 2007, "#VALUE!": 2015, "#REF!": 2023, "#NAME?": 2029, "#NUM!": 2036, "#N/A": 2042,
    "#GETTING_DATA": 2043, "#SPILL!": 2045, "#CONNECT!": 2046, "#BLOCKED!": 2047, "#UNKNOWN!": 2048, "#FIELD!": 2049,
    "#CALC!": 2050, "#BUSY!": 2051,
}  # fmt: skip
"""Excel's error values, and the numbers that VBA's CVErr knows them by."""
_COM_OFFSET = -2146828288  # COM passes error n as this plus n
_COM_ERRORS = {_COM_OFFSET + number: text for text, number in ERROR_NUMBERS.items()}
_ERRORS = frozenset((*ERROR_NUMBERS, *range(_COM_OFFSET + 2000, _COM_OFFSET + 2100)))
_NUMBERS = (int, float)
_RANGES = (list, tuple, np.ndarray)


class PassedError(Exception):
    """The cause of an InputError whose input cell held an error value."""


class FailedCell(str):
    """A cell of a spilled result that has no value. It is blank text in Python and a true error value in a sheet."""

    error: InputError

    def __new__(cls, error: InputError) -> "FailedCell":
        cell = super().__new__(cls)
        cell.error = error
        return cell

    def __reduce__(self) -> tuple[type, tuple[InputError]]:
        return FailedCell, (self.error,)


def error_value(error: InputError) -> str:
    """The error value that a cell shows for `error`."""
    if isinstance(error.__cause__, PassedError):
        return str(error.__cause__)
    return "#NUM!" if isinstance(error, OutOfRange) else "#VALUE!"


def error_in(cell: Cell) -> str | None:
    """The error value that a cell holds, if any."""
    if isinstance(cell, str):
        return cell if cell in ERROR_NUMBERS else None
    if isinstance(cell, _NUMBERS) and _COM_OFFSET + 2000 <= cell < _COM_OFFSET + 2100:
        return _COM_ERRORS.get(int(cell), "#VALUE!")
    return None


def pass_error(name: str, cell: Cell) -> None:
    """Raise if the cell holds an error value, so that the result shows the same one."""
    if error := error_in(cell):
        raise InputError(f"{name} holds the error {error}; mend the cell that it comes from.") from PassedError(error)


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip().strip("\u200b\ufeff"))


def is_range(value: Cell) -> bool:
    return isinstance(value, _RANGES)


def shown(cell: Cell) -> str:
    """A cell as a message quotes it."""
    if isinstance(cell, bool | np.bool_):
        return str(cell).upper()
    if isinstance(cell, int) and abs(cell) > 1e300:
        return "too large"
    return f"{cell:.10g}" if isinstance(cell, float) else repr(cell[:40]) if isinstance(cell, str) else str(cell)[:40]


def name_text(cell: Cell) -> str:
    return " ".join(cell.split()) if isinstance(cell, str) else f"{cell:.15g}" if isinstance(cell, float) else str(cell)


def _has_a_value(cells: Sequence[Cell]) -> bool:
    if cells and not is_blank(cells[0]):  # as in most rows
        return True
    return cells.count(None) + cells.count("") < len(cells) and not all(map(is_blank, cells))  # counts are quick


def each_filled_row(value: Cell) -> Iterator[Sequence[Cell]]:
    """The rows of a cell, list or range that are not blank, found only as they are asked for."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not is_range(value):
        value = [[value]]
    elif not any(map(is_range, value)):
        value = [value]
    for row in value:
        if type(row) is not list and type(row) is not tuple:
            row = row.tolist() if isinstance(row, np.ndarray) else row
            row = row if isinstance(row, list | tuple) else [row]
        if _has_a_value(row):
            yield row


def filled_rows(name: str, value: Cell, limit: int = limits.RANGE_ROWS) -> Rows:
    """A range as rows of equal length, without its blank rows or the blank columns at its sides."""
    found = list(islice(each_filled_row(value), limit + 1))
    if len(found) > limit:
        raise OutOfRange(f"{name} has over {limit:,} filled rows, which is the limit; use a smaller range.")
    if not found:
        return []
    width = max(map(len, found))
    rows = list(map(list, found))
    if min(map(len, rows)) < width:
        rows = [row + [None] * (width - len(row)) for row in rows]
    columns, first, end = list(zip(*rows, strict=True)), 0, width
    while not _has_a_value(columns[first]):
        first += 1
    while not _has_a_value(columns[end - 1]):
        end -= 1
    return rows if end - first == width else list(map(itemgetter(slice(first, end)), rows))


def limited_rows(name: str, value: Cell, limit: int = limits.RANGE_ROWS) -> Rows:
    """As `filled_rows`, with a limit on the cells too."""
    rows = filled_rows(name, value, limit)
    limits.check_size(f"{name}: the cell count", len(rows) * len(rows[0] if rows else ()), 4 * limit, "use fewer cells")
    return rows


def checked_rows(name: str, value: Cell, limit: int = limits.RANGE_ROWS) -> Rows:
    """As `limited_rows`, with any error value passed through."""
    rows = limited_rows(name, value, limit)
    try:
        is_sound = _ERRORS.isdisjoint(chain.from_iterable(rows))
    except TypeError:  # a cell that is itself a range
        is_sound = False
    if not is_sound:
        for cell in chain.from_iterable(rows):
            pass_error(name, cell)
    return rows


def single(name: str, value: Cell) -> Cell:
    """The one filled cell of `value`, which may be a range."""
    if is_range(value):
        rows = checked_rows(name, value)
        if rows and (len(rows), len(rows[0])) != (1, 1):
            raise InputError(f"{name} is a range of {len(rows)} by {len(rows[0])} cells; give one value.")
        value = rows[0][0] if rows else None
    if is_blank(value):
        raise InputError(f"{name} is blank; give a value.")
    pass_error(name, value)
    return value
