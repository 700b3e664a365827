"""Ranges of figures with whatever headings surround them, and the plainest of them: lists and matrices."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, TypeVar

from udfs.cells.headings import NO_HEADING, PER_YEAR, RATE_UNITS, Heading, heading_of
from udfs.cells.numbers import number
from udfs.cells.times import looks_like_data
from udfs.cells.values import Cell, Rows, checked_rows, is_blank
from xlcb import InputError, OutOfRange
from xlcb.market.curves import SAME_TIME

_T = TypeVar("_T")
_MOST_HEADINGS = 3


class Figures(NamedTuple):
    """A range, with its headings set apart."""

    rows: Rows
    top: list[Heading]  # one per column; blank if it has none
    side: list[Heading]  # one per row
    title: Heading
    has_top_headings: bool  # or a title
    has_side_headings: bool

    @property
    def is_bare(self) -> bool:
        return not (self.has_top_headings or self.has_side_headings)

    def turned(self) -> "Figures":
        return Figures(
            transposed(self.rows), self.side, self.top, self.title, self.has_side_headings, self.has_top_headings
        )

    def columns(self, *positions: int) -> "Figures":
        return self._replace(
            rows=[[row[j] for j in positions] for row in self.rows], top=[self.top[j] for j in positions]
        )


def transposed(rows: Rows) -> Rows:
    return [list(column) for column in zip(*rows, strict=True)]


def _heading_count(rows: Rows) -> int:
    count = 0
    while count < min(len(rows), _MOST_HEADINGS) and not any(map(looks_like_data, rows[count])):
        count += 1
    return count


def figures(name: str, value: Cell, keep_gaps: bool = False) -> Figures:
    """Set apart the titles and headers above, and the labels to the left. Blank columns go unless `keep_gaps`."""
    rows = checked_rows(name, value)
    if rows and all(map(looks_like_data, rows[0])):  # the usual case, and every cell's formula comes this way
        return Figures(rows, [NO_HEADING] * len(rows[0]), [NO_HEADING] * len(rows), NO_HEADING, False, False)
    count = _heading_count(rows) if len(rows) > 1 or (rows and len(rows[0]) > 1) else 0
    titles = [row for row in rows[:count] if len(row) > 1 and all(map(is_blank, row[1:]))]
    headers = [row for row in rows[:count] if row not in titles]
    columns = [
        (heading_of(*(row[j] for row in headers)), cells)
        for j, cells in enumerate(transposed(rows[count:]))
        if keep_gaps or not all(map(is_blank, cells))
    ]
    while columns and all(map(is_blank, columns[-1][1])):
        columns.pop()
    labels = _heading_count([cells for _, cells in columns]) if len(columns) > 1 or len(rows) > 1 else 0
    body = transposed([cells for _, cells in columns[labels:]])
    side = [heading_of(*(cells[i] for _, cells in columns[:labels])) for i in range(len(body))] if labels else []
    top, title = [heading for heading, _ in columns[labels:]], heading_of(*(row[0] for row in titles))
    return Figures(body, top, side or [NO_HEADING] * len(body), title, count > 0, labels > 0)


def _only_line(name: str, rows: Rows) -> list[Cell]:
    if len(rows) > 1 and len(rows[0]) > 1:
        raise InputError(f"{name} is a range of {len(rows)} by {len(rows[0])} cells; give one row or one column.")
    return [cell for row in rows for cell in row if not is_blank(cell)]


def line(name: str, value: Cell, read: Callable[[str, Cell], _T], decimals_under: float = 1.0) -> tuple[_T, ...]:
    """One or more values, down or across, in the unit of their heading. `decimals_under` is as in Heading.rates."""
    table = figures(name, value)
    cells = _only_line(name, table.rows)
    if not cells:
        raise InputError(f"{name} holds no figures; give one or more.")
    heading = heading_of(*(lines[0].text for lines in (table.top, table.side) if len(lines) == 1))
    heading = heading.or_else(table.title, RATE_UNITS).check(name, (*RATE_UNITS, *PER_YEAR, "% of", "currency"))
    if heading.says("times?|exercises?|tenors?|months|weeks|days") and not heading.scale:
        cells = list(map(heading.time, cells))
    return tuple(read(name, cell) for cell in heading.rates(name, cells, decimals_under))


def number_or_line(name: str, value: Cell) -> float | tuple[float, ...]:
    numbers = line(name, value, number, decimals_under=0.0)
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
    return tuple(read(name, part.strip() if isinstance(part, str) else part) for part in parts if not is_blank(part))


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


def in_order(name: str, what: str, keyed: list[tuple[float, _T]]) -> list[tuple[float, _T]]:
    keyed = sorted(keyed, key=lambda pair: pair[0])
    if keyed[0][0] < 0:
        raise OutOfRange(f"{name} has the {what} {keyed[0][0]:.6g}, which is below 0; remove it.")
    for (low, _), (high, _) in pairwise(keyed):
        if high - low <= SAME_TIME:
            raise InputError(f"{name} has the {what} {low:.6g} twice; keep one.")
    return keyed
