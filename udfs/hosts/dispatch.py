"""The one way in for every host: a function's name and cells in, and its result or its error out."""

import traceback
from collections.abc import Sequence
from typing import Any

from udfs.cells.times import date_system
from udfs.cells.values import Cell, FailedCell, PassedError, error_value
from udfs.declare import FUNCTIONS, Result
from xlcb import InputError


def dispatch(name: str, values: Sequence[Cell], uses_1904_dates: bool) -> Result | InputError:
    try:
        if name not in FUNCTIONS:
            raise InputError(f"this xlcb has no function {name}; run xlcb install again.")
        with date_system(uses_1904_dates):
            return FUNCTIONS[name](*values)
    except InputError as error:
        return error
    except Exception as error:
        fault = traceback.format_exception_only(error)[-1].strip()
        return InputError(f"xlcb met a fault of its own ({fault}); please report it with these inputs.")


def _plain(cell: Any) -> Any:
    error = cell.error if isinstance(cell, FailedCell) else cell
    if not isinstance(error, InputError):
        return cell
    return {"error": error_value(error), "reason": str(error), "passed": isinstance(error.__cause__, PassedError)}


def as_json_rows(result: Result | InputError) -> list[list[Any]]:
    """For a host in another process. An error is its value, its reason, and whether it came from an input."""
    return [list(map(_plain, row)) for row in (result if isinstance(result, list) else [[result]])]
