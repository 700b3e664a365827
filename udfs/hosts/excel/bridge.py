"""The one xlwings UDF behind every wrapper in xlcb.xlam.

xlwings can return no error value, so an error travels as marked text, which runtime.bas turns into a CVErr.
"""

from typing import Any

from udfs.cells.values import ERROR_NUMBERS, FailedCell, PassedError, error_value
from udfs.declare import register_with_xlwings
from udfs.hosts.dispatch import dispatch
from xlcb import InputError

ERROR_MARK = "#xlcb-error:"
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


def _call(name: Any, uses_1904_dates: Any, *values: Any) -> Any:
    result = dispatch(name[0][0], values, bool(uses_1904_dates[0][0]))
    if isinstance(result, InputError):
        return _marked(result)
    return [[_array_cell(cell) for cell in row] for row in result] if isinstance(result, list) else result


_call.__annotations__ = {}  # xlwings would take the hints for converters
call = register_with_xlwings(
    _call, {"name": "The function.", "uses_1904_dates": "The date system.", "values": "Cells."}
)
