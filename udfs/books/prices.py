"""The currencies and quotes of a row's prices: pence or pounds, clean or dirty, per bond or in % of face."""

import math
from collections.abc import Mapping

from udfs.books.headings import INPUTS, Column
from udfs.cells.headings import currency_in
from udfs.cells.names import key
from udfs.cells.numbers import number
from udfs.inputs.reading import NO_FIXED_FX, Reading, is_in_points
from udfs.inputs.term_sheet import Sheet
from udfs.inputs.units import PER_SHARE

_SHARE_PRICES = [name for name, label in INPUTS.items() if label.unit is PER_SHARE and name != "spot"]


class Currencies:
    """What the headings, and a row's own currency cells, say of its money."""

    def __init__(self, columns: Mapping[str, Column], bond_code: str, share_code: str) -> None:
        """The codes are those in the row, or blank. A bond is never in pence, so such a code is its share's."""
        self._columns, (bond, is_minor), (share, is_share_minor) = columns, *map(currency_in, (bond_code, share_code))
        self._headed = {label: column.says.currency for label, column in columns.items() if column.says.currency}
        self._all = {code for code in (bond, share, *self._headed.values()) if len(code) == 3 and code.isalpha()}
        self._share = self._headed.get("spot", share)
        stated = self._in_pence("spot")
        self.in_pence = (is_minor or is_share_minor) if stated is None else stated

    def _in_pence(self, label: str) -> bool | None:
        """None if its heading does not say."""
        units = self._columns[label].says.units if label in self._columns else frozenset()
        return "hundredths" in units if units & {"hundredths", "currency"} else None

    def align(self, sheet: Sheet) -> dict[str, str]:
        """Put the row's share prices in the unit of its spot. Returns the labels that were guessed, with remarks."""
        guesses = {}
        for label in _SHARE_PRICES:
            in_pence = self._in_pence(label)
            if label not in sheet or "spot" not in sheet or in_pence is self.in_pence:
                continue
            value = number(label, sheet[label][0][1][0])
            if in_pence is None:
                if not (self.in_pence and label == "conversion_price" and value > 0):
                    continue
                in_pence = math.log10(max(number("spot", sheet["spot"][0][1][0]), 1e-9) / value) < 1
                if in_pence:
                    continue
                guesses[label] = "conversion_price was read in pounds, and spot in pence; say so in its heading."
            sheet[label] = [(label, [value * (0.01 if in_pence else 100)])]
        return guesses

    def check(self, reading: Reading) -> None:
        """Add a remark if an exchange rate is missing, and drop one that the headings answer."""
        is_in_the_bonds = self._share and self._headed.get("conversion_price", self._share) != self._share
        if is_in_the_bonds and NO_FIXED_FX in reading.remarks:
            reading.remarks.remove(NO_FIXED_FX)
            reading.assumed.remove("conversion_price")
        if len(self._all) > 1 and "fx" not in reading.values:
            both = " and ".join(sorted(self._all))
            reading.assume(
                "fx", f"fx is blank, though the row has {both}; add the bond's currency per unit of the share's."
            )


def put_in_its_quote(reading: Reading, sheet: Sheet, column: Column | None) -> None:
    """Restate the market price in the bond's own quote, and keep how it was read."""
    case = reading.case
    price, bond = case.market_price, case.bond
    if price is None:
        return
    units, note = column.says.units if column else frozenset(), ""
    in_points = bool(column and column.says.scale)
    if not in_points and is_in_points(case, sheet):
        in_points = True
        # As an amount of currency it would be far under parity, which leaves no doubt.
        if price >= 0.4 * bond.conversion_ratio * case.market.spot * case.market.fx:
            note = "market_price was read in % of face; say so with a quote of percent."
    if units & {"clean", "dirty"}:
        is_clean = "clean" in units
    elif in_points or "quote" in sheet:
        is_clean = in_points or case.quote != "dirty"
    else:  # vendors quote clean, but our own label is in the bond's quote, as it is in a term sheet
        is_clean = bond.face == 100 and column is not None and key(column.says.stem) != "marketprice"
        if not is_clean and not case.missing and bond.accrued():
            note = "market_price was read as dirty; say so with a quote of dirty, or give one of clean or percent."
    in_points |= case.quote == "percent" and "currency" not in units
    if case.quote != ("dirty" if not is_clean else "percent" if in_points else "clean") or (in_points and not is_clean):
        amount = price * (bond.face / 100 if in_points else 1)
        price = bond.quoted(bond.dirty(amount, "clean" if is_clean else "dirty"), case.quote)
    quoted_as = f"{'clean' if is_clean else 'dirty'}, {'in % of face' if in_points or bond.face == 100 else 'per bond'}"
    reading.case = case._replace(market_price=price, quoted_as=quoted_as)
    if note or not (units or "quote" in sheet):
        reading.assume("market_price", note)
