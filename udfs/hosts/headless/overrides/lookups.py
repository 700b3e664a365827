"""MATCH, the LOOKUP family, and INDEX on arrays."""

from bisect import bisect_left

from udfs.hosts.headless.overrides.calling import as_number, override
from udfs.hosts.headless.overrides.values import (
    BAD_REFERENCE,
    NOT_AVAILABLE,
    SKIPPED,
    WRONG_KIND,
    Block,
    Fault,
    Rows,
    Value,
    require,
    sort_key,
)
from udfs.hosts.headless.syntax import Unsupported


def _found(position: int | None) -> int:
    if position is None:
        raise Fault(NOT_AVAILABLE)
    return position


def _halving(value: Value, line: Block, is_descending: bool = False) -> int | None:
    """Excel's binary search, which passes over values of another kind and trusts that the rest are sorted."""
    key, same_kind = sort_key(value), line.by_kind[type(value)]
    low, high, best = 0, len(line.flat) - 1, None
    while low <= high:
        middle = (low + high) // 2
        k = bisect_left(same_kind, middle)
        if k == len(same_kind) or (probe := same_kind[k]) > high:
            high = middle - 1
        elif line.keys[probe] == key:
            step = -1 if is_descending else 1
            while 0 <= k + step < len(same_kind) and line.keys[same_kind[k + step]] == key:
                k += step
            return same_kind[k]
        elif (line.keys[probe] < key) != is_descending:
            best, low = probe, probe + 1
        else:
            high = middle - 1
    return best


def _position(value: Value, line: Block, order: float) -> int:
    require(value is not None, NOT_AVAILABLE)
    if order == 0:
        return _found(next(iter(line.matches(value)), None))
    return _found(_halving(value, line, order < 0))


@override("MATCH", "vrn")
def _match(value: Value, line: Block, order: float = 1) -> float:
    require(1 in line.shape, NOT_AVAILABLE)
    return _position(value, line, order) + 1.0


@override("VLOOKUP", "vrnb")
def _vertical(value: Value, table: Block, column: float, is_sorted: bool = True) -> Value:
    row = _position(value, table.first_column, is_sorted)
    require(column >= 1, WRONG_KIND)
    require(column < table.shape[1] + 1, BAD_REFERENCE)
    return table.rows[row][int(column) - 1]


@override("HLOOKUP", "vrnb")
def _horizontal(value: Value, table: Block, row: float, is_sorted: bool = True) -> Value:
    return _vertical(value, table.turned, row, is_sorted)


@override("LOOKUP", "vaa")
def _lookup(value: Value, table: Block, results: Block | None = None) -> Value:
    table = table.turned if table.shape[1] > table.shape[0] else table
    position = _position(value, table.first_column, 1)
    if results is None:
        return table.rows[position][-1]
    require(1 in results.shape, NOT_AVAILABLE)
    if position >= len(results.flat):
        raise Unsupported("its LOOKUP has fewer results than values")
    return results.flat[position]


def _nearest(value: Value, line: Block, mode: int, search: Value) -> int | None:
    """The search of XMATCH and XLOOKUP."""
    order = 1 if search == SKIPPED else int(as_number(search))
    if mode == 3:
        raise Unsupported("the embedded engine has no regular expressions")
    require(mode in (0, 1, -1, 2) and order in (1, -1, 2, -2) and 1 in line.shape, WRONG_KIND)
    key = sort_key(value)
    if abs(order) == 2:
        require(mode != 2, WRONG_KIND)
        keys = line.keys if order > 0 else line.keys[::-1]
        k = bisect_left(keys, key)
        if k == len(keys) or keys[k] != key:
            k = k - 1 if mode < 0 else k if mode else -1
        return None if not 0 <= k < len(keys) else k if order > 0 else len(keys) - 1 - k
    matches = line.matches(value, uses_wildcards=mode == 2)
    if not matches and mode in (1, -1):
        others = [other for other in line.positions if other[0] != 3 and (other > key) == (mode > 0)]
        matches = line.positions[(min if mode > 0 else max)(others)] if others else []
    return matches[0 if order > 0 else -1] if matches else None


@override("XMATCH", "vanx")
def _x_match(value: Value, line: Block, mode: float = 0, search: Value = SKIPPED) -> float:
    return _found(_nearest(value, line, int(mode), search)) + 1.0


@override("XLOOKUP", "vaaxnx", gives_array=True)
def _x_lookup(
    value: Value, line: Block, results: Block, missing: Value = SKIPPED, mode: float = 0, search: Value = SKIPPED
) -> Value | Rows:
    is_across = line.shape[1] > 1 or (line.shape[0] == 1 < results.shape[0])
    require(line.shape[is_across] == results.shape[is_across], WRONG_KIND)
    if (position := _nearest(value, line, int(mode), search)) is None:
        return NOT_AVAILABLE if missing == SKIPPED else missing
    return _part(results, 0, position + 1) if is_across else _part(results, position + 1, 0)


def _part(table: Block, row: int, column: int) -> Value | Rows:
    """Counted from 1; 0 is every row or column."""
    rows = [
        cells[column - 1 : column] if column else cells for cells in (table.rows[row - 1 : row] if row else table.rows)
    ]
    return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows


@override("INDEX", "ann", gives_array=True)
def _index(table: Block, row: float, column: float | None = None) -> Value | Rows:
    if column is None:
        row, column = (0, row) if table.shape[0] == 1 else (row, 0)
    require(row >= 0 and column >= 0, WRONG_KIND)
    require(int(row) <= table.shape[0] and int(column) <= table.shape[1], BAD_REFERENCE)
    return _part(table, int(row), int(column))
