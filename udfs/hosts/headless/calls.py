"""xlcb's own functions in the embedded engine, and the reasons for their errors."""

from hashlib import blake2b
from typing import Any

from udfs.cells.values import FailedCell, PassedError, error_in, error_value
from udfs.declare import Result
from udfs.hosts.dispatch import dispatch
from udfs.hosts.headless.sheet import ErrorValue
from xlcb import InputError

Known = dict[bytes, Result | InputError]


def _as_text(value: Any) -> Any:
    """The functions take an error value as its text."""
    if type(value) is list:
        return [[cell.text if type(cell) is ErrorValue else cell for cell in row] for row in value]
    return value.text if type(value) is ErrorValue else value


class Calls:
    def __init__(self, known: Known, uses_1904_dates: bool) -> None:
        self._uses_1904_dates = uses_1904_dates
        self._known = known  # a workbook may be evaluated several times, and a bond is priced once
        self.reasons: dict[int, InputError] = {}  # by caller
        self.cell_reasons: dict[tuple[int, int, int], InputError] = {}  # by caller and offset within its spill

    def __call__(self, name: str, caller: int, *values: Any) -> Any:
        cells = list(map(_as_text, values))
        if name == "XLCB_WHY":  # `caller` is then the cell that it asks about
            first = cells[0][0][0] if cells and type(cells[0]) is list else next(iter(cells), None)
            if (reason := self.reasons.get(caller)) and error_value(reason) == error_in(first):
                return str(reason)
            caller = -1
        key = blake2b(repr((name, cells)).encode()).digest()
        if key not in self._known:
            self._known[key] = dispatch(name, cells, self._uses_1904_dates)
        result = self._known[key]
        if isinstance(result, InputError):
            # An error passed on from a call nested in the same cell keeps that call's reason.
            if not isinstance(result.__cause__, PassedError) or caller not in self.reasons:
                self.reasons[caller] = result
            return ErrorValue(error_value(result))
        if isinstance(result, list):
            return [[self._cell((caller, i, j), cell) for j, cell in enumerate(row)] for i, row in enumerate(result)]
        return result

    def _cell(self, where: tuple[int, int, int], cell: Any) -> Any:
        if not isinstance(cell, FailedCell):
            return str(cell) if isinstance(cell, str) else cell
        self.cell_reasons[where] = cell.error
        return ErrorValue(error_value(cell.error))
