"""What a row says of the holding itself, beside the bond's terms: its type, its side and the vendor's value."""

import re
from contextlib import suppress

from udfs.books.table import Table
from udfs.cells.headed import Row
from udfs.cells.headings import MULTIPLES
from udfs.cells.names import key
from udfs.cells.numbers import signed
from udfs.inputs.reading import Reading
from xlcb import InputError

_BONDS = re.compile(r"conv|exchangeable|mandatory|bond|corp|pref|pfd|fixed.?income|note|debt|^c[bv]s?$", re.IGNORECASE)
_OTHER_TYPES = re.compile(
    r"cds|swap|ascot|option|future|warrant|forward"
    r"|^(call|put|cash|fx|(common |ordinary )?(share|stock|equit(y|ie))s?)$",
    re.IGNORECASE,
)
_SHORTS, _LONGS = ("short", "s", "sell", "sold"), ("long", "l", "buy", "b", "bought")
_GAPS = {
    "name": "so the row goes by its number, which may be another bond's on another day",
    "face": "so it is taken as 100",
    "market_price": "so the model's price stands in for it",
    "currency": "so no currency's terms serve it",
    "underlying": "so it is in no share's hedge, terms or scenarios",
}


def check_type(kind: str) -> list[str]:
    """Refuses what is known to be something else. Returns a remark on a type that is not known."""
    if _OTHER_TYPES.search(kind):
        raise InputError(f"type is {kind!r}, which is no convertible; take the row out of the book.")
    if kind and not _BONDS.search(kind):
        return [f"type is {kind!r}, which is not known, so it was valued as a convertible; check that it is one."]
    return []


def apply_side(reading: Reading, side: str) -> None:
    """Many systems give every quantity above 0, with its side beside it."""
    if not (side and reading.quantity):
        return
    if key(side) in _SHORTS:
        reading.quantity = -abs(reading.quantity)
    elif key(side) not in _LONGS or reading.quantity < 0:
        reading.assume(
            "position", f"side is {side!r}, but the position's own sign was taken; give Long or Short to match."
        )


def check_market_value(reading: Reading, table: Table, row: Row) -> None:
    """A value that is about as large as the quantity shows that the quantity is a face amount."""
    if "position" not in reading.values or "market_value" not in table.positions or reading.case.face < 10:
        return
    units = table.by_label["market_value"].says.units
    multiple = next((MULTIPLES[unit] for unit in units if unit in MULTIPLES), 1.0)
    with suppress(InputError):
        value = multiple * abs(signed("market_value", row[table.positions["market_value"]]))
        if 0.2 * abs(reading.quantity or 0) < value < 3 * abs(reading.quantity or 0):
            reading.assume(
                "position",
                f"position was read as a number of bonds, but the row's value of {value:,.0f} fits a face amount; "
                "if it is one, head it nominal.",
            )


def note_gaps(reading: Reading, table: Table, known: dict[str, str]) -> None:
    """`known` has the row's name, currency and underlying."""
    for label in table.needed_on_every_row:
        if not (known.get(label) or label in reading.values):
            reading.assume(label, f"{label} is blank, though other rows have one, {_GAPS[label]}; give it.")
