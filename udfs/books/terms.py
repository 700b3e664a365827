"""A book's terms table: rows that serve one bond, a share, a currency or every bond."""

import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import pairwise, takewhile

from udfs.books.headings import TERMS_READER
from udfs.cells.clauses import Lines
from udfs.cells.headed import NOTES, header_position, is_no_value
from udfs.cells.headings import check_no_unit
from udfs.cells.names import Names, key
from udfs.cells.times import looks_like_data, order_shown, settled
from udfs.cells.values import Cell, Rows, is_blank, limited_rows, name_text, pass_error, shown
from udfs.inputs.term_sheet import Sheet
from xlcb import InputError
from xlcb.base import limits

Terms = Mapping[str, Sheet]
"""By the name in the first column, in lower case."""
_HEADINGS = Names(
    ("name", "label", "note"),
    {"name": "bond,security,applies to,for", "label": "term,input,field,option,setting,parameter,key", "note": NOTES},
)
EVERY_BOND = "*"
_LABEL_KEYS = list(map(key, TERMS_READER.labels))


class Unread(dict[str, Lines]):
    """Stands for the rows under one name that could not be read. Only the positions that they serve fail."""

    def __init__(self, error: InputError) -> None:
        self.error = error.with_traceback(None)


def _is_a_joined_row(cell: Cell) -> bool:
    """As when a file's separator was not found. Such a row would pass for a title."""
    parts = re.split("[,;]", cell) if isinstance(cell, str) else []
    return any(TERMS_READER.find(label) and looks_like_data(value) for label, value in pairwise(parts[1:]))


def _is_a_title(row: Sequence[Cell], names: Collection[Cell]) -> bool:
    """Or a header in words that are not known. A misspelt label under a name such as * is neither."""
    name, label, *_ = *row, None
    is_nearly_a_label = isinstance(label, str) and get_close_matches(key(label), _LABEL_KEYS, n=1, cutoff=0.75)
    return not (
        (isinstance(name, str) and name in names)
        or is_nearly_a_label
        or TERMS_READER.find(label)
        or any(map(looks_like_data, row[1:]))
    )


def _without_titles(name: str, rows: Rows) -> Rows:
    """With the name and the label first, and without notes, if a header tells where they are."""
    at = header_position(rows, _HEADINGS.find, 2)
    roles = [] if at is None else list(map(_HEADINGS.find, rows[at]))
    if at is not None and "name" in roles and "label" in roles:
        order = sorted(range(len(roles)), key=lambda j: {"name": 0, "label": 1}.get(roles[j] or "", 2))
        top, body = rows[: at + 1], (row for row in rows[at + 1 :] if row != rows[at])
        # A schedule's values may run on under the note's heading.
        rows = [[row[j] for j in order if roles[j] != "note" or looks_like_data(row[j])] for row in body]
    else:
        names = {
            "*",
            *(row[0] for row in rows if len(row) > 1 and TERMS_READER.find(row[1]) and isinstance(row[0], str)),
        }
        top = list(takewhile(lambda row: _is_a_title(row, names - {""}), rows))
        rows = rows[len(top) :]
    for row in top:
        check_no_unit(name, row)
        if joined := next(filter(_is_a_joined_row, row), None):
            raise InputError(f"{name} has {shown(joined)} in one cell; give the name, label and values a cell each.")
    return rows


def _cleaned(name: str, rows: Rows) -> Rows:
    """As a book's cells are: a vendor's mark is a blank, and one date may show the order of the others."""
    orders = {order_shown(cell) for row in rows for cell in row[2:]} - {None}
    cleaned = [row[:2] if all(map(is_no_value, row[2:])) else row for row in rows]
    if len(orders) != 1:
        return cleaned
    return [[*row[:2], *(settled(name, cell, orders) for cell in row[2:])] for row in cleaned]


def _sheet_of(name: str, bond: str, rows: Rows) -> Sheet:
    try:
        return TERMS_READER.gather(f"{name} of {bond}", [*rows, [None, None]], is_plain=True)
    except InputError as error:
        if bond == EVERY_BOND:
            raise
        return Unread(error)


def read_terms(name: str, table: Cell, limit: int = limits.TERMS_ROWS) -> dict[str, Sheet]:
    """Rows of bond name, label and values, by name in lower case. A blank name repeats the one above."""
    rows, grouped, bond = limited_rows(name, table, limit), dict[str, Rows](), None
    for row in rows:
        pass_error(name, row[0])
    for cell, *row in _cleaned(name, _without_titles(name, rows)):
        bond = bond if is_blank(cell) else name_text(cell)
        if bond is None or not row:
            raise InputError(f"{name} must be rows of a bond's name, a label and its values.")
        grouped.setdefault(bond.casefold(), []).append(row)
    sheets = {bond: _sheet_of(name, bond, rows) for bond, rows in grouped.items()}
    return {bond: sheet for bond, sheet in sheets.items() if sheet or isinstance(sheet, Unread)}
