"""What a Python caller may pass for a range: dicts, lists of dicts, curves, and pandas or numpy objects."""

from collections.abc import Mapping
from datetime import date, datetime
from itertools import zip_longest
from typing import Any

import numpy as np

from udfs.cells.names import key
from udfs.cells.values import Cell, Rows, is_range
from xlcb import Called, ConversionStep, CouponStep, Curve, PutWindow, Reset, Threshold
from xlcb.base.rows import column_order

PLAIN = frozenset({float, int, str, bool, type(None), date, datetime})
_CLAUSE_COLUMNS: dict[str, tuple[str, ...]] = {
    "couponstep": CouponStep._fields, "reset": Reset._fields, "putwindow": PutWindow._fields, "called": Called._fields,
    "conversionstep": ConversionStep._fields, "dividendthreshold": Threshold._fields,
}  # fmt: skip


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


def _headed(value: Any) -> Rows | None:
    """A table whose columns have names, under its header."""
    if isinstance(value, Mapping) and value and all(isinstance(k, str) and np.ndim(value[k]) == 1 for k in value):
        return [list(map(_cell, row)) for row in zip_longest(*([name, *cells] for name, cells in value.items()))]
    has_names = hasattr(value, "columns") or (isinstance(value, list) and value and isinstance(value[0], Mapping))
    rows = as_cells(value) if has_names else None
    return rows if rows and all(isinstance(cell, str) for cell in rows[0]) else None


def _rows_under(label: Cell, value: Any) -> Rows:
    """A table with a header stays whole if its reader knows headings, and otherwise has its columns put in order."""
    if table := _headed(value):
        name = key(str(label))
        if name in ("recentcloses", "makewhole") or len(table) == 1:
            return table[1:]
        if name not in _CLAUSE_COLUMNS:
            return [[table]]
        order = column_order(str(label), table[0], _CLAUSE_COLUMNS[name])
        return [[row[j] for j in order] for row in table[1:]]
    cells = as_cells(value)
    if hasattr(value, "to_frame") and not isinstance(cells, Labelled):
        cells = list(value)
    rows = (
        cells
        if is_range(cells) and len(cells) and all(map(is_range, cells))
        else [cells if is_range(cells) else [cells]]
    )
    return [list(map(_cell, row)) for row in rows]


def _labelled(items: Any) -> Labelled:
    return Labelled([_cell(label), *row] for label, value in items for row in _rows_under(label, value))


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


def table_rows(value: Any) -> Rows:
    """A range or a Python table as rows under their headings, with one blank row for each gap.

    Whole columns come with a million blank rows, of which one is enough to part two blocks.
    """
    cells = value if isinstance(value, Labelled) else as_cells(value)
    rows = cells.tolist() if isinstance(cells, np.ndarray) else cells
    if isinstance(cells, Labelled):
        rows = list(zip_longest(*cells))
    elif not (is_range(rows) and any(map(is_range, rows))):
        rows = [rows if is_range(rows) else [rows]]
    kept, was_blank = [], True
    for line in rows:
        row = line.tolist() if isinstance(line, np.ndarray) else line if is_range(line) else [line]
        if not ((is_empty := row.count(None) == len(row)) and was_blank):
            kept.append(row)
        was_blank = is_empty
    return kept
