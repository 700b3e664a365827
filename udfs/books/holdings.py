"""What a row says of the holding itself, beside its terms: its side, its trade and the vendor's value."""

from contextlib import suppress

from udfs.books.table import OF_BONDS, Table
from udfs.cells.headed import Row
from udfs.cells.headings import MULTIPLES
from udfs.cells.names import key
from udfs.cells.numbers import signed
from udfs.inputs.reading import Line
from xlcb import InputError
from xlcb.portfolio import MarkedBond, Swap
from xlcb.portfolio.instrument import ASCOT, CDS, Nature

_SHORTS, _LONGS = ("short", "s", "sell", "sold"), ("long", "l", "buy", "b", "bought")
_GAPS = {
    "name": "so the row goes by its number, which may be another bond's on another day",
    "face": "so it is taken as 100",
    "market_price": "so the model's price stands in for it",
    "currency": "so no currency's terms serve it",
    "underlying": "so it is in no share's hedge, terms or scenarios",
}


def apply_side(line: Line, side: str) -> None:
    """Many systems give every quantity above 0, with its side beside it."""
    if not (side and line.quantity):
        return
    word = key(side).removesuffix("protection")
    if word in _SHORTS:
        line.quantity = -abs(line.quantity)
    elif word not in _LONGS or line.quantity < 0:
        line.assume(
            "position", f"side is {side!r}, but the position's own sign was taken; give Long or Short to match."
        )
    if line.case.nature == CDS and key(side) in ("long", "l", "short"):
        taken = "bought" if line.quantity > 0 else "sold"
        line.assume("position", f"side is {side!r}, which was taken as protection {taken}; give Buy or Sell to say so.")


def stated_value(line: Line, table: Table, row: Row) -> float | None:
    """The vendor's, unless it shows that the quantity is a face amount, by being about as large."""
    if "market_value" not in table.positions:
        return None
    units = table.by_label["market_value"].says.units
    multiple = next((MULTIPLES[unit] for unit in units if unit in MULTIPLES), 1.0)
    with suppress(InputError):
        value, held = multiple * signed("market_value", row[table.positions["market_value"]]), abs(line.quantity or 0)
        if not ("position" in line.values and line.case.face >= 10 and 0.2 * held < abs(value) < 3 * held):
            return value
        line.assume(
            "position",
            f"position was read as a number of bonds, but the row's value of {abs(value):,.0f} fits a face amount; "
            "if it is one, head it nominal.",
        )
    return None


def trade_price(line: Line, table: Table, row: Row, unit: float) -> float | None:
    """Dirty, per unit. It is quoted as the market price is; a swap's is in points upfront. `unit` is 0.01 for pence."""
    if not table.text(row, "trade_price"):
        return None
    try:
        price, case = signed("trade_price", row[table.positions["trade_price"]]), line.case
    except InputError as error:
        line.assume("trade_price", f"{error} Any trade was taken at the mark.")
        return None
    if isinstance(case, Swap):
        return price / 100 + case.accrued()
    if not (price and isinstance(case, MarkedBond)):
        return price * unit or None
    is_in_points = "%" in case.quoted_as if case.quoted_as else case.quote == "percent"
    is_clean = case.quoted_as.startswith("clean") if case.quoted_as else case.quote != "dirty"
    amount = price * (case.face / 100 if is_in_points else 1)
    return case.bond.dirty(amount, "clean") if is_clean and case.nature != ASCOT else amount


def _is_needed(label: str, nature: Nature) -> bool:
    if label in OF_BONDS:
        return nature.is_a_bond
    return nature.has_a_share or label != "underlying"


def note_gaps(line: Line, table: Table, known: dict[str, str]) -> None:
    """`known` has the row's name, currency and underlying."""
    for label in table.needed_on_every_row:
        if _is_needed(label, line.case.nature) and not (known.get(label) or label in line.values):
            line.assume(label, f"{label} is blank, though other rows have one, {_GAPS[label]}; give it.")
