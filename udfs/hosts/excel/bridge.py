"""What every wrapper in xlcb.xlam calls.

COM can return no error value, so an error travels as marked text, which runtime.bas turns into a CVErr.
"""

from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from datetime import datetime
from decimal import Decimal
from typing import Any

from udfs.cells.values import ERROR_NUMBERS, Cell, FailedCell, PassedError, error_in, error_value
from udfs.declare import register_with_xlwings
from udfs.hosts.dispatch import dispatch
from xlcb import InputError

ERROR_MARK, PACKED_MARK, PENDING_MARK = "#xlcb-error:", "#xlcb-packed", "#xlcb-pending"
PATIENCE = 20.0  # seconds for which one call waits; Excel asks about an OLE action after 60
_LONGEST_ARRAY_TEXT = 255  # a longer text makes Excel refuse a VBA function's whole array


def _marked(error: InputError) -> str:
    """The mark, the error's four digits, 1 if it was passed on from an input or else 0, and the message."""
    return f"{ERROR_MARK}{ERROR_NUMBERS[error_value(error)]}{isinstance(error.__cause__, PassedError):d}{error}"


def _array_cell(cell: Any) -> Any:
    if isinstance(cell, FailedCell):
        return _marked(cell.error)
    return (
        f"{cell[: _LONGEST_ARRAY_TEXT - 3]}..." if isinstance(cell, str) and len(cell) > _LONGEST_ARRAY_TEXT else cell
    )


def _answer(name: str, uses_1904_dates: bool, values: Sequence[Cell]) -> Any:
    result = dispatch(name, values, uses_1904_dates)
    if isinstance(result, InputError):
        return _marked(result)
    return [list(map(_array_cell, row)) for row in result] if isinstance(result, list) else result


def _unpacked(height: int, items: Sequence[Any]) -> list[list[Cell]]:
    """The rows that WithoutBlanks packed, in runtime.bas. COM gives an error value as a whole number below 0."""
    cells: list[Cell] = []
    for item in items:
        if type(item) is not int:
            cells.append(item)
        else:
            cells += [None] * item if item > 0 else [error_in(item)]
    return [cells[row::height] for row in range(height)]


def _cells(value: Any) -> Cell:
    """An argument as COM gives it. Only a user's own macro passes a date or a currency amount."""
    if isinstance(value, tuple):
        return _unpacked(value[1], value[2:]) if value[:1] == (PACKED_MARK,) else list(map(_cells, value))
    if isinstance(value, datetime):
        return datetime(*value.timetuple()[:6])
    return float(value) if isinstance(value, Decimal) else error_in(value) or value


class Bridge:
    """Works on a thread of its own, so that a long call can say that it is pending, and be asked again."""

    def __init__(self) -> None:
        self._worker, self._latest = ThreadPoolExecutor(1), Future[Any]()

    def _value_(self, request: Any) -> Any:
        """COM's default member. `request` is the function's name, the date system and the arguments; or the mark."""
        if request != PENDING_MARK:
            name, uses_1904_dates, *values = request
            self._latest = self._worker.submit(_answer, name, bool(uses_1904_dates), list(map(_cells, values)))
        return self._latest.result() if wait([self._latest], PATIENCE).done else PENDING_MARK


def _call(name: Any, uses_1904_dates: Any, *values: Any) -> Any:
    """The xlwings UDF that the add-ins until version 1.2 call."""
    return _answer(name[0][0], bool(uses_1904_dates[0][0]), values)


_call.__annotations__ = {}  # xlwings would take the hints for converters
call = register_with_xlwings(
    _call, {"name": "The function.", "uses_1904_dates": "The date system.", "values": "Cells."}
)
