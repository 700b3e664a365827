"""A table of bonds, in a worksheet or from a file."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import islice
from typing import Any

import numpy as np

from udfs.books.headings import label_of
from udfs.books.layers import find_leftovers
from udfs.books.reading import TablePositions
from udfs.books.table import Table
from udfs.books.terms import Terms, read_terms
from udfs.cells import tables
from udfs.cells.keys import key_of, size_by_key
from udfs.cells.names import key
from udfs.cells.objects import table_rows
from udfs.cells.values import Cell, FailedCell, is_blank
from udfs.declare import Arg, Inputs, Result, undated, worksheet
from udfs.functions.desk import OUTPUT_NAMES
from udfs.inputs import arguments as A
from xlcb.base import limits
from xlcb.base.errors import unknown_name
from xlcb.base.kept import Kept
from xlcb.market.curves import Term
from xlcb.portfolio import MEASURES, Failure, Row, value
from xlcb.portfolio.exits import CONVERTED, EXCHANGED, MATURED, SOLD
from xlcb.portfolio.pnl import NEW
from xlcb.portfolio.valuing import USUAL_MEASURES

LEFTOVER = "terms has rows for this name, but no bond goes by it; mend the name, or remove them."
Output = tuple[str, int | None]
"""Its name, and its position if it is one of the table's own columns."""


def _table_in(name: str, cells: Cell) -> Table:
    rows = table_rows(cells)
    return Table(lambda: rows, limits.BOOK_ROWS)


def outputs_of(table: Table, asked: Iterable[str]) -> list[Output]:
    outputs: list[Output] = []
    for text in asked:
        own = next(
            (j for j, column in enumerate(table.columns) if column.heading and key(column.heading) == key(text)), None
        )
        own = table.positions.get(label_of(text) or "") if own is None else own
        if name := OUTPUT_NAMES.find(text):
            outputs.append((name, None))
        elif own is not None:
            outputs.append((text.strip(), own))
        else:
            raise unknown_name("outputs", text, [*MEASURES, *(c.heading for c in table.columns if c.heading)])
    return outputs


def measures_in(outputs: Sequence[Output]) -> list[str]:
    return [name for name, column in outputs if column is None]


def cell_of(figure: float | Failure | None) -> Cell:
    return FailedCell(figure.error) if isinstance(figure, Failure) else figure


def cells_of(row: Row, outputs: Sequence[Output], table: Table) -> list[Cell]:
    """A measure that was not worked out is blank."""
    tags = row.position.tags or {}
    return [cell_of(row.values.get(name)) if j is None else tags.get(table.tags[j]) for name, j in outputs]


def status_text(row: Row) -> str:
    """For people to read. No program of ours reads it back."""
    if row.failure:
        return row.failure.reason
    word = next((event for event in row.events if event in (NEW, SOLD, MATURED, CONVERTED, EXCHANGED)), "ok")
    return f"{word}; check: {' '.join(row.remarks)}" if row.remarks else word


def _shown(cell: Cell) -> Cell:
    """A book's own cell, as a result can hold it."""
    if isinstance(cell, FailedCell) or (type(cell) is not bool and isinstance(cell, int | float)):
        return cell
    return None if is_blank(cell) else cell.isoformat()[:10] if hasattr(cell, "isoformat") else str(cell)


def _text(name: str, cell: Cell) -> str:
    return cell if isinstance(cell, str) else OUTPUT_NAMES(name, cell)


def bonds_arg(name: str, help: str) -> Arg:
    return Arg(name, undated(_table_in), help)


BONDS = bonds_arg(
    "bonds",
    "A table with one position per row. Its header holds argument and option names or a vendor's usual ones, with any "
    "unit, as in Cpn (%). Other columns are not read.",
)
RATE = Arg("rate", A.RATE.read, "The rate or curve for rows that give none.", None)
DAY = Arg("valuation_date", A.VALUATION_DATE.read, "The day of valuation for rows that give none.", None)
TERMS = Arg(
    "terms",
    undated(Kept(read_terms, 64, size_by_key, key_of)),
    "Rows of a name, a label and its values, for schedules and curves. The name is a bond's, an underlying's or a "
    "currency's; * means every bond.",
    {},
)


def positions_of(table: Table, terms: Terms, today: date | None, rate: Term | None) -> TablePositions:
    return TablePositions(table, terms, today, {} if rate is None else {"rate": rate})


def in_time(rows: Iterable[Row]) -> Iterator[Row]:
    """So that a sheet is never held for longer than the limit."""
    deadline = limits.Deadline("bonds: the book", limits.BOOK_SECONDS)
    for row in rows:
        deadline.check()
        yield row


@worksheet(
    BONDS,
    Arg(
        "outputs",
        undated(lambda name, cells: tables.name_list(name, cells, OUTPUT_NAMES.find, _text)),
        f"Outputs of CB_VALUE, figures of the position, or columns of bonds. Default: {', '.join(USUAL_MEASURES)}.",
        USUAL_MEASURES,
    ),
    RATE,
    DAY,
    TERMS,
    example='CB_BOOK({"name","spot","conversion_ratio","maturity","coupon","spread","vol";'
    '"A",75,1,5,0.06,0.03,0.2;"B",90,1,3,0.02,0.01,0.3}, "price, delta", 7%)',
)
def CB_BOOK(inputs: Inputs) -> Result:
    """Results for each line of a book, on every core: name, outputs and status. A bad row fails alone."""
    table = inputs["bonds"]
    outputs = outputs_of(table, inputs["outputs"])
    positions = positions_of(table, inputs["terms"], inputs["valuation_date"], inputs["rate"])
    leftovers = find_leftovers(inputs["terms"], [positions.layers])
    rows = [["name", *(name for name, _ in outputs), "status"]]
    for row in in_time(value(positions.book(), measures_in(outputs))):
        rows.append([row.position.name, *map(_shown, cells_of(row, outputs, table)), status_text(row)])
    return rows + [[name, *[None] * len(outputs), f"check: {LEFTOVER}"] for name in leftovers]


def book_records(
    bonds: Any, outputs: Any = None, rate: Any = None, valuation_date: Any = None, terms: Any = None
) -> list[dict[str, Any]]:
    """CB_BOOK as one dict per bond, ready for pandas.DataFrame. A figure that is missing is NaN."""
    rows = CB_BOOK(bonds, outputs, rate, valuation_date, terms)
    return [
        dict(zip(rows[0], (np.nan if cell == "" else cell for cell in row), strict=True))
        for row in islice(rows, 1, None)
    ]
