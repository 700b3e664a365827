"""Ranges of figures: lists, matrices, curves and surfaces, with whatever headings surround them."""

import re
from collections.abc import Callable
from datetime import date
from itertools import pairwise
from typing import NamedTuple, TypeVar

from udfs.cells.numbers import fraction, number
from udfs.cells.times import looks_like_data, time
from udfs.cells.values import Cell, Rows, checked_rows, is_blank, is_range, shown
from xlcb import Curve, InputError, OutOfRange, VolSurface, rate_curve
from xlcb.bonds.pricing import DISCOUNT_FACTORS
from xlcb.market import SAME_TIME, Term

_T = TypeVar("_T")
_MOST_HEADINGS = 3
_DISCOUNT = re.compile(r"disc(ount)?\.?[ _]*fac|^\s*(dfs?|discounts?)\s*$", re.IGNORECASE)


class Figures(NamedTuple):
    """A range without its headings."""

    rows: Rows
    has_top_headings: bool
    has_side_headings: bool


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def _without_headings(rows: Rows) -> Rows:
    count = 0
    while count < min(len(rows), _MOST_HEADINGS) and not any(map(looks_like_data, rows[count])):
        count += 1
    return rows[count:]


def figures(name: str, value: Cell, keep_gaps: bool = False) -> Figures:
    """Drop titles and headers above the figures, labels to their left, and blank columns unless `keep_gaps`."""
    rows = checked_rows(name, value)
    if len(rows) == 1 and len(rows[0]) == 1:
        return Figures(rows, False, False)
    body = _without_headings(rows)
    columns = [column for column in transposed(body) if keep_gaps or not all(map(is_blank, column))]
    while columns and all(map(is_blank, columns[-1])):
        columns.pop()
    unlabelled = _without_headings(columns)
    return Figures(transposed(unlabelled), len(body) < len(rows), len(unlabelled) < len(columns))


def _only_line(name: str, rows: Rows) -> list[Cell]:
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(f"{name} is a range of {len(rows)} by {len(rows[0])} cells; give one row or one column.")
    return [cell for row in rows for cell in row if not is_blank(cell)]


def line(name: str, value: Cell, read: Callable[[str, Cell], _T]) -> tuple[_T, ...]:
    """One or more values, down or across."""
    cells = _only_line(name, figures(name, value).rows)
    if not cells:
        raise InputError(f"{name} holds no figures; give one or more.")
    return tuple(read(name, cell) for cell in cells)


def number_or_line(name: str, value: Cell) -> float | tuple[float, ...]:
    numbers = line(name, value, number)
    return numbers[0] if len(numbers) == 1 else numbers


def name_list(
    name: str, value: Cell, find: Callable[[Cell], object], read: Callable[[str, Cell], _T]
) -> tuple[_T, ...]:
    """Names down or across, or in one cell with commas between. A heading is a first cell that repeats `name`."""
    rows = checked_rows(name, value)
    if len(rows) > 1 and len(rows[0]) > 1 and not find(rows[0][0]) and all(map(is_blank, rows[0][1:])):
        rows = rows[1:]
    cells = _only_line(name, rows)
    if len(cells) > 1 and isinstance(cells[0], str) and cells[0].strip().lower().rstrip("s:") == name.rstrip("s"):
        cells = cells[1:]
    parts = [
        part for cell in cells for part in (cell.replace(";", ",").split(",") if isinstance(cell, str) else [cell])
    ]
    if all(map(is_blank, parts)):
        raise InputError(f"{name} holds no names; give one or more.")
    return tuple(read(name, part) for part in parts if not is_blank(part))


def number_or_matrix(name: str, value: Cell) -> float | tuple[tuple[float, ...], ...]:
    """A symmetric matrix may have one triangle left blank."""
    rows = figures(name, value).rows
    if not rows or len(rows) != len(rows[0]):
        raise InputError(f"{name} is not square; give one number, or a matrix with a row and a column per asset.")
    matrix = tuple(
        tuple(number(f"{name}: a cell", rows[j][i] if is_blank(cell) else cell) for j, cell in enumerate(row))
        for i, row in enumerate(rows)
    )
    return matrix[0][0] if len(matrix) == 1 else matrix


