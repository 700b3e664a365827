"""What a Python caller may pass for a range: dicts, lists of dicts, curves, and pandas or numpy objects."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

import numpy as np

from udfs.cells.values import Cell, Rows, is_range
from xlcb import Curve

PLAIN = frozenset({float, int, str, bool, type(None), date, datetime})


class Labelled(list[list[Cell]]):
    """Rows of a label and its values, from a dict. To a book, each label is a column's heading."""


def _cell(value: Any) -> Cell:
    """pandas marks a blank with NaN, NaT or NA."""
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[D]").item()
    if isinstance(value, np.generic):
        value = value.item()
    is_missing = type(value).__name__ in ("NaTType", "NAType") or (isinstance(value, float) and value != value)
    return None if is_missing else value


def _has_own_index(table: Any) -> bool:
    """Whether the index is data, and not the row numbers that are left of filtering or sorting a table."""
    index = table.index
    if index.name is not None or index.dtype.kind not in "iu":
        return True
    is_narrow = len(getattr(table, "columns", [0])) == 1
    return is_narrow and list(index) != list(range(len(index)))


def _labelled(items: Any) -> Labelled:
    rows = Labelled()
    for label, value in items:
        cells = as_cells(value)
        if hasattr(value, "columns") and cells and all(isinstance(cell, str) for cell in cells[0]):
            cells = cells[1:]
        elif hasattr(value, "to_frame") and not isinstance(cells, Labelled):
            cells = list(value)
        if is_range(cells) and len(cells) and all(map(is_range, cells)):
            rows += [[_cell(label), *map(_cell, row)] for row in cells]
        else:
            rows.append([_cell(label), *map(_cell, cells)] if is_range(cells) else [_cell(label), _cell(cells)])
    return rows


def _frame(table: Any) -> Rows:
    header, rows = list(table.columns), [list(map(_cell, row)) for row in table.itertuples(index=False, name=None)]
    if _has_own_index(table):
        header.insert(0, table.index.name or "name")
        rows = [[_cell(label), *row] for label, row in zip(table.index, rows, strict=True)]
    is_numbered = list(table.columns) == list(range(len(table.columns)))
    return rows if is_numbered else [list(map(_cell, header)), *rows]


def as_cells(value: Any) -> Cell:
    if isinstance(value, list | tuple):
        if value and isinstance(value[0], Mapping) and all(isinstance(row, Mapping) for row in value):
            header = list(dict.fromkeys(label for row in value for label in row))
            return [header, *([_cell(row.get(label)) for label in header] for row in value)]
        return value
    if isinstance(value, Curve):
        return value.points
    if isinstance(value, Mapping):
        return _labelled(value.items())
    if hasattr(value, "itertuples"):
        return _frame(value)
    if hasattr(value, "to_frame"):
        return (
            _labelled(value.items())
            if hasattr(value, "index") and _has_own_index(value)
            else [[_cell(cell)] for cell in value]
        )
    if isinstance(value, np.ndarray) and value.dtype.kind == "M":
        return value.astype("datetime64[D]").tolist()
    return value if isinstance(value, float | np.floating) else _cell(value)
