"""Schedules as a person passes them in Python: tuples, lists, dicts, numpy arrays, Series and DataFrames."""

from collections.abc import Callable
from itertools import chain
from numbers import Real
from typing import Any, TypeVar

from xlcb.base.errors import InputError

_Row = TypeVar("_Row")


def rows_of(name: str, table: Any, row_type: Callable[..., _Row]) -> tuple[_Row, ...]:
    """A dict or a Series gives rows of key and value. A DataFrame with the row's field names is read by them."""
    if type(table) is tuple and {*map(type, table)} <= {row_type} and {*map(type, chain(*table))} <= {float}:
        return table
    fields = getattr(row_type, "_fields", ("tenor", "value"))
    try:
        if hasattr(table, "columns"):
            is_named = set(table.columns) <= set(fields)
            table = (table[[field for field in fields if field in table.columns]] if is_named else table).to_numpy()
        elif hasattr(table, "items"):
            table = table.items()
        rows = [list(row) for row in (() if table is None else table)]
        if all(isinstance(cell, Real) for row in rows for cell in row):
            return tuple(row_type(*map(float, row)) for row in rows)
    except TypeError:
        pass
    raise InputError(f"{name} must be rows of numbers, each {', '.join(fields)}; times are years from valuation.")


def numbers_of(name: str, values: Any) -> tuple[float, ...]:
    try:
        if all(isinstance(value, Real) for value in values):
            return tuple(map(float, values))
    except TypeError:
        pass
    raise InputError(f"{name} must be a list of numbers.")