def _in_order(name: str, what: str, keyed: list[tuple[float, _T]]) -> list[tuple[float, _T]]:
    keyed = sorted(keyed, key=lambda pair: pair[0])
    if keyed[0][0] < 0:
        raise OutOfRange(f"{name} has the {what} {keyed[0][0]:.6g}, which is below 0; remove it.")
    for (low, _), (high, _) in pairwise(keyed):
        if high - low <= SAME_TIME:
            raise InputError(f"{name} has the {what} {low:.6g} twice; keep one.")
    return keyed


def _curve(name: str, table: Figures, today: date | None) -> Term:
    rows = table.rows
    shape = (len(rows), len(rows[0]) if rows else 0)
    if not rows:
        raise InputError(f"{name} is blank, or holds only headings; give a number or a curve.")
    if shape == (1, 1):
        return number(name, rows[0][0])
    labelled_across = table.has_side_headings and not (table.has_top_headings and shape[1] == 2)
    if shape[0] == 2 and (shape[1] > 2 or labelled_across):
        rows = transposed(rows)
    elif shape[1] != 2:
        raise InputError(
            f"{name} is a range of {shape[0]} by {shape[1]} figures; give one number, or tenors and values side by "
            "side in two columns or two rows of equal length."
        )
    for tenor, level in rows:
        if is_blank(tenor) or is_blank(level):
            hole = f"the value {shown(level)} has no tenor" if is_blank(tenor) else f"{shown(tenor)} has no value"
            raise InputError(f"{name} has a hole: {hole}; fill it in, or clear both cells.")
    points = [(time(f"{name}: a tenor", tenor, today), number(name, level)) for tenor, level in rows]
    return Curve(*zip(*_in_order(name, "tenor", points), strict=True))


def number_or_curve(name: str, value: Cell, today: date | None) -> Term:
    """A number, or tenor and value pairs down or across."""
    return _curve(name, figures(name, value), today) if is_range(value) else number(name, value)


def rate_or_curve(name: str, value: Cell, today: date | None) -> Term:
    """As `number_or_curve`. Discount factors are converted, if a heading says that they are."""
    rate = number_or_curve(name, value, today)
    if isinstance(rate, Curve) and max(rate.values) > 0.5:
        if any(isinstance(cell, str) and _DISCOUNT.search(cell) for row in checked_rows(name, value) for cell in row):
            return rate_curve(rate, "discount")
        if len(rate.values) > 1 and rate.values[0] >= 1 and 0 < rate.values[-1] < rate.values[0] < 1.05:
            raise OutOfRange(DISCOUNT_FACTORS)
    return rate


def _surface(name: str, rows: Rows, today: date | None) -> VolSurface:
    if len(rows) < 2 or len(rows[0]) < 2:
        raise InputError(f"{name} is no surface; put strikes (% of spot) across the top and tenors down the side.")
    if any(is_blank(cell) for row in (rows[0][1:], *rows[1:]) for cell in row):
        raise InputError(f"{name} has a hole; give a vol for every tenor and strike of the surface.")
    strikes = [(fraction(f"{name}: a strike", cell), j) for j, cell in enumerate(rows[0][1:], start=1)]
    moneyness, columns = zip(*_in_order(name, "strike", strikes), strict=True)
    lines = [
        (time(f"{name}: a tenor", row[0], today), tuple(number(name, row[j]) for j in columns)) for row in rows[1:]
    ]
    return VolSurface(moneyness, *zip(*_in_order(name, "tenor", lines), strict=True))


def surface(name: str, value: Cell, today: date | None) -> VolSurface:
    """Strikes across the top and tenors down the side; the corner cell is not read."""
    return _surface(name, figures(name, value).rows, today)


def volatility(name: str, value: Cell, today: date | None) -> Term | VolSurface:
    """A number, a curve or a surface."""
    if not is_range(value):
        return number(name, value)
    table = figures(name, value)
    rows = table.rows
    if len(rows) > 1 and len(rows[0]) > 1:
        # With one tenor or one strike, only a strike such as 100 tells a surface from a curve with a hole.
        has_corner = not looks_like_data(rows[0][0]) and looks_like_data(first := rows[0][1])
        is_strike = has_corner and (
            "%" in first if isinstance(first, str) else isinstance(first, int | float) and first > 30
        )
        if min(len(rows), len(rows[0])) > 2 or (is_strike and (len(rows) == 2 or fraction(name, first) >= 0.7)):
            return _surface(name, rows, today)
    return _curve(name, table, today)
